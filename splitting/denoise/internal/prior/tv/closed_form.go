package tv

import (
	"math"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
)

// negligible is the weight, on scaled samples, whose effect is lost in rounding error.
const negligible = 0x1p-36

// solveInClosedForm solves a task whose weight is so small or so large that the answer is the noisy
// image or its mean. Iterations could not certify either.
func (t *task) solveInClosedForm(tolerance float64) bool {
	level, norm := t.penalty.Level*t.scaling().factor, math.Sqrt(t.gradient.normSquared())
	if t.Least == t.Most || level*norm < negligible {
		t.keepNoisy(tolerance)
		return true
	}
	if t.Piece != nil { // a tile's mean is not the image's
		return false
	}
	if t.Noisy.Missing != nil {
		return t.solveByRegionMeans()
	}
	return level > norm/t.gradient.normSquared() && t.solveByMean()
}

func (t *task) exactOutcome(objective float64) plane.Outcome {
	return plane.Outcome{Objective: objective, IsGap: t.hasGap(), Status: t.convergedStatus()}
}

// keepNoisy makes the noisy image the output.
func (t *task) keepNoisy(tolerance float64) {
	factor := t.scaling().factor
	t.Noisy.CopyTo(t.Output())
	t.Outcome = t.exactOutcome(0)
	if t.Least == t.Most || t.penalty.Level == 0 {
		return
	}
	penalty, total, groups := t.scaledPenalty(factor), 0.0, 0.0
	t.eachGroup(factor, func(norm float64) { total, groups = total+penalty.Value(norm), groups+min(1, math.Ceil(norm)) })
	// With p the penalty's slope at ∇b, all that is left of the gap is ½‖∇ᵀp‖².
	t.Outcome.Objective = total / factor / factor
	if total > 0 {
		t.Outcome.Certificate = min(1, t.gradient.normSquared()*groups*penalty.Level/2*(penalty.Level/total))
	}
	if t.Outcome.Certificate > tolerance {
		t.Outcome.Status = splitting.MaxIterations
	}
}

// eachGroup visits the norm of each group of the gradient of the noisy image, times a factor.
func (t *task) eachGroup(factor float64, visit func(norm float64)) {
	g := &t.gradient
	strides := [3]int{g.Sides[1] * g.Sides[2], g.Sides[2], 1}
	for pixel := range g.Pixels() {
		squares := 0.0
		for axis, stride := range strides {
			for at := pixel; at < g.Len() && pixel/stride%g.Sides[axis]+1 < g.Sides[axis]; at += g.Pixels() {
				difference := g.weights[axis] * (t.Noisy.At(at+stride)*factor - t.Noisy.At(at)*factor)
				if math.IsNaN(difference) {
					continue
				}
				squares += difference * difference
				if !g.isotropic {
					visit(math.Abs(difference))
				}
			}
		}
		if g.isotropic {
			visit(math.Sqrt(squares))
		}
	}
}

// solveByMean makes each channel's mean the output, if it can prove that right. The
// proof is a p with ∇ᵀp = b − mean and no group longer than the weight. Running
// sums give one: along each row, then down the rows' means, then the planes'.
func (t *task) solveByMean() bool {
	scale := t.scaling()
	means, squares, objective := make([]float64, t.Channels), 0.0, 0.0
	for channel := range means {
		sample := func(i int) float64 { return (t.Noisy.At(channel*t.Pixels()+i) - scale.shift) * scale.factor }
		value, count := sample, t.Pixels()
		for axis := 2; axis >= 0; axis-- {
			count /= t.Sides[axis]
			lines, longest := runningSums(value, count, t.Sides[axis])
			longest /= t.gradient.weights[axis]
			value = func(i int) float64 { return lines[i] }
			if t.gradient.isotropic {
				squares += longest * longest
			} else {
				squares = max(squares, longest*longest)
			}
		}
		means[channel] = value(0)
		if math.Sqrt(squares) > t.penalty.Level*scale.factor {
			return false
		}
		for i := range t.Pixels() {
			objective += t.Model.Fidelity.Value(means[channel], sample(i))
		}
	}
	out := t.Output()
	for i := range out {
		out[i] = means[i/t.Pixels()]/scale.factor + scale.shift
	}
	t.Outcome = t.exactOutcome(objective / scale.factor / scale.factor)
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
