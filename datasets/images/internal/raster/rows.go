package raster

import (
	"io"
	"sync"
)

// Rows are the same pixels of several rows, which lie at equal distances in a file.
type Rows struct {
	Offset, Stride int64 // of the first row's pixel 0, and from one row to the next
	Bits           int   // of a pixel
	First, Pixels  int
	Count          int
}

// A Run is the pixels X to X+Pixels of one of some Rows, counted from their First. Skip others precede them in Data.
type Run struct {
	Row, X, Pixels, Skip int
	Data                 []byte
}

// One system call moves up to bandSize bytes. It takes in the gaps between rows while that costs less than more calls would.
const bandSize, readGap, writeGap = 256 << 10, 8 << 10, 2 << 10

var bands = sync.Pool{New: func() any { return new([]byte) }}

// Read passes the pixels to use, in the order of the file.
func (r Rows) Read(file io.ReaderAt, use func(Run)) error {
	return r.each(readGap, func(band []byte, offset int64, _ bool, runs func(func(Run))) error {
		_, err := file.ReadAt(band, offset)
		if err == nil {
			runs(use)
		}
		return err
	})
}

// Write stores the pixels that fill gives, and keeps what lies around them. It reads only if there is something between them,
// or they share their bytes.
func (r Rows) Write(file File, fill func(Run)) error {
	return r.each(writeGap, func(band []byte, offset int64, solid bool, runs func(func(Run))) error {
		if !solid {
			if _, err := file.ReadAt(band, offset); err != nil {
				return err
			}
		}
		runs(fill)
		_, err := file.WriteAt(band, offset)
		return err
	})
}

func (r Rows) each(mostGap int64, move func(band []byte, offset int64, solid bool, runs func(func(Run))) error) error {
	buffer := bands.Get().(*[]byte)
	defer bands.Put(buffer)
	longest := max(8*bandSize/r.Bits, 1)
	for row := 0; row < r.Count; {
		rows := 1
		for x := 0; x < r.Pixels; x += longest {
			run := Run{X: x, Pixels: min(longest, r.Pixels-x)}
			if r.Bits%8 != 0 {
				run.Skip = (r.First + x) % 8
			}
			size := Pieces((run.Skip+run.Pixels)*r.Bits, 8)
			gap := r.Stride - int64(size)
			if r.Count > 1 && r.Pixels <= longest && gap <= mostGap {
				rows = min(r.Count-row, max(bandSize/int(r.Stride), 1))
			}
			*buffer = Resize(*buffer, (rows-1)*int(r.Stride)+size)
			offset := r.Offset + int64(row)*r.Stride + int64(r.First+x-run.Skip)*int64(r.Bits)/8
			err := move(*buffer, offset, r.Bits%8 == 0 && (rows == 1 || gap == 0), func(visit func(Run)) {
				for k := range rows {
					run.Row, run.Data = row+k, (*buffer)[k*int(r.Stride):][:size]
					visit(run)
				}
			})
			if err != nil {
				return err
			}
		}
		row += rows
	}
	return nil
}
