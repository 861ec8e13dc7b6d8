package operators

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

const (
	// maxInverses is the number of different steps that have an inverse at one time.
	// The loop retunes to a coarse ladder of steps, so lanes tend to share a few.
	maxInverses = 6
	// cheapOrder is the order up to which an eigenbasis is made before it is needed.
	cheapOrder = 128
)

// inverses solves with a dense matrix by one product for each step that is in use.
type inverses struct {
	device device.Device
	invert func(step float64) device.Matrix // in float64, valid until the next call
	slots  []inverse
	// general serves any number of steps, at a greater cost. It is made on first use.
	general     solver
	makeGeneral func() (solver, error)
}

type inverse struct {
	step     float64
	matrix   device.Matrix
	inverted bool
	lanes    laneList
}

func newInverses(arena *device.Arena, like device.Matrix, m *linearMap, symmetric bool) (solver, error) {
	n, count := m.rows, min(like.Rows, maxInverses)
	if err := memory.Check(fmt.Sprintf("inverting a matrix of order %d", n), memory.Product(n, n, 8+count*like.Kind.Size())); err != nil {
		return nil, err
	}
	s := &inverses{device: arena.Device, slots: make([]inverse, count)}
	for i := range s.slots {
		s.slots[i] = inverse{matrix: arena.New(like.Kind, n, n), lanes: newLaneList(arena, like.Rows)}
	}
	if symmetric {
		s.invert = symmetricInverter(arena, m.dense)
		s.makeGeneral = func() (solver, error) { return newEigenbasis(arena, like, m.dense) }
	} else {
		s.invert = generalInverter(arena, m.dense)
		s.makeGeneral = func() (solver, error) { return krylovFor(arena, like, m, false), nil }
	}
	var err error
	if like.Rows > count && n <= cheapOrder {
		s.general, err = s.makeGeneral()
	}
	return s.solve, err
}

func (s *inverses) solve(dst, src device.Matrix, at *hook.Request) (err error) {
	if !s.assign(at) {
		if s.general == nil {
			s.general, err = s.makeGeneral()
			if err != nil {
				return err
			}
		}
		return s.general(dst, src, at)
	}
	for i := range s.slots {
		slot := &s.slots[i]
		if slot.lanes.count == 0 {
			continue
		}
		if !slot.inverted {
			s.device.Gather(device.Gather{Dst: slot.matrix, Src: s.invert(slot.step)})
			slot.inverted = true
		}
		s.device.Product(device.Product{Dst: dst, A: src, B: slot.matrix, Scale: 1, Lanes: slot.lanes.lanes()})
	}
	return nil
}

// assign gives each lane to the slot of its step, and reports whether there are
// enough. A slot is taken over only if no lane still has its step.
func (s *inverses) assign(at *hook.Request) bool {
	for {
		for i := range s.slots {
			s.slots[i].lanes.count = 0
		}
		missing := 0.0
	lanes:
		for _, lane := range at.Lanes.IDs {
			for i := range s.slots {
				if s.slots[i].step == at.Steps[lane] {
					s.slots[i].lanes.add(lane)
					continue lanes
				}
			}
			missing = at.Steps[lane]
		}
		if missing == 0 {
			return true
		}
		var free *inverse
		for i := range s.slots {
			if slot := &s.slots[i]; slot.lanes.count == 0 && (free == nil || free.inverted && !slot.inverted) {
				free = slot
			}
		}
		if free == nil {
			return false
		}
		free.step, free.inverted = missing, false
	}
}

// symmetricInverter inverts I + step·m on the device.
func symmetricInverter(arena *device.Arena, m device.Matrix) func(step float64) device.Matrix {
	d, resident := arena.Device, arena.Share(m)
	work, scratch := arena.New(device.Float64, m.Rows, m.Rows), arena.New(device.Float64, 1, device.InverseScratch(m.Rows))
	return func(step float64) device.Matrix {
		d.Combine(device.Combine{Dst: work, Terms: device.Terms{{Src: resident, Scale: step}}})
		device.AddToDiagonal(d, work, 1)
		device.Invert(d, work, scratch)
		return work
	}
}

// generalInverter inverts I + step·mᵀ on the host. Lanes are rows, so that is the factor they need.
func generalInverter(arena *device.Arena, m device.Matrix) func(step float64) device.Matrix {
	const block = 64 // LAPACK's, which sets the size of its workspace
	n, work := m.Rows, arena.NewTwin(m.Rows, m.Rows)
	from, to := device.Values[float64](m), blas64.General{Rows: n, Cols: n, Stride: n, Data: device.Values[float64](work.Host)}
	pivots, scratch := make([]int, n), make([]float64, block*n)
	return func(step float64) device.Matrix {
		for i := range n {
			for j := range n {
				to.Data[i*n+j] = step * from[j*n+i]
			}
			to.Data[i*n+i]++
		}
		if !lapack64.Getrf(to, pivots) || !lapack64.Getri(to, pivots, scratch, len(scratch)) {
			// Only a false modulus leads here, and the lanes then end as diverged.
			for k := range to.Data {
				to.Data[k] = math.NaN()
			}
		}
		work.Push()
		return work.Resident
	}
}
