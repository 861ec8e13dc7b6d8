package throughput

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// stationary checks the optimality conditions of an elastic net, to a hundredth of its λ. Several targets share their features.
func stationary(loss regress.Loss) func(regress.Data, regress.Penalty, *regress.Fit) error {
	return func(data regress.Data, penalty regress.Penalty, fit *regress.Fit) error {
		predictors := fit.Predictors
		if predictors == nil {
			predictors = []regress.Predictor{{Intercept: fit.Intercept, Columns: fit.Columns, Coefficients: fit.Coefficients}}
		}
		rows, cols := data.X.Dims()
		var slopes, gradients, ws [][]float64
		for _, p := range predictors {
			links, err := (&regress.Fit{Intercept: p.Intercept, Columns: p.Columns, Coefficients: p.Coefficients}).Link(data.X, nil)
			if err != nil {
				return err
			}
			w := make([]float64, cols)
			for k, j := range p.Columns {
				w[j] = p.Coefficients[k]
			}
			slopes, gradients, ws = append(slopes, links), append(gradients, make([]float64, cols)), append(ws, w)
		}
		differentiate(loss, data, slopes)
		err := data.X.(matrix.Columns).TransposeTimes(gradients, slopes)
		level, width := fit.Lambda*(1-penalty.RidgeRatio), len(data.Y)
		gradient, w := make([]float64, width), make([]float64, width)
		for first := 0; first < len(ws); first += width {
			for j := 0; j < cols && err == nil; j++ {
				for k := range width {
					w[k] = ws[first+k][j]
					gradient[k] = gradients[first+k][j]/float64(rows) + fit.Lambda*penalty.RidgeRatio*w[k]
				}
				allowed := level
				if size := floats.Norm(w, 2); size > 0 {
					floats.AddScaled(gradient, level/size, w)
					allowed = 0
				}
				err = expect("the distance from optimality", max(0, floats.Norm(gradient, 2)-allowed), 0, fit.Lambda/100)
			}
		}
		return err
	}
}

// differentiate replaces each predictor's links by the slopes of the rows' losses.
func differentiate(loss regress.Loss, data regress.Data, links [][]float64) {
	y := data.Y[0]
	switch loss {
	case regress.Multinomial:
		for i := range y {
			total := 0.0
			for _, link := range links {
				total += math.Exp(link[i])
			}
			for _, link := range links {
				link[i] = math.Exp(link[i]) / total
			}
			links[int(y[i])][i]--
		}
	case regress.Cox:
		// Generated times have no ties.
		order, atRisk, link := make([]int, len(y)), make([]float64, len(y)+1), links[0]
		for i := range order {
			order[i] = i
		}
		slices.SortFunc(order, func(a, b int) int { return cmp.Compare(y[a], y[b]) })
		for k, i := range slices.Backward(order) {
			atRisk[k] = atRisk[k+1] + math.Exp(link[i])
		}
		hazard := 0.0
		for k, i := range order {
			hazard += data.Event[i] / atRisk[k]
			link[i] = hazard*math.Exp(link[i]) - data.Event[i]
		}
	default:
		for k, link := range links {
			for i := range link {
				link[i] = loss.Mean(link[i]) - data.Y[k][i]
			}
		}
	}
}

// lassoGap returns a fit's duality gap over the null model's objective.
func lassoGap(x *datasets.Dense, y []float64, fit *regress.Fit) float64 {
	n, residual, descent := float64(x.Rows), make([]float64, x.Rows), make([]float64, x.Cols)
	for i := range residual {
		residual[i] = y[i] - fit.Intercept
		for k, j := range fit.Columns {
			residual[i] -= x.At(i, j) * fit.Coefficients[k]
		}
	}
	primal := floats.Dot(residual, residual)/(2*n) + fit.Lambda*floats.Norm(fit.Coefficients, 1)
	floats.AddConst(-stat.Mean(residual, nil), residual)
	for i, r := range residual {
		floats.AddScaled(descent, r/n, x.Values[i*x.Cols:][:x.Cols])
	}
	floats.Scale(min(1, fit.Lambda/floats.Norm(descent, math.Inf(1))), residual)
	dual := (floats.Dot(residual, y) - floats.Dot(residual, residual)/2) / n
	return (primal - dual) / (stat.PopVariance(y, nil) / 2)
}
