package newton

import "github.com/resolvent-solver/resolvent/internal/device"

// A Loss is the smooth part of the objective on the working set, with the quadratic model of it that a round minimises.
type Loss interface {
	// Evaluate brings each lane's loss, intercept, gradient and certificate on the set up to its coefficients.
	Evaluate(lanes []*Lane)
	// Intercepts returns those of an evaluated lane at w, in the working scale, under a loss that is Profiled.
	Intercepts(l *Lane, w []float64) []float64

	// exact reports whether the model that a round minimises is the lane's own objective.
	exact(l *Lane) bool
	// forcing returns the share of its violation that a round of splitting aims to leave if it is not.
	forcing() float64
	// curvatures returns in their slots the lanes' own weights on the rows, or nothing if those are the shared Hessian's.
	curvatures(arena *device.Arena, lanes []*Lane, damping float64) device.Matrix

	// prepareHessian comes before splitting starts on a set.
	prepareHessian()
	// renewHessian comes before each of its rounds. Slow says that the last one gained too little.
	renewHessian(lanes []*Lane, slow bool, damping float64)
	// discardHessian makes the next renewal take new weights.
	discardHessian()
	// keepsHessian reports whether a lane is better served by more work with an old Hessian than by a new one.
	keepsHessian(l *Lane) bool
}

// usualForcing is the share of its violation that a step on an inexact model aims to leave (Dembo, Eisenstat and Steihaug 1982).
const usualForcing = 0.05
