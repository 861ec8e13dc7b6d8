package denoise

import (
	"fmt"
	"math"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tile"
)

// mostTileSamples leaves margins a small share of the work, and a run that is killed little to do again.
var mostTileSamples = 1 << 26

// slabSamples is how many are converted and written at a time.
const slabSamples = 1 << 18

// A room is the memory that tiles have to fit in.
type room struct {
	plan     *Plan
	settings *prior.Settings
	// host has no part of the source's cache, and gpu is that of one GPU, or 0 if none is used.
	host, gpu int64
	solvers   int

	inputBytes   float64 // of a sample, with any alpha
	float64Input bool
	scored       bool
}

func newRoom(plan *Plan, header *images.Image, available int64, scored bool, options *Options) (room, error) {
	r := room{plan: plan, settings: plan.settings(options), host: available, scored: scored}
	r.inputBytes, r.float64Input = float64(header.SampleBytes())/float64(header.Len()), inFloat64(header)
	gpus, capacity, err := gpusFor(workOn(header.Len(), plan.row()), options.Engine)
	r.gpu, r.solvers = capacity, max(gpus, 1)
	return r, err
}

// bytes returns the peak of a pipeline of tiles, and the workspace of one. Under legs they also have a state.
func (r *room) bytes(core, read [4]int, legs bool) (peak, workspace int64) {
	p := &r.plan.has
	if p.Choices.Mosaic { // a tile may start one sample early
		read[2], read[3] = min(read[2]+1, p.Shape.Height), min(read[3]+1, p.Shape.Width)
	}
	samples, kept := float64(tile.Box{To: read}.Pixels()*p.Shape.Channels), float64(tile.Box{To: core}.Pixels()*p.Shape.Channels)
	input, output := r.inputBytes+1, 8.0 // the input may have a mask
	if legs {
		output += 4 * float64(r.plan.stateArrays())
	}
	solving := input + output
	for _, copied := range []struct {
		is    bool
		bytes float64
	}{{p.Impulses != nil, input + 1}, {p.Background != nil, 1}, {p.Tasks[0].Stripes != [3]float64{}, 16}, {p.Choices.Mosaic, input + output}} {
		if copied.is {
			solving += copied.bytes
		}
	}
	faces := 0.0
	if _, stitches := r.plan.stitching(); stitches {
		for axis, side := range wholeBox(p.Shape).To {
			if axis > 0 && core[axis] < side {
				faces += 6 * 8 * kept / float64(core[axis])
			}
		}
	}
	workspace = r.plan.workspace(read, r.float64Input, r.settings)
	// One more tile is being read, and one is being written, with its faces in two more forms.
	total := float64(r.solvers)*(solving*samples+faces+float64(workspace)) + (input+output)*samples + 3*faces + 24*min(kept, slabSamples)
	if r.scored {
		total += 24 * kept
	}
	return int64(min(total, math.MaxInt64/2)), workspace
}

// cutter returns one for tiles that take up to a share of the host's memory.
func (r *room) cutter(margin [4]int, grain images.Box, legs bool, share float64) *tile.Cutter {
	shape := r.plan.has.Shape
	return &tile.Cutter{Whole: wholeBox(shape).To, Margin: margin, Grain: importBox(grain).Sides(), Fits: func(core, read [4]int) bool {
		if (tile.Box{To: read}).Pixels() > mostTileSamples/shape.Channels {
			return false
		}
		peak, workspace := r.bytes(core, read, legs)
		return float64(peak) <= share*float64(r.host) && (r.gpu == 0 || workspace <= r.gpu)
	}}
}

// shortage says that not even the smallest tiles fit.
func (r *room) shortage(margin [4]int, legs bool) error {
	var core, read [4]int
	for axis, side := range wholeBox(r.plan.has.Shape).To {
		core[axis] = min(max(margin[axis], 1), side)
		read[axis] = min(core[axis]+2*margin[axis], side)
	}
	peak, workspace := r.bytes(core, read, legs)
	if r.gpu > 0 && workspace > r.gpu {
		return memory.Shortage(fmt.Sprintf("the smallest tile needs %s on a GPU, which has %s for it", memory.Format(workspace), memory.Format(r.gpu)))
	}
	return memory.Shortage(fmt.Sprintf("the smallest tiles need %s of memory, and only %s is available", memory.Format(peak), memory.Format(int64(filledShare*float64(r.host)))))
}
