package datasets

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/stream"
)

// stored returns the values of x, in one of the two slices.
func stored(x Matrix) ([]float64, []float32) {
	if d, ok := x.(*Dense); ok {
		return d.Values, d.Values32
	}
	return x.(*Sparse).Values, nil
}

// eachAnywhere is eachEntry for a matrix that may be on disk.
func eachAnywhere(x Matrix, visit func(i, j int, value float64)) error {
	if onDisk, is := x.(*stream.Matrix); is {
		return onDisk.EachEntry(visit)
	}
	eachEntry(x, visit)
	return nil
}

// eachEntry visits the stored entries of x in the order of storage.
func eachEntry(x Matrix, visit func(i, j int, value float64)) {
	lines, length := x.Dims()
	d, dense := x.(*Dense)
	s, _ := x.(*Sparse)
	if dense && d.ColumnMajor || !dense && s.ColumnMajor {
		byRows := visit
		lines, length, visit = length, lines, func(j, i int, value float64) { byRows(i, j, value) }
	}
	for line := range lines {
		switch {
		case !dense:
			for k := s.Starts[line]; k < s.Starts[line+1]; k++ {
				visit(line, int(s.Indices[k]), s.Values[k])
			}
		case d.Values32 != nil:
			for at, value := range d.Values32[line*length:][:length] {
				visit(line, at, float64(value))
			}
		default:
			for at, value := range d.Values[line*length:][:length] {
				visit(line, at, value)
			}
		}
	}
}

// keepRows removes, in place, every row but the given ones, which rise. A matrix on disk gets a view.
func keepRows(x Matrix, kept []int) Matrix {
	switch x := x.(type) {
	case *stream.Matrix:
		return x.Rows(kept)
	case *Dense:
		x.Values, x.Values32 = keepDense(x, x.Values, kept), keepDense(x, x.Values32, kept)
		x.Rows = len(kept)
	case *Sparse:
		moved := slices.Repeat([]int32{-1}, x.Rows)
		for to, from := range kept {
			moved[from] = int32(to)
		}
		x.Rows = len(kept)
		if x.ColumnMajor {
			reindex(x, func(_ int, row int32) int32 { return moved[row] })
			return x
		}
		reindex(x, func(row int, col int32) int32 { return col | moved[row]>>31 })
		for to, from := range kept {
			x.Starts[to+1] = x.Starts[from+1]
		}
		x.Starts = x.Starts[:x.Rows+1]
	}
	return x
}

func keepDense[T any](d *Dense, values []T, kept []int) []T {
	if values == nil {
		return nil
	}
	out := values[:0]
	if d.ColumnMajor {
		for column := range slices.Chunk(values, d.Rows) {
			for _, i := range kept {
				out = append(out, column[i])
			}
		}
		return out
	}
	for _, i := range kept {
		out = append(out, values[i*d.Cols:][:d.Cols]...)
	}
	return out
}

// reindex changes the indices of s in place, removes the entries that get a negative one, and counts those.
func reindex(s *Sparse, move func(line int, index int32) int32) int {
	var from, to int64
	for line := range len(s.Starts) - 1 {
		for ; from < s.Starts[line+1]; from++ {
			if index := move(line, s.Indices[from]); index >= 0 {
				s.Indices[to], s.Values[to] = index, s.Values[from]
				to++
			}
		}
		s.Starts[line+1] = to
	}
	s.Indices, s.Values = s.Indices[:to], s.Values[:to]
	return int(from - to)
}

// renumber shifts the columns of a matrix in compressed rows, gives it cols of them, and counts the entries lost.
func renumber(s *Sparse, shift, cols int) int {
	s.Cols = cols
	return reindex(s, func(_ int, col int32) int32 {
		if int(col)+shift >= cols {
			return -1
		}
		return col + int32(shift)
	})
}

// columnMeans passes over NaN. The entries that a sparse matrix does not store count as zeros. It also counts the NaN.
func columnMeans(x Matrix) (means []float64, gaps int, err error) {
	rows, cols := x.Dims()
	means, present, absent := make([]float64, cols), make([]float64, cols), make([]float64, cols)
	err = eachAnywhere(x, func(_, j int, value float64) {
		if math.IsNaN(value) {
			absent[j], gaps = absent[j]+1, gaps+1
		} else {
			present[j]++
			means[j] = runningMean(means[j], value, present[j])
		}
	})
	for j := range means {
		means[j] *= present[j] / max(float64(rows)-absent[j], 1)
	}
	return means, gaps, err
}

// fillGaps replaces each NaN by its column's mean: in place, or for a matrix on disk in a view that has those sentinels.
func fillGaps(x Matrix, sentinels, means []float64) Matrix {
	if onDisk, is := x.(*stream.Matrix); is {
		return onDisk.Mending(sentinels, means)
	}
	values, values32 := stored(x)
	k := 0
	eachEntry(x, func(_, j int, value float64) {
		if math.IsNaN(value) {
			if values32 != nil {
				values32[k] = float32(max(-math.MaxFloat32, min(means[j], math.MaxFloat32)))
			} else {
				values[k] = means[j]
			}
		}
		k++
	})
	return x
}

// byRows returns x in compressed rows: itself if it is already.
func byRows(x Matrix) *Sparse {
	if s, ok := x.(*Sparse); ok && !s.ColumnMajor {
		return s
	}
	rows, cols := x.Dims()
	s := &Sparse{Rows: rows, Cols: cols, Starts: make([]int64, rows+2)}
	eachEntry(x, func(i, _ int, value float64) {
		if value != 0 {
			s.Starts[i+2]++
		}
	})
	for i := range rows {
		s.Starts[i+2] += s.Starts[i+1]
	}
	s.Indices, s.Values = make([]int32, s.Starts[rows+1]), make([]float64, s.Starts[rows+1])
	eachEntry(x, func(i, j int, value float64) {
		if k := s.Starts[i+1]; value != 0 {
			s.Indices[k], s.Values[k], s.Starts[i+1] = int32(j), value, k+1
		}
	})
	s.Starts = s.Starts[:rows+1]
	return s
}
