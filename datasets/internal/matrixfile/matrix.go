// Package matrixfile reads the formats that hold a matrix of numbers and no column names:
// LIBSVM, Matrix Market, .npy and .npz.
package matrixfile

import (
	"cmp"
	"fmt"
	"math"
	"runtime/debug"
	"slices"
	"sync"

	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/stream"
)

// The largest dimensions of a matrix.
const (
	MaxRows     = math.MaxInt32
	MaxFeatures = 1 << 28
)

// Dense has the layout of datasets.Dense.
type Dense struct {
	Rows, Cols  int
	ColumnMajor bool
	Values      []float64
	Values32    []float32
}

// Sparse has the layout of datasets.Sparse.
type Sparse struct {
	Rows, Cols  int
	ColumnMajor bool
	Starts      []int64
	Indices     []int32
	Values      []float64
}

// Contents is what a file held: Dense, Sparse, Streamed or Strings.
type Contents struct {
	Dense    *Dense
	Sparse   *Sparse
	Streamed *stream.Matrix
	Strings  []string // a vector of text
	Notes    []message.Text

	// For LIBSVM only.
	Labels     []float64 // NaN where a row has none
	Lines      []int32   // of each row
	FirstIndex int       // as written, of column 0
}

// checkShape refuses a matrix that is empty, or that no solver could hold a few vectors for.
func checkShape(rows, cols int) error {
	switch {
	case rows < 1 || cols < 1:
		return fmt.Errorf("the matrix is empty: it has %d rows and %d columns", rows, cols)
	case rows > MaxRows || cols > MaxFeatures:
		return fmt.Errorf("a matrix of %d × %d is beyond the limit of %d rows and %d columns", rows, cols, MaxRows, MaxFeatures)
	}
	return memory.Check(fmt.Sprintf("a matrix of %d × %d", rows, cols), memory.Product(rows+cols, 16))
}

// release returns large garbage to the system at once, so that it does not add to the next allocation.
func release(entries int) {
	if entries > 1<<24 {
		debug.FreeOSMemory()
	}
}

type entry struct {
	index int32
	value float64
}

// rises reports whether indices are in order and distinct.
func rises(indices []int32) bool {
	for k := 1; k < len(indices); k++ {
		if indices[k] <= indices[k-1] {
			return false
		}
	}
	return true
}

// sortEntries orders one row by index, and returns its scratch space for reuse.
func sortEntries(indices []int32, values []float64, scratch []entry) []entry {
	scratch = scratch[:0]
	for k, index := range indices {
		scratch = append(scratch, entry{index, values[k]})
	}
	slices.SortFunc(scratch, func(a, b entry) int { return cmp.Compare(a.index, b.index) })
	for k, e := range scratch {
		indices[k], values[k] = e.index, e.value
	}
	return scratch
}

// Canonical sorts the indices of s and adds up repeated entries, of which it returns the number.
func (s *Sparse) Canonical() int {
	const share = 4096
	lines := len(s.Starts) - 1
	var once sync.Once
	repeats := false
	source.Each((lines+share-1)/share, func(part int) {
		var scratch []entry
		for i := part * share; i < min(lines, (part+1)*share); i++ {
			if indices := s.Indices[s.Starts[i]:s.Starts[i+1]]; !rises(indices) {
				scratch = sortEntries(indices, s.Values[s.Starts[i]:], scratch)
				if !rises(indices) {
					once.Do(func() { repeats = true })
				}
			}
		}
	})
	if !repeats {
		return 0
	}
	var from, to int64
	for i := range lines {
		for s.Starts[i] = to; from < s.Starts[i+1]; from++ {
			if to > s.Starts[i] && s.Indices[to-1] == s.Indices[from] {
				s.Values[to-1] += s.Values[from]
			} else {
				s.Indices[to], s.Values[to] = s.Indices[from], s.Values[from]
				to++
			}
		}
	}
	s.Starts[lines], s.Indices, s.Values = to, s.Indices[:to], s.Values[:to]
	return int(from - to)
}

// triplets is a run of entries with their places, counted from 0.
type triplets struct {
	rows, cols []int32
	values     []float64
}

// compress joins runs of entries, whose places have been checked, and empties them as it goes.
// Values move first and indices after, so that both forms of the matrix are never held in full.
func compress(rows, cols int, runs []*triplets) (s *Sparse, repeats int, err error) {
	s = &Sparse{Rows: rows, Cols: cols}
	byRows, byCols := true, true
	for _, run := range runs {
		byRows, byCols = byRows && slices.IsSorted(run.rows), byCols && slices.IsSorted(run.cols)
	}
	s.ColumnMajor = byCols && !byRows
	if s.ColumnMajor {
		rows = cols
		for _, run := range runs {
			run.rows, run.cols = run.cols, run.rows
		}
	}
	repeats, err = s.fill(rows, runs)
	return s, repeats, err
}

// fill gives s so many lines, which are the rows of the runs.
func (s *Sparse) fill(rows int, runs []*triplets) (repeats int, err error) {
	count := 0
	for _, run := range runs {
		count += len(run.values)
	}
	if err := memory.Check("the sparse matrix", memory.Product(count+2*rows, 8)); err != nil {
		return 0, err
	}
	s.Starts = make([]int64, rows+1)
	for _, run := range runs {
		for _, i := range run.rows {
			s.Starts[i+1]++
		}
	}
	for i := range rows {
		s.Starts[i+1] += s.Starts[i]
	}
	release(count)
	s.Values = scatter(s.Starts, runs, func(run *triplets) *[]float64 { return &run.values })
	release(count)
	s.Indices = scatter(s.Starts, runs, func(run *triplets) *[]int32 { return &run.cols })
	clear(runs)
	release(count)
	return s.Canonical(), nil
}

func scatter[T int32 | float64](starts []int64, runs []*triplets, field func(*triplets) *[]T) []T {
	next, out := slices.Clone(starts), hugepage.Make[T](int(starts[len(starts)-1]))
	for _, run := range runs {
		from := field(run)
		for k, i := range run.rows {
			out[next[i]] = (*from)[k]
			next[i]++
		}
		*from = nil
	}
	return out
}

func (c *Contents) summed(repeats int) *Contents {
	if repeats > 0 {
		c.Notes = []message.Text{message.New("entries with the same row and column were added up (%d repeated)", repeats)}
	}
	return c
}
