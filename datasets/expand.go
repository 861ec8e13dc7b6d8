package datasets

import (
	"fmt"
	"maps"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/stream"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// A sparseColumn has its rows in order.
type sparseColumn struct {
	rows   []int32
	values []float64
}

func (c *sparseColumn) add(row int, value float64) {
	if value != 0 {
		c.rows, c.values = append(c.rows, int32(row)), append(c.values, value)
	}
}

func (c sparseColumn) dense(rows int) []float64 {
	values := make([]float64, rows)
	for k, i := range c.rows {
		values[i] = c.values[k]
	}
	return values
}

func (c sparseColumn) times(other sparseColumn) (product sparseColumn) {
	if len(other.rows) < len(c.rows) {
		c, other = other, c
	}
	for k, i := range c.rows {
		if at, found := slices.BinarySearch(other.rows, i); found {
			product.add(int(i), c.values[k]*other.values[at])
		}
	}
	return product
}

func gatherSparse(x matrix.Columns, features []int) ([]sparseColumn, error) {
	part, err := x.Gather(features)
	if err != nil {
		return nil, err
	}
	return columnsOf(part), nil
}

func columnsOf(x Matrix) []sparseColumn {
	_, cols := x.Dims()
	columns := make([]sparseColumn, cols)
	eachEntry(x, func(i, j int, value float64) { columns[j].add(i, value) })
	return columns
}

func sparseOf(rows int, columns []sparseColumn) *Sparse {
	x := &Sparse{Rows: rows, Cols: len(columns), ColumnMajor: true, Starts: []int64{0}}
	for _, c := range columns {
		x.Indices, x.Values = append(x.Indices, c.rows...), append(x.Values, c.values...)
		x.Starts = append(x.Starts, int64(len(x.Values)))
	}
	return x
}

// termColumns returns those of the Terms, and counts their entries.
func (s *Schema) termColumns(x Matrix) (columns []sparseColumn, entries int, err error) {
	terms, plain, known := s.Terms(), s.features(), map[int]sparseColumn{}
	rows, cols := x.Dims()
	if cols != plain {
		return nil, 0, fmt.Errorf("there are %d features, and the terms are made from %d", cols, plain)
	}
	for _, term := range terms {
		for _, j := range term.Of {
			if j < plain {
				known[j] = sparseColumn{}
			}
		}
	}
	sources := slices.Sorted(maps.Keys(known))
	gathered, err := gatherSparse(x.(matrix.Columns), sources)
	if err != nil {
		return nil, 0, err
	}
	for k, j := range sources {
		known[j] = gathered[k]
	}
	for k, term := range terms {
		var c sparseColumn
		if term.Curve == nil {
			c = known[term.Of[0]].times(known[term.Of[1]])
		} else {
			for i, value := range known[term.Of[0]].dense(rows) {
				c.add(i, term.Curve(value))
			}
		}
		const checkEvery = 1 << 22
		if entries/checkEvery != (entries+len(c.rows))/checkEvery {
			if err := memory.Check("the splines and interactions", memory.Product(12, entries+len(c.rows))); err != nil {
				return nil, 0, err
			}
		}
		known[plain+k], columns, entries = c, append(columns, c), entries+len(c.rows)
	}
	return columns, entries, nil
}

// Expand returns X with the schema's Terms after its columns, which are the other features.
func (s *Schema) Expand(x Matrix) (Matrix, error) {
	if !s.HasTerms() {
		return x, nil
	}
	columns, entries, err := s.termColumns(x)
	if err != nil {
		return nil, err
	}
	rows, plain := x.Dims()
	onDisk, isOnDisk := x.(*stream.Matrix)
	_, isSparse := x.(*Sparse)
	switch size := rows * (plain + len(columns)); {
	case isOnDisk && onDisk.Sparse():
		return nil, message.Errorf("a sparse table that stays on disk takes no splines or interactions; allow more {memory}")
	case isOnDisk:
		plain = 0
	case isSparse || size > 6*(rows*plain+entries) && size > 1<<18:
		return sparseOf(rows, append(columnsOf(x), columns...)), nil
	}
	if err := memory.Check("the splines and interactions", memory.Product(8, rows, plain+len(columns))); err != nil {
		return nil, err
	}
	wide := &Dense{Rows: rows, Cols: plain + len(columns), ColumnMajor: true, Values: make([]float64, rows*(plain+len(columns)))}
	for k, c := range columns {
		copy(wide.Values[(plain+k)*rows:], c.dense(rows))
	}
	if isOnDisk {
		return onDisk.Before(wide), nil
	}
	eachEntry(x, func(i, j int, value float64) { wide.Values[j*rows+i] = value })
	return wide, nil
}

// withTerms ends a reading: it learns the terms if the schema is new, and adds them.
func (r *reading) withTerms() (err error) {
	if r.learning && len(r.Splines)+len(r.Interactions) > 0 {
		if err := r.schema.LearnTerms(r.table.X, r.Options); err != nil {
			return err
		}
	}
	r.table.X, err = r.schema.Expand(r.table.X)
	return err
}
