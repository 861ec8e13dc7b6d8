package vec

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestOrderIsAStableSort(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, mask := range []int64{0, 7, 0x1f0000ffff, 1<<63 - 1} {
		keys := make([]int64, random.IntN(900))
		for k := range keys {
			keys[k] = random.Int64() & mask
		}
		want := UpTo(len(keys))
		slices.SortStableFunc(want, func(a, b int32) int { return cmp.Compare(keys[a], keys[b]) })
		if got := Order(keys); !slices.Equal(got, want) {
			t.Errorf("under the mask %x the order is %v", mask, got)
		}
	}
}
