// Package cpu implements the device seam with SIMD kernels and goroutines.
package cpu

import (
	"unsafe"

	"gorgonia.org/tensor"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/kernels"
)

// An Engine is the host as a device.Device.
type Engine struct {
	tensor.StdEng
	blocks
	copier
	pool     *parallel.Pool
	byKind   [2]operations
	epochRun epochRun
	mixer    mixer
	tallies  []arith.Tally
}

// The CPU stands in for a GPU, so it has every ability that a job can need.
var _ interface {
	device.Device
	device.WorkingSets
	device.SparseBlocks
	device.CoordinateDescent
	device.Stencils
	device.PatchTransforms
	device.PatchGroups
	device.Convolutions
} = (*Engine)(nil)

// operations is the arithmetic of the seam at one precision.
type operations interface {
	gather(device.Gather)
	combine(device.Combine)
	dots(device.Dots)
	descend(device.Descend)
	product(device.Product)
	deepProduct(device.Product) bool
	sparseProduct(device.SparseProduct)
	mirror(device.Matrix)
	invertBlock(device.Matrix)
	prox(device.Prox)
	step(device.Step)
	smooth(device.Smooth)
	assess(device.Assess)
	patches(device.Patches)
	matchPatches(device.MatchPatches)
	filterGroups(device.FilterGroups)
	fourier(device.Fourier)
	convolve(device.Convolve)
	pullBack(device.Deblur)
	deblur(device.Deblur)
}

// typed holds a job for each operation, so that sharding one allocates nothing.
type typed[T arith.Float] struct {
	gatherer[T]
	combiner[T]
	dotter[T]
	descender[T]
	multiplier[T]
	deepMultiplier[T]
	sparseMultiplier[T]
	stepper[T]
	squares[T]
	smoother[T]
	assessor[T]
	patcher[T]
	grouper[T]
	transformer[T]
	deblurrer[T]
}

// base is what every job needs.
type base[T arith.Float] struct {
	kernels *arith.Table[T]
	pool    *parallel.Pool
}

func newTyped[T arith.Float](pool *parallel.Pool) *typed[T] {
	b := base[T]{kernels.Active[T](), pool}
	t := new(typed[T])
	t.gatherer.base, t.combiner.base, t.dotter.base, t.multiplier.base = b, b, b, b
	t.sparseMultiplier.base, t.deepMultiplier.base, t.stepper.base, t.squares.base = b, b, b, b
	t.smoother.base, t.assessor.base, t.descender.base, t.patcher.base, t.grouper.base = b, b, b, b, b
	t.transformer.base, t.deblurrer.base = b, b
	return t
}

// New returns an engine with that many threads, or GOMAXPROCS for zero. Close it after use.
func New(threads int) *Engine {
	pool := parallel.NewPool(threads)
	recycled := blocks{lent: map[unsafe.Pointer]int{}, spare: map[int][]unsafe.Pointer{}, most: int(memory.Spare()), pool: pool}
	return &Engine{
		blocks: recycled, copier: copier{pool: pool}, pool: pool, byKind: [...]operations{newTyped[float64](pool), newTyped[float32](pool)},
		epochRun: epochRun{base: base[float32]{kernels.Active[float32](), pool}},
	}
}

// Close ends the engine's workers.
func (e *Engine) Close() { e.pool.Close() }

// Pool returns the engine's workers, for host work between operations.
func (e *Engine) Pool() *parallel.Pool { return e.pool }

// The methods below are those of device.Device, which documents them.

func (e *Engine) Name() string {
	name, _ := kernels.InstructionSet()
	return "cpu/" + name
}

func (e *Engine) OnHost() bool                           { return true }
func (e *Engine) PrefersFloat32() bool                   { return false }
func (e *Engine) Capacity() int64                        { return memory.Available() }
func (e *Engine) Sync() error                            { return nil }
func (e *Engine) Fetch(dst, src device.Matrix)           { e.Copy(dst, src) }
func (e *Engine) Share(host device.Matrix) device.Matrix { return host }

func (e *Engine) Gather(op device.Gather)               { e.byKind[op.Dst.Kind].gather(op) }
func (e *Engine) Combine(op device.Combine)             { e.byKind[op.Dst.Kind].combine(op) }
func (e *Engine) Dots(op device.Dots)                   { e.byKind[op.Src.Kind].dots(op) }
func (e *Engine) Descend(op device.Descend)             { e.byKind[op.Y.Kind].descend(op) }
func (e *Engine) SparseProduct(op device.SparseProduct) { e.byKind[op.Dst.Kind].sparseProduct(op) }
func (e *Engine) Mirror(a device.Matrix)                { e.byKind[a.Kind].mirror(a) }
func (e *Engine) InvertBlock(a device.Matrix)           { e.byKind[a.Kind].invertBlock(a) }
func (e *Engine) Prox(op device.Prox)                   { e.byKind[op.Dst.Kind].prox(op) }
func (e *Engine) Step(op device.Step)                   { e.byKind[op.X.Kind].step(op) }
func (e *Engine) Epochs(op device.Epochs)               { e.epochRun.epoch(op) }
func (e *Engine) Smooth(op device.Smooth)               { e.byKind[op.U.Kind].smooth(op) }
func (e *Engine) Patches(op device.Patches)             { e.byKind[op.U.Kind].patches(op) }
func (e *Engine) MatchPatches(op device.MatchPatches)   { e.byKind[op.Guide.Kind].matchPatches(op) }
func (e *Engine) FilterGroups(op device.FilterGroups)   { e.byKind[op.Data.Kind].filterGroups(op) }
func (e *Engine) Fourier(op device.Fourier)             { e.byKind[op.Pair.Kind].fourier(op) }
func (e *Engine) Convolve(op device.Convolve)           { e.byKind[op.Pair.Kind].convolve(op) }
func (e *Engine) PullBack(op device.Deblur)             { e.byKind[op.Pairs.Kind].pullBack(op) }
func (e *Engine) Deblur(op device.Deblur)               { e.byKind[op.Pairs.Kind].deblur(op) }
func (e *Engine) Assess(op device.Assess)               { e.byKind[op.U.Kind].assess(op) }

// Product widens a single-precision B a few rows at a time, never all at once.
func (e *Engine) Product(op device.Product) {
	b := op.B
	if b.Kind == op.Dst.Kind || b.Empty() {
		if typed := e.byKind[op.Dst.Kind]; !typed.deepProduct(op) {
			typed.product(op)
		}
		return
	}
	rows := min(b.Rows, max(16, (1<<18)/b.Cols))
	wide := e.New(device.Float64, rows, b.Cols)
	defer e.Release(wide)
	for from := 0; from < b.Rows; from += rows {
		part := op
		part.B, part.Lower, part.Symmetric = wide.RowRange(0, min(rows, b.Rows-from)), false, false
		e.Gather(device.Gather{Dst: part.B, Src: b.RowRange(from, part.B.Rows)})
		switch {
		case op.TransB:
			part.Dst = op.Dst.ColRange(from, part.B.Rows)
		case op.TransA:
			part.A, part.Add = op.A.RowRange(from, part.B.Rows), op.Add || from > 0
		default:
			part.A, part.Add = op.A.ColRange(from, part.B.Rows), op.Add || from > 0
		}
		e.Product(part)
	}
}
