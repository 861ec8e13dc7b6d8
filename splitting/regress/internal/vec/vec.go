// Package vec has the small operations on slices that the parts of regress share.
package vec

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/kernels"
)

// SIMD holds the kernels for arithmetic on the host.
var SIMD = kernels.Active[float64]()

// Finite reports whether v is neither infinite nor NaN.
func Finite(v float64) bool { return v-v == 0 }

// Ratio is a/b with 0/0 = 0.
func Ratio(a, b float64) float64 {
	if a == 0 {
		return 0
	}
	return a / b
}

// Norm1 returns the sum of the magnitudes.
func Norm1(values []float64) float64 {
	total := 0.0
	for _, v := range values {
		total += math.Abs(v)
	}
	return total
}

// Norm2 returns the Euclidean length.
func Norm2(v []float64) float64 {
	if len(v) == 1 {
		return math.Abs(v[0])
	}
	return math.Sqrt(SIMD.Dot(v, v))
}

// At returns an entry of a slice that may be nil.
func At(values []float64, i int, otherwise float64) float64 {
	if values == nil {
		return otherwise
	}
	return values[i]
}

// Filled returns n copies of a value.
func Filled(n int, value float64) []float64 { return slices.Repeat([]float64{value}, n) }

// UpTo returns the numbers below n.
func UpTo(n int) []int32 {
	all := make([]int32, n)
	for i := range all {
		all[i] = int32(i)
	}
	return all
}

// Pick returns the values at some positions, or with nil all of them.
func Pick[T any](values []T, at []int32) []T {
	if values == nil || at == nil {
		return values
	}
	picked := make([]T, len(at))
	for k, i := range at {
		picked[k] = values[i]
	}
	return picked
}

// Row views a slice as a matrix of one row.
func Row[T device.Element](values []T) device.Matrix { return device.Of(values, 1) }

// Extent returns the largest value less the smallest.
func Extent(values []float64) float64 {
	low, high := values[0], values[0]
	for _, v := range values {
		if v < low {
			low = v
		} else if v > high {
			high = v
		}
	}
	return high - low
}

// IndexOfLargest returns the first place of the largest value.
func IndexOfLargest(values []float64) (index int) {
	largest := values[0]
	for i, v := range values {
		if v > largest {
			index, largest = i, v
		}
	}
	return index
}

// WeightedMedian is the middle of the interval of medians, so that weights act as repeated rows.
func WeightedMedian(values, weights []float64) float64 {
	order := slices.DeleteFunc(UpTo(len(values)), func(i int32) bool { return weights[i] == 0 })
	slices.SortFunc(order, func(a, b int32) int { return cmp.Compare(values[a], values[b]) })
	half, below := Norm1(weights)/2, 0.0
	for k, i := range order {
		below += weights[i]
		if below > half*(1+1e-12) || k == len(order)-1 {
			return values[i]
		} else if below > half*(1-1e-12) {
			return (values[i] + values[order[k+1]]) / 2
		}
	}
	return 0
}

// Resident puts a row on a device, and leaves out one that is nil. Equal values need not cross to a GPU.
func Resident(arena *device.Arena, values []float64) device.Matrix {
	if arena.Device.OnHost() || len(values) == 0 || Extent(values) != 0 {
		return arena.Share(Row(values))
	}
	row := arena.New(device.Float64, 1, len(values))
	arena.Device.Combine(device.Combine{Dst: row, Constant: values[0]})
	return row
}

// Deviations returns the distance of each value from their weighted median.
func Deviations(values, weights []float64) []float64 {
	middle, deviations := WeightedMedian(values, weights), make([]float64, len(values))
	for i, v := range values {
		deviations[i] = math.Abs(v - middle)
	}
	return deviations
}

// Order returns the places of keys, which are not negative, from the least to the greatest. It is a radix sort.
func Order[T int32 | int64](keys []T) []int32 {
	var varying T
	for _, key := range keys {
		varying |= key ^ keys[0]
	}
	order, next := UpTo(len(keys)), make([]int32, len(keys))
	for shift := 0; varying>>shift != 0; shift += 8 {
		if byte(varying>>shift) == 0 {
			continue
		}
		var starts [257]int32
		for _, key := range keys {
			starts[int(byte(key>>shift))+1]++
		}
		for digit := range 256 {
			starts[digit+1] += starts[digit]
		}
		for _, at := range order {
			digit := byte(keys[at] >> shift)
			next[starts[digit]] = at
			starts[digit]++
		}
		order, next = next, order
	}
	return order
}

// Scale sets dst to a multiple of src, which may be dst.
func Scale(dst, src []float64, by float64) { floats.ScaleTo(dst, by, src[:len(dst)]) }

// Tiled returns so many copies of some values in a row. One copy is the values themselves, and nil stays nil.
func Tiled(values []float64, copies int) []float64 {
	if values == nil || copies == 1 {
		return values
	}
	return slices.Repeat(values, copies)
}
