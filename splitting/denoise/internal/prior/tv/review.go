package tv

import (
	"cmp"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

const (
	// samplesPerRun bounds the work between two chances to notice an interruption.
	samplesPerRun = 1 << 30
	// recentreEvery is the number of iterations for which a proximal term keeps its centre.
	recentreEvery = 2
)

// certificates are the tables with which a batch is reviewed.
type certificates struct {
	penalties, schedule, sums device.Twin
	shares                    device.Twin // of the noisy image and of the centre, in the target
	filtered                  device.Twin
	iteration                 int
}

func newCertificates(arena *device.Arena, lanes int) certificates {
	return certificates{
		penalties: arena.NewTwin(lanes, arith.PenaltyCols), schedule: arena.NewTwin(lanes, device.ScheduleCols),
		sums: arena.NewTwin(lanes, device.AssessCols), shares: arena.NewTwin(lanes, 2), filtered: arena.TwinOf(device.Of(make([]int32, lanes), 1)),
	}
}

// filter returns those of some lanes that pass a test. The next call overwrites the list.
func (b *batch) filter(among []int32, test func(*lane) bool) device.Lanes {
	ids := device.Row[int32](b.filtered.Host, 0)[:0]
	for _, id := range among {
		if test(&b.lanes[id]) {
			ids = append(ids, id)
		}
	}
	if len(ids) > 0 {
		b.filtered.Push()
	}
	return device.Lanes{IDs: ids, Resident: b.filtered.Resident.ColRange(0, len(ids))}
}

// assess computes the lanes' certificates.
func (b *batch) assess(lanes device.Lanes) error {
	if len(lanes.IDs) == 0 {
		return nil
	}
	b.schedule.Push()
	b.device.(device.Stencils).Assess(device.Assess{
		Stencil: b.stencil, Noisy: b.exact, U: b.u, X: b.x, Lanes: lanes,
		Schedule: b.schedule.Resident, Penalties: b.penalties.Resident, Sums: b.sums.Resident,
	})
	b.sums.Pull()
	if err := b.device.Sync(); err != nil {
		return err
	}
	for _, id := range lanes.IDs {
		b.lanes[id].certify(b.sums.Row(int(id)), b.iteration)
	}
	return nil
}

// Review checks the lanes that are due. Each plans its own checks, so that its
// result does not depend on the others.
func (b *batch) Review(s *hook.State) {
	b.iteration = s.Iteration
	for _, id := range s.Lanes.IDs {
		// A penalty that was divided by a number has the same resolvent at a step that is divided by it.
		row := b.schedule.Row(int(id))
		row[device.Reflect], row[device.Delta] = s.Delta[id]/s.Steps[id], s.Delta[id]*b.shares.Row(int(id))[0]
	}
	trace := b.queue.settings.Trace
	if b.assess(b.filter(s.Lanes.IDs, func(l *lane) bool { return l.task.FixedIterations == 0 && (trace || l.nextCheck == s.Iteration) })) != nil {
		return // the loop reports a device's failure
	}
	underWay := float64(len(b.lanes) - len(s.Lanes.IDs))
	for _, id := range s.Lanes.IDs {
		lane := &b.lanes[id]
		if trace {
			lane.Trace = append(lane.Trace, lane.Certificate)
		}
		if lane.nextCheck == s.Iteration {
			s.Done[id] = lane.check(s.Iteration)
		}
		underWay += float64(s.Iteration) / (1 + max(lane.expectedEnd, float64(s.Iteration)))
	}
	b.queue.report(underWay)
	if b.target != b.noisy && s.Iteration%recentreEvery == 0 {
		b.recentre(b.filter(s.Lanes.IDs, func(l *lane) bool { return l.nextCheck > s.Iteration }))
	}
	s.Interval = b.interval(s.Iteration, s.Lanes.IDs)
}

// recentre moves the centre of the lanes' proximal terms to u.
func (b *batch) recentre(lanes device.Lanes) {
	if len(lanes.IDs) > 0 {
		b.device.Combine(device.Combine{Dst: b.target, Lanes: lanes, Table: b.shares.Resident, Terms: device.Terms{
			{Src: b.noisy, Scale: 1, Times: device.Col(0)}, {Src: b.u, Scale: 1, Times: device.Col(1)},
		}})
	}
}

// interval returns the number of iterations until the next review.
func (b *batch) interval(iteration int, lanes []int32) int {
	if b.queue.settings.Trace {
		return 1
	}
	interval := min(longestRun, max(2, samplesPerRun/(len(lanes)*b.u.Cols)))
	if b.target != b.noisy {
		interval = min(interval, recentreEvery-iteration%recentreEvery)
	}
	for _, id := range lanes {
		if next := b.lanes[id].nextCheck; next > iteration {
			interval = min(interval, next-iteration)
		}
	}
	return interval
}

// assessInterrupted certifies the lanes that the end of the context left running.
func (b *batch) assessInterrupted(status splitting.Status) error {
	stopped := b.filter(b.all, func(l *lane) bool { return l.nextCheck > b.iteration })
	if err := b.assess(stopped); err != nil {
		return err
	}
	for _, id := range stopped.IDs {
		lane := &b.lanes[id]
		lane.Status = cmp.Or(lane.certifiedStatus(), status)
	}
	return nil
}
