package stream

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// Packing says how a file holds columns of two bits to an entry, each from a new byte.
type Packing struct {
	Rows   int
	Offset int64
	// Levels has the values of each column's codes.
	Levels [][4]float64
	// Lines, if set, has each column's place in the file, or −1 for one whose codes are all 0.
	Lines []int
}

type packed struct {
	Packing
	from *File
}

// NewPacked returns the matrix in a file.
func NewPacked(file *File, packing Packing) *Matrix { return newMatrix(packed{packing, file}) }

func (p packed) Dims() (rows, cols int) { return p.Rows, len(p.Levels) }
func (p packed) file() *File            { return p.from }
func (p packed) byColumn() bool         { return true }
func (p packed) columnBytes(int) int64  { return int64(p.Rows+3) / 4 }
func (p packed) regions() []region      { return transposed(lineRegions(len(p.Levels), p.Rows, 2)) }

func (p packed) newColumn(j int) *Column {
	return &Column{codes: make([]byte, p.columnBytes(j)), levels: p.Levels[j]}
}

func (p packed) read(r region, w *worker) (_ tile, err error) {
	t := packedTile{region: r, stride: (r.rows + 3) / 4, levels: p.Levels[r.col:][:r.cols]}
	// The kernels read whole panels and whole words, and give what is beyond no weight.
	t.codes = sized(&w.raw, (r.cols+arith.DotCols)*t.stride+8)
	offset, line := p.Offset+int64(r.row/4), p.columnBytes(0)
	if p.Lines == nil {
		return t, w.readLines(p.from, t.codes[:r.cols*t.stride], offset+int64(r.col)*line, line, r.cols)
	}
	clear(t.codes)
	for k, at := range p.Lines[r.col:][:r.cols] {
		if at >= 0 && err == nil {
			err = w.readLines(p.from, t.codes[k*t.stride:][:t.stride], offset+int64(at)*line, line, 1)
		}
	}
	return t, err
}

type packedTile struct {
	region
	codes  []byte
	stride int
	levels [][4]float64
}

// packedDepth is the number of rows for which a few lanes stay in the first-level cache.
const packedDepth = 768

func (t packedTile) multiply(w *worker, dst *[]float64, src *lanes) int {
	stride := (t.cols + arith.DotCols - 1) / arith.DotCols * arith.DotCols
	results := device.Of(sized(dst, src.Rows*stride), src.Rows)
	clear(device.Values[float64](results))
	// The kernels decode again for every few lanes, which costs more than unpacking once where they are many.
	if src.Rows <= 2*len(simd.PackedTiles) {
		t.multiplyPacked(results, src)
		return stride
	}
	const width = 32
	for k := 0; k < t.cols; k += width {
		for from := 0; from < t.rows; from += packedDepth {
			cols, rows := min(width, t.cols-k), min(packedDepth, t.rows-from)
			values := device.Of(sized(&w.double, cols*packedDepth), cols).ColRange(0, rows)
			for at := range cols {
				simd.Unpack(device.Row[float64](values, at), t.codes[(k+at)*t.stride+from/4:], &t.levels[k+at])
			}
			w.device.Product(device.Product{Dst: results.ColRange(k, cols), A: src.ColRange(t.row+from, rows), B: values, TransB: true, Scale: 1, Add: true})
		}
	}
	return stride
}

func (t packedTile) multiplyPacked(results device.Matrix, src *lanes) {
	const width = 128
	lookups, tallest := make([]arith.Lookup[float64], width), len(simd.PackedTiles)
	job := &arith.PackedTile[float64]{Stride: t.stride, Lookups: &lookups[0]}
	for k := 0; k < t.cols; k += width {
		for at := range min(width, t.cols-k) {
			lookups[at].Set(&t.levels[k+at])
		}
		job.Panels = min(width, results.Cols-k) / arith.DotCols
		for from := 0; from < t.rows; from += packedDepth {
			job.Runs, job.B = (min(packedDepth, t.rows-from)+arith.PackedRun-1)/arith.PackedRun, &t.codes[k*t.stride+from/4]
			for first := 0; first < src.Rows; first += tallest {
				count := min(tallest, src.Rows-first)
				for i := range count {
					job.A[i], job.C[i] = &device.Row[float64](src.Matrix, first+i)[t.row+from], &device.Row[float64](results, first+i)[k]
				}
				simd.PackedTiles[count-1](job)
			}
		}
	}
}

// tally returns the weight of each code in each column. One that does not occur has exactly none.
func (t packedTile) tally(w *worker, of *weighting) [][4]float64 {
	tallies := make([][4]float64, t.cols)
	if mask := of.mask(); mask != nil {
		mask, counted := mask[t.row/32:][:(t.rows+31)/32], 0
		for _, word := range mask {
			counted += bits.OnesCount64(word)
		}
		for k := range tallies {
			low, high, both := countCodes(t.codes[k*t.stride:], mask)
			for code, count := range [4]int{counted - low - high + both, low - both, high - both, both} {
				tallies[k][code] = of.each * float64(count)
			}
		}
		return tallies
	}
	for code := range 4 {
		var indicator [4]float64
		indicator[code] = 1
		t.levels = slices.Repeat([][4]float64{indicator}, t.cols)
		t.multiply(w, &w.work, of.lanes)
		for k := range tallies {
			tallies[k][code] = w.work[k]
		}
	}
	return tallies
}

func countCodes(codes []byte, mask []uint64) (low, high, both int) {
	for k, counts := range mask {
		word := binary.LittleEndian.Uint64(codes[8*k:])
		lows, highs := word&counts, word>>1&counts
		low, high, both = low+bits.OnesCount64(lows), high+bits.OnesCount64(highs), both+bits.OnesCount64(lows&highs)
	}
	return low, high, both
}

func (t packedTile) moments(w *worker, of *weighting, mean, deviation []float64) (total float64) {
	for k, tally := range t.tally(w, of) {
		total = tally[0] + tally[1] + tally[2] + tally[3]
		commonest := t.levels[k][slices.Index(tally[:], slices.Max(tally[:]))]
		var first, second float64
		for code, level := range t.levels[k] {
			first, second = first+tally[code]/total*(level-commonest), second+tally[code]/total*(level-commonest)*(level-commonest)
		}
		mean[k], deviation[k] = commonest+first, math.Sqrt(max(0, second-first*first))
	}
	return total
}

// Tally counts each code in each column of a matrix that NewPacked returned, or of a view of its rows.
func (m *Matrix) Tally() ([][4]float64, error) {
	rows, _ := m.Dims()
	counts, ones := make([][4]float64, m.cols), m.newWeighting(slices.Repeat([]float64{1}, rows))
	return counts, m.pass(func(w *worker, at stop, t tile) func() {
		tallies := t.(packedTile).tally(w, ones)
		return func() {
			for k := range tallies {
				simd.Axpy(counts[at.col+k][:], tallies[k][:], 1)
			}
		}
	})
}

func (t packedTile) copyTo(dst *Column, k int) {
	copy(dst.codes[t.row/4:], t.codes[k*t.stride:][:t.stride])
}

func (t packedTile) entries(visit func(i, k int, value float64)) {
	for k, levels := range t.levels {
		for i := range t.rows {
			visit(t.row+i, k, levels[t.codes[k*t.stride+i/4]>>(i%4*2)&3])
		}
	}
}

func (t packedTile) addTo(w *worker, dst []float64, k int, scale float64) {
	values := sized(&w.work, t.rows)
	simd.Unpack(values, t.codes[k*t.stride:], &t.levels[k])
	simd.Axpy(dst[t.row:][:t.rows], values, scale)
}
