package cholesky

import (
	"math"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// The second-difference matrix has the least eigenvalue 2 − 2cos(π/(n+1)). Adding 1 to
// every entry makes it dense and keeps it positive definite.
func TestSolvesAndDetectsIndefiniteness(t *testing.T) {
	var f Factor
	for _, n := range []int{70, 1, 2, 3, 4, 5, 9, 33} {
		entry := func(i, j int) float64 { return map[int]float64{0: 2, 1: -1}[max(i-j, j-i)] }
		fill := func(shift, everywhere float64) {
			f.Reset(n)
			for i := range n {
				for j := i; j < n; j++ {
					f.Row(i)[j] = entry(i, j) + everywhere
				}
				f.Row(i)[i] -= shift
			}
		}
		least := 2 - 2*math.Cos(math.Pi/float64(n+1))
		for _, share := range []float64{1.001, 0.999} {
			fill(share*least, 0)
			if f.Decompose() != (share < 1) {
				t.Errorf("order %d, shifted by %g of its least eigenvalue, is misjudged", n, share)
			}
		}
		b := make([]float64, n)
		for i := range n {
			for j := range n {
				b[i] += (entry(i, j) + 1) * math.Sin(float64(j))
			}
		}
		fill(0, 1)
		if !f.Decompose() {
			t.Fatalf("order %d is refused", n)
		}
		f.Solve(b)
		for j, got := range b {
			if math.Abs(got-math.Sin(float64(j))) > 1e-11 {
				t.Fatalf("order %d: entry %d is %g", n, j, got)
			}
		}
	}
}

func TestAPoolChangesNothing(t *testing.T) {
	const n = 701
	pool := parallel.NewPool(3)
	defer pool.Close()
	var solutions [2][]float64
	for k, f := range []*Factor{{}, {Pool: pool}} {
		f.Reset(n)
		for at := range n * n {
			f.Row(at / n)[at%n] = math.Pow(0.9, math.Abs(float64(at/n-at%n)))
		}
		solutions[k] = slices.Repeat([]float64{1}, n)
		if !f.Decompose() {
			t.Fatal("the matrix was refused")
		}
		f.Solve(solutions[k])
	}
	// The inverse of this matrix has three diagonals.
	if !slices.Equal(solutions[0], solutions[1]) || math.Abs(solutions[0][n/2]-0.1/1.9) > 1e-12 {
		t.Errorf("the middle entries are %g and %g", solutions[0][n/2], solutions[1][n/2])
	}
}
