package matrixfile

import (
	"cmp"
	"errors"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/scratch"
	"github.com/resolvent-solver/resolvent/internal/stream"
)

// FitsSparse reports whether so many entries are to be in memory, where a solver has them by rows and by columns.
func FitsSparse(space *scratch.Space, entries int) bool {
	return space.Fits(memory.Product(entries, 24))
}

// Entries visits those of a matrix, in the same order each time that it is called.
type Entries func(visit func(i, j int, value float64)) error

// A placed entry waits on disk for its band of columns.
type placed struct {
	row, col int32
	value    float64
}

// Spill sorts entries into compressed columns in a scratch file, and adds up and counts those that repeat.
// It deals them into bands of columns that fit in memory, and then sorts each band.
func Spill(space *scratch.Space, rows, cols int, each Entries) (x *stream.Matrix, repeats int, err error) {
	starts := make([]int64, cols+1)
	if err := each(func(_, j int, _ float64) { starts[j+1]++ }); err != nil {
		return nil, 0, err
	}
	const sortingBytes = 32 // for each entry of a band
	bandOf, firsts := make([]int32, cols), []int{0}
	for j := range cols {
		starts[j+1] += starts[j]
		if first := firsts[len(firsts)-1]; j > first && (starts[j+1]-starts[first])*sortingBytes > max(space.Most, 1<<12) {
			firsts = append(firsts, j)
		}
		bandOf[j] = int32(len(firsts) - 1)
	}
	firsts = append(firsts, cols)
	dealt, err := deal(space, each, bandOf, firsts, starts)
	if err != nil {
		return nil, 0, err
	}
	defer dealt.Close()
	file, err := scratch.Create(space.Folder)
	if err != nil {
		return nil, 0, err
	}
	values, sorted := file.Reserve(12*starts[cols])+4*starts[cols], make([]int64, cols+1)
	for k, first := range firsts[:len(firsts)-1] {
		band, found, err := sortBand(dealt, first, starts[first:firsts[k+1]+1])
		if at := sorted[first]; err == nil {
			err = cmp.Or(scratch.Put(file, band.Indices, 4*at), scratch.Put(file, band.Values, values+8*at))
		}
		if err != nil {
			return nil, 0, err
		}
		for j, end := range band.Starts[1:] {
			sorted[first+j+1] = sorted[first] + end
		}
		repeats += found
	}
	return stream.NewSparse(file, rows, sorted, values), repeats, nil
}

const placedBytes = 16

// deal writes each entry among those of its band.
func deal(space *scratch.Space, each Entries, bandOf []int32, firsts []int, starts []int64) (*scratch.File, error) {
	file, err := scratch.Create(space.Folder)
	if err != nil {
		return nil, err
	}
	file.Reserve(placedBytes * starts[len(starts)-1])
	buffers, written := make([][]placed, len(firsts)-1), make([]int64, len(firsts)-1)
	most := int(min(1<<16, max(64, space.Most/2/placedBytes/int64(len(buffers)))))
	flush := func(band int32) {
		if err == nil {
			err = scratch.Put(file, buffers[band], placedBytes*(starts[firsts[band]]+written[band]))
		}
		written[band], buffers[band] = written[band]+int64(len(buffers[band])), buffers[band][:0]
	}
	failure := each(func(i, j int, value float64) {
		band := bandOf[j]
		buffers[band] = append(buffers[band], placed{int32(i), int32(j), value})
		if len(buffers[band]) == most {
			flush(band)
		}
	})
	for band := range buffers {
		flush(int32(band))
		if err == nil && written[band] != starts[firsts[band+1]]-starts[firsts[band]] {
			err = errChanged
		}
	}
	return file, cmp.Or(failure, err)
}

var errChanged = errors.New("it was changed while it was being read")

// sortBand returns the columns from first on, whose entries have those starts.
func sortBand(dealt *scratch.File, first int, starts []int64) (band *Sparse, repeats int, err error) {
	count := int(starts[len(starts)-1] - starts[0])
	if err := memory.Check("the longest column", memory.Product(count, 28)); err != nil {
		return nil, 0, err
	}
	run, buffer := &triplets{make([]int32, 0, count), make([]int32, 0, count), make([]float64, 0, count)}, make([]placed, min(count, 1<<16))
	for len(run.values) < count {
		part := buffer[:min(len(buffer), count-len(run.values))]
		if err := scratch.Get(dealt, part, placedBytes*(starts[0]+int64(len(run.values)))); err != nil {
			return nil, 0, err
		}
		for _, e := range part {
			run.rows, run.cols, run.values = append(run.rows, e.col-int32(first)), append(run.cols, e.row), append(run.values, e.value)
		}
	}
	band = new(Sparse)
	repeats, err = band.fill(len(starts)-1, []*triplets{run})
	return band, repeats, err
}

// spilled calls Spill, and wraps the matrix in a Contents.
func spilled(space *scratch.Space, rows, cols int, each Entries) (c *Contents, repeats int, err error) {
	c = new(Contents)
	c.Streamed, repeats, err = Spill(space, rows, cols, each)
	return c.summed(repeats), repeats, cmp.Or(space.Err(), err)
}
