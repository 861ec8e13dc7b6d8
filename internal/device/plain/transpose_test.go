package plain

import (
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

func (c *Compressed[T]) seam(cols int) device.Sparse {
	return device.Sparse{Rows: len(c.Starts) - 1, Cols: cols, Starts: device.Of(c.Starts, 1), Indices: device.Of(c.Indices, 1), Values: device.Of(c.Values, 1)}
}

// The wider matrix is sorted by blocks.
func TestTransposingTwiceChangesNothing(t *testing.T) {
	pool, random := parallel.NewPool(3), rand.New(rand.NewPCG(1, 1))
	defer pool.Close()
	for _, cols := range []int{3000, 100_003} {
		const rows = 200
		x := Compressed[float64]{Starts: []int64{0}}
		for i := range rows {
			for j := random.IntN(cols); j < cols && i%7 != 0; j += 1 + random.IntN(1+i*cols/40_000) {
				x.Indices, x.Values = append(x.Indices, int32(j)), append(x.Values, random.Float64())
			}
			x.Starts = append(x.Starts, int64(len(x.Values)))
		}
		room := func(rows int) Compressed[float64] {
			return Compressed[float64]{make([]int64, rows+1), make([]int32, len(x.Values)), make([]float64, len(x.Values))}
		}
		once, alone, twice := room(cols), room(cols), room(rows)
		SparseTranspose(&device.SparseTranspose{Dst: once.seam(rows), Src: x.seam(cols)}, pool)
		SparseTranspose(&device.SparseTranspose{Dst: alone.seam(rows), Src: x.seam(cols)}, parallel.NewPool(1))
		SparseTranspose(&device.SparseTranspose{Dst: twice.seam(cols), Src: once.seam(rows)}, pool)
		if !reflect.DeepEqual(twice, x) || !reflect.DeepEqual(once, alone) {
			t.Errorf("%d columns with %d entries came back changed", cols, len(x.Values))
		}
	}
}
