package design

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// Check refuses a matrix that is malformed. The first pass over its entries checks those.
func Check(x matrix.Matrix) error {
	shape := func(rows, cols int) error {
		if rows < 0 || cols < 0 || rows > math.MaxInt32 || cols > math.MaxInt32 {
			return fmt.Errorf("the matrix X is %d × %d, and each side must be from 0 to %d", rows, cols, math.MaxInt32)
		}
		return nil
	}
	if x, ok := x.(*matrix.Dense); ok && x != nil {
		length := len(x.Values)
		if x.Values32 != nil {
			length = len(x.Values32)
		}
		if length != x.Rows*x.Cols {
			return fmt.Errorf("the matrix X is %d × %d but has %d values", x.Rows, x.Cols, length)
		}
		return shape(x.Rows, x.Cols)
	}
	_, dense := x.(*matrix.Dense)
	sparse, ok := x.(*matrix.Sparse)
	if _, columns := x.(matrix.Columns); columns && !dense && !ok {
		return shape(x.Dims())
	} else if sparse == nil {
		return errors.New("the matrix X must be a *matrix.Dense, a *matrix.Sparse or a matrix.Columns")
	}
	if err := shape(sparse.Rows, sparse.Cols); err != nil {
		return err
	}
	c := storedForm(sparse)
	if len(c.starts) != c.lines+1 || c.starts[0] != 0 || !slices.IsSorted(c.starts) || c.starts[c.lines] != int64(len(c.indices)) || len(c.indices) != len(c.values) {
		return errors.New("the Starts of X do not rise from 0 to its number of entries")
	}
	for line := range c.lines {
		indices, _ := c.line(line)
		last := int32(-1)
		for _, index := range indices {
			if index <= last || int(index) >= c.width {
				return fmt.Errorf("index %d in line %d of X is out of order or out of range", index, line)
			}
			last = index
		}
	}
	return nil
}
