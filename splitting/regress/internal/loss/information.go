package loss

import "math"

// Information is the precision of a fit without a penalty. Its coefficients have the covariance Scale·(XᵀHX)⁻¹.
type Information struct {
	// Times sets dst to the block of H between two predictors, times a column.
	Times func(dst []float64, k, l int, column []float64)
	Scale float64
	// Estimated says that the Scale comes from the residuals, so that intervals follow Student's t.
	Estimated bool
}

// Fitted is what Information depends on. The links have their intercepts and offsets, and the weights are not normalised.
type Fitted struct {
	Response
	Links [][]float64
	// Rows counts the observations, and Parameters the coefficients with the intercept.
	Rows, Parameters float64
}

func diagonal(h []float64) func(dst []float64, k, l int, column []float64) {
	return func(dst []float64, _, _ int, column []float64) {
		for i, value := range column {
			dst[i] = h[i] * value
		}
	}
}

// byRow is the information of a likelihood with no free scale, from what a row of weight 1 has at its link.
func byRow(of func(link, parameter float64) float64) func(Fitted) Information {
	return func(f Fitted) Information {
		h := make([]float64, len(f.Y))
		for i, link := range f.Links[0] {
			h[i] = f.Weights[i] * of(link, f.Parameter)
		}
		return Information{Times: diagonal(h), Scale: 1}
	}
}

// ofAmounts is the expected information under the log link, where the variance is in proportion to a power of the mean. The scale is Pearson's.
func ofAmounts(f Fitted, power float64) Information {
	h, pearson := make([]float64, len(f.Y)), 0.0
	for i, link := range f.Links[0] {
		relative := f.Y[i]*math.Exp(-link) - 1
		h[i] = f.Weights[i] * math.Exp((2-power)*link)
		pearson += h[i] * relative * relative
	}
	return Information{diagonal(h), pearson / (f.Rows - f.Parameters), true}
}

// ofResiduals is Huber's (1981, section 7.6) for residuals that are clipped at a threshold. With none it is that of least squares.
func ofResiduals(f Fitted, threshold float64) Information {
	var squares, inside, total float64
	for i, link := range f.Links[0] {
		size := math.Abs(f.Y[i] - link)
		squares, total = squares+f.Weights[i]*min(size, threshold)*min(size, threshold), total+f.Weights[i]
		if size <= threshold {
			inside += f.Weights[i]
		}
	}
	inside /= total
	correction := (1 + f.Parameters/f.Rows*(1-inside)/inside) / inside
	return Information{diagonal(f.Weights), correction * correction * squares / (f.Rows - f.Parameters), true}
}
