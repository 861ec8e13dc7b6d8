package regress_test

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// stack gives each class, or each target under a joint penalty, its own coefficients.
func (v *verifier) stack() {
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
func (v *verifier) response(k, row int) float64 {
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

func (v *verifier) lossOfParts(link []float64) (value float64, slopes []float64) {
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
func (v *verifier) shiftedParts(link []float64) []float64 {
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

func (v *verifier) tweedie(y, eta float64) (value, slope float64) {
	p := cmp.Or(v.model.Power, 1.5)
	rising, falling := math.Exp((2-p)*eta), math.Exp(math.Log(y)+(1-p)*eta)
	return math.Pow(y, 2-p)/((1-p)*(2-p)) - falling/(1-p) + rising/(2-p), rising - falling
}

func (v *verifier) tweedieConjugate(y, u float64) float64 {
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

// eachTerm visits those of the partial likelihood, one for each event. Risk is the share of a row that is in
// the term's risk set, dead its share of the events at that time, and weight the term's own.
func (v *verifier) eachTerm(visit func(weight float64, risk, dead []float64)) {
	strata := v.data.Strata
	if strata == nil {
		strata = make([]int, len(v.y))
	}
	risk, dead := make([]float64, len(v.y)), make([]float64, len(v.y))
	for e, time := range v.y {
		if v.data.Event[e] == 0 || v.weights[e] == 0 {
			continue
		}
		tied, before := 0.0, 0.0
		for i, weight := range v.weights {
			risk[i], dead[i] = 0, 0
			if strata[i] == strata[e] && v.y[i] >= time && at(v.data.Start, i, -1) < time {
				risk[i] = weight
			}
			if risk[i] > 0 && v.y[i] == time && v.data.Event[i] == 1 {
				dead[i], tied = weight, tied+1
				if i < e {
					before++
				}
			}
		}
		total := sum(dead)
		for i := range dead {
			if !v.model.Breslow {
				risk[i] -= dead[i] * before / tied
			}
			dead[i] /= total
		}
		visit(total/tied, risk, dead)
	}
}

func (v *verifier) rowsThatCount() (rows float64) {
	for _, weight := range v.weights {
		rows += math.Ceil(weight)
	}
	return rows
}

// cox also returns how far the conjugate at scale times the slopes can lie above Fenchel's bound.
func (v *verifier) cox(link []float64, scale float64) (value float64, slopes []float64, divergence float64) {
	slopes = make([]float64, len(link))
	v.eachTerm(func(weight float64, risk, dead []float64) {
		top, total := math.Inf(-1), 0.0
		for i := range risk {
			if risk[i] > 0 {
				top = max(top, link[i])
			}
		}
		for i := range risk {
			total += risk[i] * math.Exp(min(0, link[i]-top))
		}
		value += weight * math.Log(total*v.rowsThatCount())
		for i := range risk {
			if risk[i] > 0 {
				logChance := math.Log(risk[i]/total) + link[i] - top
				mixed := scale*math.Exp(logChance) + (1-scale)*dead[i]
				value, slopes[i] = value-weight*dead[i]*(link[i]-top), slopes[i]+weight*(math.Exp(logChance)-dead[i])
				divergence += weight * (xlogx(mixed) - mixed*logChance)
			}
		}
	})
	return value, slopes, divergence
}

// coxSaturated leaves in each risk set only those who die.
func (v *verifier) coxSaturated() (total float64) {
	v.eachTerm(func(weight float64, risk, dead []float64) {
		left := 0.0
		for i := range risk {
			left += risk[i] * math.Ceil(dead[i])
		}
		total += weight * math.Log(left*v.rowsThatCount())
	})
	return total
}

// lacksMinimum reports whether some unpenalised column alone leaves the loss without one.
func (v *verifier) lacksMinimum(lambda float64) bool {
	for j := range v.columns {
		if lambda*at(v.model.Factors, j, 1) == 0 && v.recedes(j) {
			return true
		}
	}
	return false
}

// recedes tries each cut of a column, with each set of classes on its far side, for a direction along which the loss never rises, though it does the other way.
func (v *verifier) recedes(j int) bool {
	n, column, cuts := len(v.y), v.columns[j], v.columns[j]
	if v.model.NoIntercept || v.model.Loss == regress.Cox {
		cuts = []float64{0}
	}
	lossAt := func(cut, distance float64, classes int) float64 {
		link := make([]float64, v.parts*n)
		for place := range link {
			link[place] = distance * (column[place%n] - cut) * float64(classes>>(place/n)&1)
		}
		value, _ := v.loss(link)
		return value
	}
	far, origin := 1e9/norm(column), lossAt(0, 0, 0)
	for _, cut := range cuts {
		for classes := 1; classes < 1<<v.parts; classes++ {
			up, down := lossAt(cut, far, classes), lossAt(cut, -far, classes)
			if up <= origin && down > 2*origin || down <= origin && up > 2*origin {
				return true
			}
		}
	}
	return false
}
