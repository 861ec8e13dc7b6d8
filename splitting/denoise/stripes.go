package denoise

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/stripe"
)

// levelStripes subtracts the offsets of a group's rows and columns, which no prior can tell from lines in the picture.
func (j *job) levelStripes(g *group) error {
	n, tasks := &g.choice.Noise, slices.Concat(g.frames...)
	for axis, deviation := range n.faintStripes() {
		if deviation == 0 || memory.Check("", 8*int64(len(tasks)*tasks[0].Len())) != nil {
			continue
		}
		for _, task := range tasks {
			n.Levelled = level(task, axis, deviation) || n.Levelled
		}
	}
	if !n.Levelled {
		return nil
	}
	return prior.FindRanges(j.options.Engine, tasks)
}

// faintStripes returns by axis the deviations of those that are about as faint as the other noise, so that a wrong guess loses little.
func (n *Noise) faintStripes() (deviations [3]float64) {
	const strongest = 2
	for axis, deviation := range [...]float64{1: n.Rows, 2: n.Columns} {
		if deviation <= strongest*n.Deviation {
			deviations[axis] = deviation
		}
	}
	return deviations
}

// level gives a task a copy of its samples without the offsets along an axis, and reports whether it found any.
func level(t *prior.Task, axis int, deviation float64) (found bool) {
	height, width, samples := t.Sides[1], t.Sides[2], make([]float64, t.Len())
	t.Noisy.CopyTo(samples)
	for start := 0; start < len(samples); start += height * width {
		lines, across, along := stripe.Lines{Count: height, Length: width}, width, 1
		if axis == 2 {
			lines, across, along = stripe.Lines{Count: width, Length: height}, 1, width
		}
		lines.At = func(line, place int) float64 { return t.Noisy.At(start + line*across + place*along) }
		for line, offset := range lines.Offsets(deviation) {
			found = true
			for place := range lines.Length {
				if i := start + line*across + place*along; !t.Noisy.IsMissing(i) {
					samples[i] -= offset
				}
			}
		}
	}
	if found {
		t.Noisy = plane.Samples{Float64: samples, Missing: t.Noisy.Missing}
	}
	return found
}
