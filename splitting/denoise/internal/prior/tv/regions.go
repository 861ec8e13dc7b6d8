package tv

import "math"

// solveByRegionMeans is solveByMean for a task whose missing samples may cut it into
// regions, each with a mean of its own. The proof is a flow along a spanning
// tree, of which no edge carries more than half of Σ|b − mean|.
func (t *task) solveByRegionMeans() bool {
	scale := t.scaling()
	sample := func(i int) float64 { return (t.Noisy.At(i) - scale.shift) * scale.factor }
	stencil, _ := t.gradient.stencil()
	capacity := math.Inf(1)
	for _, weight := range stencil.Weights[:stencil.Axes()] {
		capacity = min(capacity, t.penalty.Level*scale.factor*weight/math.Sqrt(float64(t.Channels*stencil.Axes())))
	}

	var members []int // region after region
	var ends []int
	var means []float64
	seen, objective := make([]bool, t.Len()), 0.0
	for seed := range seen {
		if seen[seed] || t.Noisy.IsMissing(seed) {
			continue
		}
		start, drift := len(members), 0.0
		members, seen[seed] = append(members, seed), true
		for next := start; next < len(members); next++ {
			// An ordinary weight fails here, within a few samples.
			offset := sample(members[next]) - sample(seed)
			drift += offset
			if math.Abs(offset) > 2*capacity {
				return false
			}
			t.gradient.eachNeighbour(members[next], func(at int) {
				if !seen[at] && !t.Noisy.IsMissing(at) {
					members, seen[at] = append(members, at), true
				}
			})
		}
		mean, flow := sample(seed)+drift/float64(len(members)-start), 0.0
		for _, at := range members[start:] {
			flow, objective = flow+math.Abs(sample(at)-mean)/2, objective+t.Model.Fidelity.Value(mean, sample(at))
		}
		if flow > capacity {
			return false
		}
		ends, means = append(ends, len(members)), append(means, mean)
	}

	out, start := t.Output(), 0
	t.Noisy.CopyTo(out)
	for region, end := range ends {
		for _, at := range members[start:end] {
			out[at] = means[region]/scale.factor + scale.shift
		}
		start = end
	}
	t.Outcome = t.exactOutcome(objective / scale.factor / scale.factor)
	return true
}
