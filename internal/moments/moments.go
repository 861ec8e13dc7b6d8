// Package moments finds the weighted means and standard deviations of columns. The weights add up to 1.
package moments

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/kernels"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

var simd = kernels.Active[float64]()

// stretch returns part of a stored line in float64, with the help of a buffer of that length.
func stretch(x *matrix.Dense, line, from int, buffer []float64) []float64 {
	if x.ColumnMajor {
		from += line * x.Rows
	} else {
		from += line * x.Cols
	}
	if x.Values32 == nil {
		return x.Values[from:][:len(buffer)]
	}
	simd.FromFloat32(buffer, x.Values32[from:])
	return buffer
}

// Dense takes one pass, measuring from the heaviest row so that little cancels.
func Dense(pool *parallel.Pool, x *matrix.Dense, weights, mean, deviation []float64) {
	origin := slices.Index(weights, slices.Max(weights))
	finish := func(j int, first, second float64) {
		variance := second - first*first
		mean[j], deviation[j] = x.At(origin, j)+first, math.Sqrt(variance)
		if !(variance > 1e-280 && variance < 1e280) {
			mean[j], deviation[j] = carefulColumn(x, j, origin, weights)
		}
	}
	// Narrow data is cut across the rows as well. The sums are padded, so that no
	// vector of one is stored over part of another.
	const mostTasks, leastEntries = 256, 1 << 16
	width := 1024
	if x.ColumnMajor {
		width = 1 + leastEntries/x.Rows
	}
	across := (x.Cols + width - 1) / width
	down := max(1, min(mostTasks/across, x.Rows*min(width, x.Cols)/leastEntries))
	sums := make([][2][]float64, across*down)
	pool.Run(len(sums), parallel.Func(func(task, _ int) {
		from, part := task/down*width, task%down
		n, top, bottom := min(width, x.Cols-from), part*x.Rows/down, (part+1)*x.Rows/down
		vector := func() []float64 { return hugepage.Make[float64](n + 8)[:n] }
		first, second := vector(), vector()
		sums[task] = [2][]float64{first, second}
		if x.ColumnMajor {
			buffer := make([]float64, bottom-top)
			for k := range first {
				first[k], second[k] = columnSums(stretch(x, from+k, top, buffer), weights[top:bottom], x.At(origin, from+k))
			}
			return
		}
		buffer, shift := vector(), stretch(x, origin, from, vector())
		for i := top; i < bottom; i++ {
			if weights[i] > 0 {
				simd.Moments(stretch(x, i, from, buffer), shift, first, second, weights[i])
			}
		}
	}))
	pool.InRanges(x.Cols, 1024, func(from, to int) {
		for j := from; j < to; j++ {
			var first, second float64
			for _, part := range sums[j/width*down:][:down] {
				first, second = first+part[0][j%width], second+part[1][j%width]
			}
			finish(j, first, second)
		}
	})
}

func carefulColumn(x *matrix.Dense, j, origin int, weights []float64) (mean, deviation float64) {
	mean, same := x.At(origin, j), 0
	for same < x.Rows && (weights[same] == 0 || x.At(same, j) == mean) {
		same++
	}
	if same == x.Rows {
		return mean, 0
	}
	column := make([]float64, x.Rows)
	for i := range column {
		column[i] = x.At(i, j)
	}
	return careful(column, weights, 0)
}

func columnSums(column, weights []float64, shift float64) (first, second float64) {
	for i, v := range column {
		v -= shift
		first, second = first+weights[i]*v, second+weights[i]*v*v
	}
	return first, second
}

// careful is for columns whose squares overflow or vanish. Zeros that are
// not listed have the weight absent.
func careful(values, weights []float64, absent float64) (mean, deviation float64) {
	size := 0.0
	for i, v := range values {
		if weights[i] > 0 {
			size = max(size, math.Abs(v))
		}
	}
	if size == 0 {
		return 0, 0
	}
	for range 2 {
		correction := -absent * mean
		for i, v := range values {
			if weights[i] > 0 {
				correction += weights[i] * (v/size - mean)
			}
		}
		mean += correction
	}
	variance := absent * mean * mean
	for i, v := range values {
		if weights[i] > 0 {
			variance += weights[i] * (v/size - mean) * (v/size - mean)
		}
	}
	return mean * size, math.Sqrt(variance) * size
}

// Counted returns the number of rows with weight.
func Counted(weights []float64) (counted int) {
	for _, weight := range weights {
		if weight > 0 {
			counted++
		}
	}
	return counted
}

// Sparse is for one column, under weights of which so many are Counted.
func Sparse(rows []int32, values, weights []float64, counted int) (mean, deviation float64) {
	var first, second float64
	for k, i := range rows {
		weighted := weights[i] * values[k]
		first, second = first+weighted, second+weighted*values[k]
	}
	if variance := second - first*first; len(rows) == 0 || variance > max(1e-280, second/100) && variance < 1e280 {
		return first, math.Sqrt(variance)
	}
	present, absent := make([]float64, len(rows)), 1.0
	for k, i := range rows {
		present[k], absent = weights[i], absent-weights[i]
	}
	if Counted(present) == counted {
		absent = 0
	}
	return careful(values, present, max(absent, 0))
}

// Join returns the moments of two sets of rows together, where the second has that share of the weight.
func Join(mean, deviation, otherMean, otherDeviation, share float64) (float64, float64) {
	gap, rest := otherMean-mean, 1-share
	size := max(deviation, otherDeviation, math.Abs(gap))
	if size == 0 {
		return mean, 0
	}
	a, b, c := deviation/size, otherDeviation/size, gap/size
	return mean + share*gap, size * math.Sqrt(rest*a*a+share*b*b+rest*share*c*c)
}
