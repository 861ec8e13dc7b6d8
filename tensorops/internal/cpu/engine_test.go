package cpu

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/devicetest"
)

func TestConformance(t *testing.T) {
	engine := New(3)
	defer engine.Close()
	rounds := map[int]int{5: 60, 40: 60, 150: 16, 420: 4}
	if testing.Short() {
		rounds = map[int]int{20: 10, 200: 2}
	}
	for _, check := range devicetest.For(engine) {
		t.Run(check.Name, func(t *testing.T) {
			for size, seeds := range rounds {
				for seed := range uint64(seeds) {
					for _, kind := range []device.Kind{device.Float64, device.Float32} {
						if err := check.Run(engine, kind, seed, size); err != nil {
							t.Fatal(err)
						}
					}
				}
			}
		})
	}
}

func gaussian(rows, cols int) device.Matrix {
	random, values := rand.New(rand.NewPCG(uint64(rows), uint64(cols))), make([]float64, rows*cols)
	for i := range values {
		values[i] = random.NormFloat64()
	}
	return device.Of(values, rows)
}

func TestResultsDoNotDependOnThreads(t *testing.T) {
	a, long := gaussian(333, 701), gaussian(2, 100001)
	compute := func(threads int) (all []float64) {
		engine := New(threads)
		defer engine.Close()
		gram, few, wide := engine.New(device.Float64, 333, 333), engine.New(device.Float64, 9, 333), engine.New(device.Float64, 9, 701)
		table := engine.New(device.Float64, 2, 1)
		engine.Product(device.Product{Dst: gram, A: a, B: a, TransB: true, Scale: 1, Lower: true})
		device.Invert(engine, gram, engine.New(device.Float64, 1, device.InverseScratch(333)))
		engine.Product(device.Product{Dst: few, A: a.RowRange(0, 9), B: a, TransB: true, Scale: 0.3})
		engine.Product(device.Product{Dst: wide, A: few, B: a, Scale: 1})
		engine.Dots(device.Dots{Table: table, Src: long, With: device.Operands{long}})
		for _, m := range []device.Matrix{gram, few, wide, table} {
			all = append(all, device.Values[float64](m)...)
		}
		return all
	}
	want := compute(1)
	for _, threads := range []int{2, 3, 7} {
		if !slices.Equal(compute(threads), want) {
			t.Errorf("%d threads give other bits than one", threads)
		}
	}
}

// Sums of ones are exact however they are cut.
func TestLongRowsAreCutAndJoined(t *testing.T) {
	engine := New(3)
	defer engine.Close()
	lengths := []int{3, sparseTask + 1, 0, 3*sparseTask - 4, sparseTask, 2*sparseTask + 7, 1}
	starts, indices := []int64{0}, []int32(nil)
	for _, length := range lengths {
		for j := range int32(length) {
			indices = append(indices, j)
		}
		starts = append(starts, int64(len(indices)))
	}
	const cols = 3 * sparseTask
	s := device.Sparse{Rows: len(lengths), Cols: cols, Starts: device.Of(starts, 1), Indices: device.Of(indices, 1), Values: device.Of(slices.Repeat([]float64{1}, len(indices)), 1)}
	dense := engine.New(device.Float64, s.Rows, cols)
	for i, length := range lengths {
		engine.Combine(device.Combine{Dst: dense.Block(i, 0, 1, length), Constant: 1})
	}
	for _, lanes := range []int{1, 3, 21} {
		src, bySparse, byDense := engine.New(device.Float64, lanes, cols), engine.New(device.Float64, lanes, s.Rows), engine.New(device.Float64, lanes, s.Rows)
		var want []float64
		for lane := range lanes {
			engine.Combine(device.Combine{Dst: src.RowRange(lane, 1), Constant: float64(lane + 1)})
			for _, length := range lengths {
				want = append(want, float64((lane+1)*length))
			}
		}
		engine.SparseProduct(device.SparseProduct{Dst: bySparse, Src: src, S: s})
		engine.Combine(device.Combine{Dst: byDense, Constant: 5})
		engine.Product(device.Product{Dst: byDense, A: src, B: dense, TransB: true, Scale: 1})
		if !slices.Equal(device.Values[float64](bySparse), want) || !slices.Equal(device.Values[float64](byDense), want) {
			t.Errorf("%d lanes give %v and %v", lanes, device.Values[float64](bySparse), device.Values[float64](byDense))
		}
	}
}
