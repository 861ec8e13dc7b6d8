package devicetest

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// patchGrid returns a signal, an image or a volume, with a few dozen references at most.
func (f *fixture) patchGrid() (g device.PatchGrid) {
	axes := 1 + f.random.IntN(3)
	for axis := range g.Sides {
		g.Sides[axis], g.Patch[axis], g.Step[axis] = 1, 1, 1
		if axis >= 3-axes {
			g.Patch[axis] = 1 + f.random.IntN([...]int{1: 8, 2: 8, 3: 4}[axes])
			g.Step[axis] = (g.Patch[axis] + 1 + f.random.IntN(g.Patch[axis]+1)) / 2
			g.Sides[axis] = g.Patch[axis] + f.random.IntN(1+g.Step[axis]*min(f.size, [...]int{1: 24, 2: 5, 3: 2}[axes]))
			g.Reach[axis] = f.random.IntN([...]int{1: 40, 2: 12, 3: 5}[axes])
		}
	}
	return g
}

// eachIn visits the entries of a box, both ends included.
func eachIn(g *device.PatchGrid, first, last [3]int, visit func(entry int)) {
	for plane := first[0]; plane <= last[0]; plane++ {
		for row := first[1]; row <= last[1]; row++ {
			for col := first[2]; col <= last[2]; col++ {
				visit(g.Index([3]int{plane, row, col}))
			}
		}
	}
}

func patchOffsets(g *device.PatchGrid) (offsets []int) {
	eachIn(g, [3]int{}, [3]int{g.Patch[0] - 1, g.Patch[1] - 1, g.Patch[2] - 1}, func(entry int) { offsets = append(offsets, entry) })
	return offsets
}

// PlainMatch defines device.MatchPatches. It returns each group's members: the reference, and then the others by their place.
func PlainMatch(g *device.PatchGrid, guide []float64) (groups [][]int) {
	offsets := patchOffsets(g)
	for group := range g.Groups() {
		var others []int
		reference, squares := g.Index(g.Reference(group)), map[int]float64{}
		first, last := g.Window(g.Reference(group))
		eachIn(g, first, last, func(corner int) {
			if corner == reference {
				return
			}
			sum := 0.0
			for _, offset := range offsets {
				sum += (guide[corner+offset] - guide[reference+offset]) * (guide[corner+offset] - guide[reference+offset])
			}
			others, squares[corner] = append(others, corner), sum
		})
		slices.SortStableFunc(others, func(a, b int) int { return cmp.Compare(squares[a], squares[b]) })
		others = others[:min(len(others), arith.GroupSize-1)]
		slices.Sort(others)
		groups = append(groups, append([]int{reference}, others...))
	}
	return groups
}

// PlainFilter defines device.FilterGroups, from the conditions for T's minimum. Correlations is nil for white noise.
func PlainFilter(g *device.PatchGrid, groups [][]int, pilot, data [][]float64, variances, correlations []float64) (result [][]float64) {
	offsets, weights := patchOffsets(g), make([]float64, g.Len())
	middle := g.Index([3]int{g.Patch[0] / 2, g.Patch[1] / 2, g.Patch[2] / 2})
	for range data {
		result = append(result, make([]float64, g.Len()))
	}
	for _, members := range groups {
		k, n := len(members), len(offsets)*len(data)
		left, right := mat.NewDense(k+1, k+1, nil), mat.NewDense(k+1, k, nil)
		for i, a := range members {
			for j, b := range members {
				gram := 0.0
				for _, channel := range pilot {
					for _, offset := range offsets {
						gram += (channel[a+offset] - channel[members[0]+offset]) * (channel[b+offset] - channel[members[0]+offset])
					}
				}
				if i == j {
					gram *= 1 + device.Loading
				}
				right.Set(i, j, gram)
				left.Set(i, j, gram+float64(n)*math.Sqrt(variances[a+middle]*variances[b+middle])*correlation(correlations, g.Place(a), g.Place(b)))
			}
			left.Set(i, k, 1)
			left.Set(k, i, 1)
			right.Set(k, i, 1)
		}
		var transposed mat.Dense
		_ = transposed.Solve(left, right) // a poor condition shows in the result
		for i, corner := range members {
			weight := 1 / min(max(transposed.At(i, i), 1.0/arith.GroupOrder), 1)
			for _, offset := range offsets {
				weights[corner+offset] += weight
				for channel, samples := range data {
					for j, other := range members {
						result[channel][corner+offset] += weight * transposed.At(j, i) * samples[other+offset]
					}
				}
			}
		}
	}
	for _, channel := range result {
		for i, weight := range weights {
			channel[i] /= weight // which is NaN in the slack
		}
	}
	return result
}

func correlation(table []float64, a, b [3]int) float64 {
	at := 0
	for axis := range a {
		distance := max(a[axis]-b[axis], b[axis]-a[axis])
		if distance >= device.CorrelationSide || table == nil && distance > 0 {
			return 0
		}
		at = at*device.CorrelationSide + distance
	}
	if table == nil {
		return 1
	}
	return table[at]
}

func checkMatchPatches(f *fixture) {
	// Small integers make every distance exact, and many of them equal.
	g, levels := f.patchGrid(), 1+f.random.IntN(12)
	guide := f.fill(f.kind, 1, g.Len(), func(_, _ int) float64 { return float64(f.random.IntN(levels)) })
	members := f.arena.New(device.Int32, g.Groups(), arith.GroupSize)
	f.Device.(device.PatchGroups).MatchPatches(device.MatchPatches{PatchGrid: g, Guide: guide.Matrix, Members: members})
	found := device.Download(f, members)
	for group, want := range PlainMatch(&g, guide.want[0]) {
		got := device.Row[int32](found, group)
		slices.Sort(got[1:len(want)])
		for i, corner := range got {
			if (i < len(want) && int(corner) != want[i] || i >= len(want) && corner != -1) && f.failure == nil {
				f.failure = fmt.Errorf("group %d of %+v is %v, not %v", group, g, got, want)
			}
		}
	}
}

func checkFilterGroups(f *fixture) {
	const side = device.CorrelationSide
	g, channels := f.patchGrid(), 1+f.random.IntN(3)
	pilot, data, result := f.normal(channels, g.Len()), f.normal(channels, g.Len()), f.normal(channels, g.Len())
	variances := f.fill(f.kind, 1, g.Len(), func(_, _ int) float64 { return 0.2 + 2*f.random.Float64() })
	groups, members := PlainMatch(&g, pilot.want[0]), slices.Repeat([]int32{-1}, g.Groups()*arith.GroupSize)
	for group, corners := range groups {
		for i, corner := range corners {
			members[group*arith.GroupSize+i] = int32(corner)
		}
	}
	residuals := f.table(g.Groups(), 1, 1, 2)
	op := device.FilterGroups{
		PatchGrid: g, Members: f.arena.Share(device.Of(members, g.Groups())), Pilot: pilot.Matrix, Data: data.Matrix, Result: result.Matrix,
		Variances: variances.Matrix, Residuals: residuals.Matrix,
	}
	var correlations []float64
	if f.coin() {
		table := f.fill(f.kind, 1, side*side*side, func(_, at int) float64 {
			return math.Pow(0.1, float64(at/side/side)) * math.Pow(0.2, float64(at/side%side)) * math.Pow(0.4, float64(at%side))
		})
		op.Correlations, correlations = table.Matrix, table.want[0]
	}
	f.Device.(device.PatchGroups).FilterGroups(op)
	result.want = PlainFilter(&g, groups, pilot.want, data.want, variances.want[0], correlations)
	const fixedPoint = 1e-9 // a GPU's sums are no finer
	f.expect(max(4000, fixedPoint/f.kind.Epsilon()), result)
	for _, row := range residuals.want {
		row[0] = 0
	}
	f.expect(4000, residuals)
}
