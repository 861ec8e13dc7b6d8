package regress

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

// largest bounds targets and offsets, whose squares must not overflow.
const largest = 1e140

func finite(v float64) bool { return v-v == 0 }

// WithDefaults returns the penalty with its family and shape filled in.
func (p Penalty) WithDefaults() Penalty {
	if p.Family == "" {
		p.Family = Lasso
	}
	if p.Shape == 0 {
		p.Shape = families[p.Family].shape
	}
	return p
}

// Validate refuses a penalty that has no meaning.
func (p Penalty) Validate() error {
	p = p.WithDefaults()
	family, known := families[p.Family]
	switch {
	case !known:
		return fmt.Errorf("the penalty is %q, and must be lasso, mcp, scad or logsum", p.Family)
	case !(p.RidgeRatio >= 0 && p.RidgeRatio <= 1):
		return fmt.Errorf("the ℓ1 ratio is %g, and must be from 0 to 1", 1-p.RidgeRatio)
	case !finite(p.Shape) || p.Shape < 0 || p.Family != Lasso && p.Shape <= family.knee:
		return fmt.Errorf("the shape of %s is %g, and must be finite and above %g", p.Family, p.Shape, family.knee)
	}
	return nil
}

// Validate checks all that can be checked without the data.
func (m Model) Validate() error {
	switch {
	case !slices.Contains([]Loss{"", Squared, Logistic, Poisson, Huber}, m.Loss):
		return fmt.Errorf("the loss is %q, and must be squared, logistic, poisson or huber", m.Loss)
	case !finite(m.HuberDelta) || m.HuberDelta < 0:
		return fmt.Errorf("the Huber threshold is %g, and must be positive and finite", m.HuberDelta)
	case m.HuberDelta != 0 && m.Loss != Huber:
		return errors.New("a Huber threshold goes only with the Huber loss")
	}
	return errors.Join(
		each("the penalty factor of column", m.Factors, "finite and not negative", func(v float64) bool { return finite(v) && v >= 0 }),
		each("the lower bound of column", m.Lower, "at most 0", func(v float64) bool { return v <= 0 }),
		each("the upper bound of column", m.Upper, "at least 0", func(v float64) bool { return v >= 0 }),
	)
}

// Validate checks all that can be checked without the data.
func (o Options) Validate() error {
	switch {
	case o.Scheme != splitting.Adaptive && o.Scheme != splitting.Classical:
		return fmt.Errorf("scheme %d is neither adaptive nor classical", o.Scheme)
	case !slices.Contains([]Measure{"", SquaredError, AbsoluteError, Deviance, Misclassification, AUC}, o.Measure):
		return fmt.Errorf("the measure is %q, and must be mse, mae, deviance, class or auc", o.Measure)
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
	if err := validateMatrix(d.X); err != nil {
		return err
	}
	n, p := d.X.Dims()
	if n == 0 || p == 0 || len(d.Y) == 0 {
		return fmt.Errorf("there are %d rows, %d columns and %d targets, and a fit needs one of each", n, p, len(d.Y))
	}
	moderate := func(v float64) bool { return math.Abs(v) <= largest }
	must, allowed := fmt.Sprintf("a number no larger than %g", largest), moderate
	switch m.Loss {
	case Logistic:
		must, allowed = "0 or 1 for the logistic loss", func(v float64) bool { return v == 0 || v == 1 }
	case Poisson:
		must, allowed = "finite and not negative for the Poisson loss", func(v float64) bool { return v >= 0 && moderate(v) }
	}
	for _, y := range d.Y {
		if len(y) != n {
			return fmt.Errorf("there are %d target values for %d rows", len(y), n)
		}
		if err := each("the target of row", y, must, allowed); err != nil {
			return err
		}
	}
	return errors.Join(
		sized("weights", len(d.Weights), n, "rows"), sized("offsets", len(d.Offset), n, "rows"),
		sized("penalty factors", len(m.Factors), p, "columns"), sized("group labels", len(m.Groups), p, "columns"),
		sized("lower bounds", len(m.Lower), p, "columns"), sized("upper bounds", len(m.Upper), p, "columns"),
		each("the weight of row", d.Weights, "finite and not negative", func(v float64) bool { return v >= 0 && finite(v) }),
		each("the offset of row", d.Offset, "finite", moderate),
	)
}

func validateMatrix(x datasets.Matrix) error {
	shape := func(rows, cols int) error {
		if rows < 0 || cols < 0 || rows > math.MaxInt32 || cols > math.MaxInt32 {
			return fmt.Errorf("the matrix X is %d × %d, and each side must be from 0 to %d", rows, cols, math.MaxInt32)
		}
		return nil
	}
	if x, ok := x.(*datasets.Dense); ok && x != nil {
		length := len(x.Values)
		if x.Values32 != nil {
			length = len(x.Values32)
		}
		if length != x.Rows*x.Cols {
			return fmt.Errorf("the matrix X is %d × %d but has %d values", x.Rows, x.Cols, length)
		}
		return shape(x.Rows, x.Cols)
	}
	sparse, ok := x.(*datasets.Sparse)
	if !ok || sparse == nil {
		return errors.New("the matrix X must be a *datasets.Dense or a *datasets.Sparse")
	}
	if err := shape(sparse.Rows, sparse.Cols); err != nil {
		return err
	}
	c := storedForm(sparse)
	if len(c.starts) != c.lines+1 || c.starts[0] != 0 || !slices.IsSorted(c.starts) || c.starts[c.lines] != int64(len(c.indices)) || len(c.indices) != len(c.values) {
		return errors.New("the Starts of X do not rise from 0 to its number of entries")
	}
	for line := range c.lines {
		indices, _ := c.line(line)
		last := int32(-1)
		for _, index := range indices {
			if index <= last || int(index) >= c.width {
				return fmt.Errorf("index %d in line %d of X is out of order or out of range", index, line)
			}
			last = index
		}
	}
	return nil
}
