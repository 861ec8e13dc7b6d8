package datasets

import (
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/matrixfile"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/memory"
)

// emit gives the features of a resolved cell that may be other than zero.
func (e *encoder) emit(cell float64, means []float64, set func(feature int, value float64)) {
	switch {
	case math.IsNaN(cell):
		for j := e.first; j < e.first+max(1, len(e.levels)); j++ {
			set(j, means[j])
		}
	case e.levels == nil:
		set(e.first, cell)
	case cell >= 0:
		set(e.first+int(cell), 1)
	}
}

func (r *reading) encodeDense(f *frame.Frame, encoders []encoder, rows int) (Matrix, error) {
	cols := r.schema.features()
	// Neighbouring columns of plain numbers are copied together.
	type stretch struct{ from, to, length int }
	var plain []stretch
	var others []encoder
	for _, e := range encoders {
		if n := len(plain) - 1; e.resolved != nil {
			others = append(others, e)
		} else if n >= 0 && plain[n].from+plain[n].length == e.index && plain[n].to+plain[n].length == e.first {
			plain[n].length++
		} else {
			plain = append(plain, stretch{e.index, e.first, 1})
		}
	}
	encode := func(out, row []float64) {
		for _, s := range plain {
			copy(out[s.to:], row[s.from:s.from+s.length])
		}
		for i := range others {
			others[i].emit(row[others[i].index], r.schema.Means, func(feature int, value float64) { out[feature] = value })
		}
	}
	if !r.space.Fits(memory.Product(rows, cols, 8)) {
		return r.spillRows(f, rows, cols, encode)
	}
	x := &Dense{Rows: rows, Cols: cols}
	if arena := f.Arena(); cols <= len(f.Names) && r.Needed == nil && len(arena) > 0 && 2*rows*cols > len(arena) {
		// Rows only move towards the start of the array, so each block is compacted in place, and then the blocks are joined.
		// A row can overwrite itself only if its columns are plain and stay in order.
		direct := others == nil && slices.IsSortedFunc(plain, func(a, b stretch) int { return a.from - b.from })
		source.Each(len(f.Blocks), func(k int) {
			b, end := f.Blocks[k], 0
			var aside []float64
			r.eachRow(f, b, func(row []float64) {
				out := b.Cells[end : end+cols]
				end += cols
				if !direct {
					aside = append(aside[:0], row...)
					row = aside
					clear(out)
				}
				encode(out, row)
			})
			b.Cells = b.Cells[:end]
		})
		x.Values = arena[: 0 : rows*cols]
		for _, b := range f.Blocks {
			x.Values = append(x.Values, b.Cells...)
		}
		return x, nil
	}
	if err := memory.Check(fmt.Sprintf("a matrix of %d × %d", rows, cols), memory.Product(rows, cols, 8)); err != nil {
		return nil, err
	}
	x.Values = hugepage.Make[float64](rows * cols)
	source.Each(len(f.Blocks), func(k int) {
		out := x.Values[r.firstKept(f.Blocks[k])*cols:]
		r.eachRow(f, f.Blocks[k], func(row []float64) {
			encode(out, row)
			out = out[cols:]
		})
	})
	return x, nil
}

// firstKept returns the row of X that the block's first kept row becomes.
func (r *reading) firstKept(b *frame.Block) int {
	if r.table.Kept == nil {
		return b.First
	}
	first, _ := slices.BinarySearch(r.table.Kept, b.First)
	return first
}

// eachInBulk visits a row's entries in the columns that are features.
func eachInBulk(b *frame.Bulk, features []int, row int, visit func(feature int, value float64)) {
	for k := b.Starts[row]; k < b.Starts[row+1]; k++ {
		if feature := features[b.Indices[k]]; feature != unneeded {
			visit(feature, b.Values[k])
		}
	}
}

func (r *reading) encodeSparse(f *frame.Frame, encoders []encoder, bulk []int, rows int) (Matrix, error) {
	walk := func(set func(int, float64), endRow func()) {
		for _, b := range f.Blocks {
			for i, row := range f.Each(b) {
				if !r.keeps(b.First + i) {
					continue
				}
				for k := range encoders {
					encoders[k].emit(row[encoders[k].index], r.schema.Means, set)
				}
				if bulk != nil {
					eachInBulk(f.Bulk, bulk, b.First+i, set)
				}
				endRow()
			}
		}
	}
	count := 0
	walk(func(int, float64) { count++ }, func() {})
	if !matrixfile.FitsSparse(r.space, count) {
		x, _, err := matrixfile.Spill(r.space, rows, r.schema.features(), func(visit func(i, j int, value float64)) error {
			i := 0
			walk(func(feature int, value float64) {
				if value != 0 {
					visit(i, feature, value)
				}
			}, func() { i++ })
			return r.space.Err()
		})
		return x, err
	}
	if err := memory.Check("the sparse matrix", memory.Product(count+rows, 12)); err != nil {
		return nil, err
	}
	x := &Sparse{Rows: rows, Cols: r.schema.features(),
		Starts: make([]int64, 1, rows+1), Indices: make([]int32, 0, count), Values: make([]float64, 0, count)}
	walk(func(feature int, value float64) {
		if value != 0 {
			x.Indices, x.Values = append(x.Indices, int32(feature)), append(x.Values, value)
		}
	}, func() { x.Starts = append(x.Starts, int64(len(x.Values))) })
	if bulk != nil {
		(*matrixfile.Sparse)(x).Canonical()
	}
	return x, nil
}
