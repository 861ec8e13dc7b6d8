package device

import "github.com/resolvent-solver/resolvent/internal/arith"

// Epochs takes Count passes of coordinate descent on each lane's own problem in the moves x:
//
//	minimise  ½·xᵀ(Z·diag(weights)·Zᵀ − means·meansᵀ)·x + Σⱼ hⱼ(xⱼ)
//
// The weights add up to 1, and the means are Z·weights, or zero unless Centred. Each hⱼ is as an arith.Coordinate
// describes it. In turn, each xⱼ takes a proximal gradient step of Relaxation over its own curvature.
//
// Everything but Sums is Float32. Lanes go in bundles, a row of Coordinates and of Rows to each,
// so that one pass over the nonzeros serves a whole bundle.
type Epochs struct {
	X     Matrix
	Lanes Lanes
	// Z has a row for each coordinate. In the Gram form it is Z·diag(weights)·Zᵀ itself, and the means are given.
	Z Sparse
	// Stages, on the host, cuts the coordinates into runs in which no step reads what another writes: where each
	// starts, and where the last ends. A GPU needs it, and takes a run at once. The CPU's result is the same without it.
	// The means still couple a run's steps. So in a run longer than ShortStage, a GPU takes every slope before any step, and leaves the
	// means out of the curvatures, which then bound those of the whole run.
	Stages []int32

	Coordinates Matrix
	// Rows has an entry for each column of Z, as Form describes it.
	Rows       Matrix
	Form       arith.EpochForm
	Centred    bool
	Relaxation float64
	// Fresh says that this is the first call on the problem. The residuals, and the engine's
	// part of each Coordinate, are then zero. Later calls find them as the last one left them, with no other problem between.
	Fresh bool

	Count int
	// Sums gets in its column SumResidual the square of the last pass's largest move over its step.
	// Lanes that are not listed may get one too.
	Sums Matrix
}

// ShortStage is the most coordinates that a GPU takes in turn.
const ShortStage = 16

// The columns of the table of some Models.
const (
	ModelScale = iota // about the size of the slopes, which an epoch sees divided by it
	ModelTotal        // of the curvatures, which it sees divided by that
	ModelCols
)

// Models are quadratic models of a loss, at coefficients W. The k-th lane listed is lane k of Epochs,
// and coordinate j of that is entry Places[j] here. The penalty is convex, with no groups and no Center.
type Models struct {
	W, Gradient Matrix
	Lanes       Lanes
	Table       Matrix
	Places      Matrix // one Int32 row
	Penalty     Separable
	Coordinates Matrix
}

// PrepareEpochs fills in the Coordinates of Epochs, which are zero. The rest may be left out.
type PrepareEpochs struct {
	Models
	// Rows gets the Curvatures as its weights, each with Floor added, and residuals of zero.
	Rows, Curvatures Matrix
	Floor            float64
	// No move may change a row of Z·x by more than Trust. Largest is a Float32 row, with each coordinate's largest entry of Z.
	Largest Matrix
	Trust   float64
	// These rows are for the Gram form: the columns' means, and their weighted squares.
	Means, Squares Matrix
	Relaxation     float64
}

// ApplyMoves adds the moves X of Epochs to W. A coefficient that has stopped at zero or at a bound gets that value exactly.
// The column Shifts gets the change of the intercept that keeps the weighted mean of the links.
type ApplyMoves struct {
	Models
	X, Shifts Matrix
}

// EpochsInStages reports whether a device wants the Stages of Epochs. A few threads do better with a bundle each.
func EpochsInStages(d Device) bool { return !d.OnHost() || d.Pool().Size() > 4 }
