package hessian

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// The explicit form holds H and (H + shift·I)⁻¹ as dense matrices. Both follow
// the working set by bordering, so a whole path costs about one factorisation
// for each value of the shift.
type explicit struct {
	of       *curvature
	fill     func(dst device.Matrix, first int, rough bool)
	capacity func(order int) int

	gram, inverse square
	shift         float64
	// The inverse is in float32 if solves are and the shift allows it. Otherwise they use a copy.
	narrow narrowed
	wide   bool // float32 has been given up
	// onlyGuides says that no gradient comes from H, so it need be no more exact than its inverse.
	onlyGuides bool
	rough      bool          // some of H was summed in float32
	host       device.Matrix // a copy of gram, while it is current
}

// leastBordered is the least shift, over the trace of H, at which the errors of bordering stay small. Below it each set gets a new inverse.
const leastBordered = 1e-6

// leastNarrow is the least shift, over the norm of H, at which an inverse in float32 is a good guide.
const leastNarrow = 1e-4

// A square is a matrix that grows in place.
type square struct {
	kind  device.Kind
	room  device.Matrix
	order int
}

func (s *square) matrix() device.Matrix { return s.room.Block(0, 0, s.order, s.order) }

// keep cuts the matrix down to some of its rows and columns, and makes room for order n.
func (s *square) keep(arena *device.Arena, kept []int32, n int, capacity func(int) int) {
	d, inPlace := arena.Device, true
	for to, from := range kept {
		inPlace = inPlace && to == int(from)
	}
	old, oldRoom := s.matrix(), s.room
	s.order = len(kept)
	if inPlace && n <= s.room.Rows {
		return
	}
	if n > s.room.Rows {
		side := capacity(n)
		s.room = d.New(s.kind, side, side)
		defer d.Release(oldRoom)
	}
	if inPlace {
		d.Copy(s.matrix(), old.Block(0, 0, s.order, s.order))
		return
	}
	// Rows only move up, so a band at a time can be compacted in place.
	picks, band := arena.Share(vec.Row(kept)), arena.New(s.kind, min(64, s.order), s.order)
	for top := 0; top < s.order; top += band.Rows {
		part := band.RowRange(0, min(band.Rows, s.order-top))
		d.Gather(device.Gather{Dst: part, Src: old, Rows: picks.ColRange(top, part.Rows), Cols: picks})
		d.Copy(s.matrix().RowRange(top, part.Rows), part)
	}
}

func (h *explicit) update(kept []int32) {
	arena := device.Arena{Device: h.of.device}
	defer arena.Release()
	h.host, h.narrow.fresh = device.Matrix{}, false
	if h.inverse.order < h.gram.order || 3*len(kept) < 2*h.gram.order || h.shift < leastBordered*h.of.total*float64(h.gram.order) {
		h.inverse.keep(&arena, nil, h.of.size, h.capacity)
	} else {
		h.shrinkInverse(&arena, kept)
	}
	h.gram.keep(&arena, kept, h.of.size, h.capacity)
	h.gram.order = h.of.size
	if len(kept) < h.of.size {
		rough := h.onlyGuides && (h.inverse.kind == device.Float32 || h.mayBeRough(h.shift))
		h.rough = rough || h.rough && len(kept) > 0
		h.fill(h.gram.matrix(), len(kept), rough)
		h.of.device.Mirror(h.gram.matrix())
	}
}

// mayBeRough reports whether H is costly, and a shift would hide the errors of sums in float32.
func (h *explicit) mayBeRough(shift float64) bool {
	const leastCost, leastShift = 2e6, 1e-5
	m := float64(h.of.size)
	return !h.of.precise && m*h.of.block.Cost() > leastCost && shift >= leastShift*h.of.total*m
}

// shrinkInverse takes the Schur complement of the columns that leave.
func (h *explicit) shrinkInverse(arena *device.Arena, kept []int32) {
	d, old := h.of.device, h.inverse.matrix()
	stays := make([]bool, old.Rows)
	for _, k := range kept {
		stays[k] = true
	}
	var leaving []int32
	for k, stay := range stays {
		if !stay {
			leaving = append(leaving, int32(k))
		}
	}
	if len(leaving) == 0 {
		h.inverse.keep(arena, kept, h.of.size, h.capacity)
		return
	}
	picks, q, kind := arena.Share(vec.Row(leaving)), len(leaving), old.Kind
	corner, border, solved := arena.New(kind, q, q), arena.New(kind, q, len(kept)), arena.New(kind, q, len(kept))
	d.Gather(device.Gather{Dst: corner, Src: old, Rows: picks, Cols: picks})
	d.Gather(device.Gather{Dst: border, Src: old, Rows: picks, Cols: arena.Share(vec.Row(kept))})
	invert(d, corner)
	d.Product(device.Product{Dst: solved, A: corner, B: border, Scale: 1})
	h.inverse.keep(arena, kept, h.of.size, h.capacity)
	d.Product(device.Product{Dst: h.inverse.matrix(), A: border, TransA: true, B: solved, Scale: -1, Add: true, Lower: true})
	d.Mirror(h.inverse.matrix())
}

// suit gives the inverse the kind that solves of a kind need at a shift. A change empties it.
func (h *explicit) suit(kind device.Kind, shift float64) {
	arena := device.Arena{Device: h.of.device}
	defer arena.Release()
	if kind == device.Float32 && (h.wide || !(shift >= leastNarrow*h.norm(&arena))) {
		kind = device.Float64
	}
	if kind != h.inverse.kind {
		h.of.device.Release(h.inverse.room)
		h.inverse, h.wide = square{kind: kind}, kind == device.Float64
		h.inverse.keep(&arena, nil, h.of.size, h.capacity)
	}
	if h.rough && kind == device.Float64 && !h.mayBeRough(shift) {
		h.shift = shift
		h.update(nil)
	}
}

// norm returns the Frobenius norm of H, which bounds its eigenvalues.
func (h *explicit) norm(arena *device.Arena) float64 {
	gram, squares := h.gram.matrix(), arena.NewTwin(h.of.size, 1)
	h.of.device.Dots(device.Dots{Table: squares.Resident, Src: gram, With: device.Operands{gram}})
	squares.Pull()
	return math.Sqrt(vec.Norm1(device.Values[float64](squares.Host)))
}

// factor brings the inverse up to the whole set, at that shift and for solves of that kind.
func (h *explicit) factor(shift float64, kind device.Kind) {
	if nearly(shift, h.shift) && h.inverse.order == h.of.size && (kind == device.Float32 || h.inverse.kind == kind) {
		return
	}
	h.suit(kind, shift)
	d, known := h.of.device, h.inverse.order
	if !nearly(shift, h.shift) || 2*known < h.of.size {
		known = 0
	}
	h.inverse.order, h.shift, h.narrow.fresh = h.of.size, shift, false
	gram, inverse, added := h.gram.matrix(), h.inverse.matrix(), h.of.size-known
	corner := inverse.Block(known, known, added, added)
	d.Gather(device.Gather{Dst: corner, Src: gram.Block(known, known, added, added)})
	device.AddToDiagonal(d, corner, shift)
	if known == 0 {
		invert(d, corner)
		return
	}
	solved := d.New(inverse.Kind, added, known)
	defer d.Release(solved)
	old, edge := inverse.Block(0, 0, known, known), inverse.Block(known, 0, added, known)
	d.Gather(device.Gather{Dst: edge, Src: gram.Block(known, 0, added, known)})
	d.Product(device.Product{Dst: solved, A: edge, B: old, Scale: 1})
	d.Product(device.Product{Dst: corner, A: solved, B: edge, TransB: true, Scale: -1, Add: true, Lower: true})
	invert(d, corner)
	d.Product(device.Product{Dst: edge, A: corner, B: solved, Scale: -1})
	d.Product(device.Product{Dst: old, A: solved, TransA: true, B: edge, Scale: -1, Add: true, Lower: true})
	d.Mirror(inverse)
}

func nearly(a, b float64) bool { return a <= b*(1+1e-12) && b <= a*(1+1e-12) }

func (h *explicit) bind(*device.Arena, device.Matrix) Solve {
	return func(dst, rhs device.Matrix, shift float64, lanes device.Lanes) {
		h.factor(shift, dst.Kind)
		h.of.device.Product(device.Product{Dst: dst, A: rhs, B: h.narrow.of(h.of.device, h.inverse.matrix(), dst.Kind), TransB: true, Symmetric: true, Scale: 1, Lanes: lanes})
	}
}

// onHost returns H in host memory.
func (h *explicit) onHost() device.Matrix {
	if h.of.device.OnHost() {
		return h.gram.matrix()
	}
	if h.host.Empty() {
		h.host = device.Of(make([]float64, h.of.size*h.of.size), h.of.size)
		h.of.device.Copy(h.host, h.gram.matrix())
	}
	return h.host
}

func (h *explicit) costs() (solve, refactor float64) {
	m := float64(h.of.size)
	return m * m, m * m * m / 2
}

func (h *explicit) release() {
	h.of.device.Release(h.gram.room)
	h.of.device.Release(h.inverse.room)
	h.of.device.Release(h.narrow.copy)
}
