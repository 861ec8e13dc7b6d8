package hessian

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/internal/cg"
)

const (
	// cgSteps is the number of steps in one solve, and exactSteps that in one which is to be exact.
	cgSteps, exactSteps = 3, 50
	// inexactness is how much more such solves cost than their products suggest,
	// for the extra iterations that they need.
	inexactness = 3
)

// The iterative form factors nothing. Each solve takes a few steps of conjugate
// gradients from the last answer. Their error shrinks with the moves of the
// iteration, and so adds up to a finite amount.
type iterative struct {
	of    *curvature
	steps int
}

func (h *iterative) update([]int32) {}
func (h *iterative) release()       {}

func (h *iterative) costs() (solve, refactor float64) {
	directions := 0
	if h.of.coupling != nil {
		directions = h.of.coupling.Directions
	}
	return 2 * float64(h.steps) * (h.of.block.Cost() + float64(directions*h.of.size)), 0
}

func (h *iterative) bind(arena *device.Arena, like device.Matrix) Solve {
	const alongMeans = cg.Cols // a column of the solver's table
	c, kind := h.of, like.Kind
	c.block.Prepare(kind)
	lastRHS, rows := arena.New(kind, like.Rows, like.Cols), arena.New(kind, like.Rows, c.rows)
	weigh, means, directions := c.bindWeights(arena, rows), arena.As(kind, c.means).Repeated(), device.Matrix{}
	if c.coupling != nil {
		means, directions = device.Matrix{}, arena.As(kind, c.means)
	}
	along := arena.New(kind, like.Rows, directions.Rows)
	var solver *cg.Solver
	shifted := 0.0
	solver = cg.New(arena, like, alongMeans+1, func(dst, src device.Matrix, lanes device.Lanes) {
		c.block.Times(rows, src, lanes)
		weigh(lanes)
		c.block.TransposeTimes(dst, rows, lanes)
		if !directions.Empty() {
			c.device.Product(device.Product{Dst: along, A: src, B: directions, TransB: true, Scale: 1, Lanes: lanes})
			c.device.Product(device.Product{Dst: dst, A: along, B: directions, Scale: -c.total, Add: true, Lanes: lanes})
		}
		if !means.Empty() {
			solver.Dot(alongMeans, src, means, lanes)
		}
		solver.Combine(dst, lanes, device.Terms{{Src: dst, Scale: 1}, {Src: src, Scale: shifted}, {Src: means, Scale: -c.total, Times: device.Col(alongMeans)}})
	}, nil)
	return func(dst, rhs device.Matrix, shift float64, lanes device.Lanes) {
		// The residual carries over, which spares a product.
		r := solver.Residual
		solver.Combine(r, lanes, device.Terms{{Src: rhs, Scale: 1}, {Src: lastRHS, Scale: -1}, {Src: r, Scale: 1}, {Src: dst, Scale: shifted - shift}})
		solver.Combine(lastRHS, lanes, device.Terms{{Src: rhs, Scale: 1}})
		solver.Y, shifted = dst, shift
		solver.Restart()
		for range h.steps {
			solver.Measure(lanes)
			solver.Step(lanes)
		}
	}
}
