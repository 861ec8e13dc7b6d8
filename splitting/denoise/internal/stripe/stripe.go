// Package stripe estimates the offsets that a sensor adds to whole rows or columns.
package stripe

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// Lines are the rows or the columns of a plane.
type Lines struct {
	Count, Length int
	// At returns NaN for a sample that is missing.
	At func(line, place int) float64
}

// Offsets returns that of each line, given their deviation. It returns nil unless they are independent, as a grating's lines are not.
//
// The median step from a line to the next is the difference of their offsets, and a little of the picture.
// The offsets are the least-squares fit to those steps under a ridge, which leaves their slowest changes to the picture.
func (l Lines) Offsets(deviation float64) []float64 {
	const edge, leastRidge = 6, 0.02 // a step of so many deviations is the picture's
	steps, trusted, halves := make([]float64, l.Count-1), make([]float64, l.Count-1), []float64(nil)
	for k := range steps {
		step := l.step(k, 0, l.Length) / deviation
		if math.Abs(step) < edge {
			steps[k], trusted[k] = step, 1
		}
		if gap := (l.step(k, 0, l.Length/2) - l.step(k, l.Length/2, l.Length)) / deviation; !math.IsNaN(gap) {
			halves = append(halves, gap*gap)
		}
	}
	if halves == nil {
		return nil
	}
	floats.AddScaled(steps, -stat.Mean(steps, trusted), trusted) // an even slope
	if !couldBeWhite(steps) {
		return nil
	}
	// The halves of a line differ by twice the error of its step. The median of a square is about half its mean.
	diagonal := slices.Repeat([]float64{max(median(halves)/2, leastRidge)}, l.Count)
	beside, right := make([]float64, len(steps)), make([]float64, l.Count)
	for k, step := range steps {
		diagonal[k], diagonal[k+1], beside[k] = diagonal[k]+trusted[k], diagonal[k+1]+trusted[k], -trusted[k]
		right[k], right[k+1] = right[k]-deviation*step, right[k+1]+deviation*step
	}
	var offsets mat.VecDense
	if mat.NewTridiag(l.Count, beside, diagonal, slices.Clone(beside)).SolveVecTo(&offsets, false, mat.NewVecDense(l.Count, right)) != nil {
		return nil
	}
	return offsets.RawVector().Data
}

// couldBeWhite reports whether steps have the autocorrelation of differences of white noise, which is −½ at a lag of 1 and then 0.
func couldBeWhite(steps []float64) bool {
	const lags = 8
	chance := 0.15 + 3/math.Sqrt(float64(len(steps)))
	for lag, want := 1, -0.5; lag <= min(lags, len(steps)); lag, want = lag+1, 0 {
		if correlation := floats.Dot(steps[lag:], steps[:len(steps)-lag]) / floats.Dot(steps, steps); !(math.Abs(correlation-want) < chance) {
			return false
		}
	}
	return true
}

// step returns the median difference between a part of a line and the next, or NaN if it has none.
func (l Lines) step(line, from, to int) float64 {
	const mostSamples = 512
	var differences []float64
	for place := from; place < to; place += 1 + (to-from)/mostSamples {
		if difference := l.At(line+1, place) - l.At(line, place); !math.IsNaN(difference) {
			differences = append(differences, difference)
		}
	}
	if differences == nil {
		return math.NaN()
	}
	return median(differences)
}

func median(values []float64) float64 {
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}
