package cpu

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

const samplesPerTask = 1 << 14

// A deblurrer takes the steps of device.Deblur, a line of the image at a time.
type deblurrer[T arith.Float] struct{ base[T] }

// lineOf returns a line of an image, or that which is some steps on along depth or height.
func lineOf[T arith.Float](t *device.Torus, m device.Matrix, row, line, axis, steps int) []T {
	at := [2]int{line / t.Sides[1], line % t.Sides[1]}
	at[axis] = (at[axis] + steps + t.Sides[axis]) % t.Sides[axis]
	return device.Row[T](m, row)[(at[0]*t.Sides[1]+at[1])*t.Sides[2]:][:t.Sides[2]]
}

// sum sets dst to a combination of as many sources as there are scales.
func (d *deblurrer[T]) sum(s *arith.Sum[T], dst []T, scales []T, sources ...[]T) {
	if len(dst) == 0 {
		return
	}
	s.Length, s.Terms, s.Dst = len(dst), len(sources), &dst[0]
	for k, source := range sources {
		s.Srcs[k], s.Scales[k] = &source[0], scales[k]
	}
	d.kernels.Sum(s)
}

func (d *deblurrer[T]) pullBack(op device.Deblur) {
	width, axes := op.Sides[2], op.Axes()
	d.pool.InRanges(op.Sides[0]*op.Sides[1], 1+samplesPerTask/width, func(from, to int) {
		for line := from; line < to; line++ {
			of := func(m device.Matrix, row int) []T { return lineOf[T](&op.Torus, m, row, line, 0, 0) }
			for channel := range op.Data.Rows {
				for block, part := range [...]int{device.BlurBlock: 0, device.BoundBlock: 1} {
					clear(of(op.Pairs, 2*channel+part))
					if !op.X[block].Empty() {
						d.kernels.Axpy(of(op.Pairs, 2*channel+part), of(op.X[block], channel), T(1/op.Steps[block]))
					}
				}
				for k, q := 0, of(op.Pairs, 2*channel+1); k < axes && !op.X[device.GradientBlock].Empty(); k++ {
					axis, x := 3-axes+k, of(op.X[device.GradientBlock], channel*axes+k)
					scale := T(op.Scales[axis] / op.Steps[device.GradientBlock])
					d.kernels.Axpy(q, x, -scale)
					if axis < 2 {
						d.kernels.Axpy(q, lineOf[T](&op.Torus, op.X[device.GradientBlock], channel*axes+k, line, axis, -1), scale)
					} else {
						d.kernels.Axpy(q[1:], x, scale)
						q[0] += scale * x[width-1]
					}
				}
			}
		}
	})
}

func (d *deblurrer[T]) deblur(op device.Deblur) {
	width, lines := op.Sides[2], op.Sides[0]*op.Sides[1]
	perTask := 1 + samplesPerTask/width
	sums := make([][device.DeblurSums]float64, ceilDiv(lines, perTask))
	d.pool.InRanges(lines, perTask, func(from, to int) {
		rows := op.X[device.GradientBlock].Rows
		room := make([]T, (2*rows+2)*width)
		s := lineStep[T]{
			deblurrer: d, op: &op, sums: &sums[from/perTask], relax: T(device.Row[float64](op.Schedule, 0)[device.Relax]),
			z: room[:width], norms: room[width:][:width], differences: room[2*width:][:rows*width], reflected: room[(2+rows)*width:],
		}
		s.curve = arith.CurveOf[T](&arith.Penalty{Family: arith.Folded, Level: op.Weight, Lower: math.Inf(-1), Upper: math.Inf(1)}, op.Steps[device.GradientBlock])
		for s.line = from; s.line < to; s.line++ {
			for channel := range op.Data.Rows {
				s.fit(channel)
				if !op.X[device.BoundBlock].Empty() {
					s.bound(channel)
				}
			}
			if rows > 0 {
				s.shrink()
			}
		}
	})
	if op.Sums.Empty() {
		return
	}
	total := device.Row[float64](op.Sums, 0)
	clear(total)
	for _, part := range sums {
		for k, sum := range part {
			total[k] += sum
		}
	}
}

// A lineStep is one worker's room for a line.
type lineStep[T arith.Float] struct {
	*deblurrer[T]
	op    *device.Deblur
	sums  *[device.DeblurSums]float64
	relax T
	curve arith.Curve[T] // of the soft threshold
	line  int

	z, norms               []T
	differences, reflected []T // a line for each row of the gradient
	record                 arith.Sum[T]
}

func (s *lineStep[T]) of(m device.Matrix, row int) []T {
	return device.Row[T](m, row)[s.line*len(s.z):][:len(s.z)]
}

func (s *lineStep[T]) reflect(block int, v, x, y []T) {
	rescale := T(s.op.Rescales[block])
	s.sum(&s.record, v, []T{1 + rescale, -rescale}, y, x)
}

// update moves x, and destroys z.
func (s *lineStep[T]) update(block int, x, y, z []T) {
	rescale := T(s.op.Rescales[block])
	s.kernels.Axpy(z, y, -1)
	s.sum(&s.record, x, []T{rescale, 1 - rescale, s.relax}, x, y, z)
	if !s.op.Sums.Empty() {
		s.sums[block] += float64(s.kernels.Dot(z, z))
	}
}

func (s *lineStep[T]) fit(channel int) {
	x, y, z, data := s.of(s.op.X[device.BlurBlock], channel), s.of(s.op.Pairs, 2*channel), s.z, s.of(s.op.Data, channel)
	step := T(s.op.Steps[device.BlurBlock])
	share, poisson := step/(1+step), s.op.Poisson
	s.reflect(device.BlurBlock, z, x, y)
	for j, b := range data {
		switch v := z[j]; {
		case b != b:
		case !poisson:
			z[j] = v + share*(b-v)
		default:
			z[j] = arith.ResolvePoisson(v, b, step)
		}
	}
	for j := 0; j < len(data) && !s.op.Sums.Empty(); j++ {
		switch b, v := float64(data[j]), float64(y[j]); {
		case b != b:
		case s.op.Poisson:
			s.sums[device.SumMisfit] += arith.PoissonMisfit(max(v, device.LeastMean), b)
		default:
			s.sums[device.SumMisfit] += (v - b) * (v - b) / 2
		}
	}
	s.update(device.BlurBlock, x, y, z)
}

func (s *lineStep[T]) bound(channel int) {
	x, y, lower := s.of(s.op.X[device.BoundBlock], channel), s.of(s.op.Pairs, 2*channel+1), T(s.op.Lower)
	s.reflect(device.BoundBlock, s.z, x, y)
	for j, v := range s.z {
		s.z[j] = max(v, lower)
	}
	s.update(device.BoundBlock, x, y, s.z)
}

// counted returns how many of the line's differences along an axis count.
func (s *lineStep[T]) counted(axis int) int {
	op := s.op
	end := [3]int{s.line / op.Sides[1], s.line % op.Sides[1], 0}
	end[axis]++
	switch {
	case op.Wrap:
		return op.Sides[2]
	case end[0] >= op.Domain[0] || end[1] >= op.Domain[1]:
		return 0
	}
	return op.Domain[2] - end[2]
}

// squares sets the norms' squares from the lines of a gradient.
func (s *lineStep[T]) squares(gradient []T) {
	width, axes := len(s.z), s.op.Axes()
	clear(s.norms)
	for row := range len(gradient) / width {
		count := s.counted(3 - axes + row%axes)
		s.kernels.Multiply(s.z[:count], gradient[row*width:], gradient[row*width:])
		s.kernels.Axpy(s.norms[:count], s.z, 1)
	}
}

func (s *lineStep[T]) shrink() {
	op, width, axes, x := s.op, len(s.z), s.op.Axes(), s.op.X[device.GradientBlock]
	for row := range x.Rows {
		axis, u, y := 3-axes+row%axes, s.of(op.Pairs, row/axes*2+1), s.differences[row*width:][:width]
		scale := T(op.Scales[axis])
		if axis < 2 {
			s.sum(&s.record, y, []T{scale, -scale}, lineOf[T](&op.Torus, op.Pairs, row/axes*2+1, s.line, axis, 1), u)
		} else {
			s.sum(&s.record, y[:width-1], []T{scale, -scale}, u[1:], u)
			y[width-1] = scale * (u[0] - u[width-1])
		}
		s.reflect(device.GradientBlock, s.reflected[row*width:][:width], s.of(x, row), y)
	}
	if !op.Sums.Empty() {
		s.squares(s.differences)
		for _, square := range s.norms {
			s.sums[device.SumVariation] += math.Sqrt(float64(square))
		}
	}
	s.squares(s.reflected)
	// The factor is the norm's excess over the threshold, as a share of it.
	norms := s.norms
	for j, square := range norms {
		norms[j] = T(math.Sqrt(float64(square))) + arith.Tiny
	}
	s.kernels.Prox(s.z, norms, &s.curve)
	s.kernels.Divide(norms, s.z, norms)
	for row := range x.Rows {
		z := s.reflected[row*width:][:width]
		s.kernels.Multiply(z[:s.counted(3-axes+row%axes)], z, s.norms)
		s.update(device.GradientBlock, s.of(x, row), s.differences[row*width:][:width], z)
	}
}
