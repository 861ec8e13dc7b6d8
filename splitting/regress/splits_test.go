package regress_test

import (
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/verify"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

func span(from, to int) (rows []int) {
	for i := from; i < to; i++ {
		rows = append(rows, i)
	}
	return rows
}

func TestEachSplitIsAFitOfItsOwnRows(t *testing.T) {
	const n = 60
	splits := []regress.Split{
		{Train: span(0, 30), Test: span(30, 40)},
		{Train: span(0, 50), Test: []int{59, 35, 35, 51}},
		{Train: slices.Concat(span(10, 60), span(20, 30)), Test: span(0, 10)},
	}
	for _, p := range []int{6, 90} {
		data := generated(datasets.Design{Rows: n, Cols: p, Nonzero: 3})
		data.Weights = slices.Repeat([]float64{1, 2, 0.5}, n/3)
		listed := func(rows []int) regress.Data {
			own := data
			own.Weights = make([]float64, n)
			for _, i := range rows {
				own.Weights[i] += data.Weights[i]
			}
			return own
		}
		options := regress.Options{Tolerance: 1e-12, Splits: splits, EqualFolds: true}
		cv := solved(t, data, regress.Model{}, regress.Penalty{}, 5, 0.05, options).CV
		for k, split := range splits {
			problem := must(regress.New(listed(split.Train), regress.Model{}))
			for level, fit := range must(problem.Solve(t.Context(), []regress.Path{{Lambdas: cv.Lambdas}}, regress.Options{Tolerance: 1e-12}))[0].Fits {
				near(t, "a score", cv.Scores[level][k:k+1], []float64{must(problem.Score("", 0, &fit, listed(split.Test)))}, 1e-7)
				near(t, "a mean", cv.Mean[level:level+1], []float64{stat.Mean(cv.Scores[level], nil)}, 1e-12)
			}
		}
		options.Splits = splits[:1]
		one := solved(t, data, regress.Model{}, regress.Penalty{}, 5, 0.05, options).CV
		if len(one.Mean) != 5 || one.Sparsest != one.Best || one.Mean[4] != cv.Scores[4][0] {
			t.Errorf("one split gives %+v", one)
		}
	}
}

func TestSplitsThatPartitionTheRowsAreFolds(t *testing.T) {
	const n = 90
	folds, splits := make([]int, n), make([]regress.Split, 3)
	for i := range n {
		folds[i] = i / 30
		splits[i/30] = regress.Split{Train: slices.Concat(span(0, i/30*30), span(i/30*30+30, n)), Test: span(i/30*30, i/30*30+30)}
	}
	for _, loss := range []regress.Loss{regress.Logistic, regress.Multinomial, regress.Cox} {
		data, model := generated(datasets.Design{Rows: n, Cols: 8, Nonzero: 3, Response: responseOf(loss)}), regress.Model{Loss: loss}
		if loss == regress.Cox {
			data.Y, data.Event = data.Y[:1], data.Y[1]
		}
		want := solved(t, data, model, regress.Penalty{}, 5, 0.1, regress.Options{Folds: folds}).CV
		got := solved(t, data, model, regress.Penalty{}, 5, 0.1, regress.Options{Splits: splits}).CV
		near(t, string(loss), slices.Concat(append(got.ClassErrors, got.Mean, got.StandardError)...), slices.Concat(append(want.ClassErrors, want.Mean, want.StandardError)...), 0)
	}
}

func TestBadSplitsAreRefused(t *testing.T) {
	problem := must(regress.New(generated(datasets.Design{Rows: 10, Cols: 3, Nonzero: 1}), regress.Model{}))
	for want, options := range map[string]regress.Options{
		"not one of the 10": {Splits: []regress.Split{{Train: []int{0, 1}, Test: []int{10}}}},
		"rows to score":     {Splits: []regress.Split{{Train: []int{0, 1}}}},
		"rows to fit":       {Splits: []regress.Split{{Test: []int{0, 1}}}},
		"has both":          {Splits: []regress.Split{{}}, Folds: make([]int, 10)},
	} {
		if _, err := problem.Solve(t.Context(), []regress.Path{{Lambdas: []float64{1}}}, options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, and should say %q", err, want)
		}
	}
}

func TestFoldsOfNeighbouringRowsScoreAsShuffledOnesDo(t *testing.T) {
	const n = 60
	data := generated(datasets.Design{Rows: n, Cols: 90, Nonzero: 3})
	columns, folds := verify.Columns(data.X), make([]int, n)
	for i := range folds {
		folds[i] = i / 20
	}
	shuffled := func(values []float64) []float64 {
		moved := make([]float64, n)
		for i, v := range values {
			moved[i%20*3+i/20] = v
		}
		return moved
	}
	var others [][]float64
	for _, column := range columns {
		others = append(others, shuffled(column))
	}
	scores := func(data regress.Data, folds []int) []float64 {
		return solved(t, data, regress.Model{}, regress.Penalty{}, 5, 0.05, regress.Options{Tolerance: 1e-12, Folds: folds}).CV.Mean
	}
	for form := range 4 {
		want := scores(regress.Data{X: stored(others, form&1 == 0, form&2 == 0), Y: [][]float64{shuffled(data.Y[0])}}, slices.Repeat([]int{0, 1, 2}, 20))
		near(t, "the scores", scores(regress.Data{X: stored(columns, form&1 == 0, form&2 == 0), Y: data.Y}, folds), want, 1e-7)
	}
}

func TestAPathMayEndAtItsBestLevel(t *testing.T) {
	const levels = 20
	for _, c := range []struct {
		cols int
		loss regress.Loss
		ends bool
	}{{200, regress.Squared, true}, {30, regress.Squared, false}, {200, regress.Logistic, false}} {
		data, done, total := generated(datasets.Design{Rows: 60, Cols: c.cols, Nonzero: 3, Response: string(c.loss)}), 0, 0
		options := regress.Options{Tolerance: 1e-12, Folds: slices.Repeat([]int{0, 1, 2}, 20)}
		want := solved(t, data, regress.Model{Loss: c.loss}, regress.Penalty{}, levels, 0.01, options)
		options.EndAtBest, options.Progress = true, func(d, n int) { done, total = d, n }
		got := solved(t, data, regress.Model{Loss: c.loss}, regress.Penalty{}, levels, 0.01, options)
		near(t, "the scores", got.CV.Mean, want.CV.Mean, 1e-9)
		best, length := slices.Index(want.CV.Lambdas, want.CV.Best), levels
		if c.ends {
			length = best + 1
		}
		if len(got.Fits) != length || best == levels-1 || done != total {
			t.Fatalf("%+v: %d fits, with the best at %d, and progress ends at %d of %d", c, len(got.Fits), best, done, total)
		}
		near(t, "the best fit", got.Fits[best].Coefficients, want.Fits[best].Coefficients, 1e-7)
	}
}
