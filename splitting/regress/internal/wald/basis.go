// Package wald gives the standard errors of a fit without a penalty. It works in an orthonormal
// basis of the columns, where neither their units nor their correlations cost any digits.
package wald

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// A Basis spans some centred columns, and is orthonormal under their weights.
type Basis struct {
	// Kept lists the columns that do not follow from the earlier ones.
	Kept []int
	// Q has a column for each of those.
	Q *matrix.Dense

	means []float64
	r     [][]float64 // the columns of R, down to its diagonal
}

// aliased is the share of a column's length below which the earlier ones explain it.
const aliased = 1e-7

// NewBasis overwrites x, which is by columns. The strata, if given, number the sets of rows within which a column's mean has no effect.
func NewBasis(ctx context.Context, x *matrix.Dense, weights []float64, strata []int) *Basis {
	n, b := x.Rows, new(Basis)
	shares, weighted := floats.ScaleTo(make([]float64, n), 1/floats.Sum(weights), weights), make([]float64, n)
	length := func(column []float64) float64 {
		vec.SIMD.Multiply(weighted, column, shares)
		return math.Sqrt(vec.SIMD.Dot(weighted, column))
	}
	for j := 0; j < x.Cols && ctx.Err() == nil; j++ {
		column := x.Values[len(b.Kept)*n:][:n]
		copy(column, x.Values[j*n:])
		raw, mean := length(column), centre(column, shares, strata)
		whole, r := length(column), make([]float64, len(b.Kept))
		left := whole
		// A second pass restores what rounding took from the first, if that removed most of the column.
		for before := math.Inf(1); left < before/10 && left > aliased*whole; before, left = left, length(column) {
			for k := range r {
				earlier := x.Values[k*n:][:n]
				along := vec.SIMD.Dot(earlier, weighted)
				vec.SIMD.Axpy(column, earlier, -along)
				r[k] += along
			}
		}
		if left > aliased*whole && whole > 1e-13*raw {
			floats.Scale(1/left, column)
			b.Kept, b.means, b.r = append(b.Kept, j), append(b.means, mean), append(b.r, append(r, left))
		}
	}
	b.Q = &matrix.Dense{Rows: n, Cols: len(b.Kept), ColumnMajor: true, Values: x.Values[:n*len(b.Kept)]}
	return b
}

// centre returns the mean of the first stratum.
func centre(column, shares []float64, strata []int) float64 {
	if strata == nil {
		return 0
	}
	sums, sizes := make([]float64, 1+slices.Max(strata)), make([]float64, 1+slices.Max(strata))
	for i, stratum := range strata {
		sums[stratum], sizes[stratum] = sums[stratum]+shares[i]*column[i], sizes[stratum]+shares[i]
	}
	for i, stratum := range strata {
		column[i] -= sums[stratum] / sizes[stratum]
	}
	return vec.Ratio(sums[0], sizes[0])
}

// Functionals returns, for the intercept and then for each kept column, its coefficient as a combination of the intercept and the coefficients of Q.
func (b *Basis) Functionals() [][]float64 {
	count := len(b.Kept)
	rows := make([][]float64, 1+count)
	rows[0] = make([]float64, 1+count)
	rows[0][0] = 1
	for j := range count {
		// This is a row of R⁻¹.
		row := make([]float64, 1+count)
		row[1+j] = 1 / b.r[j][j]
		for k := j + 1; k < count; k++ {
			row[1+k] = -vec.SIMD.Dot(b.r[k][j:k], row[1+j:1+k]) / b.r[k][k]
		}
		rows[1+j] = row
		vec.SIMD.Axpy(rows[0], row, -b.means[j])
	}
	return rows
}
