// Package loss has a file for each loss, and the table of them.
package loss

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Largest bounds responses and offsets, whose squares must not overflow.
const Largest = 1e140

// A Family is a kind of loss. Nothing outside its own file knows it by name.
type Family struct {
	Name string
	// New returns the loss of one response.
	New func(Response) Loss
	// Mean is the inverse of the link function.
	Mean func(link float64) float64

	// Admits, if set, says which values a response may have, and Domain puts that in words.
	Admits func(y float64) bool
	Domain string
	// Unbounded, if set, says why a response leaves the intercept with no finite best value, or returns nil.
	Unbounded func(Response) error
	// Recedes, if set, returns 1 or −1 if a row's loss falls for ever as η rises or falls, and 0 if it has a minimum.
	Recedes func(y float64) float64

	// FreeScale is set if the likelihood has a scale that the loss leaves out. At its best, minus twice the log-likelihood of n rows is n·FreeScale·log(loss).
	FreeScale float64
	// Information is set if a fit without a penalty has standard errors.
	Information func(Fitted) Information

	// Origin is set if the loss depends on y − η alone. It returns a value to take out
	// of y, so that residuals keep their digits when y has a large mean.
	Origin func(Response) float64
	// Threshold is set if the loss has one, and returns its default for some residuals.
	Threshold func(residuals, weights []float64) float64
	// Power is set if the loss has one, to its default.
	Power float64
	// Dispersion is set if the loss has one, and returns the likeliest at some links.
	Dispersion func(r Response, links []float64) float64
	// Quantile is set for the check loss, to its default. That loss has no curvature, and so has a solver of its own.
	Quantile float64
	// Form is set if the loss is a sum over rows that a GPU has a kernel for. The CPU then shares out its rows.
	// Without one it is evaluated whole, on the host.
	Form device.LossForm
	// Quadratic says that the curvature is the weights, wherever it is taken.
	Quadratic bool
	// LogLink says that the mean is exp η, so that an exposure multiplies it.
	LogLink bool
	// Amounts says that a total over some exposure has less spread than one amount of its size would.
	Amounts bool
	// Binary says that the mean is the probability of one class out of two.
	Binary bool

	// Profiled says that the loss needs no search for an intercept: Evaluate finds the best ones itself, or none would change it.
	Profiled bool
	// Classes says that the response numbers some classes from 0, and that each has a predictor.
	Classes bool
	// Joint, if set, is the loss of several targets at once, each with a predictor.
	Joint *Family
	// Survival says that the response is a time, with the Others that [Survival] lists. Its rows are not independent, and it has no intercept.
	Survival bool
}

// Unitless reports whether η is a logarithm, and not in the units of y.
func (f *Family) Unitless() bool { return f.Origin == nil && !f.Quadratic }

// A Response is what a loss is measured against.
type Response struct {
	Y, Weights []float64
	// Parameter is a threshold, a power, a dispersion, a quantile, or the rule for ties.
	Parameter float64
	// These are for a Profiled loss. Others are further columns beside Y.
	Others     [][]float64
	Predictors int
	Intercept  bool
	// Impossible, if set, marks the classes that have no weight in all the data, and not just in these rows.
	Impossible []bool
}

// A Loss is a convex function of whole vectors of linear predictors, so its rows need not be
// independent. It is measured from the loss of a perfect fit, and so is half the deviance.
type Loss interface {
	// Evaluate fills in the slopes and curvatures at a point, and returns the loss.
	Evaluate(at Point) float64
}

// A Point has one Predictor, or for a model of several classes or targets one for each.
type Point []Predictor

// A Predictor is η = Link + Intercept, and the derivatives of a loss there, weights included.
type Predictor struct {
	Link      []float64
	Intercept float64 // which a Profiled loss with an Intercept starts from, and sets
	// Enough, in the first Predictor, is the Newton step of those intercepts at which they may stop, and Rough is the one that they stopped at.
	Enough, Rough float64
	// Curvatures are the diagonal of the Hessian, or of what a Coupling takes from. They only guide the Newton steps.
	Slopes, Curvatures []float64
}

// NewPoint returns zeros for that many predictors and rows.
func NewPoint(predictors, rows int) Point {
	at := make(Point, predictors)
	for k := range at {
		all := make([]float64, 3*rows)
		at[k] = Predictor{Link: all[:rows:rows], Slopes: all[rows : 2*rows : 2*rows], Curvatures: all[2*rows:]}
	}
	return at
}

// A Dual is a loss whose conjugate is known. Without one, fits are certified by the optimality conditions.
type Dual interface {
	// Gap returns the loss's part of the duality gap, when the dual point is scale
	// times the slopes at an evaluated point. It is zero at scale 1.
	Gap(at Point, scale float64) float64
}

// A Likelihood is a loss whose objective includes the loss of a perfect fit.
type Likelihood interface {
	Saturated() float64
}

// A Piecewise loss has no curvature on some rows, so that a Newton step could be unbounded.
type Piecewise interface {
	// Damp gives those rows a share of the curvature of a quadratic that lies above the loss.
	Damp(curvatures []float64, at Point, share float64)
}

// A Classifier is a loss that tends to zero, and never reaches it, if the classes can be separated.
type Classifier interface {
	// Separates reports whether every row is on the right side.
	Separates(at Point) bool
}

// A Coupled loss has a Hessian that is far from diagonal.
type Coupled interface {
	// Coupling describes it at an evaluated point, and does not keep that. If it can choose its directions, it takes no more than most.
	Coupling(at Point, most int) Coupling
}

// A Coupling has vectors over the rows of each predictor in turn.
type Coupling struct {
	// Across, if set, gives the entry between two predictors of one row: minus the product of theirs.
	Across []float64
	// The Hessian also loses the outer products of so many Directions, as when intercepts are eliminated.
	Directions int
	Direction  func(k int, dst []float64)
	// Project, if set, gives the products of a column with all the directions, at about the cost of one Direction.
	Project func(dst, column []float64)

	// A GPU sets these in place of Across, Direction and Project. Fill puts the directions from first on in the rows of dst.
	// It reads ResidentAcross or Held, which the caller releases.
	ResidentAcross, Held device.Matrix
	Fill                 func(dst device.Matrix, first int)
}

// A Hazard is a loss of survival times.
type Hazard interface {
	// Value is Evaluate without the derivatives.
	Value(link []float64) float64
	// Times returns, for each stratum, those at which Baseline is taken.
	Times() [][]float64
	// Baseline returns the logarithms of the cumulative hazard where η is 0.
	Baseline(at Point) [][]float64
}

// weightedExp sets dst and its twin to weights·exp(link + shift), and returns their sum. Zeros is as long.
func weightedExp(dst, twin, link, weights, zeros []float64, shift float64) float64 {
	return vec.SIMD.Poisson(link, zeros, zeros, weights, dst, twin, shift)
}

// stretch is the number of rows whose vectors stay in the first-level cache.
const stretch = 512

// log1p is math.Log1p. The gap of a point near its solution needs it only near 0, where a short series is as exact.
func log1p(x float64) float64 {
	if math.Abs(x) < 0x1p-9 {
		return x * (1 - x*(1.0/2-x*(1.0/3-x*(1.0/4-x*(1.0/5-x/6)))))
	}
	return math.Log1p(x)
}

func identity(link float64) float64 { return link }
