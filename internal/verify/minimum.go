package verify

import (
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// LacksMinimum reports whether some unpenalised column alone leaves the loss without one.
func (v *Verifier) LacksMinimum(lambda float64) bool {
	for j := range v.columns {
		if lambda*at(v.model.Factors, j, 1) == 0 && v.recedes(j) {
			return true
		}
	}
	return false
}

// recedes tries each cut of a column, with each set of classes on its far side, for a direction along which the loss never rises, though it does the other way.
func (v *Verifier) recedes(j int) bool {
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
