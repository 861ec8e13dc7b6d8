package operators

import (
	"cmp"
	"fmt"
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

const (
	// dependent is the share of a row that may remain outside the span of the
	// earlier ones while it counts as their combination.
	dependent = 1e-11
	// contradiction is the relative error beyond which such a row contradicts them.
	contradiction = 1e-8
)

// subspace is {w : basis·w = coordinates}, where the basis has orthonormal rows.
type subspace struct {
	anywhere
	length      int
	basis       device.Matrix
	coordinates vectors
}

// AffineSubspace is the constraint c·w = d, where a nil d is zero. Equations may
// repeat one another, but not contradict. It keeps a dense basis of the rows of c.
func AffineSubspace(c matrix.Matrix, d []float64) splitting.Operator {
	s, err := newSubspace(c, d)
	switch {
	case err != nil:
		return refuse("AffineSubspace", err)
	case s.basis.Empty():
		return L1(0)
	}
	return operator{s}
}

// newSubspace orthogonalises the equations by Gram–Schmidt, done twice for accuracy.
func newSubspace(c matrix.Matrix, d []float64) (*subspace, error) {
	m, err := newLinearMap(c)
	if err != nil {
		return nil, err
	}
	sides, err := vectorsOf("right-hand side", d, m.rows)
	if err != nil {
		return nil, err
	}
	rows, err := m.toDense()
	if err != nil {
		return nil, err
	}
	// Each equation is a row, followed by its right-hand side in every lane.
	n, lanes := m.cols, sides.Cols/m.rows
	equations, err := hostMatrix(min(m.rows, n+1), n+lanes)
	if err != nil {
		return nil, err
	}
	s, overlaps, sizes := &subspace{length: n}, device.Of(make([]float64, m.rows), 1), make([]float64, lanes)
	return s, onHost(func(host device.Device) error {
		rank := 0
		for i := range m.rows {
			next, basis := equations.RowRange(rank, 1), equations.RowRange(0, rank)
			host.Copy(next.ColRange(0, n), rows.RowRange(i, 1))
			host.Gather(device.Gather{Dst: next.ColRange(n, lanes), Src: sides.rows(m.rows).ColRange(i, 1), Transpose: true})
			equation := device.Row[float64](next, 0)
			before := norm(equation[:n])
			for range 2 {
				host.Product(device.Product{Dst: overlaps.ColRange(0, rank), A: next.ColRange(0, n), B: basis.ColRange(0, n), TransB: true, Scale: 1})
				host.Product(device.Product{Dst: next, A: overlaps.ColRange(0, rank), B: basis, Scale: -1, Add: true})
			}
			if after := norm(equation[:n]); after > dependent*before && rank < n {
				host.Combine(device.Combine{Dst: next, Terms: device.Terms{{Src: next, Scale: 1 / after}}})
				for lane, side := range equation[n:] {
					sizes[lane] = math.Hypot(sizes[lane], side)
				}
				rank++
				continue
			}
			for lane, side := range equation[n:] {
				if math.Abs(side) > contradiction*before*sizes[lane] {
					return fmt.Errorf("equation %d contradicts the earlier ones in lane %d, so the subspace is empty", i, lane)
				}
			}
		}
		s.basis, s.coordinates = equations.Block(0, 0, rank, n), vectors{device.Of(make([]float64, lanes*rank), 1), sides.what}
		if rank > 0 {
			host.Gather(device.Gather{Dst: s.coordinates.rows(rank), Src: equations.Block(0, n, rank, lanes), Transpose: true})
		}
		return nil
	})
}

func (*subspace) Properties(int) splitting.Properties { return splitting.Properties{Projection: true} }

func (s *subspace) Bind(arena *device.Arena, like device.Matrix) (hook.Bound, error) {
	if err := cmp.Or(hasLength(like, s.length, "columns in the matrix"), s.coordinates.fits(s.basis.Rows, like.Rows)); err != nil {
		return hook.Bound{}, err
	}
	d, basis, excess := arena.Device, arena.ShareAs(like.Kind, s.basis), arena.New(like.Kind, like.Rows, s.basis.Rows)
	coordinates, err := s.coordinates.bind(arena, excess)
	return hook.Bound{Resolve: func(dst, src device.Matrix, at *hook.Request) error {
		d.Combine(device.Combine{Dst: excess, Lanes: at.Lanes, Terms: device.Terms{{Src: coordinates, Scale: -1}}})
		d.Product(device.Product{Dst: excess, A: src, B: basis, TransB: true, Scale: 1, Add: true, Lanes: at.Lanes})
		d.Combine(device.Combine{Dst: dst, Lanes: at.Lanes, Terms: device.Terms{{Src: src, Scale: 1}}})
		d.Product(device.Product{Dst: dst, A: excess, B: basis, Scale: -1, Add: true, Lanes: at.Lanes})
		return nil
	}}, err
}
