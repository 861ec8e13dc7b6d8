// Package hook declares what this module's own operators may offer to the
// iteration loop, beyond splitting.Operator.
package hook

import "github.com/resolvent-solver/resolvent/internal/device"

// A Binder is an operator that works through the device seam.
type Binder interface {
	// HostOnly reports whether it needs its batches in host memory.
	HostOnly() bool
	// Bind puts the operator's data on the arena's device, for batches with the
	// shape and kind of like. Like's entries must not be read. Everything that
	// the result needs is allocated here.
	Bind(arena *device.Arena, like device.Matrix) (Bound, error)
}

// OnAnyDevice reports whether an operator can work away from the host.
func OnAnyDevice(operator any) bool {
	binder, ok := operator.(Binder)
	return ok && !binder.HostOnly()
}

// Bound is an operator that is ready to iterate. It has a Penalty, which the
// loop can fuse with the rest of a step, or else a Resolve.
type Bound struct {
	Penalty device.Separable
	Resolve func(dst, src device.Matrix, at *Request) error
	// Alone may go with a Penalty, as a faster way to its resolvent when nothing is fused with it.
	Alone func(dst, src device.Matrix, at *Request)
}

// A Request says on which lanes, and at what steps, a resolvent is wanted.
type Request struct {
	Lanes    device.Lanes
	Steps    []float64     // by lane
	Resident device.Matrix // the same steps, as one column on the device
}

// Apply evaluates the resolvent.
func (b *Bound) Apply(d device.Device, dst, src device.Matrix, at *Request) error {
	if b.Resolve != nil {
		return b.Resolve(dst, src, at)
	}
	if b.Alone != nil {
		b.Alone(dst, src, at)
		return nil
	}
	d.Prox(device.Prox{Dst: dst, Src: src, Lanes: at.Lanes, Steps: at.Resident, Penalty: b.Penalty})
	return nil
}

// A Driver is a first operator that knows the whole problem, and so judges
// convergence and chooses steps itself. It passes Solve a tensor from
// device.Tensor, whose device is then used as it is.
type Driver interface {
	// Shadow returns where z is to be kept. A Fuser may return an empty matrix.
	Shadow() device.Matrix
	// Review is called at each check.
	Review(*State)
}

// A Fuser is a Driver that does the whole of an iteration in one operation: its
// own resolvent, at the schedule's Gamma, and then the step. Y is left out.
// Step.Sums is given at checks, and may be left unfilled.
type Fuser interface {
	Advance(step device.Step)
}

// A Pacer is a Driver that plans its steps ahead. Pace is called before each
// iteration, counted from 0, and may change the steps as Review may.
type Pacer interface {
	Pace(iteration int, lanes []int32, steps []float64)
}

// State is the batch at a check. Slices are indexed by lane.
type State struct {
	Iteration int // how many are done
	X, Y, Z   device.Matrix
	Lanes     device.Lanes  // those still running
	Sums      device.Matrix // of the last step, on the host
	Delta     []float64     // the step of B's resolvent in the last step

	// The rest is for Review to change.

	// Steps holds γ. The loop fits the other parameters to a new value and
	// rescales x. It puts back a value that is inadmissible. A Driver gives its
	// first step in Options.Parameters, and leaves alone one that its user fixed.
	Steps []float64
	// Done retires a lane as converged.
	Done []bool
	// Moved says that a lane's operator or its x has been changed, which voids its history.
	Moved []bool
	// Interval is the number of iterations to the next check.
	Interval int
}
