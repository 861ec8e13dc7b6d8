package hook

import (
	"fmt"

	"github.com/resolvent-solver/resolvent/internal/device"
)

// A Stepper is what the loop drives. The loop owns the parameters, the list of
// running lanes, acceleration and the limits.
type Stepper interface {
	// Advance takes the running lanes through one iteration, with the coefficients
	// that s.Plan returns. It may put off the work until a plan asks for sums.
	Advance(s *State) error
	// Review is called at each check, to retire lanes and choose steps.
	Review(s *State)
}

// A Batch is the iterates, a lane to a row. A stepper that keeps no y or z leaves them empty.
type Batch struct {
	Device  device.Device
	X, Y, Z device.Matrix
}

// A Plan is the coefficients of one iteration.
type Plan struct {
	// Schedule has a row for each lane. Sums is to be filled before a check, and is otherwise empty.
	Schedule, Sums device.Matrix
	// First and Second are the steps of the two resolvents.
	First, Second *Request
	// Rescales says that some lane's step has just changed.
	Rescales bool
}

// State is the batch between iterations. Slices are indexed by lane.
type State struct {
	Batch
	Iteration int          // how many are done
	Lanes     device.Lanes // those still running
	// Checking says that a check follows this iteration. What a stepper fetches now, it has for its review.
	Checking bool
	Sums     device.Matrix // of the last step, on the host
	Delta    []float64     // the step of B's resolvent in the last step
	// Plan readies the next iteration. A stepper says whether it has changed Steps since the last review.
	Plan func(newSteps bool) Plan

	// The rest is for the stepper to change.

	// Steps holds γ. The loop fits the other parameters to a new value and
	// rescales x. It puts back a value that is inadmissible. A solver gives its
	// first step in Options.Parameters, and leaves alone one that its user fixed.
	Steps []float64
	// Done retires a lane as converged.
	Done []bool
	// Moved says that a lane's operator or its x has been changed, which voids its history.
	Moved []bool
	// Interval is the number of iterations to the next check.
	Interval int
}

// Fused advances two bound operators, with as much as possible in one pass of the
// device: the update of x, the sums, and B's resolvent too if that is a Penalty.
type Fused struct {
	a, b      Bound
	reflected device.Matrix // only when B is not a Penalty
}

// NewFused prepares for batches like the one given.
func NewFused(arena *device.Arena, a, b Bound, like device.Matrix) *Fused {
	f := &Fused{a: a, b: b}
	if b.Resolve != nil {
		f.reflected = arena.New(like.Kind, like.Rows, like.Cols)
	}
	return f
}

// Advance is the first half of a Stepper.
func (f *Fused) Advance(s *State) error {
	plan := s.Plan(false)
	if err := f.a.Apply(s.Device, s.Y, s.X, plan.First); err != nil {
		return fmt.Errorf("the resolvent of A: %w", err)
	}
	if f.b.Resolve != nil {
		s.Device.Combine(device.Combine{Dst: f.reflected, Lanes: s.Lanes, Table: plan.Schedule, Terms: device.Terms{
			{Src: s.X, Scale: 1, Times: device.Col(device.ReflectX)},
			{Src: s.Y, Scale: 1, Times: device.Col(device.ReflectY)},
		}})
		if err := f.b.Resolve(s.Z, f.reflected, plan.Second); err != nil {
			return fmt.Errorf("the resolvent of B: %w", err)
		}
	}
	s.Device.Step(device.Step{X: s.X, Y: s.Y, Z: s.Z, Lanes: s.Lanes, Schedule: plan.Schedule, Penalty: f.b.Penalty, Sums: plan.Sums})
	return nil
}
