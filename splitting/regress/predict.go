package regress

import (
	"fmt"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// Link returns the linear predictor b₀ + Xw + offset for each row. The offset may be nil.
func (f *Fit) Link(x matrix.Matrix, offset []float64) ([]float64, error) {
	if err := design.Check(x); err != nil {
		return nil, err
	}
	n, p := x.Dims()
	if err := sized("offsets", len(offset), n, "rows"); err != nil {
		return nil, err
	}
	if len(f.Columns) != len(f.Coefficients) {
		return nil, fmt.Errorf("the fit has %d coefficients for %d columns", len(f.Coefficients), len(f.Columns))
	}
	for _, j := range f.Columns {
		if j < 0 || j >= p {
			return nil, fmt.Errorf("the fit uses column %d, and X has %d", j+1, p)
		}
	}
	link := vec.Filled(n, f.Intercept)
	vec.SIMD.Axpy(link[:len(offset)], offset, 1)
	if err := design.AddTimes(link, x, f.Columns, f.Coefficients); err != nil {
		return nil, err
	}
	return link, nil
}

// Predict returns the fitted mean of each row, which for the logistic loss is a probability.
func (f *Fit) Predict(loss Loss, x matrix.Matrix, offset []float64) ([]float64, error) {
	if err := (Model{Loss: loss}).Validate(); err != nil {
		return nil, err
	}
	means, err := f.Link(x, offset)
	for i, link := range means {
		means[i] = loss.Mean(link)
	}
	return means, err
}
