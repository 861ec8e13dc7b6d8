package loss

import "slices"

// coxInformation is the exact Hessian. Each term of the likelihood takes out of a column its mean over the risk set.
func coxInformation(f Fitted) Information {
	s := newCoxLoss(f.Response).(*coxLoss).borrow(f.Links[0])
	expected, sums, all := make([]float64, len(f.Y)), make([]float64, len(s.sums)), int32(len(s.instants))
	s.expectedEvents(expected, sums, 0, all)
	// Its hazards are weighted by those means.
	weighted := *s
	weighted.sets = slices.Clone(s.sets)
	return Information{Scale: 1, Times: func(dst []float64, _, _ int, column []float64) {
		s.sumOverSets(sums, column)
		ofDead := make([]float64, all)
		for _, i := range s.events {
			ofDead[s.end[i]-1] += s.riskIn(i, s.end[i]-1) * column[i]
		}
		for t, now := range s.instants {
			set := &weighted.sets[t]
			set.hazard, set.relief = 0, 0
			for term := range now.terms {
				risk, _ := s.left(t, term)
				gone := float64(term) / float64(now.terms)
				step := now.share / risk * ((sums[t] - gone*ofDead[t]) / risk)
				set.hazard, set.relief = set.hazard+step, set.relief+gone*step
			}
		}
		weighted.expectedEvents(dst, sums, 0, all)
		for i, value := range column {
			dst[i] = expected[i]*value - dst[i]
		}
	}}
}
