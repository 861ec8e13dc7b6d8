package tv

import "math"

// flattenRegions is flatten for a task whose missing samples may cut it into
// regions, each with a mean of its own. The proof is a flow along a spanning
// tree, of which no edge carries more than half of Σ|b − mean|.
func (t *Task) flattenRegions() bool {
	scale := t.scaling()
	sample := func(i int) float64 { return (t.Noisy.At(i) - scale.shift) * scale.factor }
	stencil, _ := t.stencil()
	capacity := math.Inf(1)
	for _, weight := range stencil.Weights[:stencil.Axes()] {
		capacity = min(capacity, t.Penalty.Level*scale.factor*weight/math.Sqrt(float64(t.Channels*stencil.Axes())))
	}

	var members []int // region after region
	var ends []int
	var means []float64
	seen, objective := make([]bool, t.Len()), 0.0
	for seed := range seen {
		if seen[seed] || t.Noisy.lacks(seed) {
			continue
		}
		start, drift := len(members), 0.0
		members, seen[seed] = append(members, seed), true
		for next := start; next < len(members); next++ {
			// An ordinary weight fails here, within a few samples.
			offset := sample(members[next]) - sample(seed)
			if drift += offset; math.Abs(offset) > 2*capacity {
				return false
			}
			t.eachNeighbour(members[next], func(at int) {
				if !seen[at] && !t.Noisy.lacks(at) {
					members, seen[at] = append(members, at), true
				}
			})
		}
		mean, flow := sample(seed)+drift/float64(len(members)-start), 0.0
		for _, at := range members[start:] {
			change := sample(at) - mean
			flow, objective = flow+math.Abs(change)/2, objective+change*change/2
		}
		if flow > capacity {
			return false
		}
		ends, means = append(ends, len(members)), append(means, mean)
	}

	out, start := t.Output(), 0
	for i := range out {
		out[i] = t.Noisy.stored(i)
	}
	for region, end := range ends {
		for _, at := range members[start:end] {
			out[at] = means[region]/scale.factor + scale.shift
		}
		start = end
	}
	t.Objective, t.Certificate, t.Status = objective/scale.factor/scale.factor, 0, t.converged()
	return true
}

// eachNeighbour visits the samples of the same channel that share a difference with one.
func (g *Grid) eachNeighbour(at int, visit func(int)) {
	for axis, stride := 2, 1; axis >= 0; axis, stride = axis-1, stride*g.Sides[axis] {
		place := at / stride % g.Sides[axis]
		if place > 0 {
			visit(at - stride)
		}
		if place+1 < g.Sides[axis] {
			visit(at + stride)
		}
	}
}
