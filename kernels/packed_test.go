package kernels

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

func randomCodes(random *rand.Rand, n int) (codes []byte) {
	for range n {
		codes = append(codes, byte(random.Uint32()))
	}
	return codes
}

func checkUnpack[T arith.Float](t *testing.T, name string, table *arith.Table[T]) {
	random, values := rand.New(rand.NewPCG(1, 2)), [4]T{2, 0.37, 1, -5}
	byByte := make([]T, 4*256)
	for i := range byByte {
		byByte[i] = values[i/4>>(i%4*2)&3]
	}
	for n := range 100 {
		codes := randomCodes(random, (n+3)/4)
		got, frame := guarded[T](random, n)
		want := slices.Clone(frame)
		for i := range n {
			want[cap(frame)-cap(got)+i] = values[codes[i/4]>>(i%4*2)&3]
		}
		table.Unpack(got, codes, &values)
		if !slices.Equal(frame, want) {
			t.Fatalf("%s: %d codes gave %v, not %v", name, n, frame, want)
		}
		clear(got[:n/4*4])
		table.UnpackBytes(got, codes[:n/4], byByte)
		if !slices.Equal(frame, want) {
			t.Fatalf("%s: %d bytes gave %v, not %v", name, n/4, frame, want)
		}
	}
}

func TestPackedKernels(t *testing.T) {
	const runs, cols, stride = 3, 2 * arith.DotCols, 13
	for _, set := range supported {
		checkUnpack(t, set.name, set.float64)
		checkUnpack(t, set.name, set.float32)
		for k, kernel := range set.float64.PackedTiles {
			random := rand.New(rand.NewPCG(uint64(k), 0))
			codes, lookups := randomCodes(random, cols*stride), make([]arith.Lookup[float64], cols)
			for j := range lookups {
				lookups[j].Set(&[4]float64{random.Float64(), random.Float64(), random.Float64(), random.Float64()})
			}
			tile := arith.PackedTile[float64]{Runs: runs, Panels: cols / arith.DotCols, B: &codes[0], Stride: stride, Lookups: &lookups[0]}
			var got, want [][]float64
			for lane := range k + 1 {
				a, _ := guarded[float64](random, runs*arith.PackedRun)
				c, _ := guarded[float64](random, cols)
				tile.A[lane], tile.C[lane], got, want = &a[0], &c[0], append(got, c), append(want, slices.Clone(c))
				for j := range cols {
					for i, v := range a {
						want[lane][j] += v * lookups[j].Values[codes[j*stride+i/4]>>(i%4*2)&3]
					}
				}
			}
			kernel(&tile)
			if !slices.EqualFunc(slices.Concat(got...), slices.Concat(want...), func(a, b float64) bool { return math.Abs(a-b) < 1e-13 }) {
				t.Errorf("%s: a tile of %d rows gave %v, not %v", set.name, k+1, got, want)
			}
		}
	}
}
