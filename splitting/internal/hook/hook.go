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
