package nonlocal

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
)

// Filter is a prior.Filter: one pass, whose groups and pilot stay as they are.
type Filter struct{}

// Bytes is for each sample: the components of the pilot, the data and the result, and two more images.
func (Filter) Bytes(kind device.Kind) int64 { return 5 * int64(kind.Size()) }

// Bind matches the pilot's patches.
func (Filter) Bind(arena *device.Arena, sides [3]int, pilot device.Matrix, variance float64) func(dst, src device.Matrix) {
	d, channels, kind := arena.Device, pilot.Rows, pilot.Kind
	m := methodFor(plane.Grid{Channels: channels, Sides: sides}, true)
	grid := m.grid(m.passes[len(m.passes)-1], sides)
	// lines views one channel, with or without slack, as a matrix of the image's rows.
	lines := func(image device.Matrix, channel int) device.Matrix {
		view := image.RowRange(channel, 1)
		view.Rows, view.Cols, view.Stride = sides[0]*sides[1], sides[2], image.Cols/sides[0]/sides[1]
		return view
	}
	// A few channels are mixed by a cosine transform, or its inverse.
	mix := func(dst, src device.Matrix, inverse bool) {
		for k := range channels {
			op := device.Combine{Dst: lines(dst, k), Terms: device.Terms{{Src: lines(src, k), Scale: 1}}}
			for j := 0; j < channels && channels <= device.MaxTerms; j++ {
				op.Terms[j] = device.Term{Src: lines(src, j), Scale: arith.Cosine(channels, k, j)}
				if inverse {
					op.Terms[j].Scale = arith.Cosine(channels, j, k)
				}
			}
			d.Combine(op)
		}
	}
	components := func() device.Matrix { return arena.New(kind, channels, grid.Len()) }
	guide, data, result := components(), components(), components()
	mix(guide, pilot, false)
	op := device.FilterGroups{
		PatchGrid: grid, Members: arena.New(device.Int32, grid.Groups(), arith.GroupSize), Residuals: arena.New(device.Float64, grid.Groups(), 1),
		Variances: arena.ShareAs(kind, device.Of(slices.Repeat([]float64{variance}, grid.Len()), 1)),
	}
	groups := d.(device.PatchGroups)
	groups.MatchPatches(device.MatchPatches{PatchGrid: grid, Guide: guide.RowRange(0, 1), Members: op.Members})
	return func(dst, src device.Matrix) {
		mix(data, src, false)
		for _, set := range setsOf(channels) {
			op.Pilot, op.Data, op.Result = guide.RowRange(set.first, set.count), data.RowRange(set.first, set.count), result.RowRange(set.first, set.count)
			groups.FilterGroups(op)
		}
		mix(dst, result, true)
	}
}
