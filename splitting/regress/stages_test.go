package regress_test

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/verify"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

var searches = flag.Uint64("searches", 100, "how many random searches test stopping early")

// A drawnSearch is a default path with its folds.
type drawnSearch struct {
	data    regress.Data
	model   regress.Model
	problem *regress.Problem
	path    regress.Path
	options regress.Options
	summary string
}

// drawnData generates a design, with a response for a loss.
func drawnData(design datasets.Design, loss regress.Loss) regress.Data {
	design.Response, design.Kind = responseOf(loss), cmp.Or(design.Kind, "independent")
	problem := must(datasets.Generate(design))
	if loss == regress.Cox {
		return regress.Data{X: problem.X, Y: problem.Y[:1], Event: problem.Y[1]}
	}
	return regress.Data{X: problem.X, Y: problem.Y}
}

func newSearch(design datasets.Design, model regress.Model, penalty regress.Penalty, measure regress.Measure) drawnSearch {
	s := drawnSearch{data: drawnData(design, model.Loss), model: model, summary: fmt.Sprintf("%+v %s %+v %s", design, model.Loss, penalty, measure)}
	s.problem = must(regress.New(s.data, model))
	s.path = regress.Path{Penalty: penalty, Lambdas: must(s.problem.Lambdas(0, penalty, 0, 0)), Extend: true}
	s.options = regress.Options{Folds: must(s.problem.Folds(5, design.Seed)), Measure: measure}
	return s
}

// drawSearch gives scores that are mostly noise, that have a clear best, or that end on a plateau.
func drawSearch(seed uint64) drawnSearch {
	r := rand.New(rand.NewPCG(seed, 27))
	design := datasets.Design{
		Kind: oneOf(r, "independent", "ar1", "equicorrelated", "text"), Rows: int(logUniform(r, 60, 400)), Cols: int(logUniform(r, 5, 120)),
		SNR: oneOf(r, 0.1, 0.5, 1, 3, 10), Seed: seed,
	}
	design.Nonzero = max(1, design.Cols/oneOf(r, 1, 3, 10, 30))
	if design.Kind == "text" {
		design.PerRow = 4
	} else if design.Kind != "independent" {
		design.Correlation = oneOf(r, 0.5, 0.9, 0.99)
	}
	losses := regress.Losses()
	model := regress.Model{Loss: losses[seed%uint64(len(losses))]}
	penalty := regress.Penalty{Family: oneOf(r, append(regress.Families(), regress.Lasso, regress.Lasso)...), RidgeRatio: oneOf(r, 0, 0, 0, 0.5, 1)}
	measures := slices.DeleteFunc(regress.Measures(), func(m regress.Measure) bool { return m.Suits(model.Loss) != nil })
	return newSearch(design, model, penalty, oneOf(r, append(measures, "")...))
}

func (s drawnSearch) solve(ctx context.Context, stopEarly bool) regress.Result {
	s.path.StopEarly = stopEarly
	return must(s.problem.Solve(ctx, []regress.Path{s.path}, s.options))[0]
}

func bestScore(cv *regress.CrossValidation) (mean, standardError float64) {
	k := slices.Index(cv.Lambdas, cv.Best)
	return cv.Mean[k], cv.StandardError[k]
}

func TestStoppingEarlyKeepsTheBestScore(t *testing.T) {
	var stopped, missed atomic.Uint64
	count := *searches
	if testing.Short() {
		t.Skip("a hundred searches are the fewest that can show a rate of one in a hundred")
	}
	t.Run("seed", func(t *testing.T) {
		for seed := *firstSeed; seed < *firstSeed+count; seed++ {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				s := drawSearch(seed)
				early := s.solve(t.Context(), true)
				if early.Early == "" {
					return
				}
				stopped.Add(1)
				whole := s.solve(t.Context(), false)
				got, _ := bestScore(early.CV)
				want, standardError := bestScore(whole.CV)
				if got < want == whole.CV.Measure.Rises() && math.Abs(got-want) > standardError/10 {
					missed.Add(1)
					t.Logf("missed: %s: %g after %d levels since %s, and %g ± %g at level %d", s.summary, got, len(early.Fits), early.Early, want, standardError, slices.Index(whole.CV.Lambdas, whole.CV.Best))
				}
			})
		}
	})
	t.Logf("of %d searches, %d stopped early and %d missed", count, stopped.Load(), missed.Load())
	if missed.Load() > count/100 || stopped.Load() < count/4 {
		t.Error("too many missed, or too few stopped")
	}
}

func TestStagesGiveTheFitsAndScoresOfAWholePath(t *testing.T) {
	for _, loss := range regress.Losses() {
		for _, kind := range []string{"independent", "text"} {
			s := newSearch(datasets.Design{Kind: kind, Rows: 150, Cols: 60, Nonzero: 4, SNR: 2, Seed: 5}, regress.Model{Loss: loss}, regress.Penalty{}, "")
			early, whole := s.solve(t.Context(), true), s.solve(t.Context(), false)
			levels := len(early.Fits)
			if early.Early != regress.Risen || early.Stopped != "" || levels >= len(whole.Fits) || len(early.CV.Lambdas) != levels || early.CV.Unfinished || whole.Early != "" {
				t.Fatalf("%s: %d of %d levels, since %q", s.summary, levels, len(whole.Fits), early.Early)
			}
			if early.CV.Best != whole.CV.Best || early.CV.Sparsest != whole.CV.Sparsest {
				t.Errorf("%s: chose %g and %g, and not %g and %g", s.summary, early.CV.Best, early.CV.Sparsest, whole.CV.Best, whole.CV.Sparsest)
			}
			near(t, s.summary, early.CV.Mean, whole.CV.Mean[:levels], 1e-3*whole.CV.Mean[0])
			v := verify.New(s.data, s.model, 0, s.problem.HuberDelta(0)+s.problem.Dispersion(0))
			for k := 0; k < len(early.Fits) && loss != regress.Quantile; k++ { // the Python tests have its linear program
				if err := v.Check(regress.Penalty{}, &early.Fits[k], 1e-6); err != nil || early.Fits[k].Status != splitting.Optimal {
					t.Errorf("%s, level %d: %s, %v", s.summary, k, early.Fits[k].Status, err)
				}
			}
		}
	}
}

func TestAPlateauEndsTheSearch(t *testing.T) {
	s := newSearch(datasets.Design{Rows: 3000, Cols: 6, Nonzero: 6, SNR: 1, Seed: 2}, regress.Model{Loss: regress.Logistic}, regress.Penalty{}, "")
	early, whole := s.solve(t.Context(), true), s.solve(t.Context(), false)
	got, _ := bestScore(early.CV)
	want, standardError := bestScore(whole.CV)
	if early.Early != regress.LevelledOff || len(early.Fits) > 70 || got > want+standardError/10 {
		t.Errorf("%g after %d levels, since %q; the whole path has %g ± %g", got, len(early.Fits), early.Early, want, standardError)
	}
}

func TestASearchThatIsCutOffHasTheLevelsThatEveryFoldReached(t *testing.T) {
	s := newSearch(datasets.Design{Rows: 200, Cols: 300, Nonzero: 20, SNR: 10, Seed: 1}, regress.Model{}, regress.Penalty{}, "")
	whole := s.solve(t.Context(), false)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s.options.Finished = func(_, index int, _ *regress.Fit) error {
		if index == 35 {
			cancel()
		}
		return nil
	}
	cv := s.solve(ctx, true).CV
	if scored := len(cv.Lambdas); scored < 30 || scored > 60 || cv.Best != cv.Lambdas[scored-1] || cv.Status != splitting.Interrupted {
		t.Fatalf("%d levels, of which %g is best, with the status %q", scored, cv.Best, cv.Status)
	}
	near(t, "scores", cv.Mean, whole.CV.Mean[:len(cv.Mean)], 1e-3*whole.CV.Mean[0])
}
