package loss

import (
	"errors"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// MostClasses bounds them, since an evaluation takes time as the square of their number.
const MostClasses = 1000

var multinomial = Family{
	Name: "multinomial", New: newMultinomialLoss, Mean: identity, Profiled: true, Classes: true, Information: multinomialInformation,
	Admits: func(y float64) bool { return y >= 0 && y < MostClasses && y == math.Trunc(y) }, Domain: "the number of a class, from 0 to 999, for the multinomial loss",
	Unbounded: func(r Response) error {
		first := r.Y[vec.IndexOfLargest(r.Weights)]
		for i, y := range r.Y {
			if y != first && r.Weights[i] > 0 {
				return nil
			}
		}
		return errors.New("every row is in one class, so the multinomial model has no finite intercepts")
	},
}

// A multinomialLoss is the negative log-likelihood of several classes: log Σₖ exp ηₖ − η_y.
type multinomialLoss struct {
	Response
	shares    []float64 // of the weight, by class
	present   []int     // the classes that have a probability. With intercepts, one without rows has none.
	classes   []int16   // Y
	members   [][]int32 // the rows of each class
	anyAbsent bool      // some row, of no weight, is of a class that is not present
	ones      []float64
	scratch   sync.Pool
	// These are made when first needed.
	spread, auxiliary func() *matrix.Sparse
}

func newMultinomialLoss(r Response) Loss {
	f := &multinomialLoss{Response: r, shares: make([]float64, r.Predictors), classes: make([]int16, len(r.Y)), ones: vec.Filled(stretch, 1)}
	f.members = make([][]int32, r.Predictors)
	for i, y := range r.Y {
		f.classes[i], f.members[int(y)] = int16(y), append(f.members[int(y)], int32(i))
		f.shares[int(y)] += r.Weights[i]
	}
	for k, share := range f.shares {
		if share > 0 || !r.Intercept {
			f.present = append(f.present, k)
		}
	}
	f.anyAbsent = slices.ContainsFunc(f.classes, func(k int16) bool { return r.Intercept && f.shares[k] == 0 })
	f.scratch.New = func() any { return f.newSoftmax() }
	f.spread, f.auxiliary = sync.OnceValue(f.newSpread), sync.OnceValue(f.newAuxiliary)
	return f
}

// interceptHessian returns that of the classes that are present, from their probabilities and those times the weights.
func interceptHessian(probabilities, weighted [][]float64) [][]float64 {
	h := make([][]float64, len(probabilities))
	for a := range h {
		h[a] = make([]float64, len(h))
		for b := range a {
			h[a][b] = vec.SIMD.Dot(weighted[a], probabilities[b])
		}
	}
	completeHessian(h)
	return h
}

func (f *multinomialLoss) Evaluate(at Point) (total float64) {
	s := f.scratch.Get().(*softmax)
	defer f.scratch.Put(s)
	for k := range at {
		if !vec.Finite(at[k].Intercept) {
			at[k].Intercept = 0 // a failed step must not spoil the next
		}
		if f.shares[k] == 0 {
			clear(at[k].Slopes)
			clear(at[k].Curvatures)
		}
	}
	s.at = at
	if !f.Intercept {
		return max(0, s.exponentiate()+s.finish())
	}
	total = s.fitIntercepts() + s.finish()
	intercepts := make([]float64, len(at))
	for k := range at {
		intercepts[k] = at[k].Intercept
	}
	f.centre(intercepts)
	for k := range at {
		at[k].Intercept = intercepts[k]
	}
	return max(0, total)
}

// impossible stands for the intercept −∞, which a file cannot hold. Its exponential is 0.
const impossible = -1e4

// centre makes the intercepts add up to zero. A class that only these rows lack, as a fold's may, gets one that makes it rarer than any row could show.
func (f *multinomialLoss) centre(intercepts []float64) {
	mean, least := 0.0, math.Inf(1)
	for _, k := range f.present {
		mean, least = mean+intercepts[k]/float64(len(f.present)), min(least, intercepts[k])
	}
	for k := range intercepts {
		switch {
		case f.shares[k] > 0:
			intercepts[k] -= mean
		case f.Impossible != nil && f.Impossible[k]:
			intercepts[k] = impossible
		default:
			intercepts[k] = least - mean - math.Log(float64(len(f.Y)))
		}
	}
}

// Gap is the Kullback–Leibler divergence of the dual point's probabilities from the model's.
func (f *multinomialLoss) Gap(at Point, scale float64) (total float64) {
	logScale := math.Log(max(scale, math.SmallestNonzeroFloat64))
	for i, y := range f.Y {
		if p := &at[int(y)]; p.Slopes[i] < 0 {
			right, wrong := max(p.Curvatures[i]/-p.Slopes[i], 1e-300), -p.Slopes[i]/f.Weights[i]
			total += f.Weights[i] * (scale*wrong*logScale + (1-scale*wrong)*log1p((1-scale)*wrong/right))
		}
	}
	return total
}

func (f *multinomialLoss) Separates(at Point) bool {
	for i, y := range f.Y {
		own := &at[int(y)]
		for _, k := range f.present {
			if k != int(y) && at[k].Link[i]+at[k].Intercept >= own.Link[i]+own.Intercept {
				return false
			}
		}
	}
	return true
}

// Coupling has a direction for each intercept that can be eliminated.
func (f *multinomialLoss) Coupling(at Point, _ int) Coupling {
	n := len(f.Y)
	across, probabilities, weighted := make([]float64, len(at)*n), make([][]float64, len(at)), make([][]float64, len(at))
	for k := range at {
		weighted[k], probabilities[k] = slices.Clone(at[k].Slopes), make([]float64, n)
	}
	for i, y := range f.Y {
		weighted[int(y)][i] += f.Weights[i]
	}
	roots := make([]float64, n)
	for i, weight := range f.Weights {
		roots[i] = math.Sqrt(weight)
	}
	for k := range at {
		floats.DivTo(probabilities[k], weighted[k], f.Weights)
		vec.SIMD.Multiply(across[k*n:][:n], probabilities[k], roots)
	}
	var basis [][]float64
	if f.Intercept {
		basis = orthonormal(interceptHessian(probabilities, weighted))
	}
	return Coupling{Across: across, Directions: len(basis), Direction: func(number int, dst []float64) {
		mean := make([]float64, n)
		for k, move := range basis[number] {
			vec.SIMD.Axpy(mean, probabilities[k], -move)
		}
		for k, move := range basis[number] {
			vec.SIMD.Multiply(dst[k*n:][:n], weighted[k], mean)
			vec.SIMD.Axpy(dst[k*n:][:n], weighted[k], move)
		}
	}}
}

// orthonormal returns vectors that are so under a positive semidefinite matrix, and span all that it does not nearly ignore.
func orthonormal(h [][]float64) (basis [][]float64) {
	// A class that has separated has next to no curvature, and its vector would be rounding error, magnified.
	const leastCurvature = 1e-14
	var images [][]float64
	for k, row := range h {
		v, image := make([]float64, len(h)), slices.Clone(row)
		v[k] = 1
		for b := range basis {
			along := floats.Dot(image, basis[b])
			floats.AddScaled(v, -along, basis[b])
			floats.AddScaled(image, -along, images[b])
		}
		if squared := floats.Dot(v, image); squared > max(1e-8*row[k], leastCurvature) {
			floats.Scale(1/math.Sqrt(squared), v)
			floats.Scale(1/math.Sqrt(squared), image)
			basis, images = append(basis, v), append(images, image)
		}
	}
	return basis
}

func multinomialInformation(f Fitted) Information {
	totals, row := make([]float64, len(f.Y)), make([]float64, len(f.Links))
	for i := range totals {
		for k := range row {
			row[k] = f.Links[k][i]
		}
		totals[i] = floats.LogSumExp(row)
	}
	probabilities := make([][]float64, len(f.Links))
	for k, links := range f.Links {
		for i, link := range links {
			probabilities[k] = append(probabilities[k], math.Exp(link-totals[i]))
		}
	}
	return Information{Scale: 1, Times: func(dst []float64, k, l int, column []float64) {
		same := 0.0
		if k == l {
			same = 1
		}
		for i, value := range column {
			dst[i] = f.Weights[i] * probabilities[k][i] * (same - probabilities[l][i]) * value
		}
	}}
}
