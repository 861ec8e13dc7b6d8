package model_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// A drawn problem is tall or wide, with effects of very different sizes and at times a tiny penalty factor.
type drawn struct {
	x    *datasets.Dense
	y    []float64
	spec model.Spec
}

func drawDefault(seed uint64) drawn {
	r := rand.New(rand.NewPCG(seed, 13))
	n, p := 60+r.IntN(100), []int{4, 12, 30, 200}[r.IntN(4)]
	d := drawn{x: &datasets.Dense{Rows: n, Cols: p}}
	d.spec.Penalty.Name = []string{"lasso", "lasso", "ridge", "elasticnet", "mcp"}[seed%5]
	d.spec.Model.Loss = []regress.Loss{regress.Squared, regress.Squared, regress.Huber}[seed%3]
	first, noise, shared := []float64{1, 1, 30, 1e4}[r.IntN(4)], []float64{0.1, 1}[r.IntN(2)], []float64{0, 1}[r.IntN(2)]
	for range n {
		common := shared * r.NormFloat64()
		for range p {
			d.x.Values = append(d.x.Values, common+r.NormFloat64())
		}
		row := d.x.Values[len(d.x.Values)-p:]
		d.y = append(d.y, 3+first*row[0]+row[1]-row[2]+noise*r.NormFloat64())
	}
	if r.IntN(4) == 0 {
		d.spec.Model.Factors = slices.Repeat([]float64{1}, p)
		d.spec.Model.Factors[0] = 1e-4
	}
	return d
}

func (d drawn) train(t *testing.T) *model.Target {
	t.Helper()
	table := &datasets.Table{X: d.x, Y: [][]float64{d.y}, Schema: &datasets.Schema{Numbered: d.x.Cols, Targets: []datasets.Target{{Name: "y"}}}}
	training, err := model.Train(t.Context(), model.Data{Table: table}, d.spec)
	if err != nil {
		t.Fatal(err)
	}
	return &training.Model.Targets[0]
}

func eachDrawn(t *testing.T, test func(t *testing.T, seed uint64, d drawn)) {
	count := uint64(30)
	if testing.Short() {
		count = 5
	}
	for seed := range count {
		d := drawDefault(seed)
		t.Run(fmt.Sprint(seed, " ", d.spec.Penalty.Name, " ", d.spec.Model.Loss, " ", d.x.Rows, "×", d.x.Cols), func(t *testing.T) {
			t.Parallel()
			test(t, seed, d)
		})
	}
}

func TestTheDefaultModelDoesNotDependOnUnits(t *testing.T) {
	eachDrawn(t, func(t *testing.T, seed uint64, d drawn) {
		r, want := rand.New(rand.NewPCG(seed, 1)), d.train(t).Featured().Explained
		for _, unit := range []float64{1e-7, 1e7} {
			scaled := drawDefault(seed)
			for i := range scaled.y {
				scaled.y[i] *= unit
			}
			for j := range d.x.Cols {
				factor := math.Pow(10, 14*r.Float64()-7)
				for i := range d.x.Rows {
					scaled.x.Values[i*d.x.Cols+j] *= factor
				}
			}
			// The elastic net's mix of its two terms is defined in the units of y, so there it is another model.
			tolerance := 1e-3
			if d.spec.Penalty.Name == "elasticnet" {
				tolerance = 0.03
				if d.x.Cols > d.x.Rows/4 {
					continue
				}
			}
			if got := scaled.train(t).Featured().Explained; math.Abs(got-want) > tolerance {
				t.Errorf("with y in units of %g it explains %g, and otherwise %g", unit, got, want)
			}
		}
	})
}

func TestTheDefaultModelIsAsGoodAsAFarLongerPaths(t *testing.T) {
	eachDrawn(t, func(t *testing.T, _ uint64, d drawn) {
		cv := d.train(t).CV
		// The longer path has the same spacing and goes a thousand times as far, and for a ridge also starts higher.
		step := cv.Lambdas[1] / cv.Lambdas[0]
		for lambda := cv.Lambdas[0] / math.Pow(step, 30); lambda > slices.Min(cv.Lambdas)/1000; lambda *= step {
			d.spec.Levels.List = append(d.spec.Levels.List, lambda)
		}
		d.spec.Options.MaxIterations = 2000
		if got, best := slices.Min(cv.Mean), slices.Min(d.train(t).CV.Mean); got > 1.02*best {
			t.Errorf("the error is %g on %d levels, and %g on %d", got, len(cv.Lambdas), best, len(d.spec.Levels.List))
		}
	})
}
