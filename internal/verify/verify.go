// Package verify recomputes what a regression claims, from the definitions. Only tests import it.
package verify

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

const gamma, tweedie regress.Loss = "gamma", "tweedie"

// A Verifier recomputes certificates from the definitions, with plain loops on a
// dense copy. It shares no code with the solver.
type Verifier struct {
	model               regress.Model
	data                regress.Data
	parts               int // linear predictors. Links, slopes and coefficients have those of each in turn.
	delta               float64
	y, weights, offset  []float64
	columns             [][]float64 // centred, and scaled as they are penalised
	center, scale       []float64
	groups              [][]int
	nullValue, steepest float64
	flat                bool // the null model's gradient is only rounding error, in each column's own units
}

// Columns returns a dense copy of a matrix in memory, column by column.
func Columns(x datasets.Matrix) [][]float64 {
	n, p := x.Dims()
	columns := make([][]float64, p)
	for j := range columns {
		columns[j] = make([]float64, n)
		for i := 0; i < n; i++ {
			if dense, ok := x.(*datasets.Dense); ok {
				columns[j][i] = dense.At(i, j)
			}
		}
	}
	if sparse, ok := x.(*datasets.Sparse); ok {
		for line := range len(sparse.Starts) - 1 {
			for k := sparse.Starts[line]; k < sparse.Starts[line+1]; k++ {
				if sparse.ColumnMajor {
					columns[line][sparse.Indices[k]] = sparse.Values[k]
				} else {
					columns[sparse.Indices[k]][line] = sparse.Values[k]
				}
			}
		}
	}
	return columns
}

func at(values []float64, i int, otherwise float64) float64 {
	if values == nil {
		return otherwise
	}
	return values[i]
}

// New prepares for fits of one target. Delta is the threshold of a Huber loss, or the dispersion of a negative binomial one.
func New(data regress.Data, model regress.Model, target int, delta float64) *Verifier {
	v := &Verifier{model: model, data: data, parts: 1, delta: delta, y: data.Y[target], columns: Columns(data.X)}
	total := 0.0
	for i := range v.y {
		total += at(data.Weights, i, 1)
	}
	for i := range v.y {
		v.weights, v.offset = append(v.weights, at(data.Weights, i, 1)/total), append(v.offset, at(data.Offset, i, 0))
	}
	labels := map[int]int{}
	for j, column := range v.columns {
		mean, spread := 0.0, 0.0
		for range 2 {
			correction := 0.0
			for i, x := range column {
				correction += v.weights[i] * (x - mean)
			}
			mean += correction
		}
		for i, x := range column {
			spread = math.Hypot(spread, math.Sqrt(v.weights[i])*(x-mean))
		}
		switch constant := spread <= 1e-14*math.Abs(mean); {
		case constant && !(model.NoIntercept && mean != 0):
			spread = math.Inf(1)
		case model.NoStandardize:
			spread = 1
		case constant:
			spread = math.Abs(mean)
		}
		if model.NoIntercept {
			mean = 0
		}
		for i := range column {
			column[i] = (column[i] - mean) / spread
		}
		v.center, v.scale = append(v.center, mean), append(v.scale, spread)
		label := j
		if model.Groups != nil {
			label = model.Groups[j]
		}
		if _, seen := labels[label]; !seen {
			labels[label], v.groups = len(v.groups), append(v.groups, nil)
		}
		v.groups[labels[label]] = append(v.groups[labels[label]], j)
	}
	v.stack()
	link := slices.Repeat(v.offset, v.parts)
	if !model.NoIntercept {
		link = v.shifted(link)
	}
	var slopes []float64
	v.nullValue, slopes = v.loss(link)
	for _, group := range v.groups {
		v.steepest = max(v.steepest, norm(v.gradient(slopes, group)))
	}
	v.flat = true
	for j := range v.parts * len(v.columns) {
		size := norm(v.columns[j%len(v.columns)]) + math.Abs(v.center[j%len(v.columns)]/v.scale[j%len(v.columns)])
		v.flat = v.flat && norm(v.gradient(slopes, []int{j})) <= 1e-14*size*math.Sqrt(v.nullValue)
	}
	return v
}

// shifted adds the best intercept, found by bisection.
func (v *Verifier) shifted(link []float64) []float64 {
	if v.parts > 1 || v.model.Loss == regress.Cox {
		return v.shiftedParts(link)
	}
	reach := 700.0
	if loss := v.model.Loss; loss != regress.Logistic && loss != regress.Poisson && loss != regress.NegativeBinomial && loss != gamma && loss != tweedie {
		reach = 2 * (norm(v.y) + norm(link))
	}
	low, high, moved := -reach, reach, slices.Clone(link)
	for range 90 {
		for i := range link {
			moved[i] = link[i] + (low+high)/2
		}
		if _, slopes := v.loss(moved); sum(slopes) > 0 {
			high = (low + high) / 2
		} else {
			low = (low + high) / 2
		}
	}
	return moved
}

func sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}

func norm(values []float64) (total float64) {
	for _, v := range values {
		total = math.Hypot(total, v)
	}
	return total
}

func xlogx(x float64) float64 {
	if x <= 0 {
		return 0
	}
	return x * math.Log(x)
}

func (v *Verifier) gradient(slopes []float64, group []int) (gradient []float64) {
	for _, j := range group {
		total := 0.0
		for i, x := range v.columns[j%len(v.columns)] {
			total += x * slopes[j/len(v.columns)*len(v.y)+i]
		}
		gradient = append(gradient, total)
	}
	return gradient
}
