package regress_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

var wideSeeds = flag.Uint64("wide", 33, "how many wide sparse problems test coordinate descent under coupled losses and concave penalties")

// drawWide gives words, under a loss whose epochs need auxiliary variables or a penalty that they see only locally.
func drawWide(seed uint64) drawn {
	r := rand.New(rand.NewPCG(seed, 29))
	sometimes := func() bool { return r.IntN(4) == 0 }
	n, p := 200+r.IntN(300), 400+r.IntN(800)
	d := drawn{model: regress.Model{Loss: []regress.Loss{regress.Multinomial, regress.Cox, regress.Squared}[seed%3], NoStandardize: sometimes()}, ratios: []float64{0.4, 0.3, 0.2, 0.15, 0.1}}
	if seed%3 == 2 || sometimes() {
		d.penalty.Family = oneOf(r, regress.Families()[1:]...)
	}
	if seed%3 == 2 {
		d.model.Loss = oneOf(r, regress.Squared, regress.Squared, regress.Poisson, regress.Huber)
	}
	d.data = drawnData(datasets.Design{Kind: "text", Rows: n, Cols: p, PerRow: 8 + r.IntN(15), Nonzero: 30, SNR: oneOf(r, 1, 10.0), Seed: seed}, d.model.Loss)
	d.penalty.RidgeRatio, d.model.NoIntercept = oneOf(r, 0, 0, 0.3), sometimes() && d.model.Loss != regress.Cox
	weighted, late, strata, tied := sometimes(), sometimes(), sometimes(), sometimes()
	for i := range n {
		if weighted {
			d.data.Weights = append(d.data.Weights, float64(r.IntN(4)))
		}
		if d.model.Loss != regress.Cox {
			continue
		}
		if tied {
			d.data.Y[0][i] = math.Ceil(5 * d.data.Y[0][i])
		}
		if late {
			d.data.Start = append(d.data.Start, d.data.Y[0][i]*oneOf(r, 0, 0.5))
		}
		if strata {
			d.data.Strata = append(d.data.Strata, r.IntN(3))
		}
	}
	for j, factors, bounds := 0, sometimes(), sometimes(); j < p; j++ {
		if factors {
			d.model.Factors = append(d.model.Factors, 0.7+r.Float64())
		}
		if bounds {
			d.model.Lower, d.model.Upper = append(d.model.Lower, oneOf(r, 0, -0.5)), append(d.model.Upper, oneOf(r, 0.5, math.Inf(1)))
		}
	}
	d.summary = fmt.Sprintf("%d×%d %s %+v raw=%t weighted=%t late=%t", n, p, d.model.Loss, d.penalty, d.model.NoStandardize, weighted, late)
	return d
}

func TestWideSparseProblemsAreSolvedByEpochs(t *testing.T) {
	count := *wideSeeds
	if testing.Short() {
		count = 6
	}
	var byEpochs [3]atomic.Uint64
	t.Run("seed", func(t *testing.T) {
		for seed := *firstSeed; seed < *firstSeed+count; seed++ {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				d, used := drawWide(seed), false
				note := func(_, _ int, fit *regress.Fit) error {
					used = used || fit.Method == regress.CoordinateDescent && fit.Iterations > 0
					return nil
				}
				if !d.solveAndVerify(t, regress.Options{Finished: note}) {
					t.Errorf("%s did not converge", d.summary)
				}
				if used {
					byEpochs[seed%3].Add(1)
				}
			})
		}
	})
	for kind := range byEpochs {
		if used := byEpochs[kind].Load(); used < count/18 {
			t.Errorf("of the %d problems of kind %d, only %d took epochs", count/3, kind, used)
		}
	}
}
