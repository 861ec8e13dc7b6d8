package cholesky

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/kernels"
)

// An Updated is the factor of a matrix that gains and loses one row and column at a time. The zero value has order 0.
type Updated struct {
	rows           [][]float64 // of L. Those past the end keep their memory.
	cosines, sines []float64
}

// Clear empties it.
func (f *Updated) Clear() { f.rows = f.rows[:0] }

// Append adds a last row, given up to its diagonal entry. A pivot that would be below least is raised to that.
func (f *Updated) Append(row []float64, least float64) {
	n := len(f.rows)
	f.rows = slices.Grow(f.rows, 1)[:n+1]
	own := append(f.rows[n][:0], row...)
	f.forward(own[:n])
	own[n] = math.Sqrt(max(least, own[n]-kernels.Active[float64]().Dot(own[:n], own)))
	f.rows[n] = own
}

// Delete takes out row and column k. Givens rotations bring the later rows back to a triangle.
func (f *Updated) Delete(k int) {
	gone := f.rows[k]
	f.cosines, f.sines = f.cosines[:0], f.sines[:0]
	for i := k + 1; i < len(f.rows); i++ {
		row := f.rows[i]
		tail, carried, sines := row[k:], row[k], f.sines[:len(f.cosines)]
		for j, cosine := range f.cosines {
			tail[j], carried = cosine*tail[j+1]+sines[j]*carried, cosine*carried-sines[j]*tail[j+1]
		}
		row[i-1] = math.Sqrt(row[i]*row[i] + carried*carried)
		f.cosines, f.sines = append(f.cosines, row[i]/row[i-1]), append(f.sines, carried/row[i-1])
		f.rows[i-1] = row[:i]
	}
	last := len(f.rows) - 1
	f.rows[last] = gone
	f.rows = f.rows[:last]
}

func (f *Updated) forward(b []float64) {
	dot := kernels.Active[float64]().Dot
	for i, row := range f.rows[:len(b)] {
		b[i] = (b[i] - dot(row[:i], b)) / row[i]
	}
}

// Solve replaces b by the matrix's inverse times b.
func (f *Updated) Solve(b []float64) {
	f.forward(b)
	axpy := kernels.Active[float64]().Axpy
	for i, row := range slices.Backward(f.rows) {
		b[i] /= row[i]
		axpy(b[:i], row, -b[i])
	}
}
