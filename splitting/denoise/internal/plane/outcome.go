package plane

import "github.com/resolvent-solver/resolvent/splitting"

// An Outcome describes the solve of a Part.
type Outcome struct {
	// Objective is NaN if the solver has none for the whole part.
	Objective float64
	// Certificate is the duality gap over the objective if IsGap, and otherwise a relative residual.
	Certificate float64
	IsGap       bool
	// ClosedForm says that the result came from linear systems and no iteration. The Certificate is then their residual.
	ClosedForm bool
	// NoiseUnresolved says that nothing was done, since rounding error would have hidden the noise.
	NoiseUnresolved bool

	Status     splitting.Status
	Iterations int
	Trace      []float64
	Backend    string
}
