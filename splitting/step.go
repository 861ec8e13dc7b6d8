package splitting

import (
	"fmt"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

// A plainStep is the paper's iteration, line for line. It serves a caller's own
// operators, and is the form against which the fused steps are tested.
type plainStep struct {
	a, b    hook.Bound
	scratch device.Matrix
}

func (p *plainStep) Advance(s *hook.State) error {
	plan, x, y, z, t := s.Plan(false), s.X, s.Y, s.Z, p.scratch
	// set makes dst u + sign·c·v, where c is a column of the schedule, or 1.
	const one = device.Column(0)
	set := func(dst, u device.Matrix, sign float64, c device.Column, v device.Matrix) {
		s.Device.Combine(device.Combine{Dst: dst, Lanes: s.Lanes, Table: plan.Schedule, Terms: device.Terms{{Src: u, Scale: 1}, {Src: v, Scale: sign, Times: c}}})
	}
	measure := func(column int, v device.Matrix) {
		if !plan.Sums.Empty() {
			s.Device.Dots(device.Dots{Table: plan.Sums.ColRange(column, 1), Lanes: s.Lanes, Src: v, With: device.Operands{v}})
		}
	}

	// y = J_γA(x)
	if err := p.a.Apply(s.Device, y, x, plan.First); err != nil {
		return fmt.Errorf("the resolvent of A: %w", err)
	}
	set(t, x, -1, one, y)
	if plan.Rescales { // x moves to where the new γ gives the same y
		set(x, y, +1, device.Col(device.Rescale), t)
		set(t, x, -1, one, y)
	}
	measure(device.SumDual, t)

	// z = J_δB((1−λ)x + λy), whose argument is y − (λ−1)(x − y)
	set(t, y, -1, device.Col(device.Reflect), t)
	if err := p.b.Apply(s.Device, z, t, plan.Second); err != nil {
		return fmt.Errorf("the resolvent of B: %w", err)
	}
	measure(device.SumShadow, z)

	// x ← x + κμ(z − y)
	set(t, z, -1, one, y)
	set(x, x, +1, device.Col(device.Relax), t)
	measure(device.SumResidual, t)
	return nil
}
