package splitting

import (
	"fmt"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

// A schedule keeps each lane's parameters, and the table of them on the device.
//
// A new step takes effect within one iteration: y is still taken at the old
// step, and x − y is then rescaled. That keeps y and the element of Ay which it implies.
type schedule struct {
	moduli  func(lane int) (a, b Properties)
	scheme  Scheme
	given   []Parameters
	current []Parameters

	table         device.Twin
	first, second request
	// unsettled is set while the table may not match the steps: from a review
	// until one iteration after the last change.
	unsettled bool
}

type request struct{ hook.Request }

func (r *request) on(lanes device.Lanes) *hook.Request {
	r.Lanes = lanes
	return &r.Request
}

func newSchedule(arena *device.Arena, moduli func(int) (a, b Properties), lanes int, options *Options) (*schedule, error) {
	s := &schedule{moduli: moduli, scheme: options.Scheme, given: options.Parameters, current: make([]Parameters, lanes)}
	s.table = arena.NewTwin(lanes, device.ScheduleCols)
	s.first.Steps, s.first.Resident = make([]float64, lanes), s.table.Resident.ColRange(device.Gamma, 1)
	s.second.Steps, s.second.Resident = make([]float64, lanes), s.table.Resident.ColRange(device.Delta, 1)
	for lane := range lanes {
		a, b := moduli(lane)
		p, err := s.scheme.Choose(a, b, s.givenFor(lane))
		if err != nil && lanes > 1 {
			err = fmt.Errorf("lane %d: %w", lane, err)
		}
		if err != nil {
			return nil, err
		}
		s.current[lane] = p
		s.write(lane, p.Step)
	}
	s.table.Push()
	return s, nil
}

func (s *schedule) givenFor(lane int) Parameters {
	if len(s.given) == 0 {
		return Parameters{}
	}
	return s.given[min(lane, len(s.given)-1)]
}

// write fills a lane's row, for an x that belongs to the step before.
func (s *schedule) write(lane int, before float64) {
	p, row := s.current[lane], s.table.Row(lane)
	row[device.Gamma], row[device.Rescale], row[device.Delta] = before, p.Step/before, p.SecondStep()
	row[device.Reflect], row[device.Relax] = 1/(p.Mu-1), p.Kappa*p.Mu
	row[device.ReflectX] = -row[device.Reflect] * row[device.Rescale]
	row[device.ReflectY] = 1 - row[device.ReflectX]
	s.first.Steps[lane], s.second.Steps[lane] = before, row[device.Delta]
}

func (s *schedule) reviewed() { s.unsettled = true }

// update readies the table for an iteration at the wanted steps. It puts back
// those that cannot be taken, and reports whether any step changes.
func (s *schedule) update(lanes []int32, wanted []float64, mayBeNew bool) bool {
	if !s.unsettled && !mayBeNew {
		return false
	}
	s.unsettled = false
	changed := false
	for _, id := range lanes {
		lane := int(id)
		before := s.current[lane].Step
		if wanted[lane] != before {
			given := s.givenFor(lane)
			given.Step = wanted[lane]
			a, b := s.moduli(lane)
			if p, err := s.scheme.Choose(a, b, given); err == nil {
				s.current[lane], s.unsettled = p, true
			}
			wanted[lane] = s.current[lane].Step
		}
		if wanted[lane] != s.first.Steps[lane] || wanted[lane] != before {
			s.write(lane, before)
			changed = true
		}
	}
	if changed {
		s.table.Push()
	}
	return s.unsettled
}
