package splitting

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

// ridge regularises the small least-squares problem, in multiples of the precision.
const ridge = 1e4

// anderson accelerates the map from one check to the next, and asks the device for nothing. It moves x
// to the affine combination of recent results that device.Mix finds.
type anderson struct {
	device            device.Device
	start             device.Matrix // x after the last check
	results, residual []device.Matrix
	mix               device.Mix
	events            device.Twin
}

func newAnderson(arena *device.Arena, x device.Matrix, depth int) *anderson {
	a := &anderson{device: arena.Device, events: arena.Scratch(x.Rows, 1), mix: device.Mix{
		Table: arena.New(device.Float64, x.Rows, depth), Memory: arena.New(device.Float64, x.Rows, device.MixCols(depth)), Ridge: min(ridge*x.Kind.Epsilon(), 1e-5),
	}}
	all := arena.New(x.Kind, (2*depth+1)*x.Rows, x.Cols)
	for slot := range depth {
		a.results = append(a.results, all.RowRange(2*slot*x.Rows, x.Rows))
		a.residual = append(a.residual, all.RowRange((2*slot+1)*x.Rows, x.Rows))
	}
	a.start = all.RowRange(2*depth*x.Rows, x.Rows)
	a.device.Copy(a.start, x)
	return a
}

func (a *anderson) extrapolate(s *hook.State, plan *schedule) {
	d, newest := a.device, (a.mix.Newest+1)%len(a.results)
	d.Combine(device.Combine{Dst: a.results[newest], Lanes: s.Lanes, Terms: device.Terms{{Src: s.X, Scale: 1}}})
	d.Combine(device.Combine{Dst: a.residual[newest], Lanes: s.Lanes, Terms: device.Terms{{Src: s.X, Scale: 1}, {Src: a.start, Scale: -1}}})
	dots := device.Dots{Table: a.mix.Table, Lanes: s.Lanes, Src: a.residual[newest]}
	copy(dots.With[:], a.residual)
	d.Dots(dots)
	a.mix.Newest, a.mix.Lanes, a.mix.Events = newest, s.Lanes, a.happened(s, plan)
	d.Mix(a.mix)
	mixed := device.Combine{Dst: s.X, Lanes: s.Lanes, Table: a.mix.Table}
	for slot, result := range a.results {
		mixed.Terms[slot] = device.Term{Src: result, Scale: 1, Times: device.Col(slot)}
	}
	d.Combine(mixed)
	d.Combine(device.Combine{Dst: a.start, Lanes: s.Lanes, Terms: device.Terms{{Src: s.X, Scale: 1}}})
}

// happened returns the events of the last review, which are left out if there were none.
func (a *anderson) happened(s *hook.State, plan *schedule) device.Matrix {
	all := 0
	for _, lane := range s.Lanes.IDs {
		events := 0
		if s.Moved[lane] {
			events |= device.Moved
		}
		if s.Steps[lane] != plan.current[lane].Step {
			events |= device.Retuned
		}
		a.events.Row(int(lane))[0], s.Moved[lane], all = float64(events), false, all|events
	}
	if all == 0 {
		return device.Matrix{}
	}
	a.events.Push()
	return a.events.Resident
}
