package hook

import (
	"fmt"
	"math"

	"gorgonia.org/tensor"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// Resolver is the resolvent of a splitting.Operator.
type Resolver interface {
	Resolve(dst, src *tensor.Dense, lanes []int32, steps []float64) error
}

// Bind prepares any operator. One that is no Binder is called through tensors.
func Bind(operator Resolver, arena *device.Arena, like device.Matrix) (Bound, error) {
	if binder, ok := operator.(Binder); ok {
		return binder.Bind(arena, like)
	}
	// A loop passes the same few matrices every time.
	tensors := map[device.Matrix]*tensor.Dense{}
	wrap := func(m device.Matrix) *tensor.Dense {
		if tensors[m] == nil {
			tensors[m] = device.Tensor(nil, m)
		}
		return tensors[m]
	}
	return Bound{Resolve: func(dst, src device.Matrix, at *Request) error {
		return operator.Resolve(wrap(dst), wrap(src), at.Lanes.IDs, at.Steps)
	}}, nil
}

// Resolve gives a Binder the Resolve method of splitting.Operator. It refuses a
// step at which the resolvent is not single-valued.
func Resolve(operator Binder, modulus func(lane int) float64, dst, src *tensor.Dense, lanes []int32, steps []float64) error {
	to, err := device.View(dst)
	if err != nil {
		return err
	}
	from, err := device.View(src)
	switch {
	case err != nil:
		return err
	case to.Host == nil || from.Host == nil || to.Host == from.Host || to.Rows != from.Rows || to.Cols != from.Cols || to.Kind != from.Kind:
		return fmt.Errorf("dst and src must be distinct tensors in host memory, of one shape and type")
	case len(steps) != to.Rows:
		return fmt.Errorf("there are %d steps for %d lanes", len(steps), to.Rows)
	case len(lanes) == 0:
		return nil
	}
	var engine *tensorops.Engine
	return tensorops.ProviderOf(engine).Run(device.Work{HostOnly: "the tensors are on the host", Quiet: true}, func(d device.Device) error {
		arena := device.Arena{Device: d}
		defer arena.Release()
		bound, err := operator.Bind(&arena, to)
		if err != nil {
			return err
		}
		for k, lane := range lanes {
			if lane < 0 || int(lane) >= to.Rows || k > 0 && lane <= lanes[k-1] {
				return fmt.Errorf("lane %d is out of order, or not one of the %d", lane, to.Rows)
			}
			if step, m := steps[lane], modulus(int(lane)); !(step > 0 && step <= math.MaxFloat64 && 1+step*m > 0) {
				return fmt.Errorf("0 < step < ∞ and 1 + step·modulus > 0 must hold: lane %d has step %g and modulus %g", lane, step, m)
			}
		}
		at := Request{Lanes: device.Lanes{IDs: lanes, Resident: device.Of(lanes, 1)}, Steps: steps, Resident: device.Of(steps, len(steps))}
		return bound.Apply(d, to, from, &at)
	})
}
