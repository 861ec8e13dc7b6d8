package verify

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// loss returns the mean loss and its weighted slopes.
func (v *Verifier) loss(link []float64) (value float64, slopes []float64) {
	switch {
	case v.model.Loss == regress.Cox:
		value, slopes, _ = v.cox(link, 1)
		return value, slopes
	case v.parts > 1:
		return v.lossOfParts(link)
	}
	for i, eta := range link {
		y, e := v.y[i], eta-v.y[i]
		each, slope := e*e/2, e
		switch {
		case v.weights[i] == 0:
			each, slope = 0, 0
		case v.model.Loss == regress.Logistic:
			each, slope = math.Log1p(math.Exp(-math.Abs(eta)))+max(eta, 0)-y*eta, 1/(1+math.Exp(-eta))-y
		case v.model.Loss == regress.Poisson:
			logFactorial, _ := math.Lgamma(y + 1)
			each, slope = math.Exp(eta)-y*eta+logFactorial, math.Exp(eta)-y
		case v.model.Loss == regress.NegativeBinomial:
			each, slope = v.negativeBinomial(y, eta), (math.Exp(eta)-y)/(1+v.delta*math.Exp(eta))
		case v.model.Loss == gamma:
			each, slope = eta-math.Log(y)+y*math.Exp(-eta)-1, 1-y*math.Exp(-eta)
		case v.model.Loss == tweedie:
			each, slope = v.tweedie(y, eta)
		case v.model.Loss == regress.Huber && math.Abs(e) > v.delta:
			each, slope = v.delta*(math.Abs(e)-v.delta/2), math.Copysign(v.delta, e)
		}
		value, slopes = value+v.weights[i]*each, append(slopes, v.weights[i]*slope)
	}
	return value, slopes
}

// lossConjugate returns the conjugate of the mean loss at scale times the slopes.
func (v *Verifier) lossConjugate(link, slopes []float64, scale float64, intercepts []float64) (total float64) {
	if v.model.Loss == regress.Cox {
		value, _, divergence := v.cox(link, scale)
		for i, slope := range slopes {
			total += scale * slope * (link[i] - v.offset[i])
		}
		return total - value + divergence
	}
	for place, slope := range slopes {
		k, i := place/len(v.y), place%len(v.y)
		if v.weights[i] == 0 {
			continue
		}
		u, y, intercept := scale*slope/v.weights[i], v.response(k, i), intercepts[k]
		each := u*u/2 + u*y
		switch v.model.Loss {
		case regress.Logistic:
			each = xlogx(y+u) + xlogx(1-y-u)
		case regress.Poisson:
			logFactorial, _ := math.Lgamma(y + 1)
			each = xlogx(y+u) - (y + u) - logFactorial
		case regress.NegativeBinomial:
			// The slope is u where the mean is (y + u)/(1 − αu).
			eta := math.Log(max(y+u, 1e-300) / (1 - v.delta*u))
			each = u*eta - v.negativeBinomial(y, eta)
		case gamma:
			each = u*math.Log(y) + xlogx(1-u) + u
		case tweedie:
			each = v.tweedieConjugate(y, u)
		case regress.Multinomial:
			each = xlogx(y + u)
		}
		// The slopes add up to zero, so the intercept only takes rounding error out.
		total += v.weights[i] * (each - u*(v.offset[i]+intercept))
	}
	return total
}

// saturated returns the loss of a perfect fit.
func (v *Verifier) saturated() (total float64) {
	if v.model.Loss == regress.Cox {
		return v.coxSaturated()
	}
	for i, y := range v.y {
		switch logFactorial, _ := math.Lgamma(y + 1); v.model.Loss {
		case regress.Logistic:
			total -= v.weights[i] * (xlogx(y) + xlogx(1-y))
		case regress.Poisson:
			total += v.weights[i] * (y - xlogx(y) + logFactorial)
		case regress.NegativeBinomial:
			total += v.weights[i] * v.negativeBinomial(y, math.Log(max(y, 1e-300)))
		}
	}
	return total
}

// stack gives each class, or each target under a joint penalty, its own coefficients.
func (v *Verifier) stack() {
	if v.model.Loss == regress.Multinomial {
		v.parts = 1 + int(slices.Max(v.y))
	} else if v.model.Joint {
		v.parts = len(v.data.Y)
	}
	for g, group := range slices.Clone(v.groups) {
		for k := 1; k < v.parts; k++ {
			var own []int
			for _, j := range group {
				own = append(own, k*len(v.columns)+j)
			}
			if v.model.Joint {
				v.groups[g] = slices.Concat(v.groups[g], own)
			} else {
				v.groups = append(v.groups, own)
			}
		}
	}
}

// response is what predictor k aims at in a row.
func (v *Verifier) response(k, row int) float64 {
	switch {
	case v.parts == 1:
		return v.y[row]
	case v.model.Loss != regress.Multinomial:
		return v.data.Y[k][row]
	case int(v.y[row]) == k:
		return 1
	}
	return 0
}

func (v *Verifier) lossOfParts(link []float64) (value float64, slopes []float64) {
	n := len(v.y)
	slopes = make([]float64, len(link))
	for i, weight := range v.weights {
		top, total := link[i], 0.0
		for k := range v.parts {
			top = max(top, link[k*n+i])
		}
		for k := range v.parts {
			total += math.Exp(link[k*n+i] - top)
		}
		for k := range v.parts {
			eta, y := link[k*n+i], v.response(k, i)
			each, slope := (eta-y)*(eta-y)/2, eta-y
			if v.model.Loss == regress.Multinomial {
				each, slope = y*(top-eta+math.Log(total)), math.Exp(eta-top)/total-y
			}
			value, slopes[k*n+i] = value+weight*each, weight*slope
		}
	}
	return value, slopes
}

// shiftedParts adds the best intercepts by Newton's method, with the first class as the reference. None changes the Cox loss.
func (v *Verifier) shiftedParts(link []float64) []float64 {
	n, moved := len(v.y), slices.Clone(link)
	for round := 0; round < 12 && v.model.Loss != regress.Cox; round++ {
		_, slopes := v.loss(moved)
		gradient, hessian := mat.NewVecDense(v.parts, nil), mat.NewDense(v.parts, v.parts, nil)
		for a := range v.parts {
			gradient.SetVec(a, sum(slopes[a*n:][:n]))
			hessian.Set(a, a, 1)
			for b := 0; b < v.parts && v.model.Loss == regress.Multinomial; b++ {
				entry := 0.0
				for i, weight := range v.weights {
					if weight > 0 {
						entry += (slopes[a*n+i] + weight*v.response(a, i)) * (float64(1-min(1, (a-b)*(a-b))) - slopes[b*n+i]/weight - v.response(b, i))
					}
				}
				hessian.Set(a, b, entry+float64(1-min(1, a+b)))
			}
		}
		var step mat.VecDense
		if step.SolveVec(hessian, gradient) != nil {
			break
		}
		for place := range moved {
			if move := step.AtVec(place / n); v.model.Loss == regress.Multinomial {
				moved[place] -= move / max(1, mat.Norm(&step, 1))
			} else {
				moved[place] -= move
			}
		}
	}
	return moved
}

func (v *Verifier) tweedie(y, eta float64) (value, slope float64) {
	p := cmp.Or(v.model.Power, 1.5)
	rising, falling := math.Exp((2-p)*eta), math.Exp(math.Log(y)+(1-p)*eta)
	return math.Pow(y, 2-p)/((1-p)*(2-p)) - falling/(1-p) + rising/(2-p), rising - falling
}

func (v *Verifier) tweedieConjugate(y, u float64) float64 {
	if up := 2 - cmp.Or(v.model.Power, 1.5); y == 0 {
		return (xlogx(u) - u) / up
	}
	low, high := -300.0, 300.0
	for range 60 {
		if _, slope := v.tweedie(y, (low+high)/2); slope < u {
			low = (low + high) / 2
		} else {
			high = (low + high) / 2
		}
	}
	value, _ := v.tweedie(y, low)
	return u*low - value
}

// negativeBinomial is minus the logarithm of a count's probability.
func (v *Verifier) negativeBinomial(y, eta float64) float64 {
	size, ways := 1/v.delta, 0.0
	for k := range int(y) {
		ways += math.Log((size + float64(k)) / float64(k+1))
	}
	return (size+y)*math.Log1p(math.Exp(eta)/size) - y*(eta-math.Log(size)) - ways
}
