package hessian

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
)

// Under a quadratic loss every predictor has the same Hessian, and a joint penalty gives them the same columns. The
// forms then hold one copy, and each predictor is a lane to them.

// onCopies sets some lanes of dst by an operation on plain lanes, which it keeps from one call to the next.
func (h *Hessian) onCopies(arena *device.Arena, like device.Matrix, bind func(plain device.Matrix) Solve) Solve {
	if h.copies == nil {
		return bind(like)
	}
	given, result := h.copies.Plain(arena, like), h.copies.Plain(arena, like)
	apply := bind(given)
	var listed []int32
	var plain device.Lanes
	return func(dst, src device.Matrix, shift float64, lanes device.Lanes) {
		if !slices.Equal(listed, lanes.IDs) {
			listed, plain = slices.Clone(lanes.IDs), design.UnstackedLanes(arena, lanes, like.Rows, h.copies.Predictors)
		}
		h.copies.Spread(given, src)
		apply(result, given, shift, plain)
		h.copies.Collect(dst, result, lanes)
	}
}

func (h *Hessian) copyCount() float64 {
	if h.copies == nil {
		return 1
	}
	return float64(h.copies.Predictors)
}

// Times sets some lanes of dst to H times those of src. H must be Explicit.
func (h *Hessian) Times(dst, src device.Matrix, lanes device.Lanes) {
	arena := device.Arena{Device: h.curvature.device}
	defer arena.Release()
	h.onCopies(&arena, src, func(device.Matrix) Solve {
		return func(dst, src device.Matrix, _ float64, lanes device.Lanes) {
			arena.Device.Product(device.Product{Dst: dst, A: src, B: h.explicit.gram.matrix(), TransB: true, Scale: 1, Lanes: lanes})
		}
	})(dst, src, 0, lanes)
}

// restrictedCopies is Restricted.
func (h *Hessian) restrictedCopies(places []int32) device.Matrix {
	predictors, at, index := make([]int, len(places)), make([]int, len(places)), map[int]int{}
	var own []int32
	for k, position := range places {
		var place int
		predictors[k], place = h.copies.Place(int(position))
		if _, seen := index[place]; !seen {
			index[place], own = len(own), append(own, int32(place))
		}
		at[k] = index[place]
	}
	one, all := h.restricted(own, device.Matrix{}, nil), make([]float64, len(places)*len(places))
	for a := range places {
		for b := range places {
			if predictors[a] == predictors[b] {
				all[a*len(places)+b] = device.Row[float64](one, at[a])[at[b]]
			}
		}
	}
	return device.Of(all, len(places))
}
