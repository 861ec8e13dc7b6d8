package cuda

import (
	"math"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/cudatest"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/tensorops/internal/cpu"
)

// A computation returns a result, from operands that it puts in the arena.
type computation func(d device.Device, a *device.Arena) device.Matrix

func groupProx(size, groups int) computation {
	return func(d device.Device, a *device.Arena) device.Matrix {
		starts := make([]int32, groups+1)
		for g := range starts {
			starts[g] = int32(g*size - g%2)
		}
		penalty := device.Of(make([]float64, arith.PenaltyCols), 1)
		*arith.PenaltyIn(device.Row[float64](penalty, 0)) = arith.Penalty{Level: math.Sqrt(float64(size)) / 2}
		src := a.Share(gaussian(1, int(starts[groups])))
		dst := a.New(device.Float64, 1, src.Cols)
		d.Prox(device.Prox{Dst: dst, Src: src, Steps: a.Share(device.Of([]float64{1}, 1)),
			Penalty: device.Separable{Table: a.Share(penalty), Groups: a.Share(device.Of(starts, 1))}})
		return dst
	}
}

// zipf multiplies by a matrix whose row i has about longest/i entries, as in text data.
func zipf(lanes, longest, cols int) computation {
	return func(d device.Device, a *device.Arena) device.Matrix {
		const rows = 700
		starts, indices := []int64{0}, []int32{}
		for row := range rows {
			for k := range longest/(row+1) - 2 {
				indices = append(indices, int32((k*7+row*1009)%cols))
			}
			starts = append(starts, int64(len(indices)))
		}
		s := device.Sparse{Rows: rows, Cols: cols, Starts: device.Of(starts, 1), Indices: device.Of(indices, 1), Values: gaussian(1, len(indices))}
		dst := a.New(device.Float64, lanes, rows)
		d.SparseProduct(device.SparseProduct{Dst: dst, Src: a.Share(gaussian(lanes, cols)), S: a.ShareSparse(device.Float64, s)})
		return dst
	}
}

// These shapes take branches that the seam's random checks seldom or never do.
func TestUnusualShapesMatchTheCPU(t *testing.T) {
	host := cpu.New(1)
	defer host.Close()
	for name, compute := range map[string]computation{
		"groups for teams":          groupProx(40, 30),
		"groups for whole blocks":   groupProx(700, 3),
		"more groups than the grid": groupProx(130, 2*maxParts+1),
		"skewed rows, one lane":     zipf(1, 2000, 20_000),
		"skewed rows, a block":      zipf(11, 2000, 20_000),
		"lanes bundled in rounds":   zipf(9, 2000, 270_000),
		"rows in pieces, one lane":  zipf(1, 4*pieceLength, 20_000),
		"rows in pieces, a block":   zipf(9, 4*pieceLength, 20_000),
		"more entries than the grid": func(d device.Device, a *device.Arena) device.Matrix {
			long, table := a.Share(gaussian(1, maxParts*maxThreads*perThread+999)), a.New(device.Float64, 1, 1)
			d.Dots(device.Dots{Table: table, Src: long, With: device.Operands{long}})
			return table
		},
		"a deep triangle": func(d device.Device, a *device.Arena) device.Matrix {
			x, gram := a.Share(gaussian(900, 70)), a.New(device.Float64, 70, 70)
			d.Product(device.Product{Dst: gram, A: x, TransA: true, B: x, Scale: 1, Lower: true})
			d.Mirror(gram)
			return gram
		},
		"a repeated row": func(d device.Device, a *device.Arena) device.Matrix {
			row, dst := gaussian(1, 9).Repeated(), a.New(device.Float64, 4, 9)
			row.Rows = 4
			d.Copy(dst, a.Share(row))
			return dst
		},
		"not positive definite": func(d device.Device, a *device.Arena) device.Matrix {
			m := a.New(device.Float64, 2, 2)
			d.Copy(m, device.Of([]float64{1, 2, 2, 1}, 2))
			d.InvertBlock(m)
			return m
		},
		"NaN goes through the resolvent": func(d device.Device, a *device.Arena) device.Matrix {
			penalty, dst := []float64{arith.Folded, 1, 0, 0, 0, -5, 5}, a.New(device.Float64, 1, 3)
			d.Prox(device.Prox{Dst: dst, Src: a.Share(device.Of([]float64{math.NaN(), -0.5, 9}, 1)),
				Steps: a.Share(device.Of([]float64{1}, 1)), Penalty: device.Separable{Table: a.Share(device.Of(penalty, 1)), Factors: a.Share(device.Of([]float64{1, 1, 1}, 1))}})
			return dst
		},
	} {
		t.Run(name, func(t *testing.T) {
			cudatest.Use(t, "")
			e := open(t)
			run := func(d device.Device) []float64 {
				arena := device.Arena{Device: d}
				defer arena.Release()
				return download(d, compute(d, &arena))
			}
			got, want := run(e), run(host)
			mustSync(t, e)
			for i := range want {
				if math.IsNaN(got[i]) != math.IsNaN(want[i]) || math.Abs(got[i]-want[i]) > 1e-11*(1+math.Abs(want[i])) {
					t.Fatalf("entry %d is %g, not %g", i, got[i], want[i])
				}
			}
			if !testing.Short() && !slices.EqualFunc(run(e), got, func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) }) {
				t.Error("a second run gave other bits")
			}
		})
	}
}
