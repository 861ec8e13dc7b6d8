package regress

import (
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// FastColumns returns a *matrix.Dense or a *matrix.Sparse whose moments and products use the solver's kernels, on the
// host threads of an engine that may be nil. It is for the blocks of a matrix.Columns of your own.
func FastColumns(engine *tensorops.Engine, x matrix.Matrix) (matrix.Reducible, error) {
	if err := design.Check(x); err != nil {
		return nil, err
	}
	if rows, cols := x.Dims(); rows == 0 || cols == 0 {
		return nil, fmt.Errorf("the matrix is %d × %d, and needs a row and a column", rows, cols)
	}
	c := &fastColumns{Columns: x.(matrix.Columns), engine: engine}
	return c, tensorops.ProviderOf(engine).Run(hostWork(0), func(d device.Device) (err error) {
		c.storage, err = design.New(x, d.Pool(), sample.Unbounded)
		return err
	})
}

type fastColumns struct {
	matrix.Columns
	engine  *tensorops.Engine
	storage design.Storage
}

func (c *fastColumns) run(job func(device.Device, design.Design) error) error {
	return tensorops.ProviderOf(c.engine).Run(hostWork(0), withDesign(c.storage, job))
}

func (c *fastColumns) Moments(weights, mean, deviation []float64) error {
	if rows, cols := c.Dims(); len(weights) != rows || len(mean) != cols || len(deviation) != cols {
		return fmt.Errorf("the weights, means and deviations do not fit a %d × %d matrix", rows, cols)
	}
	return c.run(func(_ device.Device, x design.Design) error { return x.Moments(weights, mean, deviation) })
}

func (c *fastColumns) TransposeTimes(dst, src [][]float64) error {
	rows, cols := c.Dims()
	return c.multiply(dst, src, cols, rows, func(x design.Design, dst, src device.Matrix) { x.TransposeTimes(dst, src, device.Lanes{}) })
}

func (c *fastColumns) Times(dst, src [][]float64, rows []int) error {
	n, cols := c.Dims()
	picks := make([]int32, len(rows))
	for k, i := range rows {
		if i < 0 || i >= n || k > 0 && i <= rows[k-1] {
			return fmt.Errorf("the rows must rise, and be among the %d of the matrix", n)
		}
		picks[k] = int32(i)
	}
	return c.multiply(dst, src, len(rows), cols, func(x design.Design, dst, src device.Matrix) { x.Times(dst, src, vec.UpTo(cols), picks) })
}

// multiply runs a product on vectors that must have those lengths.
func (c *fastColumns) multiply(dst, src [][]float64, dstLength, srcLength int, product func(x design.Design, dst, src device.Matrix)) error {
	if !slices.EqualFunc(dst, src, func(dst, src []float64) bool { return len(dst) == dstLength && len(src) == srcLength }) {
		return fmt.Errorf("the product takes vectors of %d numbers to as many of %d", srcLength, dstLength)
	} else if len(dst) == 0 || dstLength == 0 {
		return nil
	}
	return c.run(func(d device.Device, x design.Design) error {
		arena := device.Arena{Device: d}
		defer arena.Release()
		given, products := arena.New(device.Float64, len(src), srcLength), arena.New(device.Float64, len(dst), dstLength)
		for k := range src {
			copy(device.Row[float64](given, k), src[k])
		}
		product(x, products, given)
		for k := range dst {
			copy(dst[k], device.Row[float64](products, k))
		}
		return x.Sync()
	})
}

func (c *fastColumns) Gram(dst, weights, shift, scale []float64) error {
	rows, cols := c.Dims()
	if len(dst) != cols*cols || len(weights) != rows || len(shift) != cols || len(scale) != cols {
		return fmt.Errorf("the Gram matrix, weights, shifts and scales do not fit a %d × %d matrix", rows, cols)
	}
	clear(dst)
	weighted := slices.DeleteFunc(vec.UpTo(rows), func(i int32) bool { return weights[i] == 0 })
	if len(weighted) == 0 {
		return nil
	}
	return c.run(func(_ device.Device, x design.Design) error {
		x.Gram(device.Of(dst, cols), design.Scaling{Center: shift, Inverse: scale}, weighted, vec.Pick(weights, weighted))
		return x.Sync()
	})
}
