package hessian

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

type formKind int

const (
	explicitForm formKind = iota
	woodburyForm
	iterativeForm
)

// cheapest compares the forms by the multiplications of one solve, with its share of a factorisation.
func (h *Hessian) cheapest() (kind formKind, best float64) {
	c := &h.curvature
	m, n := float64(c.size), float64(c.rows)
	if h.gram != nil || m <= 64 {
		return explicitForm, m * m
	}
	// A factorisation is shared by some hundreds of solves, counting lanes.
	// Bordering spreads the explicit one over more.
	const shared = 500
	bordered := float64(shared)
	if h.quadratic() && h.blocks > 1 {
		bordered *= 6
	}
	kind, largest := iterativeForm, h.largestOrder()
	best, _ = (&iterative{c, cgSteps}).costs()
	launch := device.InEntries(c.device, device.Load{Launches: 1})
	// factor is that of forming a matrix and inverting it. A GPU solves for all the lanes in the time of one.
	factor := func(order, depth float64) float64 {
		const lanes = 16
		if c.device.OnHost() {
			return order * order * (order + depth)
		}
		return lanes * device.InEntries(c.device, device.InverseLoad(c.device, order, depth))
	}
	// Those costs hold where a fit needs no more steps than this without a factor.
	const usualSteps = 40
	best = inexactness * max(1, h.Steps/usualSteps) * (best + 9*cgSteps*launch)
	_, plain := c.block.(design.Plain)
	if cost := 2*c.block.Cost() + n*n + factor(n, m)/shared + 4*launch; cost < best && n <= largest && plain {
		kind, best = woodburyForm, cost
	}
	if cost := m*m + factor(m, 0)/bordered + launch; cost < best && m <= largest {
		kind, best = explicitForm, cost
	}
	return kind, best
}

// LeastCost returns that measure for the best form, which need not have been made, and whether that is exact.
func (h *Hessian) LeastCost() (cost float64, exact bool) {
	kind, cost := h.cheapest()
	return cost, kind != iterativeForm
}

// LargestOrder bounds that of a matrix that is inverted.
const LargestOrder = 8000

// largestOrder returns the bound that memory sets.
func (h *Hessian) largestOrder() float64 {
	d := h.curvature.device
	if d.OnHost() {
		return min(LargestOrder, math.Sqrt(float64(max(0, h.Room))/sample.SquareBytes))
	}
	// Asking is slow, and the answer would fall by what the forms themselves take. A matrix, its inverse and their growth take some 50 bytes an entry.
	if h.largest == 0 {
		h.largest = min(LargestOrder, 1+math.Sqrt(float64(d.Capacity())/50))
	}
	return h.largest
}

// capacity returns the order to make room for. It leaves out what memory would never allow.
func (h *Hessian) capacity(order int) int {
	size := h.frame.Sample.Problem.Size
	size.Cols *= h.curvature.predictors
	return min(size.Capacity(order), (max(order, int(h.largestOrder()))+7)&^7|8)
}

// adopt changes to a kind of form, and reports whether that is new.
func (h *Hessian) adopt(kind formKind) bool {
	if [...]bool{h.explicit != nil, h.woodbury != nil, h.iterative != nil}[kind] {
		return false
	}
	if h.form != nil {
		h.form.release()
	}
	c := &h.curvature
	h.explicit, h.woodbury, h.iterative = nil, nil, nil
	switch kind {
	case explicitForm:
		h.explicit = &explicit{of: c, fill: c.fill, capacity: h.capacity, gram: square{kind: device.Float64}, inverse: square{kind: device.Float64}}
		h.explicit.onlyGuides = !h.quadratic() && !h.frame.Sample.Problem.Size.Sparse
		if h.gram != nil {
			h.explicit.fill = func(dst device.Matrix, first int, _ bool) { h.gram.fill(dst, h.own, first) }
		}
		h.form = h.explicit
	case woodburyForm:
		h.woodbury = &woodbury{of: c}
		h.form = h.woodbury
	case iterativeForm:
		h.iterative = &iterative{c, cgSteps}
		h.form = h.iterative
	}
	return true
}
