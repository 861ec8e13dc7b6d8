package regress

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/resample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/wald"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// An Estimate is a coefficient with its Wald interval of 95%, and the P of a two-sided test of zero. What is not known is NaN.
type Estimate struct{ Coefficient, StandardError, Low, High, P float64 }

// Estimates are a fit without a penalty.
type Estimates struct {
	// Intercepts has an entry for each predictor, and Coefficients one for each predictor and column.
	// Those of a multinomial fit are measured against the first class, whose own are 0 with no error.
	Intercepts   []Estimate
	Coefficients [][]Estimate
	// Aliased lists the columns that are constant or follow from earlier ones, and so were left out.
	// Separating lists those whose coefficients can grow for ever. Those coefficients have no estimates.
	Aliased, Separating []int
	// Rows counts those with a weight.
	Rows int
	// Scale multiplies the covariance, as the variance of the residuals does. Where it is estimated, the intervals follow
	// Student's t with so many degrees of Freedom. Otherwise it is 1, and they are normal, with Freedom 0.
	Scale, Freedom float64
	// Dispersion is that of a negative binomial refit. The standard errors take it as known.
	Dispersion float64
	Status     splitting.Status
}

// HasStandardErrors reports whether [Refit] gives them.
func (l Loss) HasStandardErrors() bool { return l.family() != nil && l.family().Information != nil }

// ErrTooFewRows is the error of a refit that would pass through every row.
var ErrTooFewRows = errors.New("too few rows")

// refitTolerance leaves an error far below any standard error.
const refitTolerance = 1e-10

// Refit fits one target to some columns with no penalty and no bounds, and gives the standard errors that the model implies.
// Whole weights count as repeated rows, and others as precisions. The intervals hold only if other rows chose the columns.
func Refit(ctx context.Context, data Data, model Model, columns []int, options Options) (*Estimates, error) {
	model.Factors, model.Lower, model.Upper, model.Groups, model.Joint, model.NoStandardize = nil, nil, nil, nil, false, false
	if err := model.Validate(); err != nil {
		return nil, err
	} else if err := data.validate(model); err != nil {
		return nil, err
	} else if _, width := data.X.Dims(); len(data.Y) > 1 || slices.ContainsFunc(columns, func(j int) bool { return j < 0 || j >= width }) {
		return nil, fmt.Errorf("a refit takes one target, and some of the %d columns", width)
	}
	own, err := data.subset(columns)
	if err != nil {
		return nil, err
	}
	r := refit{ctx: ctx, data: own, model: model, intercept: !model.NoIntercept && !model.Loss.Survival(), predictors: responses(data, model).Predictors}
	r.options = Options{Tolerance: refitTolerance, MaxIterations: options.MaxIterations, Engine: options.Engine}
	strata := own.Strata
	if strata == nil && (r.intercept || model.Loss.Survival()) {
		strata = make([]int, len(own.Weights))
	}
	r.basis = wald.NewBasis(ctx, own.X.(*matrix.Dense), own.Weights, strata)
	r.data.X = r.basis.Q
	e, err := r.estimates(columns)
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	for k, j := range columns {
		if _, found := slices.BinarySearch(r.basis.Kept, k); !found {
			e.Aliased = append(e.Aliased, j)
		}
	}
	return e, nil
}

// A refit has its data in the basis.
type refit struct {
	ctx        context.Context
	data       Data
	model      Model
	options    Options
	basis      *wald.Basis
	intercept  bool
	predictors int
}

func (r *refit) solve() (*Problem, *Fit, error) {
	data := r.data
	if rows, cols := data.X.Dims(); cols == 0 {
		data.X = &matrix.Dense{Rows: rows, Cols: 1, Values: make([]float64, rows)}
	}
	p, err := NewOn(r.ctx, r.options.Engine, data, r.model)
	if err != nil {
		return nil, nil, err
	}
	results, err := p.Solve(r.ctx, []Path{{Lambdas: []float64{0}}}, r.options)
	if err != nil {
		return nil, nil, err
	} else if len(results[0].Fits) == 0 {
		return nil, nil, cmp.Or(r.ctx.Err(), errors.New(results[0].Stopped))
	}
	return p, &results[0].Fits[0], nil
}

func (r *refit) estimates(columns []int) (*Estimates, error) {
	fitted := loss.Fitted{Rows: resample.Rows{Weights: r.data.Weights}.Observations(), Parameters: float64(len(r.basis.Kept))}
	if r.intercept {
		fitted.Parameters++
	}
	if fitted.Rows <= fitted.Parameters {
		return nil, fmt.Errorf("%w: %g for %d features", ErrTooFewRows, fitted.Rows, len(columns))
	}
	p, fit, err := r.solve()
	if err != nil {
		return nil, err
	} else if p.shared.Predictors != r.predictors || slices.Contains(p.shared.Impossible, true) {
		return nil, fmt.Errorf("%w: a class has none", ErrTooFewRows)
	}
	e := &Estimates{Rows: len(r.data.Weights), Scale: 1, Dispersion: p.Dispersion(0), Status: fit.Status}
	thetas, free := r.coordinates(fit)
	var covariance *wald.Covariance
	if inform := p.shared.Loss.Information; inform != nil && fitted.Parameters > 0 {
		fitted.Response = p.shared.Response(0, nil, p.rows.Weights)
		if fitted.Links, err = fit.Links(r.basis.Q, p.shared.Offset); err != nil {
			return nil, err
		}
		information := inform(fitted)
		if information.Estimated {
			e.Scale, e.Freedom = information.Scale, fitted.Rows-fitted.Parameters
		}
		if covariance, err = r.basis.Covariance(information, free, r.intercept); err != nil {
			return nil, err
		}
	}
	functionals, widest := r.basis.Functionals(), math.Inf(1)
	if p.shared.Loss.Unitless() {
		widest = unbounded * math.Sqrt(e.Scale/min(1, vec.Norm1(p.rows.Weights)/float64(e.Rows)))
	}
	for k, theta := range thetas {
		estimate := func(functional []float64) Estimate {
			if !slices.Contains(free, k) {
				return e.estimate(0, math.NaN())
			}
			standardError := covariance.StandardError(k, functional)
			if standardError > widest*vec.Norm2(functional) {
				return unknown
			}
			return e.estimate(vec.SIMD.Dot(functional, theta), standardError)
		}
		intercept, coefficients := unknown, slices.Repeat([]Estimate{unknown}, len(columns))
		if r.intercept {
			intercept = estimate(functionals[0])
		}
		for at, j := range r.basis.Kept {
			coefficients[j] = estimate(functionals[1+at])
		}
		e.Intercepts, e.Coefficients = append(e.Intercepts, intercept), append(e.Coefficients, coefficients)
	}
	e.findSeparating(columns, r.basis.Kept)
	return e, nil
}

// unbounded is a standard error of η, along a column of unit spread, that only a likelihood without a maximum has. One event gives about 1.
const unbounded = 5

// findSeparating lists the kept columns that lack an estimate. A fit that diverged before any stood out has none at all.
func (e *Estimates) findSeparating(columns, kept []int) {
	for _, j := range kept {
		if slices.ContainsFunc(e.Coefficients, func(own []Estimate) bool { return math.IsNaN(own[j].Coefficient) }) {
			e.Separating = append(e.Separating, columns[j])
		}
	}
	if e.Separating != nil {
		e.Status = splitting.Diverged
	} else if e.Status == splitting.Diverged {
		for k := range e.Coefficients {
			e.Intercepts[k], e.Coefficients[k] = unknown, slices.Repeat([]Estimate{unknown}, len(columns))
		}
		for _, j := range kept {
			e.Separating = append(e.Separating, columns[j])
		}
	}
}

// coordinates returns the intercept and the coefficients of each predictor, and lists those that are free. The first of several is not, and is taken from the others.
func (r *refit) coordinates(fit *Fit) (thetas [][]float64, free []int) {
	for k, predictor := range fit.predictors() {
		theta := make([]float64, 1+len(r.basis.Kept))
		theta[0] = predictor.Intercept
		for at, j := range predictor.Columns {
			theta[1+j] = predictor.Coefficients[at]
		}
		if k > 0 {
			vec.SIMD.Axpy(theta, thetas[0], -1)
		}
		if thetas = append(thetas, theta); k > 0 || r.predictors == 1 {
			free = append(free, k)
		}
	}
	return thetas, free
}

var unknown = Estimate{math.NaN(), math.NaN(), math.NaN(), math.NaN(), math.NaN()}

func (e *Estimates) estimate(coefficient, standardError float64) Estimate {
	z := math.Abs(coefficient / standardError)
	reach, tail := distuv.UnitNormal.Quantile(0.975), math.Erfc(z/math.Sqrt2)
	if student := (distuv.StudentsT{Sigma: 1, Nu: e.Freedom}); e.Freedom > 0 && !math.IsNaN(z) {
		reach, tail = student.Quantile(0.975), 2*student.CDF(-z)
	}
	return Estimate{coefficient, standardError, coefficient - reach*standardError, coefficient + reach*standardError, tail}
}
