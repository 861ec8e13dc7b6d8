package wald

import (
	"errors"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/cholesky"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Covariance is that of the coefficients of a basis, for some predictors.
type Covariance struct {
	factor     cholesky.Factor
	scale      float64
	predictors []int
	width      int // of each
	skipped    int // 1 without an intercept
}

// Covariance gives a huge variance to a direction that has no information. The predictors that are not listed count as known.
func (b *Basis) Covariance(information loss.Information, predictors []int, intercept bool) (*Covariance, error) {
	c, columns := &Covariance{scale: information.Scale, predictors: predictors, skipped: 1}, slices.Collect(slices.Chunk(b.Q.Values, b.Q.Rows))
	if intercept {
		c.skipped, columns = 0, slices.Insert(columns, 0, vec.Filled(b.Q.Rows, 1))
	}
	c.width = len(columns)
	order, product := c.width*len(predictors), make([]float64, b.Q.Rows)
	if err := memory.Check("the covariance of the coefficients", memory.Product(8, order, order)); err != nil {
		return nil, err
	}
	c.factor.Reset(order)
	largest := 0.0
	for i := range order {
		row := c.factor.Row(i)
		for j := i; j < order; j++ {
			if j == i || j%c.width == 0 {
				information.Times(product, predictors[j/c.width], predictors[i/c.width], columns[i%c.width])
			}
			row[j] = vec.SIMD.Dot(product, columns[j%c.width])
		}
		largest = max(largest, row[i])
	}
	for i := range order {
		c.factor.Row(i)[i] += 1e-13 * largest
	}
	if !c.factor.Decompose() {
		return nil, errors.New("the rows hold no information on the coefficients")
	}
	return c, nil
}

// StandardError returns that of one of the basis's Functionals, for a predictor. It is NaN if c is nil.
func (c *Covariance) StandardError(predictor int, functional []float64) float64 {
	if c == nil {
		return math.NaN()
	}
	first, solved := c.width*slices.Index(c.predictors, predictor), make([]float64, c.width*len(c.predictors))
	copy(solved[first:], functional[c.skipped:])
	c.factor.Solve(solved)
	return math.Sqrt(c.scale * vec.SIMD.Dot(functional[c.skipped:], solved[first:][:c.width]))
}
