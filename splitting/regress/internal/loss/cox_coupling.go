package loss

import (
	"math"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// turnovers returns, for each instant, minus the logarithm of the share of the risk that its set has in common with the next.
func (s *riskSets) turnovers() []float64 {
	const leastOverlap = 1e-9
	leaving, entering := make([]float64, len(s.instants)), make([]float64, len(s.instants)+1)
	for i, end := range s.end {
		if first := s.first[i]; first < end {
			leaving[end-1] += s.riskIn(int32(i), end-1) / s.sets[end-1].risk
			entering[first] += s.riskIn(int32(i), first) / s.sets[first].risk
		}
	}
	for t, share := range leaving {
		leaving[t] = -math.Log(max(leastOverlap, 1-max(share, entering[t+1])))
	}
	return leaving
}

// runs cuts the instants, at most so many times, where the risk set has turned over. It returns the start of each run and the end of the last.
func (s *riskSets) runs(most int) (starts []int32) {
	turnovers := s.turnovers()
	for bound := 0.5; starts == nil || len(starts) > most+1; bound *= 1.5 {
		starts = append(starts[:0], 0)
		total := 0.0
		for t, turnover := range turnovers {
			total += turnover
			if total >= bound || t+1 == len(turnovers) {
				starts, total = append(starts, int32(t+1)), 0
			}
		}
	}
	return starts
}

// norms returns one over the root of the weight of each run's events.
func (f *coxLoss) norms(starts []int32) []float64 {
	norms := make([]float64, len(starts)-1)
	for k := range norms {
		for _, now := range f.instants[starts[k]:starts[k+1]] {
			norms[k] += now.weight
		}
		norms[k] = 1 / math.Sqrt(norms[k])
	}
	return norms
}

// Coupling takes out one mean of the risk sets for each run of instants, where the Hessian has one for each instant.
// What is left lies above the Hessian, and close to it unless there may be too few runs.
func (f *coxLoss) Coupling(at Point, most int) Coupling {
	s := f.borrow(at[0].Link)
	starts := s.runs(most)
	norms := f.norms(starts)
	direction := func(k int, dst []float64) {
		s.expectedEvents(dst, make([]float64, len(s.sums)), starts[k], starts[k+1])
		vec.Scale(dst, dst, norms[k])
	}
	project := func(dst, column []float64) {
		sums := make([]float64, len(s.sums))
		s.sumOverSets(sums, column)
		for t, set := range s.sets {
			sums[t] *= set.hazard
		}
		for k := 0; k < len(f.events) && f.hasRelief(); k++ {
			i := f.events[k]
			t := f.end[i] - 1
			sums[t] -= s.sets[t].relief * s.riskIn(i, t) * column[i]
		}
		for k, norm := range norms {
			dst[k] = 0
			for _, sum := range sums[starts[k]:starts[k+1]] {
				dst[k] += norm * sum
			}
		}
	}
	return Coupling{Directions: len(norms), Direction: direction, Project: project}
}
