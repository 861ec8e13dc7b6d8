package splitting

import (
	"context"
	"errors"
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

// A loop is the one iteration that every solver in this module runs.
type loop struct {
	hook.State
	options *Options
	report  []Lane

	plan     *schedule
	running  device.Twin // the lanes' numbers
	sums     device.Twin
	anderson *anderson
}

// Iterate is the loop under Solve, for this module's own solvers, which know their whole problem and so
// bring their own stepper. Its types are internal. Moduli gives the properties of A and B in a lane.
func Iterate(ctx context.Context, batch hook.Batch, stepper hook.Stepper, moduli func(lane int) (a, b Properties), options Options) ([]Lane, error) {
	if err := options.complete(batch.X); err != nil {
		return nil, err
	}
	arena := device.Arena{Device: batch.Device}
	defer arena.Release()
	l, err := newLoop(&arena, batch, moduli, &options)
	if err != nil {
		return nil, err
	}
	return l.report, l.run(ctx, stepper)
}

// run iterates until every lane has a status. It allocates nothing.
func (l *loop) run(ctx context.Context, stepper hook.Stepper) error {
	for len(l.Lanes.IDs) > 0 {
		for left := min(l.Interval, l.options.MaxIterations-l.Iteration); left > 0; left-- {
			l.Checking = left == 1
			if err := stepper.Advance(&l.State); err != nil {
				return err
			}
			l.Iteration++
		}
		if err := l.check(ctx, stepper); err != nil {
			return err
		}
	}
	return l.Device.Sync()
}

func (l *loop) nextPlan(newSteps bool) hook.Plan {
	plan := hook.Plan{Schedule: l.plan.table.Resident, First: l.plan.first.on(l.Lanes), Second: l.plan.second.on(l.Lanes)}
	plan.Rescales = l.plan.update(l.Lanes.IDs, l.Steps, newSteps)
	if l.Checking {
		plan.Sums = l.sums.Resident
	}
	return plan
}

// check brings back the lanes' sums, and retires the lanes that have finished.
func (l *loop) check(ctx context.Context, stepper hook.Stepper) error {
	l.sums.Fetch()
	if err := l.Device.Sync(); err != nil {
		return err
	}
	stepper.Review(&l.State)
	l.plan.reviewed()
	cutShort := StatusOf(ctx)
	if cutShort == "" && l.Iteration >= l.options.MaxIterations {
		cutShort = MaxIterations
	}
	kept := l.Lanes.IDs[:0]
	for _, lane := range l.Lanes.IDs {
		report, sums := &l.report[lane], l.sums.Row(int(lane))
		report.Iterations, report.Parameters = l.Iteration, l.plan.current[lane]
		report.Movement = report.Parameters.Kappa * report.Parameters.Mu * math.Sqrt(sums[device.SumResidual])
		switch size := sums[device.SumResidual] + sums[device.SumShadow] + sums[device.SumDual]; {
		case math.IsNaN(size) || math.IsInf(size, 0):
			report.Status = Diverged
		case l.Done[lane]:
			report.Status = Optimal
		case cutShort != "":
			report.Status = cutShort
		default:
			kept = append(kept, lane)
		}
	}
	if len(kept) < len(l.Lanes.IDs) {
		l.Lanes = device.Lanes{IDs: kept, Resident: l.running.Resident.ColRange(0, len(kept))}
		l.Device.Copy(l.Lanes.Resident, l.running.Host.ColRange(0, len(kept)))
	}
	if l.anderson != nil && len(kept) > 0 {
		l.anderson.extrapolate(&l.State, l.plan)
	}
	if l.options.Progress != nil {
		l.options.Progress(Progress{Iteration: l.Iteration, Running: len(kept), Lanes: l.report})
	}
	return nil
}

// StatusOf returns TimeLimit or Interrupted once ctx has ended, and is empty until then.
func StatusOf(ctx context.Context) Status {
	switch err := ctx.Err(); {
	case err == nil:
		return ""
	case errors.Is(err, context.DeadlineExceeded):
		return TimeLimit
	}
	return Interrupted
}

func newLoop(arena *device.Arena, batch hook.Batch, moduli func(int) (a, b Properties), options *Options) (_ *loop, err error) {
	lanes := batch.X.Rows
	l := &loop{options: options, report: make([]Lane, lanes)}
	l.plan, err = newSchedule(arena, moduli, lanes, options)
	if err != nil {
		return nil, err
	}
	ids := make([]int32, lanes)
	l.running, l.sums = arena.TwinOf(device.Of(ids, 1)), arena.NewTwin(lanes, device.SumCols)
	l.State = hook.State{
		Batch: batch, Plan: l.nextPlan, Lanes: device.Lanes{IDs: ids, Resident: l.running.Resident}, Sums: l.sums.Host, Delta: l.plan.second.Steps,
		Steps: make([]float64, lanes), Done: make([]bool, lanes), Moved: make([]bool, lanes), Interval: options.CheckEvery,
	}
	for lane := range ids {
		ids[lane], l.Steps[lane] = int32(lane), l.plan.current[lane].Step
	}
	l.running.Push()
	if options.Anderson > 0 {
		l.anderson = newAnderson(arena, batch.X, options.Anderson)
	}
	return l, nil
}
