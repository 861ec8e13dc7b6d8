package device

// Separable is a sum of penalties on single entries, or on runs of them:
//
//	Σ_g P(Units[g]·‖w_g − Center_g‖; level·Factors[g]) + ridge·RidgeFactors[g]·(Units[g]·‖w_g − Center_g‖)²/2
//
// Each entry of w − Center is then held within the lane's bounds and its own.
// Bounds do not go with Groups. Everything but Table may be left out.
type Separable struct {
	Table  Matrix // an arith.Penalty for each lane
	Groups Matrix // one Int32 row: where each run starts, and where the last ends
	Center Matrix // like the iterates, or one repeated row

	// Single Float64 rows, with an entry for each group.
	Factors, RidgeFactors, Units, Lower, Upper Matrix
}

// Uniform reports whether every entry of a lane has the same penalty.
func (s *Separable) Uniform() bool {
	return s.Groups.Empty() && s.Center.Empty() && s.Factors.Empty() && s.RidgeFactors.Empty() &&
		s.Units.Empty() && s.Lower.Empty() && s.Upper.Empty()
}

// Prox applies the resolvent of a separable penalty. Steps is one Float64
// column. Dst may be Src.
type Prox struct {
	Dst, Src Matrix
	Lanes    Lanes
	Steps    Matrix
	Penalty  Separable
}

// The columns of a Step's schedule.
const (
	Gamma        = iota // the step at which y = J_γA(x) is taken
	Rescale             // γ_new/γ, which is 1 unless the lane is being retuned
	Delta               // the step of B's resolvent
	Reflect             // λ − 1
	Relax               // κμ
	ReflectX            // −Reflect·Rescale, the weight of x in the reflection
	ReflectY            // 1 − ReflectX, the weight of y
	ScheduleCols        // the width of the table
)

// The columns of a Step's sums.
const (
	SumResidual = iota // ‖z − y‖²
	SumShadow          // ‖z‖²
	SumDual            // ‖d‖²
	SumCols            // the width of the table
)

// Step is the rest of an iteration, once Y holds A's resolvent of X:
//
//	d = Rescale·(x − y)
//	z = J_δB(y − Reflect·d)
//	x = y + d + Relax·(z − y)
//
// B is Penalty. If that is left out, Z already holds z. Sums may be left out.
type Step struct {
	X, Y, Z  Matrix
	Lanes    Lanes
	Schedule Matrix
	Penalty  Separable
	Sums     Matrix
}

// The events that void a lane's history, as bits.
const (
	Moved   = 1 << iota // its x has been changed
	Retuned             // its next step has
)

// Mix finds the weights of Anderson acceleration, which keeps a ring of results and their residuals. Each lane's row of Table
// holds the inner products of the newest residual with them all. It gets the weights of the affine combination
// whose residual is least, or goes back one result if the last combination did harm.
type Mix struct {
	Table  Matrix
	Lanes  Lanes
	Newest int
	// Memory starts at zero, and has MixCols columns that belong to the engine.
	Memory Matrix
	// Events is a column, and may be left out.
	Events Matrix
	// Ridge regularises the small system.
	Ridge float64
}

// MixCols returns the width of a Mix's Memory, for a ring of that many results.
func MixCols(depth int) int { return 2 + depth*depth }
