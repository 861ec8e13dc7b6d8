package nonlocal

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// levels describe a task's noise in the terms of the filter.
type levels struct {
	*prior.Task
	// mixes turn the channels, over the unit, into components whose noise has a variance of 1, and unmixes turn them back.
	// Both are by component and then by channel. The first component is the brightness, on which patches are matched.
	mixes, unmixes [][]float64
	camera         bool
}

// newLevels multiplies the variance by a strength.
func newLevels(t *prior.Task, strength float64) *levels {
	l := &levels{Task: t, camera: t.Noise.Model.Demosaiced()}
	// The channels are first brought to one level of noise, so that a noisy one does not spoil the brightness.
	deviations := slices.Repeat([]float64{1}, t.Channels)
	if measured, _ := t.Noise.Model.Channels(); measured != nil && !l.camera {
		deviations = slices.Clone(measured[t.Noise.FirstChannel:][:t.Channels])
		for channel, deviation := range deviations {
			deviations[channel] = max(deviation, slices.Max(measured)*faintest)
		}
	}
	var basis [][]float64
	for k := range t.Channels {
		direction := make([]float64, t.Channels)
		for channel := range direction {
			direction[channel] = arith.Cosine(t.Channels, k, channel) / deviations[channel]
		}
		for _, earlier := range basis {
			floats.AddScaled(direction, -floats.Dot(direction, earlier), earlier)
		}
		floats.Scale(1/floats.Norm(direction, 2), direction)
		basis = append(basis, direction)
		l.mixes = append(l.mixes, floats.DivTo(make([]float64, t.Channels), direction, deviations))
		l.unmixes = append(l.unmixes, floats.MulTo(make([]float64, t.Channels), direction, deviations))
	}
	variances := make([]float64, t.Channels)
	for k := range variances {
		variances[k] = l.covariances(k, [3]int{1, 1, 1})[0]
	}
	if l.camera {
		// A camera smooths away much of the noise in the flat parts, where it is measured, but no more than a twentieth of the range, which is 2.
		const factor, mostSmoothed = 5, 0.1
		strength = min(factor, strength+mostSmoothed*mostSmoothed/variances[0])
	}
	for k, variance := range variances {
		deviation := t.Weight * math.Sqrt(strength*max(variance, slices.Max(variances)*faintest*faintest))
		floats.Scale(1/deviation, l.mixes[k])
		floats.Scale(deviation, l.unmixes[k])
	}
	return l
}

// faintest is the least noise of a channel or component, beside that of the noisiest. The opponents of a grey picture have none.
const faintest = 0.01

// covariances returns those of a component in means over boxes. A camera's codec leaves
// no colour noise to measure in the flat parts, so its opponents are given the noise of the brightness.
func (l *levels) covariances(component int, box [3]int) []float64 {
	if l.camera {
		component = 0
	}
	mix := make([]float64, l.Noise.Channels)
	copy(mix[l.Noise.FirstChannel:], l.mixes[component])
	return l.Noise.Model.Covariances(mix, box, device.CorrelationSide)
}

// correlations returns the share of a component's variance that is left in means over boxes, and their correlations, or nil if they have none.
func (l *levels) correlations(component int, box [3]int) (share float64, correlations []float64) {
	const side, notable = device.CorrelationSide, 0.05
	cube, whole := l.covariances(component, box), l.covariances(component, [3]int{1, 1, 1})[0]
	if !(whole > 0) {
		return 1 / float64(box[0]*box[1]*box[2]), nil
	}
	variance := cube[0]
	for at := range cube {
		cube[at] /= variance
		// A triangular taper cuts the table off, and keeps it positive definite.
		for _, distance := range [...]int{at / side / side, at / side % side, at % side} {
			cube[at] *= 1 - float64(distance)/side
		}
	}
	if slices.Max(cube[1:]) < notable {
		cube = nil
	}
	return variance / whole, cube
}

// A set is some neighbouring components that share one filter.
type set struct{ first, count int }

// setsOf keeps the brightness apart, since it has most of the signal.
func setsOf(channels int) []set {
	const most = device.MostGroupSamples / mostPatchSamples
	sets := []set{{0, 1}}
	for first := 1; first < channels; first += most {
		sets = append(sets, set{first, min(most, channels-first)})
	}
	return sets
}
