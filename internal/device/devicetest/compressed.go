package devicetest

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
)

// ragged returns a dense matrix that is mostly zero, but for a few full rows and columns.
func (f *fixture) ragged(rows, cols int) [][]float64 {
	m, fullRow, fullColumn := make([][]float64, rows), f.random.IntN(rows), f.random.IntN(cols)
	for i := range m {
		m[i] = make([]float64, cols)
		for j := range cols {
			if i == fullRow || j == fullColumn || f.random.IntN(6) == 0 {
				m[i][j] = f.random.NormFloat64()
			}
		}
	}
	return m
}

func transposed(m [][]float64) [][]float64 {
	t := make([][]float64, len(m[0]))
	for _, row := range m {
		for j, v := range row {
			t[j] = append(t[j], v)
		}
	}
	return t
}

// compress returns the nonzeros of a matrix, on the host.
func compress(kind device.Kind, m [][]float64) device.Sparse {
	starts, indices, values := []int64{0}, []int32{}, []float64{}
	for _, row := range m {
		for j, value := range row {
			if value != 0 {
				indices, values = append(indices, int32(j)), append(values, value)
			}
		}
		starts = append(starts, int64(len(indices)))
	}
	return device.Sparse{
		Rows: len(m), Cols: len(m[0]), Starts: device.Of(starts, 1), Indices: device.Of(indices, 1),
		Values: host(kind, 1, len(values), func(_, k int) float64 { return values[k] }),
	}
}

// roomFor returns a matrix as large as want with other contents, and a function that makes it want.
func roomFor(want device.Sparse) (room device.Sparse, fill func()) {
	room = want
	room.Starts, room.Indices = device.Of(make([]int64, want.Rows+1), 1), device.Of(make([]int32, want.Indices.Cols), 1)
	room.Values, device.Values[int64](room.Starts)[0] = host(want.Values.Kind, 1, want.Values.Cols, func(_, _ int) float64 { return 0 }), 7
	return room, func() {
		copy(device.Values[int64](room.Starts), device.Values[int64](want.Starts))
		copy(device.Values[int32](room.Indices), device.Values[int32](want.Indices))
		if want.Values.Kind == device.Float32 {
			copy(device.Values[float32](room.Values), device.Values[float32](want.Values))
		} else {
			copy(device.Values[float64](room.Values), device.Values[float64](want.Values))
		}
	}
}

func checkSparseGather(f *fixture) {
	rows, cols := f.side(), 3*f.side()
	m, positions, kept := f.ragged(rows, cols), make([]int32, cols), []int(nil)
	all := f.coin()
	for j := range positions {
		positions[j] = -1
		if all || j == 0 || f.coin() {
			positions[j], kept = int32(len(kept)), append(kept, j)
		}
	}
	count := 1 + f.random.IntN(rows)
	op := device.SparseGather{
		Src: compress(device.Float64, m), Picks: f.distinct(count, rows), Shift: f.maybe(f.partlyZero(1, count)), Scale: f.maybe(f.between(1, count, 0.5, 2)),
		Largest: f.maybe(device.Of(make([]float32, count), 1)),
	}
	if !all {
		op.Positions = device.Of(positions, 1)
	}
	want, largest := make([][]float64, count), make([]float32, count)
	for a := range want {
		for _, j := range kept {
			v := m[int(entryOf(op.Picks, a))][j]
			if !op.Shift.Empty() {
				v -= entryOf(op.Shift, a)
			}
			if !op.Scale.Empty() {
				v *= entryOf(op.Scale, a)
			}
			want[a], largest[a] = append(want[a], v), max(largest[a], float32(math.Abs(v)))
		}
	}
	var fill func()
	op.Dst, fill = roomFor(compress(f.kind, want))
	against(f, 1, op, f.Device.(device.SparseBlocks).SparseGather, func(op *device.SparseGather) {
		fill()
		copy(device.Values[float32](op.Largest), largest)
	})
}

func checkSparseTranspose(f *fixture) {
	m := f.ragged(4+3*f.side(), f.side())
	room, fill := roomFor(compress(device.Float64, transposed(m)))
	against(f, 0, device.SparseTranspose{Dst: room, Src: compress(device.Float64, m)}, f.Device.(device.SparseBlocks).SparseTranspose, func(*device.SparseTranspose) { fill() })
}

func checkSparseSquare(f *fixture) {
	rows, cols := f.side(), f.side()
	m := f.ragged(rows, cols)
	against(f, 16*float64(cols), device.SparseSquare{
		Dst: f.between(rows, rows, 0, 1), S: compress(device.Float64, m), T: compress(device.Float64, transposed(m)),
		First: f.random.IntN(rows), Weights: f.maybe(f.between(1, cols, 0, 1)), Scale: 0.5,
	}, f.Device.(device.SparseBlocks).SparseSquare, func(op *device.SparseSquare) {
		for a := op.First; a < rows; a++ {
			dst := device.Row[float64](op.Dst, a)[:a+1]
			clear(dst)
			for i, v := range m[a] {
				if !op.Weights.Empty() {
					v *= entryOf(op.Weights, i)
				}
				for b := 0; b <= a && v != 0; b++ {
					dst[b] += op.Scale * v * m[b][i]
				}
			}
		}
	})
}
