package sample

import (
	"math"
	"runtime/debug"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/stream"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// Memory is shared out by estimates, and never by what happens to be free, so that a run can be repeated.

// Unbounded is the Memory of a problem that is too small to ask.
const Unbounded = math.MaxInt64 / 4

// SquareBytes is what the linear algebra of a working set takes for each entry of a Hessian: that, its inverse, a factor, and room to grow.
const SquareBytes = 36

// Budget returns the Memory for the solves on a matrix.
func Budget(x matrix.Matrix, predictors int) int64 {
	rows, cols := x.Dims()
	rows, cols = rows*predictors, cols*predictors
	order := min(rows, cols)
	most := memory.Product(rows, cols, 64)/2 + memory.Product(order, order, 2*SquareBytes)/2
	if most < 16<<20 {
		return Unbounded
	}
	available := memory.Available()
	if most > available && available < 1<<32 {
		debug.FreeOSMemory() // what reading has left is a large share
		available = memory.Available()
	}
	if _, streamed := x.(*stream.Matrix); streamed {
		available -= stream.Buffers()
	}
	return max(0, available-available/10) // the rest is for garbage
}

// SampleBytes returns about what a Sample of one target takes.
func (p *Problem) SampleBytes() int64 {
	return 80 * int64(p.Predictors) * int64(p.Size.Cols+p.Size.Rows)
}

// Overhead returns what a solve takes before it has any lane or working set.
func (p *Problem) Overhead() int64 {
	return p.SampleBytes() + min(memory.Spare(), p.Memory/32)
}

// LaneBytes returns what each lane takes for its vectors over all the rows and columns.
func (p *Problem) LaneBytes() int64 {
	return int64(p.Predictors) * (18*int64(p.Size.Cols) + 48*int64(p.Size.Rows))
}

// lanesIn returns how many lanes leave most of so much memory to the working set.
func (p *Problem) lanesIn(bytes int64) int { return int(max(1, (bytes-p.Overhead())/4/p.LaneBytes())) }

// MaxLanes is the Problem's, in the frame's Memory.
func (f *Frame) MaxLanes(d device.Device) int {
	return min(f.Sample.Problem.MaxLanes(d), f.Sample.Problem.lanesIn(f.Memory))
}

// MaxLanes bounds a batch, so that its vectors over rows and columns stay small
// beside X, and leave most of a GPU's memory to the working set.
func (p *Problem) MaxLanes(d device.Device) int {
	entries := max(1<<22, p.Size.Entries/4, min(1<<24, p.Size.Entries/2+8*p.Size.Cols))
	if p.Size.External {
		entries = 1 << 24
	}
	if p.Size.Sparse {
		entries = max(entries, min(1<<26+1<<23, 16*(p.Size.Cols+4*p.Size.Rows))) // an epoch wants two whole bundles of lanes
	}
	if !d.OnHost() {
		entries = min(entries, int(d.Capacity()/8/4))
	}
	return min(256, p.lanesIn(p.Memory), max(1, entries/(p.Size.Cols+4*p.Size.Rows)/min(p.Predictors, 2)))
}
