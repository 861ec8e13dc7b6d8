package devicetest

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
)

// torus returns a signal, an image or a volume. A signal's length may be a large prime.
func (f *fixture) torus() device.Torus {
	sides, axes := [3]int{1, 1, 1}, 1+f.random.IntN(3)
	for axis := 3 - axes; axis < 3; axis++ {
		sides[axis] = 1 + f.random.IntN(min(f.size, [...]int{1: 420, 2: 24, 3: 7}[axes]))
	}
	return device.NewTorus(&f.arena, f.kind, sides)
}

func placeOn(t *device.Torus, at int) [3]int {
	return [3]int{at / t.Sides[2] / t.Sides[1], at / t.Sides[2] % t.Sides[1], at % t.Sides[2]}
}

// moved returns the sample that lies so many times a displacement from another.
func moved(t *device.Torus, at, times int, by [3]int) (index int) {
	for axis, place := range placeOn(t, at) {
		index = index*t.Sides[axis] + (place+times*by[axis]+t.Sides[axis])%t.Sides[axis]
	}
	return index
}

func unitStep(axis int) (by [3]int) {
	by[axis] = 1
	return by
}

func checkFourier(f *fixture) {
	t := f.torus()
	scale := 1 / math.Sqrt(float64(t.Len()))
	pair := f.fill(f.kind, 2, t.Len(), func(_, _ int) float64 { return scale * f.random.NormFloat64() })
	f.Device.(device.Convolutions).Fourier(device.Fourier{Torus: t, Pair: pair.Matrix})
	re, im := slices.Clone(pair.want[0]), slices.Clone(pair.want[1])
	for k := range re {
		sum, frequency := 0i, placeOn(&t, k)
		for j := range re {
			turns := 0.0
			for axis, place := range placeOn(&t, j) {
				turns += float64(place*frequency[axis]%t.Sides[axis]) / float64(t.Sides[axis])
			}
			sum += complex(re[j], im[j]) * cmplx.Rect(1, -2*math.Pi*turns)
		}
		pair.want[0][k], pair.want[1][k] = real(sum), imag(sum)
	}
	f.expect(100, pair)
}

// checkConvolve picks u and p, and works out in space the q that leads to them.
func checkConvolve(f *fixture) {
	t, d := f.torus(), f.Device.(device.Convolutions)
	n := t.Len()
	kernel := f.fill(f.kind, 2, n, func(part, _ int) float64 { return float64(1-part) * f.random.NormFloat64() / math.Sqrt(float64(n)) })
	convolved := func(image []float64, sign int) []float64 {
		out := make([]float64, n)
		for j, tap := range kernel.want[0] {
			for i, by := 0, placeOn(&t, j); i < n; i++ {
				out[i] += tap * image[moved(&t, i, -sign, by)]
			}
		}
		return out
	}
	d.Fourier(device.Fourier{Torus: t, Pair: kernel.Matrix})
	op := device.Convolve{Torus: t, Spectrum: kernel.Matrix, Blur: f.random.Float64(), Ridge: 0.5 + f.random.Float64()}
	given := f.normal(2, n).want
	p, u := given[0], given[1]
	blurred := convolved(u, 1)
	q, back := convolved(blurred, -1), convolved(p, -1)
	for axis := range op.Smooth {
		op.Smooth[axis] = f.random.Float64()
	}
	for i := range q {
		q[i] = op.Blur*q[i] + op.Ridge*u[i] - back[i]
		for axis, smooth := range op.Smooth {
			q[i] += smooth * (2*u[i] - u[moved(&t, i, 1, unitStep(axis))] - u[moved(&t, i, -1, unitStep(axis))])
		}
	}
	pair := f.fill(f.kind, 2, n, func(part, i int) float64 { return [...][]float64{p, q}[part][i] })
	op.Pair = pair.Matrix
	d.Convolve(op)
	pair.want = [][]float64{blurred, u}
	f.expect(400, pair)
}

func checkDeblur(f *fixture) {
	t, channels, d := f.torus(), 1+f.random.IntN(3), f.Device.(device.Convolutions)
	n, axes := t.Len(), t.Axes()
	pairs := f.fill(f.kind, 2*channels, n, func(_, _ int) float64 { return 0.1 + f.random.Float64() })
	data := f.fill(f.kind, channels, n, func(_, _ int) float64 { return [...]float64{math.NaN(), 0, f.random.Float64(), 2}[f.random.IntN(4)] })
	schedule, sums := f.table(1, device.ScheduleCols, 0.5, 1.9), f.table(1, device.DeblurSums, 0, 0)
	op := device.Deblur{
		Torus: t, Pairs: pairs.Matrix, Data: data.Matrix, Poisson: f.coin(), Lower: f.random.Float64(), Weight: f.random.Float64(), Wrap: f.coin(), Schedule: schedule.Matrix, Sums: sums.Matrix,
	}
	var x [device.Blocks]*operand
	for block, rows := range [...]int{channels, channels, channels * axes} {
		x[block] = f.normal(rows, n)
		op.Steps[block], op.Rescales[block], op.Scales[block], op.Domain[block] = 0.5+f.random.Float64(), 0.5+f.random.Float64(), 0.5+f.random.Float64(), 1+f.random.IntN(t.Sides[block])
		if block == device.BlurBlock || f.random.IntN(4) > 0 {
			op.X[block] = x[block].Matrix
		}
	}
	d.Deblur(op)
	total := sums.want[0]
	reflected := func(block, row, at int, y float64) float64 { return y - op.Rescales[block]*(x[block].want[row][at]-y) }
	step := func(block, row, at int, y, z float64) {
		if !op.X[block].Empty() {
			x[block].want[row][at] = 2*y - reflected(block, row, at, y) + schedule.want[0][device.Relax]*(z-y)
			total[block] += (z - y) * (z - y)
		}
	}
	for at := range n {
		for channel := range channels {
			y, u, b, size := pairs.want[2*channel][at], pairs.want[2*channel+1][at], data.want[channel][at], op.Steps[device.BlurBlock]
			z := reflected(device.BlurBlock, channel, at, y)
			switch {
			case b != b:
			case op.Poisson:
				z, total[device.SumMisfit] = (z-size+math.Sqrt((z-size)*(z-size)+4*size*b))/2, total[device.SumMisfit]+y-b+b*math.Log(max(b, 1e-300)/y)
			default:
				z, total[device.SumMisfit] = (z+size*b)/(1+size), total[device.SumMisfit]+(y-b)*(y-b)/2
			}
			step(device.BlurBlock, channel, at, y, z)
			step(device.BoundBlock, channel, at, u, max(reflected(device.BoundBlock, channel, at, u), op.Lower))
		}
		differences, counted, norm, variation := make([]float64, op.X[device.GradientBlock].Rows), map[int]bool{}, 0.0, 0.0
		for row := range differences {
			axis, u, end := 3-axes+row%axes, pairs.want[row/axes*2+1], placeOn(&t, at)
			end[axis]++
			differences[row] = op.Scales[axis] * (u[moved(&t, at, 1, unitStep(axis))] - u[at])
			counted[row] = op.Wrap || end[0] < op.Domain[0] && end[1] < op.Domain[1] && end[2] < op.Domain[2]
			if counted[row] {
				norm, variation = math.Hypot(norm, reflected(device.GradientBlock, row, at, differences[row])), math.Hypot(variation, differences[row])
			}
		}
		total[device.SumVariation] += variation
		for row, y := range differences {
			z := reflected(device.GradientBlock, row, at, y)
			if counted[row] {
				z *= max(1-op.Steps[device.GradientBlock]*op.Weight/norm, 0)
			}
			step(device.GradientBlock, row, at, y, z)
		}
	}
	f.expect(200, x[0], x[1], x[2], sums)

	d.PullBack(op)
	for channel := range channels {
		p, q := pairs.want[2*channel], pairs.want[2*channel+1]
		clear(q)
		for at := range n {
			p[at] = x[device.BlurBlock].want[channel][at] / op.Steps[device.BlurBlock]
			if !op.X[device.BoundBlock].Empty() {
				q[at] += x[device.BoundBlock].want[channel][at] / op.Steps[device.BoundBlock]
			}
			for k := range op.X[device.GradientBlock].Rows / channels {
				flow := op.Scales[3-axes+k] * x[device.GradientBlock].want[channel*axes+k][at] / op.Steps[device.GradientBlock]
				q[at] -= flow
				q[moved(&t, at, 1, unitStep(3-axes+k))] += flow
			}
		}
	}
	f.expect(400, pairs)
}
