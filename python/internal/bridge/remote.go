package bridge

import (
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// A remote is a matrix.Reducible whose operations are questions to Python, which has them done on a cluster.
type remote struct {
	job        *job
	rows, cols int
	sparse     bool
	// kept caches the columns that were fetched, since every fold asks for them again.
	// Nothing is evicted: the columns that enter a path first stay in it longest.
	kept map[int]column
	room int64
}

// A column has no rows if it is dense.
type column struct {
	rows   []int32
	values []float64
}

type question struct {
	Method                         string
	Weights, Vectors, Shift, Scale floats     `json:",omitempty"`
	Rows, Columns                  array[int] `json:",omitempty"`
}

func newRemote(j *job, rows, cols int) *remote {
	const share = 16 // a solve leaves a tenth of the memory free
	return &remote{job: j, rows: rows, cols: cols, kept: map[int]column{}, room: memory.Available() / share}
}

func (x *remote) Dims() (rows, cols int) { return x.rows, x.cols }

// fill asks a question whose answer is each of dst in turn. Those have one length.
func (x *remote) fill(q question, dst ...[]float64) error {
	if len(dst) == 0 {
		return nil
	}
	var answer floats
	length := len(dst[0])
	if err := x.job.ask(q, &answer); err != nil {
		return err
	} else if len(answer) != len(dst)*length {
		return fmt.Errorf("%d numbers came for %d vectors of %d", len(answer), len(dst), length)
	}
	for k := range dst {
		copy(dst[k], answer[k*length:])
	}
	return nil
}

func (x *remote) Moments(weights, mean, deviation []float64) error {
	return x.fill(question{Method: "moments", Weights: weights}, mean, deviation)
}

func (x *remote) TransposeTimes(dst, src [][]float64) error {
	return x.fill(question{Method: "products", Vectors: slices.Concat(src...)}, dst...)
}

func (x *remote) Gram(dst, weights, shift, scale []float64) error {
	return x.fill(question{Method: "gram", Weights: weights, Shift: shift, Scale: scale}, dst)
}

func (x *remote) Times(dst, src [][]float64, rows []int) error {
	return x.fill(question{Method: "times", Vectors: slices.Concat(src...), Rows: rows}, dst...)
}

func (x *remote) Gather(columns []int) (matrix.Matrix, error) {
	fetched, err := x.fetch(slices.DeleteFunc(slices.Clone(columns), func(j int) bool { _, has := x.kept[j]; return has }))
	if err != nil {
		return nil, err
	}
	found, starts := make([]column, len(columns)), make([]int64, len(columns)+1)
	for k, j := range columns {
		c, has := x.kept[j]
		if !has {
			c = fetched[j]
		}
		found[k], starts[k+1] = c, starts[k]+int64(len(c.values))
	}
	values, rows := make([]float64, 0, starts[len(columns)]), []int32(nil)
	for _, c := range found {
		values, rows = append(values, c.values...), append(rows, c.rows...)
	}
	if x.sparse {
		return &matrix.Sparse{Rows: x.rows, Cols: len(columns), ColumnMajor: true, Starts: starts, Indices: rows, Values: values}, nil
	}
	return &matrix.Dense{Rows: x.rows, Cols: len(columns), ColumnMajor: true, Values: values}, nil
}

// fetch returns some columns, which last until the next question, and keeps those that it has room for.
func (x *remote) fetch(columns []int) (map[int]column, error) {
	if len(columns) == 0 {
		return nil, nil
	}
	columns = slices.Compact(slices.Sorted(slices.Values(columns)))
	var part givenMatrix
	if err := x.job.ask(question{Method: "gather", Columns: columns}, &part); err != nil {
		return nil, err
	} else if part.Rows != x.rows || part.Cols != len(columns) || !part.ColumnMajor || part.Values32 != nil {
		return nil, fmt.Errorf("%d × %d came, in place of %d columns of %d float64", part.Rows, part.Cols, len(columns), x.rows)
	}
	x.sparse = part.Starts != nil
	fetched := make(map[int]column, len(columns))
	for k, j := range columns {
		var c column
		if x.sparse {
			c = column{part.Indices[part.Starts[k]:part.Starts[k+1]], part.Values[part.Starts[k]:part.Starts[k+1]]}
		} else {
			c.values = part.Values[k*x.rows:][:x.rows]
		}
		fetched[j] = c
		if bytes := int64(8*len(c.values) + 4*len(c.rows)); bytes <= x.room {
			x.kept[j], x.room = column{slices.Clone(c.rows), slices.Clone(c.values)}, x.room-bytes
		}
	}
	return fetched, nil
}
