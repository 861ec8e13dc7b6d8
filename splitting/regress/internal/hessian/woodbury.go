package hessian

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
)

// The woodbury form factors the side of the rows, for a set with many more columns.
// By Woodbury's identity (H + shift·I)⁻¹ = (I − Zᵀ·C·Z)/shift, where C inverts
// Z·Zᵀ + shift/weights on the vectors that add up to zero.
type woodbury struct {
	of             *curvature
	outer, inverse device.Matrix
	shift          float64
	narrow         narrowed
}

func (h *woodbury) update([]int32) {
	if n := h.of.rows; h.outer.Empty() {
		h.outer, h.inverse = h.of.device.New(device.Float64, n, n), h.of.device.New(device.Float64, n, n)
	}
	h.of.block.(design.Plain).Outer(h.outer)
	h.shift = 0
}

func (h *woodbury) factor(shift float64) {
	if nearly(shift, h.shift) {
		return
	}
	d, n := h.of.device, h.of.rows
	arena := device.Arena{Device: d}
	defer arena.Release()
	h.shift, h.narrow.fresh = shift, false
	ones, weights := h.of.ones, arena.New(device.Float64, 1, n)
	d.Combine(device.Combine{Dst: weights, Constant: 1e-30 * h.of.total, Terms: device.Terms{{Src: h.of.weights, Scale: 1}}})
	d.Copy(h.inverse, h.outer)
	diagonal := h.inverse.Diagonal()
	d.Combine(device.Combine{Dst: diagonal, Table: weights.Reshaped(n, 1), Terms: device.Terms{
		{Src: diagonal, Scale: 1}, {Src: ones.Reshaped(n, 1), Scale: shift, Over: device.Col(0)},
	}})
	invert(d, h.inverse)
	if !h.of.intercept {
		return
	}
	sums, total := arena.New(device.Float64, 1, n), arena.NewTwin(1, 1)
	d.Product(device.Product{Dst: sums, A: ones, B: h.inverse, Scale: 1})
	d.Dots(device.Dots{Table: total.Resident, Src: sums, With: device.Operands{ones}})
	total.Pull()
	d.Product(device.Product{Dst: h.inverse, A: sums, TransA: true, B: sums, Scale: -1 / total.Row(0)[0], Add: true})
}

func (h *woodbury) bind(arena *device.Arena, like device.Matrix) Solve {
	d, n := h.of.device, h.of.rows
	h.of.block.Prepare(like.Kind)
	image, solved := arena.New(like.Kind, like.Rows, n), arena.New(like.Kind, like.Rows, n)
	return func(dst, rhs device.Matrix, shift float64, lanes device.Lanes) {
		h.factor(shift)
		h.of.block.Times(image, rhs, lanes)
		d.Product(device.Product{Dst: solved, A: image, B: h.narrow.of(d, h.inverse, like.Kind), TransB: true, Scale: 1, Lanes: lanes})
		h.of.block.TransposeTimes(dst, solved, lanes)
		d.Combine(device.Combine{Dst: dst, Lanes: lanes, Terms: device.Terms{{Src: rhs, Scale: 1 / shift}, {Src: dst, Scale: -1 / shift}}})
	}
}

func (h *woodbury) costs() (solve, refactor float64) {
	n := float64(h.of.rows)
	return 2*h.of.block.Cost() + n*n, n * n * n / 2
}

func (h *woodbury) release() {
	h.of.device.Release(h.outer)
	h.of.device.Release(h.inverse)
	h.of.device.Release(h.narrow.copy)
}
