package loss

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A multitaskKernel needs only the combinations and inner products of a GPU.
type multitaskKernel struct {
	*multitaskLoss
	batch *Batch
	// These have each target's rows in turn.
	y, weights, ones device.Matrix
	values           map[int32]float64 // by lane, as last evaluated
}

func (f *multitaskLoss) kernel(arena *device.Arena, b *Batch) profiledKernel {
	var y []float64
	for _, target := range f.targets {
		y = append(y, target.Y...)
	}
	weights := vec.Tiled(f.targets[0].Weights, len(f.targets))
	return &multitaskKernel{f, b, vec.Resident(arena, y), vec.Resident(arena, weights), vec.Resident(arena, vec.Filled(len(f.targets[0].Y), 1)), map[int32]float64{}}
}

func (k *multitaskKernel) sum(task device.LossTask, lanes []int32) []int32 {
	b, d := k.batch, k.batch.device
	if task == device.Gap {
		for _, lane := range lanes {
			b.results.Row(int(lane))[0] = k.values[lane] * math.Pow(1-b.given.Row(int(lane))[argument], 2)
		}
		return nil
	}
	arena := device.Arena{Device: d}
	defer arena.Release()
	targets, n, listed := len(k.targets), k.ones.Cols, arena.List(lanes, b.Links.Rows)
	residuals, means := arena.New(device.Float64, b.Links.Rows, b.Links.Cols), arena.NewTwin(b.Links.Rows*targets, 1)
	d.Combine(device.Combine{Dst: residuals, Lanes: listed, Terms: device.Terms{{Src: b.Links, Scale: 1}, {Src: k.y.Repeated(), Scale: -1}}})
	if byTarget := residuals.Reshaped(b.Links.Rows*targets, n); k.intercept {
		d.Dots(device.Dots{Table: means.Resident, Src: byTarget, With: device.Operands{k.weights.ColRange(0, n).Repeated()}})
		d.Combine(device.Combine{Dst: byTarget, Table: means.Resident, Terms: device.Terms{{Src: byTarget, Scale: 1}, {Src: k.ones.Repeated(), Scale: -1 / k.total, Times: device.Col(0)}}})
		means.Fetch()
	}
	d.Combine(device.Combine{Dst: b.Slopes, Lanes: listed, Weights: k.weights, Terms: device.Terms{{Src: residuals, Scale: 1}}})
	d.Combine(device.Combine{Dst: b.Curvatures, Lanes: listed, Terms: device.Terms{{Src: k.weights.Repeated(), Scale: 1}}})
	d.Dots(device.Dots{Table: b.results.Resident, Lanes: listed, Src: residuals, With: device.Operands{b.Slopes}})
	b.results.Pull()
	for _, lane := range lanes {
		b.results.Row(int(lane))[0] /= 2
		k.values[lane], b.given.Row(int(lane))[argument] = b.results.Row(int(lane))[0], 0
		for target := 0; target < targets && k.intercept; target++ {
			b.intercepts[lane][target] = k.origins[target] - means.Row(int(lane)*targets + target)[0]/k.total
		}
	}
	return nil
}
