// Package devicetest checks a device against plain loops. Every engine runs
// the same checks, in tests and on a user's own hardware.
package devicetest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
)

// A Check compares one operation with its definition, on random operands.
type Check struct {
	Name string
	run  func(*fixture)
	// kinds has the precisions of the operation. A run in another does nothing.
	kinds []device.Kind
}

var wide, narrow, both = []device.Kind{device.Float64}, []device.Kind{device.Float32}, []device.Kind{device.Float64, device.Float32}

// byAbility has a check for every operation: first those of every device, and then those of each ability.
var byAbility = []struct {
	has    func(device.Device) bool
	checks []Check
}{
	{device.Has[device.Device], []Check{
		{"copy", checkCopy, both}, {"gather", checkGather, both}, {"scatter", checkScatter, both},
		{"combine", checkCombine, both}, {"dots", checkDots, both}, {"descend", checkDescend, both},
		{"product", checkProduct, both}, {"mixed product", checkMixedProduct, wide}, {"symmetric product", checkSymmetric, both}, {"inverse", checkInverse, both},
		{"sparse product", checkSparse, both}, {"prox", checkProx, both}, {"step", checkStep, both}, {"mix", checkMix, wide},
	}},
	{device.Has[device.SparseBlocks], []Check{{"sparse gather", checkSparseGather, both}, {"sparse transpose", checkSparseTranspose, wide}, {"sparse square", checkSparseSquare, wide}}},
	{device.Has[device.WorkingSets], []Check{
		{"tally", checkTally, wide}, {"screen", checkScreen, wide}, {"select", checkSelect, wide}, {"extrapolate", checkExtrapolate, wide}, {"fixed point", checkFixedPoint, wide},
	}},
	{device.Has[device.CoordinateDescent], []Check{{"coordinates and moves", checkCoordinates, narrow}, {"epoch", checkEpochs, narrow}}},
	{device.Has[device.Stencils], []Check{{"smooth", checkSmooth, both}, {"assess", checkAssess, both}, {"masked smooth", checkMaskedSmooth, both}, {"masked assess", checkMaskedAssess, both}}},
	{device.Has[device.PatchTransforms], []Check{{"patches", checkPatches, both}}},
	{device.Has[device.PatchGroups], []Check{{"match patches", checkMatchPatches, both}, {"filter groups", checkFilterGroups, both}}},
	{device.Has[device.Convolutions], []Check{{"fourier", checkFourier, both}, {"convolve", checkConvolve, both}, {"deblur", checkDeblur, both}}},
	{device.Has[device.Losses], []Check{{"loss", checkLoss, wide}}},
	{device.Has[device.CoupledLosses], []Check{{"softmax", checkSoftmax, wide}, {"survival", checkSurvival, wide}, {"running sums", checkRunningSums, wide}}},
}

// For returns the checks of all the operations that a device has.
func For(d device.Device) (checks []Check) {
	for _, ability := range byAbility {
		if ability.has(d) {
			checks = append(checks, ability.checks...)
		}
	}
	return checks
}

// Run does the check once. The seed picks the operands, and no side of a dense
// one exceeds size by much.
func (c Check) Run(d device.Device, kind device.Kind, seed uint64, size int) error {
	if !slices.Contains(c.kinds, kind) {
		return nil
	}
	f := &fixture{Device: d, arena: device.Arena{Device: d}, kind: kind, random: rand.New(rand.NewPCG(seed, 1)), size: size}
	defer f.arena.Release()
	c.run(f)
	if err := d.Sync(); err != nil {
		return err
	}
	if f.failure != nil {
		return fmt.Errorf("%s in float%d, seed %d, size %d: %w", c.Name, 8*kind.Size(), seed, size, f.failure)
	}
	return nil
}

type fixture struct {
	device.Device
	arena   device.Arena
	kind    device.Kind
	random  *rand.Rand
	size    int
	failure error
}

// An operand is a resident matrix inside a frame of guard cells, at an odd
// offset, with what it should hold.
type operand struct {
	device.Matrix
	framed device.Matrix
	want   [][]float64
}

const guard = 12345

func (f *fixture) side() int  { return 1 + f.random.IntN(f.size) }
func (f *fixture) coin() bool { return f.random.IntN(2) == 0 }

// batch returns the shape of a batch: many short lanes, or a few very long ones.
func (f *fixture) batch() (lanes, length int) {
	if f.coin() {
		return 1 + f.random.IntN(3), f.side() * f.side()
	}
	return f.side(), f.side()
}

// fill returns an operand of that kind with the given entries.
func (f *fixture) fill(kind device.Kind, rows, cols int, entry func(i, j int) float64) *operand {
	o := &operand{framed: f.arena.New(kind, rows+2, cols+2), want: make([][]float64, rows)}
	o.Matrix = o.framed.Block(1, 1, rows, cols)
	wide, narrow := make([]float64, (rows+2)*(cols+2)), make([]float32, (rows+2)*(cols+2))
	for i := range wide {
		wide[i], narrow[i] = guard, guard
	}
	for i := range rows {
		o.want[i] = wide[(i+1)*(cols+2)+1:][:cols]
		for j := range cols {
			v := entry(i, j)
			if kind == device.Float32 {
				v = float64(float32(v))
			}
			o.want[i][j], narrow[(i+1)*(cols+2)+1+j] = v, float32(v)
		}
	}
	if kind == device.Float32 {
		f.Copy(o.framed, device.Of(narrow, rows+2))
	} else {
		f.Copy(o.framed, device.Of(wide, rows+2))
	}
	return o
}

func (f *fixture) normal(rows, cols int) *operand {
	return f.fill(f.kind, rows, cols, func(_, _ int) float64 { return f.random.NormFloat64() })
}

// table returns Float64 numbers between low and high.
func (f *fixture) table(rows, cols int, low, high float64) *operand {
	return f.fill(device.Float64, rows, cols, func(_, _ int) float64 { return low + (high-low)*f.random.Float64() })
}

// optional returns a row that is left out half the time, and its entries.
func (f *fixture) optional(n int, low, high, otherwise float64) (device.Matrix, func(int) float64) {
	if f.coin() {
		return device.Matrix{}, func(int) float64 { return otherwise }
	}
	row := f.table(1, n, low, high)
	return row.Matrix, func(i int) float64 { return row.want[0][i] }
}

// lanes returns all of a batch's lanes or some, both ways.
func (f *fixture) lanes(rows int) (device.Lanes, []int32) {
	all := f.coin()
	var ids []int32
	for lane := range rows {
		if all || lane == rows/2 || f.random.IntN(4) > 0 {
			ids = append(ids, int32(lane))
		}
	}
	if all {
		return device.Lanes{}, ids
	}
	return device.Lanes{IDs: ids, Resident: f.arena.Share(device.Of(ids, 1))}, ids
}

// expect compares operands, and their frames, with what they should hold. The
// error allowed is slack roundings of each entry, or of 1. A wanted NaN matches anything.
func (f *fixture) expect(slack float64, operands ...*operand) {
	for k, o := range operands {
		rows, cols := o.framed.Rows, o.framed.Cols
		got := make([]float64, rows*cols)
		if o.Kind == device.Float32 {
			narrow := make([]float32, len(got))
			f.Copy(device.Of(narrow, rows), o.framed)
			for i, v := range narrow {
				got[i] = float64(v)
			}
		} else {
			f.Copy(device.Of(got, rows), o.framed)
		}
		for at, v := range got {
			i, j, want, allowed := at/cols-1, at%cols-1, float64(guard), 0.0
			if i >= 0 && j >= 0 && i < o.Rows && j < o.Cols {
				want = o.want[i][j]
				allowed = slack * f.kind.Epsilon() * (1 + math.Abs(want))
			}
			if v != want && !math.IsNaN(want) && !(math.Abs(v-want) <= allowed) && f.failure == nil {
				f.failure = fmt.Errorf("entry (%d, %d) of %d×%d operand %d is %g, not %g", i, j, o.Rows, o.Cols, k, v, want)
			}
		}
	}
}
