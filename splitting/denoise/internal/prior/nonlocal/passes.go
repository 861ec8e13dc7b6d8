package nonlocal

import (
	"context"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// A scale is a tile's components at one resolution, each laid out as an image of a device.PatchGrid.
type scale[T arith.Float] struct {
	layout
	box             [3]int // the samples of the tile in one of these
	noisy, estimate [][]T
	variances       []T // of the tile's own samples, whatever the box
}

// A filter runs the passes on a device.
type filter[T arith.Float] struct {
	*levels
	method   *method
	device   device.Device
	residual float64 // the worst so far
	advance  func(work float64)
}

// denoise refines a scale's estimate, and then its lowest frequencies at so many coarser scales.
func (f *filter[T]) denoise(ctx context.Context, s *scale[T], coarser int) error {
	if err := f.refine(ctx, s); err != nil || coarser == 0 {
		return err
	}
	coarse := s.halved()
	if coarse == nil {
		return nil
	}
	var before [][]T
	for _, component := range coarse.estimate {
		before = append(before, slices.Clone(component))
	}
	if err := f.denoise(ctx, coarse, coarser-1); err != nil {
		return err
	}
	// The two estimates of those frequencies err in different ways, so their mean is better than either. Few photons favour the coarse one.
	share := T(1 - 1/(2+f.Noise.Model.Skewness(f.Noise.FirstChannel)))
	for k, change := range before {
		for i := range change {
			change[i] = (coarse.estimate[k][i] - change[i]) * share
		}
		s.addDoubled(s.estimate[k], &coarse.layout, change)
	}
	return nil
}

// refine runs the passes. Each filters the data that the last one left, which keep a share of their noise.
func (f *filter[T]) refine(ctx context.Context, s *scale[T]) error {
	arena, groups := device.Arena{Device: f.device}, f.device.(device.PatchGroups)
	defer arena.Release()
	twin := func(rows int) device.Twin { return arena.TwinOf(device.Of(make([]T, rows*s.Len()), rows)) }
	pilot, data, result, variances := twin(f.Channels), twin(f.Channels), twin(f.Channels), twin(1)
	row := func(m device.Twin, k int) []T { return device.Row[T](m.Host, k) }
	for k := range f.Channels {
		copy(row(pilot, k), s.estimate[k])
		copy(row(data, k), s.noisy[k])
	}
	pilot.Push()
	data.Push()
	guide, left := pilot.Resident.RowRange(0, 1), make([]T, s.Len())
	passes := f.method.passes
	if s.box != [3]int{1, 1, 1} { // the finer scale has already given it a good pilot
		passes = passes[len(passes)-1:]
	}
	for number, p := range passes {
		if ctx.Err() != nil {
			break
		}
		grid := f.method.grid(p, s.Sides)
		members, residuals := arena.New(device.Int32, grid.Groups(), arith.GroupSize), arena.NewTwin(grid.Groups(), 1)
		groups.MatchPatches(device.MatchPatches{PatchGrid: grid, Guide: guide, Members: members})
		for _, set := range setsOf(f.Channels) {
			share, correlations := f.correlations(set.first, s.box)
			own := func(m device.Twin) device.Twin { return m.RowRange(set.first, set.count) }
			ownData, ownResult := own(data), own(result)
			s.noiseLeft(left, ownData.Host, set, T(share), T(p.kept), number > 0)
			for i, deviation := range left {
				row(variances, 0)[i] = max(T(share)*s.variances[i]*deviation*deviation, leastVariance)
			}
			variances.Push()
			groups.FilterGroups(device.FilterGroups{
				PatchGrid: grid, Members: members, Pilot: own(pilot).Resident, Data: ownData.Resident, Result: ownResult.Resident, Variances: variances.Resident,
				Correlations: arena.ShareAs(device.KindOf[T](), device.Of(correlations, 1)), Residuals: residuals.Resident,
			})
			ownResult.Pull()
			residuals.Pull()
			if err := f.device.Sync(); err != nil {
				return err
			}
			f.residual = max(f.residual, slices.Max(device.Values[float64](residuals.Host)))
			for k := set.first; k < set.first+set.count; k++ {
				s.handOn(row(data, k), row(result, k), left, T(p.kept))
			}
			ownData.Push()
		}
		pilot, result, guide = result, pilot, data.Resident.RowRange(0, 1)
		f.advance(float64(s.Len()))
	}
	for k := range f.Channels {
		copy(s.estimate[k], row(pilot, k))
	}
	return nil
}

// leastVariance keeps every group's system regular, even where no noise is expected.
const leastVariance = 1e-6

// noiseLeft finds the share of the noise's deviation that is still in the data: all of it, less what has been removed nearby.
func (s *scale[T]) noiseLeft(left []T, data device.Matrix, set set, share, kept T, filtered bool) {
	const radius, leastRemoved = 7, 0.05
	clear(left)
	if filtered {
		s.eachRow(func(from, to int) {
			for k := range set.count {
				noisy, now := s.noisy[set.first+k], device.Row[T](data, k)
				for i := from; i < to; i++ {
					left[i] += (noisy[i] - now[i]) * (noisy[i] - now[i]) / (share * s.variances[i] * T(set.count))
				}
			}
		})
		blur(&s.layout, left, radius)
	}
	s.eachRow(func(from, to int) {
		for i := from; i < to; i++ {
			left[i] = max(1-T(math.Sqrt(float64(max(left[i], 0)))), kept+leastRemoved)
		}
	})
}

// handOn moves the data towards the result, until they keep only that share of the original noise.
func (s *scale[T]) handOn(data, result, left []T, kept T) {
	s.eachRow(func(from, to int) {
		for i := from; i < to; i++ {
			data[i] = result[i] + kept/left[i]*(data[i]-result[i])
		}
	})
}
