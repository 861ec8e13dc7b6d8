package verify

import (
	"math"
)

// eachTerm visits those of the partial likelihood, one for each event. Risk is the share of a row that is in
// the term's risk set, dead its share of the events at that time, and weight the term's own.
func (v *Verifier) eachTerm(visit func(weight float64, risk, dead []float64)) {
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

func (v *Verifier) rowsThatCount() (rows float64) {
	for _, weight := range v.weights {
		rows += math.Ceil(weight)
	}
	return rows
}

// cox also returns how far the conjugate at scale times the slopes can lie above Fenchel's bound.
func (v *Verifier) cox(link []float64, scale float64) (value float64, slopes []float64, divergence float64) {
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
func (v *Verifier) coxSaturated() (total float64) {
	v.eachTerm(func(weight float64, risk, dead []float64) {
		left := 0.0
		for i := range risk {
			left += risk[i] * math.Ceil(dead[i])
		}
		total += weight * math.Log(left*v.rowsThatCount())
	})
	return total
}
