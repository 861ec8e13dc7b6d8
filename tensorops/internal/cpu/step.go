package cpu

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// A stepper runs Step, and Prox as a Step whose X is left out.
type stepper[T arith.Float] struct {
	base[T]
	op      device.Step
	steps   device.Matrix
	uniform bool
	// vectors says that weighted is prepared.
	vectors  bool
	weighted weighted[T]
	grid     grid
	sums     partials
	workers  []padded[stepScratch[T]]
}

type stepScratch[T arith.Float] struct {
	step     arith.Step[T]
	sum      arith.Sum[T]
	weighted weightedScratch[T]
}

func (s *stepper[T]) prox(op device.Prox) {
	s.run(device.Step{Y: op.Src, Z: op.Dst, Lanes: op.Lanes, Penalty: op.Penalty}, op.Steps)
}

func (s *stepper[T]) step(op device.Step) { s.run(op, op.Schedule.ColRange(device.Delta, 1)) }

func (s *stepper[T]) run(op device.Step, steps device.Matrix) {
	units := op.Z.Cols
	if !op.Penalty.Groups.Empty() {
		units = op.Penalty.Groups.Cols - 1
	}
	s.op, s.steps, s.uniform = op, steps, op.Penalty.Uniform()
	s.vectors = !s.uniform && !op.Penalty.Table.Empty() && s.weighted.prepare(&op.Penalty, units)
	s.grid, s.workers = cut(op.Z, op.Lanes, units), resize(s.workers, s.pool.Size())
	s.sums.reset(&s.grid, op.Sums, device.SumCols)
	s.pool.RunIf(s.grid.worthCores(), s.grid.tasks(), s)
	if !op.Sums.Empty() {
		s.sums.finish(&s.grid)
	}
}

func (s *stepper[T]) Do(task, worker int) {
	op, scratch := &s.op, &s.workers[worker].scratch
	record := &scratch.step
	first, last, firstUnit, lastUnit := s.grid.task(task)
	from, to := firstUnit, lastUnit
	if !op.Penalty.Groups.Empty() {
		starts := device.Row[int32](op.Penalty.Groups, 0)
		from, to = int(starts[firstUnit]), int(starts[lastUnit])
	}
	given := op.Penalty.Table.Empty()
	for k := first; k < last; k++ {
		lane := op.Lanes.At(k)
		y, z, step := device.Row[T](op.Y, lane), device.Row[T](op.Z, lane), device.Row[float64](s.steps, lane)[0]
		if !given && s.uniform {
			record.Curve = arith.CurveOf[T](arith.PenaltyIn(device.Row[float64](op.Penalty.Table, lane)), step)
		}
		if op.X.Empty() {
			if s.uniform {
				s.kernels.Prox(z[from:to], y[from:to], &record.Curve)
			} else {
				s.varied(scratch, lane, step, z, y, firstUnit, lastUnit)
			}
			continue
		}
		schedule := device.Row[float64](op.Schedule, lane)
		record.Length, record.X, record.Y, record.Z = to-from, &device.Row[T](op.X, lane)[from], &y[from], &z[from]
		record.Rescale, record.Reflect, record.Relax = T(schedule[device.Rescale]), T(schedule[device.Reflect]), T(schedule[device.Relax])
		switch {
		case given:
			s.kernels.Update(record)
		case s.uniform:
			s.kernels.Step(record)
		default:
			sum := &scratch.sum
			sum.Length, sum.Terms, sum.Dst, sum.Srcs[0], sum.Srcs[1] = record.Length, 2, record.Z, record.X, record.Y
			sum.Scales[0], sum.Scales[1] = T(schedule[device.ReflectX]), T(schedule[device.ReflectY])
			s.kernels.Sum(sum)
			s.varied(scratch, lane, step, z, z, firstUnit, lastUnit)
			s.kernels.Update(record)
		}
		if !op.Sums.Empty() {
			sums := s.sums.slot(&s.grid, task, lane)
			for i, sum := range record.Sums {
				sums[i] = float64(sum)
			}
		}
	}
}

func (s *stepper[T]) varied(scratch *stepScratch[T], lane int, step float64, dst, src []T, first, last int) {
	if !s.vectors || !s.weighted.apply(s.kernels, &scratch.weighted, &s.op.Penalty, lane, step, dst, src, first, last) {
		varied(&s.op.Penalty, lane, step, dst, src, first, last)
	}
}
