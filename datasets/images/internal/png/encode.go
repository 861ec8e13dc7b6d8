package png

import (
	"bytes"
	"hash/adler32"
	"hash/crc32"
	"io"
	"math"
	"slices"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/zlib"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// MaxSide is the largest width or height.
const MaxSide = math.MaxInt32

// bandBytes is roughly how much is compressed as one piece. It does not depend on the
// number of threads, so neither does the file.
const bandBytes = 128 << 10

// Encode writes a grey or RGB image, with at most one alpha channel, in a big-endian encoding that PNG has.
func Encode(w io.Writer, r *raster.Raster, e raster.Encoding) error {
	bands, err := compress(r, e)
	if err != nil {
		return err
	}
	chunks, err := leadingChunks(r, e)
	if err != nil {
		return err
	}
	for _, band := range bands {
		for part := range slices.Chunk(band, 1<<30) {
			chunks = append(chunks, chunk{"IDAT", part})
		}
	}
	if _, err := io.WriteString(w, Magic); err != nil {
		return err
	}
	for _, c := range append(chunks, chunk{name: "IEND"}) {
		head := append(be.AppendUint32(nil, uint32(len(c.data))), c.name...)
		tail := be.AppendUint32(nil, crc32.Update(crc32.ChecksumIEEE(head[4:]), crc32.IEEETable, c.data))
		for _, part := range [][]byte{head, c.data, tail} {
			if _, err := w.Write(part); err != nil {
				return err
			}
		}
	}
	return nil
}

func pair(a, b int) []byte { return be.AppendUint32(be.AppendUint32(nil, uint32(a)), uint32(b)) }

func leadingChunks(r *raster.Raster, e raster.Encoding) ([]chunk, error) {
	colourType := byte(r.Channels/3*hasColour + r.AlphaChannels*hasAlpha)
	chunks := []chunk{{"IHDR", append(pair(r.Width, r.Height), byte(e.Bits), colourType, 0, 0, 0)}}
	if r.ICC != nil {
		packed := bytes.NewBufferString("ICC profile\x00\x00")
		deflater := zlib.NewWriter(packed)
		if _, err := deflater.Write(r.ICC); err != nil {
			return nil, err
		}
		if err := deflater.Close(); err != nil {
			return nil, err
		}
		chunks = append(chunks, chunk{"iCCP", packed.Bytes()})
	}
	if res := r.Resolution; res.X > 0 {
		scale, unit := 1/metresPerInch, byte(1)
		if res.Relative {
			scale, unit = 1, 0
			if math.Mod(res.X, 1) != 0 || math.Mod(res.Y, 1) != 0 {
				scale = 1e6 / max(res.X, res.Y)
			}
		}
		if x, y := math.Round(res.X*scale), math.Round(res.Y*scale); min(x, y) >= 1 && max(x, y) <= math.MaxInt32 {
			chunks = append(chunks, chunk{"pHYs", append(pair(int(x), int(y)), unit)})
		}
	}
	if exif := ifd.EXIF(r, raster.MaxMetadata); exif != nil {
		chunks = append(chunks, chunk{"eXIf", exif})
	}
	if r.XMP != nil {
		chunks = append(chunks, chunk{"iTXt", append([]byte(xmpPrefix), r.XMP...)})
	}
	if n, ok := r.Native.(*native); ok {
		chunks = slices.Concat(chunks, n.colour, n.text)
	}
	return chunks, nil
}

type bandScratch struct {
	deflater             *flate.Writer
	row, above, filtered []byte
	out                  bytes.Buffer
}

// compress returns the pieces of one zlib stream. Each band of rows is deflated alone and ends on a byte boundary.
func compress(r *raster.Raster, e raster.Encoding) ([][]byte, error) {
	samples := r.Channels + r.AlphaChannels
	size, step := e.RowBytes(r.Width*samples), e.RowBytes(samples)
	rows := raster.Pieces(bandBytes, size+1)
	bands := make([][]byte, raster.Pieces(r.Height, rows))
	sums := make([]uint32, len(bands))
	bandRows := func(i int) int { return min(rows, r.Height-i*rows) }
	err := raster.Parallel(len(bands), func(s *bandScratch, i int) (err error) {
		if s.deflater == nil {
			s.deflater, err = flate.NewWriter(nil, flate.BestSpeed)
			if err != nil {
				return err
			}
			s.row, s.above = make([]byte, size), make([]byte, size)
		}
		advance := func(y int) {
			s.row, s.above = s.above, s.row
			clear(s.row)
			for c := 0; c < samples && y >= 0; c++ {
				e.Encode(s.row, r.Row(c, y), c, samples)
			}
		}
		advance(i*rows - 1)
		s.filtered = raster.Resize(s.filtered, bandRows(i)*(size+1))
		for k := range bandRows(i) {
			advance(i*rows + k)
			filter(s.filtered[k*(size+1):], s.row, s.above, step)
		}
		sums[i] = adler32.Checksum(s.filtered)
		s.out.Reset()
		if i == 0 {
			s.out.WriteString("\x78\x01")
		}
		s.deflater.Reset(&s.out)
		_, err = s.deflater.Write(s.filtered)
		if err != nil {
			return err
		}
		if i == len(bands)-1 {
			err = s.deflater.Close()
		} else {
			err = s.deflater.Flush()
		}
		bands[i] = bytes.Clone(s.out.Bytes())
		return err
	})
	sum := uint32(1)
	for i := range bands {
		sum = joinAdler(sum, sums[i], bandRows(i)*(size+1))
	}
	bands[len(bands)-1] = be.AppendUint32(bands[len(bands)-1], sum)
	return bands, err
}

// filter uses Paeth's predictor throughout: it suits denoised images, and trying the others costs more than it saves.
func filter(dst, row, above []byte, step int) {
	dst[0] = filterPaeth
	dst, above = dst[1:][:len(row)], above[:len(row)]
	for i := range step {
		dst[i] = row[i] - above[i]
	}
	for i := step; i < len(row); i++ {
		dst[i] = row[i] - byte(paeth(int(row[i-step]), int(above[i]), int(above[i-step])))
	}
}

// joinAdler returns the Adler-32 checksum of two pieces together, the second of n bytes.
func joinAdler(first, second uint32, n int) uint32 {
	const modulus = 65521
	carried := uint64(first&0xffff) + modulus - 1
	low := (carried + uint64(second&0xffff)) % modulus
	high := (uint64(first>>16) + uint64(second>>16) + uint64(n%modulus)*carried) % modulus
	return uint32(high<<16 | low)
}
