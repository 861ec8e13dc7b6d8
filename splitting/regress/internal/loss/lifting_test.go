package loss

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

func denseOf(s *matrix.Sparse) *mat.Dense {
	dense := mat.NewDense(s.Rows, s.Cols, nil)
	for j := range s.Cols {
		for at := s.Starts[j]; at < s.Starts[j+1]; at++ {
			dense.Set(int(s.Indices[at]), j, s.Values[at])
		}
	}
	return dense
}

// curvatures returns a loss's along a random move from random links: by differences of its slopes, and by least squares on its lifting.
func curvatures(t *testing.T, r *rand.Rand, f Loss, predictors, n int, spread float64) (exact, lifted float64) {
	const h = 1e-5
	at, near, move := NewPoint(predictors, n), NewPoint(predictors, n), make([]float64, predictors*n)
	for e := range move {
		at[e/n].Link[e%n] = spread * r.NormFloat64()
		// A move that follows the rows' order is the one that the diagonal misjudges most.
		move[e] = 0.1*r.NormFloat64() + float64(e%n)/float64(n) + 1
		at[e/n].Link[e%n] -= spread * float64(e%n) / 10
		near[e/n].Link[e%n] = at[e/n].Link[e%n] + h*move[e]
	}
	f.Evaluate(at)
	f.Evaluate(near)
	for e, d := range move {
		exact += d * (near[e/n].Slopes[e%n] - at[e/n].Slopes[e%n]) / h
	}
	lifting := f.(Lifted).Lift(at)
	a := denseOf(lifting.Auxiliary)
	rows, cols := a.Dims()
	weights, b := make([]float64, rows), mat.NewVecDense(rows, nil)
	lifting.Weigh(weights, at)
	if s := f.(Lifted).Spread(); s != nil {
		b.MulVec(denseOf(s), mat.NewVecDense(len(move), move))
	} else {
		copy(b.RawVector().Data, move)
	}
	for i, weight := range weights {
		b.SetVec(i, math.Sqrt(weight)*b.AtVec(i))
		for j := range cols {
			a.Set(i, j, math.Sqrt(weight)*a.At(i, j))
		}
	}
	var svd mat.SVD
	if !svd.Factorize(a, mat.SVDThin) {
		t.Fatal("no singular values")
	}
	var u, fitted mat.VecDense
	svd.SolveVecTo(&u, b, svd.Rank(1e-10))
	fitted.MulVec(a, &u)
	b.SubVec(b, &fitted)
	return exact, mat.Dot(b, b)
}

func TestLiftingsHaveTheHessian(t *testing.T) {
	const n, classes = 90, 4
	for seed := range uint64(12) {
		r := rand.New(rand.NewPCG(seed, 1))
		var class, times, events, strata, weights []float64
		for i := range n {
			class, weights = append(class, float64(r.IntN(classes))), append(weights, (0.5+r.Float64())/n)
			times, events, strata = append(times, float64(i/int(1+seed%3))), append(events, float64(min(1, r.IntN(4)))), append(strata, float64(r.IntN(int(1+seed%2))))
		}
		f := newMultinomialLoss(Response{Y: class, Weights: weights, Predictors: classes, Intercept: seed%2 == 0})
		if exact, lifted := curvatures(t, r, f, classes, n, 0.5); math.Abs(lifted/exact-1) > 1e-3 {
			t.Errorf("seed %d: the multinomial curvature is %g, and lifted %g", seed, exact, lifted)
		}
		f = newCoxLoss(Response{Y: times, Weights: weights, Parameter: Breslow, Others: [][]float64{Event: events, Stratum: strata}})
		if exact, lifted := curvatures(t, r, f, 1, n, float64(seed%4)/2); lifted < 0.999*exact || lifted > 1.15*exact {
			t.Errorf("seed %d: the Cox curvature is %g, and lifted %g", seed, exact, lifted)
		}
	}
}
