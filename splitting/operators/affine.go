package operators

import (
	"fmt"
	"math"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// A solver sets each lane of dst to (I + step·M)⁻¹ of that lane of src.
type solver = func(dst, src device.Matrix, at *hook.Request) error

type affine struct {
	anywhere
	matrix     *linearMap
	symmetric  bool
	offset     vectors
	properties func() splitting.Properties
}

// Affine is w ↦ m·w + offset, for any square matrix. A nil offset is zero. For a
// symmetric m it is the gradient of wᵀmw/2 + offsetᵀw.
//
// A dense matrix is inverted once for each step, and a sparse one is solved by
// conjugate gradients to rounding error. The modulus is the least eigenvalue of
// the symmetric part. Above order 512 it is a proved bound below that, for a
// sparse matrix Gershgorin's, on which [Assume] can improve.
func Affine(m matrix.Matrix, offset []float64) splitting.Operator {
	checked, err := newLinearMap(m)
	if err == nil && checked.rows != checked.cols {
		err = fmt.Errorf("the matrix is %d×%d, and must be square", checked.rows, checked.cols)
	}
	a := &affine{matrix: checked}
	if err == nil {
		a.offset, err = vectorsOf("offset", offset, checked.rows)
	}
	if err != nil {
		return refuse("Affine", err)
	}
	discs := newDiscs(checked)
	eigenvalues := discs.span()
	a.symmetric, a.properties = discs.symmetric(), sync.OnceValue(func() splitting.Properties { return a.prove(eigenvalues) })
	return operator{a}
}

func (a *affine) prove(eigenvalues span) splitting.Properties {
	m, p := a.matrix, splitting.Properties{Linear: true, Tight: eigenvalues.low == eigenvalues.high}
	if !m.isSparse() || m.rows <= denseOrder {
		if dense, err := m.toDense(); err == nil {
			eigenvalues = eigenvalues.narrowed(dense)
		}
	}
	p.Lipschitz = eigenvalues.radius()
	if !a.symmetric {
		p.Lipschitz = math.Sqrt(gramSpan(m, device.Matrix{}).high)
	}
	p.Modulus = eigenvalues.modulus(min(m.rows, 1<<14), min(p.Lipschitz, math.MaxFloat64))
	if math.IsInf(p.Lipschitz, 0) {
		p.Lipschitz, p.Modulus = 0, eigenvalues.low
	}
	return p
}

func (a *affine) Properties(int) splitting.Properties { return a.properties() }

func (a *affine) Bind(arena *device.Arena, like device.Matrix) (hook.Bound, error) {
	if err := hasLength(like, a.matrix.cols, "columns in the matrix"); err != nil {
		return hook.Bound{}, err
	}
	offset, err := a.offset.bind(arena, like)
	if err != nil {
		return hook.Bound{}, err
	}
	solve, err := newSolver(arena, like, a.matrix, a.symmetric)
	return withOffset(arena, like, solve, offset, 1), err
}

// newSolver prepares to solve with a square matrix, for batches like like.
func newSolver(arena *device.Arena, like device.Matrix, m *linearMap, symmetric bool) (solver, error) {
	if !m.isSparse() {
		return newInverses(arena, like, m, symmetric)
	}
	return krylovFor(arena, like, m, symmetric), nil
}

// withOffset returns the resolvent of w ↦ Mw + sign·offset, from that of M.
func withOffset(arena *device.Arena, like device.Matrix, solve solver, offset device.Matrix, sign float64) hook.Bound {
	side := arena.New(like.Kind, like.Rows, like.Cols)
	return hook.Bound{Resolve: func(dst, src device.Matrix, at *hook.Request) error {
		arena.Device.Combine(device.Combine{Dst: side, Lanes: at.Lanes, Table: at.Resident, Terms: device.Terms{
			{Src: src, Scale: 1}, {Src: offset, Scale: -sign, Times: firstColumn},
		}})
		return solve(dst, side, at)
	}}
}
