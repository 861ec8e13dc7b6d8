package regress

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Validate refuses a penalty that has no meaning.
func (p Penalty) Validate() error {
	p = p.WithDefaults()
	family, known := arith.PenaltyNamed(string(p.Family))
	switch {
	case !known:
		return fmt.Errorf("the penalty is %q, and must be %s", p.Family, plural.Either(Families()))
	case !(p.RidgeRatio >= 0 && p.RidgeRatio <= 1):
		return fmt.Errorf("the ℓ1 ratio is %g, and must be from 0 to 1", 1-p.RidgeRatio)
	case !vec.Finite(p.Shape) || p.Shape < 0 || family.Shape != 0 && p.Shape <= family.Knee:
		return fmt.Errorf("the shape of %s is %g, and must be finite and above %g", p.Family, p.Shape, family.Knee)
	}
	return nil
}

// Validate checks all that can be checked without the data.
func (m Model) Validate() error {
	switch {
	case m.Loss.family() == nil:
		return fmt.Errorf("the loss is %q, and must be %s", m.Loss, plural.Either(Losses()))
	case !vec.Finite(m.HuberDelta) || m.HuberDelta < 0:
		return fmt.Errorf("the Huber threshold is %g, and must be positive and finite", m.HuberDelta)
	case m.HuberDelta != 0 && !m.Loss.HasDelta():
		return errors.New("a Huber threshold goes only with the Huber loss")
	case m.Power != 0 && !(m.Loss.HasPower() && m.Power > 1 && m.Power < 2):
		return fmt.Errorf("the power is %g, and must be between 1 and 2 and go with the Tweedie loss", m.Power)
	case m.Dispersion != 0 && !(m.Loss.HasDispersion() && m.Dispersion >= 1e-12 && m.Dispersion <= 1e12):
		return fmt.Errorf("the dispersion is %g, and must be from 1e-12 to 1e12 and go with the negative binomial loss", m.Dispersion)
	case m.Quantile != 0 && !(m.Loss.HasQuantile() && m.Quantile > 0 && m.Quantile < 1):
		return fmt.Errorf("the quantile is %g, and must be between 0 and 1 and go with the quantile loss", m.Quantile)
	case m.Breslow && !m.Loss.Survival():
		return errors.New("a rule for ties goes only with the Cox loss")
	case m.Exposure && !m.Loss.LogLink():
		return errors.New("an exposure needs a loss with the log link")
	case m.Joint && !m.Loss.Classes() && m.Loss.family().Joint == nil:
		return errors.New("a joint penalty goes only with the squared and the multinomial loss")
	}
	return errors.Join(
		each("the penalty factor of column", m.Factors, "at least 0", func(v float64) bool { return v >= 0 }),
		each("the lower bound of column", m.Lower, "at most 0", func(v float64) bool { return v <= 0 }),
		each("the upper bound of column", m.Upper, "at least 0", func(v float64) bool { return v >= 0 }),
	)
}

// Validate checks all that can be checked without the data.
func (o Options) Validate() error {
	switch {
	case o.Scheme != splitting.Adaptive && o.Scheme != splitting.Classical:
		return fmt.Errorf("scheme %d is neither adaptive nor classical", o.Scheme)
	case o.Measure != "" && !slices.Contains(Measures(), o.Measure):
		return fmt.Errorf("the measure is %q, and must be %s", o.Measure, plural.Either(Measures()))
	}
	return hook.CheckLimits(o.Tolerance, o.MaxIterations, o.Precision)
}

// each names the first value that is not as it must be, counting from 1.
func each(what string, values []float64, must string, ok func(float64) bool) error {
	for i, v := range values {
		if !ok(v) {
			return fmt.Errorf("%s %d is %g, and must be %s", what, i+1, v, must)
		}
	}
	return nil
}

func sized(what string, length, want int, of string) error {
	if length != 0 && length != want {
		return fmt.Errorf("there are %d %s for %d %s", length, what, want, of)
	}
	return nil
}

// validate checks everything but the entries of X, which the first pass over them does.
func (d Data) validate(m Model) error {
	if err := design.Check(d.X); err != nil {
		return err
	}
	n, p := d.X.Dims()
	if n == 0 || p == 0 || len(d.Y) == 0 {
		return fmt.Errorf("there are %d rows, %d columns and %d targets, and a fit needs one of each", n, p, len(d.Y))
	}
	moderate := func(v float64) bool { return math.Abs(v) <= loss.Largest }
	must, allowed := fmt.Sprintf("a number no larger than %g", loss.Largest), moderate
	if family := m.Loss.family(); family.Admits != nil {
		must, allowed = family.Domain, func(v float64) bool { return moderate(v) && family.Admits(v) }
	}
	for _, y := range d.Y {
		if len(y) != n {
			return fmt.Errorf("there are %d target values for %d rows", len(y), n)
		}
		if err := each("the target of row", y, must, allowed); err != nil {
			return err
		}
	}
	switch {
	case len(d.Y) > 1 && (m.Loss.Classes() || m.Loss.Survival()):
		return fmt.Errorf("the %s loss takes one target, and there are %d", m.Loss, len(d.Y))
	case len(d.Offset) > 0 && m.Loss.Classes():
		return errors.New("an offset that is added to every class changes no probability, so the multinomial loss takes none")
	}
	return errors.Join(
		d.validateSurvival(m), sized("weights", len(d.Weights), n, "rows"), sized("offsets", len(d.Offset), n, "rows"),
		sized("penalty factors", len(m.Factors), p, "columns"), sized("group labels", len(m.Groups), p, "columns"),
		sized("lower bounds", len(m.Lower), p, "columns"), sized("upper bounds", len(m.Upper), p, "columns"),
		each("the weight of row", d.Weights, "finite and not negative", func(v float64) bool { return v >= 0 && vec.Finite(v) }),
		each("the offset of row", d.Offset, "finite", moderate),
	)
}

func (d Data) validateSurvival(m Model) error {
	n := len(d.Y[0])
	switch {
	case !m.Loss.Survival() && len(d.Event)+len(d.Start)+len(d.Strata) > 0:
		return errors.New("events, start times and strata go only with the Cox loss")
	case m.Loss.Survival() && len(d.Event) != n:
		return fmt.Errorf("the Cox loss needs an event or its absence for each of the %d rows, and has %d", n, len(d.Event))
	}
	if err := errors.Join(sized("start times", len(d.Start), n, "rows"), sized("strata", len(d.Strata), n, "rows")); err != nil {
		return err
	}
	for i, start := range d.Start {
		if !(start < d.Y[0][i]) || !vec.Finite(start) {
			return fmt.Errorf("row %d starts at %g, and must be finite and before its stop at %g", i+1, start, d.Y[0][i])
		}
	}
	if at := slices.IndexFunc(d.Strata, func(stratum int) bool { return stratum < 0 || stratum > max(n, 1<<20) }); at >= 0 {
		return fmt.Errorf("the stratum of row %d is %d, and they must be counted from 0", at+1, d.Strata[at])
	}
	return each("the event of row", d.Event, "0 or 1", func(v float64) bool { return v == 0 || v == 1 })
}

func (p *Problem) checkPath(path *Path) error {
	if path.Target < 0 || path.Target >= len(p.shared.Y) {
		return fmt.Errorf("target %d is not one of the %d", path.Target, len(p.shared.Y))
	}
	if len(path.Lambdas) == 0 {
		return fmt.Errorf("a path has no λ")
	}
	if err := each("λ number", path.Lambdas, "finite and not negative", func(v float64) bool { return v >= 0 && vec.Finite(v) }); err != nil {
		return err
	}
	if path.MaxFeatures < 0 {
		return fmt.Errorf("the most features of a path is %d, and must not be negative", path.MaxFeatures)
	}
	return path.Penalty.Validate()
}

// Admissible checks a path, and whether the paper promises convergence with its
// Parameters at every level. The loss counts as α = 0, since working sets are often singular.
func (p *Problem) Admissible(path Path, scheme splitting.Scheme) error {
	if err := p.checkPath(&path); err != nil || path.Parameters == (splitting.Parameters{}) {
		return err
	}
	if p.loss().HasQuantile() {
		return errNoSplitting
	}
	frame, spec := p.all.Frame(p.concave(&path)), path.Penalty.spec()
	for _, lambda := range path.Lambdas {
		at := spec.At(lambda)
		beta := frame.Penalty.Modulus(&at)
		if _, err := scheme.Choose(splitting.Properties{Modulus: newton.ProximalFor(beta, scheme)}, splitting.Properties{Modulus: beta}, path.Parameters); err != nil {
			return err
		}
	}
	return nil
}
