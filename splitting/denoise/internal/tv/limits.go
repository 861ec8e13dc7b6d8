package tv

import (
	"math"

	"github.com/resolvent-solver/resolvent/splitting"
)

// negligible is the weight, on scaled samples, whose effect is lost in rounding error.
const negligible = 0x1p-36

// settle gives a task its outcome if its weight is at either limit, where
// iterating could not resolve the answer: the noisy image, or its mean.
func (t *Task) settle(tolerance float64) bool {
	level, norm := t.Penalty.Level*t.scaling().factor, math.Sqrt(t.NormSquared())
	if t.least == t.most || level*norm < negligible {
		t.keepNoisy(tolerance)
		return true
	}
	if t.Noisy.Missing != nil {
		return t.flattenRegions()
	}
	return level > norm/t.NormSquared() && t.flatten()
}

// keepNoisy makes the noisy image the output.
func (t *Task) keepNoisy(tolerance float64) {
	factor := t.scaling().factor
	t.Noisy.CopyTo(t.Output())
	t.Objective, t.Certificate, t.Status = 0, 0, t.converged()
	if t.least == t.most || t.Penalty.Level == 0 {
		return
	}
	penalty, total, groups := t.scaledPenalty(factor), 0.0, 0.0
	t.eachGroup(factor, func(norm float64) { total, groups = total+penalty.Value(norm), groups+min(1, math.Ceil(norm)) })
	// With p the penalty's slope at ∇b, all that is left of the gap is ½‖∇ᵀp‖².
	t.Objective = total / factor / factor
	if total > 0 {
		t.Certificate = min(1, t.NormSquared()*groups*penalty.Level/2*(penalty.Level/total))
	}
	if t.Certificate > tolerance {
		t.Status = splitting.MaxIterations
	}
}

// eachGroup visits the norm of each group of the gradient of the noisy image, times a factor.
func (t *Task) eachGroup(factor float64, visit func(norm float64)) {
	g := &t.Grid
	strides := [3]int{g.Sides[1] * g.Sides[2], g.Sides[2], 1}
	for pixel := range g.Pixels() {
		squares := 0.0
		for axis, stride := range strides {
			for at := pixel; at < g.Len() && pixel/stride%g.Sides[axis]+1 < g.Sides[axis]; at += g.Pixels() {
				difference := g.Weights[axis] * (t.Noisy.At(at+stride)*factor - t.Noisy.At(at)*factor)
				if math.IsNaN(difference) {
					continue
				}
				if squares += difference * difference; !g.Isotropic {
					visit(math.Abs(difference))
				}
			}
		}
		if g.Isotropic {
			visit(math.Sqrt(squares))
		}
	}
}

// flatten makes each channel's mean the output, if it can prove that right. The
// proof is a p with ∇ᵀp = b − mean and no group longer than the weight. Running
// sums give one: along each row, then down the rows' means, then the planes'.
func (t *Task) flatten() bool {
	scale := t.scaling()
	means, squares, objective := make([]float64, t.Channels), 0.0, 0.0
	for channel := range means {
		sample := func(i int) float64 { return (t.Noisy.At(channel*t.Pixels()+i) - scale.shift) * scale.factor }
		value, count := sample, t.Pixels()
		for axis := 2; axis >= 0; axis-- {
			count /= t.Sides[axis]
			lines, longest := runningSums(value, count, t.Sides[axis])
			longest /= t.Weights[axis]
			if value = func(i int) float64 { return lines[i] }; t.Isotropic {
				squares += longest * longest
			} else {
				squares = max(squares, longest*longest)
			}
		}
		if means[channel] = value(0); math.Sqrt(squares) > t.Penalty.Level*scale.factor {
			return false
		}
		for i := range t.Pixels() {
			objective += (sample(i) - means[channel]) * (sample(i) - means[channel]) / 2
		}
	}
	out := t.Output()
	for i := range out {
		out[i] = means[i/t.Pixels()]/scale.factor + scale.shift
	}
	t.Objective, t.Certificate, t.Status = objective/scale.factor/scale.factor, 0, t.converged()
	return true
}

// runningSums returns the mean of each line of values, and the largest running sum about those means.
func runningSums(value func(int) float64, lines, length int) (means []float64, largest float64) {
	means = make([]float64, lines)
	for line := range means {
		for i := range length {
			means[line] += value(line*length + i)
		}
		means[line] /= float64(length)
		sum := 0.0
		for i := range length - 1 {
			sum += value(line*length+i) - means[line]
			largest = max(largest, math.Abs(sum))
		}
	}
	return means, largest
}

// Abandon finishes a task that Solve did not, with the best output at hand.
func (t *Task) Abandon(status splitting.Status) error {
	if t.finished {
		return nil
	}
	if !t.promoted {
		t.keepNoisy(0)
	}
	t.Status = status
	return t.finish()
}
