package polish

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/cholesky"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// An ActiveSet solves the lasso on one quadratic at several levels in turn, by the method of Osborne, Presnell and Turlach (2000).
// Its factor follows the support, so each column that enters or leaves costs a few triangular solves however ill conditioned H is.
type ActiveSet struct {
	h           device.Matrix
	w, gradient []float64
	support     []int32
	signs       []float64 // by coefficient, and 0 off the support
	factor      cholesky.Updated
	scratch     []float64
}

// Start begins at a point, with the quadratic's gradient there.
func (a *ActiveSet) Start(h device.Matrix, w, gradient []float64) {
	a.h, a.w, a.gradient = h, append(a.w[:0], w...), append(a.gradient[:0], gradient...)
	a.support, a.signs = a.support[:0], append(a.signs[:0], make([]float64, len(w))...)
	a.factor.Clear()
	for j, value := range w {
		if value != 0 {
			a.enter(j, value)
		}
	}
}

// Solve goes on to where no violation is above enough, under a positive level for each coefficient. It returns that point,
// which lasts until the next call, or nil if that needs more steps than given. It also returns the steps that it took.
func (a *ActiveSet) Solve(levels []float64, enough float64, steps int) (w []float64, taken int) {
	for wholeSteps := 0; taken < steps; taken++ {
		// A second whole step takes out the first one's rounding error, and a third would gain nothing.
		if wholeSteps == 2 || a.steepest(levels) <= enough {
			if !a.admit(levels, enough) {
				return a.w, taken
			}
			wholeSteps = 0
		}
		wholeSteps++
		if !a.step(levels) {
			wholeSteps = 0
		}
	}
	return nil, taken
}

func (a *ActiveSet) slope(levels []float64, j int32) float64 {
	return a.gradient[j] + levels[j]*a.signs[j]
}

// steepest returns the largest violation on the support.
func (a *ActiveSet) steepest(levels []float64) (largest float64) {
	for _, j := range a.support {
		largest = max(largest, math.Abs(a.slope(levels, j)))
	}
	return largest
}

// admit brings in the worst violator, with its equals so that duplicate columns share alike. It reports whether there was one.
func (a *ActiveSet) admit(levels []float64, enough float64) bool {
	violation := func(j int) float64 { return (math.Abs(a.gradient[j]) - levels[j]) * (1 - math.Abs(a.signs[j])) }
	worst := 0.0
	for j := range a.w {
		worst = max(worst, violation(j))
	}
	if !(worst > enough) {
		return false
	}
	for j, slope := range a.gradient {
		if violation(j) >= worst*(1-1e-7) {
			a.enter(j, -slope)
		}
	}
	return true
}

func (a *ActiveSet) enter(j int, sign float64) {
	a.support, a.signs[j], a.scratch = append(a.support, int32(j)), math.Copysign(1, sign), a.scratch[:0]
	row := device.Row[float64](a.h, j)
	for _, other := range a.support {
		a.scratch = append(a.scratch, row[other])
	}
	// With dependent columns this gives a long step along the null space, to the nearest edge.
	jitter := 1e-12*row[j] + 1e-200
	a.scratch[len(a.scratch)-1] += jitter
	a.factor.Append(a.scratch, jitter)
}

// step takes Newton's on the support, as far as the first coefficient to reach zero, which then leaves. It reports whether none did.
func (a *ActiveSet) step(levels []float64) (whole bool) {
	a.scratch = a.scratch[:0]
	for _, j := range a.support {
		a.scratch = append(a.scratch, -a.slope(levels, j))
	}
	direction, length, leaving := a.scratch, 1.0, -1
	a.factor.Solve(direction)
	for k, j := range a.support {
		if toward := -direction[k] * a.signs[j]; toward > 0 && toward*length > a.w[j]*a.signs[j] {
			length, leaving = max(0, a.w[j]*a.signs[j]/toward), k
		}
	}
	for k, j := range a.support {
		a.w[j] += length * direction[k]
		vec.SIMD.Axpy(a.gradient, device.Row[float64](a.h, int(j)), length*direction[k])
	}
	if leaving < 0 {
		return true
	}
	j := a.support[leaving]
	a.w[j], a.signs[j], a.support = 0, 0, slices.Delete(a.support, leaving, leaving+1)
	a.factor.Delete(leaving)
	return false
}
