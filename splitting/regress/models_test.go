package regress_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"time"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/verify"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops"
)

const gamma, tweedie regress.Loss = "gamma", "tweedie"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func generated(design datasets.Design) regress.Data {
	design.SNR, design.Nonzero, design.Seed = 2, min(5, design.Cols), design.Seed+1
	if design.Kind == "" {
		design.Kind, design.Correlation = "ar1", 0.5
	}
	problem := must(datasets.Generate(design))
	return regress.Data{X: problem.X, Y: problem.Y}
}

func responseOf(loss regress.Loss) string {
	switch loss {
	case regress.Huber, regress.Quantile:
		return "squared"
	case regress.NegativeBinomial:
		return "poisson"
	}
	return string(loss)
}

var losses = []regress.Loss{regress.Squared, regress.Logistic, regress.Poisson, regress.Huber}

// solved returns a path of count levels, each of which has converged and passed the verifier.
func solved(t *testing.T, data regress.Data, model regress.Model, penalty regress.Penalty, count int, least float64, options regress.Options) regress.Result {
	t.Helper()
	problem := must(regress.New(data, model))
	path := regress.Path{Penalty: penalty, Lambdas: must(problem.Lambdas(0, penalty, count, least))}
	result := must(problem.Solve(context.Background(), []regress.Path{path}, options))[0]
	v := verify.New(data, model, 0, problem.HuberDelta(0))
	for _, fit := range result.Fits {
		if err := v.Check(penalty, &fit, max(options.Tolerance, 1e-6)); err != nil || !fit.Status.Converged() {
			t.Fatalf("at λ = %g the status is %s: %v", fit.Lambda, fit.Status, err)
		}
	}
	return result
}

func coefficients(fit regress.Fit, p int) []float64 {
	all := make([]float64, p+1)
	for k, j := range fit.Columns {
		all[j] = fit.Coefficients[k]
	}
	all[p] = fit.Intercept
	return all
}

func near(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance*(1+math.Abs(b)) }) {
		t.Fatalf("%s:\n got %v\nwant %v", what, got, want)
	}
}

func TestModelsAgreeWithAPlainOracle(t *testing.T) {
	const n, p = 80, 8
	groups, inf := []int{3, 1, 3, 1, 1, 0, 2, 2}, math.Inf(1)
	for name, c := range map[string]struct {
		model   regress.Model
		penalty regress.Penalty
	}{
		"lasso":   {},
		"ridge":   {penalty: regress.Penalty{RidgeRatio: 1}},
		"raw":     {regress.Model{NoStandardize: true}, regress.Penalty{RidgeRatio: 0.3}},
		"factors": {model: regress.Model{Factors: []float64{0, 1, 2, 0.5, 1, 0, 3, 1}}},
		"bounds":  {model: regress.Model{Lower: []float64{0, 0, -0.05, -inf, 0, -0.05, -1, -inf}, Upper: []float64{inf, 0.05, 0, 0.05, 1, inf, 0.05, 0}}},
		"group":   {model: regress.Model{Groups: groups}},
		// The ridge keeps these convex, so that there is one answer.
		"group mcp":  {regress.Model{Groups: groups}, regress.Penalty{Family: regress.MCP, Shape: 100, RidgeRatio: 0.5}},
		"group scad": {regress.Model{Groups: groups}, regress.Penalty{Family: regress.SCAD, Shape: 100, RidgeRatio: 0.5}},
		"logsum":     {penalty: regress.Penalty{Family: regress.LogSum, Shape: 100, RidgeRatio: 0.5}},
	} {
		for _, loss := range losses {
			t.Run(name+" "+string(loss), func(t *testing.T) {
				data := generated(datasets.Design{Rows: n, Cols: p, Response: responseOf(loss)})
				for i := range n {
					data.Weights, data.Offset = append(data.Weights, float64(i%4)/2), append(data.Offset, math.Sin(float64(i))/3)
				}
				c.model.Loss = loss
				var want []float64
				for _, sparse := range []bool{false, true} {
					data.X = stored(verify.Columns(data.X), sparse, sparse)
					folds := must(must(regress.New(data, c.model)).Folds(3, 1))
					result := solved(t, data, c.model, c.penalty, 4, 0.1, regress.Options{Tolerance: 1e-10, Folds: folds})
					fit := result.Fits[3]
					if want == nil {
						want = verify.New(data, c.model, 0, must(regress.New(data, c.model)).HuberDelta(0)).Oracle(c.penalty, fit.Lambda)
					}
					near(t, "coefficients", coefficients(fit, p), want, 1e-7)
					if len(result.CV.Mean) != 4 || result.CV.Status != "" {
						t.Errorf("cross-validation gives %+v", result.CV)
					}
				}
			})
		}
	}
}

func TestLambdaMaxIsWhereTheFirstColumnEnters(t *testing.T) {
	for _, loss := range losses {
		model := regress.Model{Loss: loss, Factors: []float64{0, 2, 1, 0.5, 1, 1}, Lower: make([]float64, 6)}
		model.Lower[0] = math.Inf(-1)
		fits := solved(t, generated(datasets.Design{Rows: 60, Cols: 6, Response: responseOf(loss)}), model, regress.Penalty{RidgeRatio: 0.2}, 2, 0.99, regress.Options{Tolerance: 1e-8}).Fits
		// The free column is fitted only to the tolerance, and so the first to enter may be off zero by as much.
		if at, below := coefficients(fits[0], 6), coefficients(fits[1], 6); at[0] == 0 || floats.Norm(at[1:6], 2) > 1e-8 || floats.Norm(below[1:6], 2) < 1e-4 {
			t.Errorf("%s: coefficients %v at the largest λ, and %v just below", loss, at, below)
		}
	}
}

func TestIntegerWeightsEqualRepeatedRows(t *testing.T) {
	for _, loss := range losses {
		for _, p := range []int{6, 70} {
			weighted := generated(datasets.Design{Rows: 40, Cols: p, Response: responseOf(loss)})
			columns, repeatedColumns, y := verify.Columns(weighted.X), make([][]float64, p), []float64{}
			var folds, repeatedFolds []int
			for i := range 40 {
				weighted.Weights, folds = append(weighted.Weights, float64(i%3)), append(folds, i%4)
				for range i % 3 {
					y, repeatedFolds = append(y, weighted.Y[0][i]), append(repeatedFolds, i%4)
					for j := range p {
						repeatedColumns[j] = append(repeatedColumns[j], columns[j][i])
					}
				}
			}
			model := regress.Model{Loss: loss}
			a := solved(t, weighted, model, regress.Penalty{}, 5, 0.1, regress.Options{Tolerance: 1e-12, Folds: folds})
			b := solved(t, regress.Data{X: stored(repeatedColumns, false, false), Y: [][]float64{y}}, model, regress.Penalty{}, 5, 0.1, regress.Options{Tolerance: 1e-12, Folds: repeatedFolds})
			near(t, "coefficients", coefficients(a.Fits[4], p), coefficients(b.Fits[4], p), 1e-7)
			near(t, "scores", slices.Concat(a.CV.Mean, a.CV.StandardError), slices.Concat(b.CV.Mean, b.CV.StandardError), 1e-7)
		}
	}
}

// The tall case takes its folds' Gram matrices from that of all the data.
func TestCrossValidationEqualsSeparateFits(t *testing.T) {
	const n, k = 60, 3
	for _, shape := range []struct {
		p               int
		sparse, outlier bool
	}{{8, false, false}, {8, true, false}, {8, false, true}, {90, false, false}, {90, true, false}} {
		data := generated(datasets.Design{Rows: n, Cols: shape.p})
		columns, folds := verify.Columns(data.X), make([]int, n)
		for i := range folds {
			folds[i] = i % k
			if folds[i] != 0 {
				columns[1][i], columns[2][i] = 0, 7 // constant without fold 0
			}
		}
		if shape.outlier {
			columns[3][0] = 1e9
		}
		data.X = stored(columns, shape.sparse, false)
		result := solved(t, data, regress.Model{}, regress.Penalty{}, 6, 0.05, regress.Options{Tolerance: 1e-12, Folds: folds})
		want := make([]float64, 6)
		for fold := range k {
			train, held := data, make([]float64, n)
			for i := range n {
				if folds[i] == fold {
					held[i] = 1
				}
				train.Weights = append(train.Weights, 1-held[i])
			}
			fits := must(must(regress.New(train, regress.Model{})).Solve(context.Background(), []regress.Path{{Lambdas: result.CV.Lambdas}}, regress.Options{Tolerance: 1e-12}))[0].Fits
			for level, fit := range fits {
				for i, prediction := range must(fit.Predict(regress.Squared, data.X, nil)) {
					want[level] += held[i] * math.Pow(prediction-data.Y[0][i], 2) / n
				}
			}
		}
		near(t, "mean squared errors", result.CV.Mean, want, 1e-7)
		if best := slices.Index(want, slices.Min(want)); result.CV.Best != result.CV.Lambdas[best] || result.CV.Sparsest < result.CV.Best {
			t.Errorf("the choices are %g and %g among %v", result.CV.Best, result.CV.Sparsest, want)
		}
	}
}

func TestScores(t *testing.T) {
	y, link, weights := []float64{0, 1, 1, 0}, []float64{0, 0, math.Log(3), -math.Log(3)}, []float64{1, 1, 2, 4}
	for measure, want := range map[regress.Measure]float64{
		regress.SquaredError: (0.5 + 6.0/16) / 8, regress.AbsoluteError: 2.5 / 8, regress.Misclassification: 1.0 / 8,
		regress.Deviance: 2 * (2*math.Log(2) + 6*math.Log(4.0/3)) / 8, regress.AUC: 14.5 / 15,
	} {
		near(t, string(measure), []float64{must(regress.Score(measure, regress.Logistic, 0, y, link, weights))}, []float64{want}, 1e-14)
	}
}

func TestFoldsAreStratifiedAndSeeded(t *testing.T) {
	data := generated(datasets.Design{Rows: 50, Cols: 3})
	for i := range data.Y[0] {
		data.Y[0][i] = float64(min(1, i/45))
	}
	problem := must(regress.New(data, regress.Model{Loss: regress.Logistic}))
	folds := must(problem.Folds(5, 3))
	if rare := slices.Sorted(slices.Values(folds[45:])); !slices.Equal(rare, []int{0, 1, 2, 3, 4}) {
		t.Errorf("the rare class is in folds %v", rare)
	}
	if !slices.Equal(folds, must(problem.Folds(5, 3))) || slices.Equal(folds, must(problem.Folds(5, 4))) {
		t.Error("the seed does not decide the folds")
	}
}

func TestABatchOfPathsEqualsEachAlone(t *testing.T) {
	for _, p := range []int{20, 150} {
		data := generated(datasets.Design{Rows: 100, Cols: p, Targets: 3})
		problem := must(regress.New(data, regress.Model{}))
		var paths []regress.Path
		for target := range 3 {
			for _, ridge := range []float64{0, 0.5, 1} {
				paths = append(paths, regress.Path{Target: target, Penalty: regress.Penalty{RidgeRatio: ridge}, Lambdas: []float64{0.1, 0.5, 0.1, 0.03}})
			}
		}
		options := regress.Options{Tolerance: 1e-11}
		for i, together := range must(problem.Solve(context.Background(), paths, options)) {
			for k, alone := range must(problem.Solve(context.Background(), paths[i:i+1], options))[0].Fits {
				near(t, "coefficients", coefficients(together.Fits[k], p), coefficients(alone, p), 1e-7)
				if alone.Lambda != paths[i].Lambdas[k] {
					t.Fatalf("fit %d is at λ = %g", k, alone.Lambda)
				}
			}
		}
	}
}

func TestBootstrapFindsTheTrueColumns(t *testing.T) {
	truth := must(datasets.Generate(datasets.Design{Kind: "independent", Rows: 150, Cols: 30, Nonzero: 3, SNR: 4, Seed: 1}))
	problem := must(regress.New(regress.Data{X: truth.X, Y: truth.Y}, regress.Model{}))
	selection := must(problem.Bootstrap(context.Background(), regress.Path{Lambdas: []float64{0.06}}, 41, 1, regress.Options{}))
	sometimes := 0
	for j, w := range truth.Truth[0] {
		share := selection.Frequency[0][j]
		if (w != 0) != (share == 1) || selection.Resamples != 41 {
			t.Errorf("column %d has the true coefficient %g, and is in %g of %d", j, w, share, selection.Resamples)
		}
		if share > 0 && share < 1 {
			sometimes++
		}
	}
	if sometimes == 0 {
		t.Error("every resample gives the same model")
	}
}

func TestOnlyProofMakesAConcavePenaltyOptimal(t *testing.T) {
	for _, c := range []struct {
		rows  int
		shape float64
		want  splitting.Status
	}{{500, 8, splitting.Optimal}, {500, 2, splitting.Stationary}, {9, 1000, splitting.Stationary}} {
		fits := solved(t, generated(datasets.Design{Rows: c.rows, Cols: 10}), regress.Model{}, regress.Penalty{Family: regress.MCP, Shape: c.shape}, 3, 0.1, regress.Options{}).Fits
		if fits[2].Status != c.want {
			t.Errorf("%d rows at shape %g are %s", c.rows, c.shape, fits[2].Status)
		}
	}
}

// These reach the Hessian's other forms, float32, and the polishing of part of a support.
func TestLargerProblems(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	text := datasets.Design{Kind: "text", Rows: 3500, Cols: 6000, PerRow: 12}
	if fits := solved(t, generated(text), regress.Model{}, regress.Penalty{}, 3, 0.001, regress.Options{}).Fits; len(fits[2].Columns) < 2500 {
		t.Errorf("the support of %d is too small for this test", len(fits[2].Columns))
	}
	text.Rows, text.Cols, text.Response = 1000, 2500, "logistic"
	solved(t, generated(text), regress.Model{Loss: regress.Logistic}, regress.Penalty{RidgeRatio: 0.9}, 4, 0.005, regress.Options{})
	wide := generated(datasets.Design{Rows: 300, Cols: 1500})
	solved(t, wide, regress.Model{}, regress.Penalty{RidgeRatio: 1}, 4, 0.001, regress.Options{})
	narrow := *wide.X.(*datasets.Dense)
	for _, v := range narrow.Values {
		narrow.Values32 = append(narrow.Values32, float32(v))
	}
	narrow.Values, wide.X = nil, &narrow
	solved(t, wide, regress.Model{}, regress.Penalty{}, 20, 0.005, regress.Options{})
	narrow.ColumnMajor = true
	solved(t, wide, regress.Model{}, regress.Penalty{Family: regress.SCAD}, 5, 0.2, regress.Options{})
}

// Sets of some hundreds of columns solve in float32, and keep a Hessian from one level to the next.
func TestRidgePathsPassTheVerifier(t *testing.T) {
	for _, design := range []datasets.Design{{Rows: 80, Cols: 900}, {Rows: 500, Cols: 300}, {Kind: "text", Rows: 300, Cols: 1500}} {
		solved(t, generated(design), regress.Model{}, regress.Penalty{RidgeRatio: 1}, 60, 1e-5, regress.Options{})
	}
}

func TestLargeSetsReachATightTolerance(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	for _, loss := range []regress.Loss{regress.Squared, regress.Logistic, regress.Poisson, regress.Huber} {
		data, model := generated(datasets.Design{Kind: "ar1", Correlation: 0.9, Rows: 1500, Cols: 350, SNR: 1, Response: responseOf(loss)}), regress.Model{Loss: loss}
		fits := solved(t, data, model, regress.Penalty{}, 25, 0.001, regress.Options{Tolerance: 1e-10}).Fits
		v, last := verify.New(data, model, 0, must(regress.New(data, model)).HuberDelta(0)), &fits[len(fits)-1]
		if err := v.Check(regress.Penalty{}, last, 1e-10); err != nil || len(last.Columns) < 250 {
			t.Errorf("%s, with %d columns: %v", loss, len(last.Columns), err)
		}
	}
}

func TestFitsDoNotDependOnThreads(t *testing.T) {
	data := generated(datasets.Design{Rows: 200, Cols: 900})
	var all [][]float64
	for _, threads := range []int{1, 3} {
		engine := must(tensorops.Open(tensorops.Options{Device: "cpu", Threads: threads}))
		all = append(all, coefficients(solved(t, data, regress.Model{}, regress.Penalty{}, 12, 0.02, regress.Options{Engine: engine}).Fits[11], 900))
		engine.Close()
	}
	near(t, "coefficients", all[0], all[1], 0)
}

func TestDegenerateData(t *testing.T) {
	data := generated(datasets.Design{Rows: 30, Cols: 6})
	plain := solved(t, data, regress.Model{}, regress.Penalty{}, 3, 0.05, regress.Options{Tolerance: 1e-12}).Fits[2]
	for _, sparse := range []bool{false, true} {
		columns := verify.Columns(data.X)
		for j, unit := range []float64{1e200, 1e-200, 1, 1, 1, 1} {
			for i := range columns[j] {
				columns[j][i] *= unit
			}
		}
		columns = append(columns, slices.Repeat([]float64{0.1}, 30), slices.Repeat([]float64{0}, 30), columns[2], slices.Repeat([]float64{0.3, 0.1 + 0.2, 0.30000000000000004}, 10))
		odd := regress.Data{X: stored(columns, sparse, false), Y: data.Y}
		fit := solved(t, odd, regress.Model{}, regress.Penalty{}, 3, 0.05, regress.Options{Tolerance: 1e-12}).Fits[2]
		w := coefficients(fit, 10)
		near(t, "coefficients", []float64{w[0] * 1e200, w[1] * 1e-200, w[2] + w[8], w[3], w[4], w[5], w[10]}, coefficients(plain, 6), 1e-8)
		near(t, "constant columns", []float64{w[6], w[7], w[9]}, []float64{0, 0, 0}, 0)
	}
	for _, loss := range []regress.Loss{regress.Squared, regress.Huber, regress.Poisson} {
		for _, rows := range []int{1, 30} {
			constant := regress.Data{X: stored([][]float64{data.Y[0][:rows]}, false, false), Y: [][]float64{slices.Repeat([]float64{0.1}, rows)}}
			problem := must(regress.New(constant, regress.Model{Loss: loss}))
			for _, fit := range must(problem.Solve(context.Background(), []regress.Path{{Penalty: regress.Penalty{Family: regress.MCP}, Lambdas: []float64{1, 0}}}, regress.Options{}))[0].Fits {
				if mean := must(fit.Predict(loss, constant.X, nil))[0]; fit.Status != splitting.Optimal || len(fit.Columns) > 0 || math.Abs(mean-0.1) > 1e-14 {
					t.Errorf("a constant target of %d rows under %s gives %+v", rows, loss, fit)
				}
			}
		}
	}
}

func TestSeparatedClassesStopThePath(t *testing.T) {
	data := regress.Data{X: stored([][]float64{{-2, -1, 1, 2}, {1, 0, 0, 2}}, false, false), Y: [][]float64{{0, 0, 1, 1}}}
	model := regress.Model{Loss: regress.Logistic}
	for _, family := range []regress.Family{regress.Lasso, regress.MCP} {
		if result := solved(t, data, model, regress.Penalty{Family: family}, 50, 1e-8, regress.Options{}); len(result.Fits) > 40 || !strings.Contains(result.Stopped, "separate") {
			t.Errorf("%s has %d fits, and stops because %q", family, len(result.Fits), result.Stopped)
		}
	}
	if fit := must(must(regress.New(data, model)).Solve(context.Background(), []regress.Path{{Lambdas: []float64{0}}}, regress.Options{}))[0].Fits[0]; fit.Status != splitting.Diverged {
		t.Errorf("there is no minimum without a penalty, and the status is %s", fit.Status)
	}
}

func TestLimitsShowInTheStatus(t *testing.T) {
	problem := must(regress.New(generated(datasets.Design{Rows: 60, Cols: 200}), regress.Model{}))
	cancelled, cancel := context.WithCancel(context.Background())
	cancel()
	late, stop := context.WithDeadline(context.Background(), time.Time{})
	defer stop()
	for want, ctx := range map[splitting.Status]context.Context{splitting.Interrupted: cancelled, splitting.TimeLimit: late, splitting.MaxIterations: context.Background()} {
		for _, family := range []regress.Family{regress.Lasso, regress.MCP} {
			paths := []regress.Path{{Penalty: regress.Penalty{Family: family}, Lambdas: []float64{0.001}}}
			result := must(problem.Solve(ctx, paths, regress.Options{MaxIterations: 1, Folds: must(problem.Folds(3, 0))}))[0]
			if fit := result.Fits[0]; fit.Status != want || fit.KKT < 1e-6 || result.CV.Status != want {
				t.Errorf("%s: want %s, got %s with KKT %g, and %s in the folds", family, want, fit.Status, fit.KKT, result.CV.Status)
			}
		}
	}
}

func TestABootstrapStopsAtOnce(t *testing.T) {
	problem := must(regress.New(generated(datasets.Design{Rows: 30, Cols: 5}), regress.Model{}))
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	fits := 0
	selection := must(problem.Bootstrap(ctx, regress.Path{Lambdas: []float64{0.1}}, 1000000, 1, regress.Options{Progress: func(done, _ int) {
		fits = done
		if done == 10 {
			cancel()
		}
	}}))
	if selection.Status != splitting.Interrupted || selection.Resamples > 10 || fits > 10+2*runtime.NumCPU() {
		t.Errorf("%d fits were started and %d counted, with the status %q", fits, selection.Resamples, selection.Status)
	}
}

func TestUsersParameters(t *testing.T) {
	data := generated(datasets.Design{Rows: 40, Cols: 60})
	problem, v := must(regress.New(data, regress.Model{})), verify.New(data, regress.Model{}, 0, 0)
	mcp, net := regress.Penalty{Family: regress.MCP}, regress.Penalty{RidgeRatio: 0.5}
	for _, c := range []struct {
		penalty    regress.Penalty
		given      splitting.Parameters
		scheme     splitting.Scheme
		admissible bool
	}{
		{given: splitting.Parameters{Step: 0.5, Kappa: 0.5}, admissible: true},
		{given: splitting.Parameters{Mu: 3}},
		{penalty: net, given: splitting.Parameters{Mu: 1.5}, admissible: true},
		{penalty: mcp, given: splitting.Parameters{Mu: 3}, admissible: true},
		{penalty: mcp, given: splitting.Parameters{Step: 1, Mu: 2}},
		{penalty: mcp, scheme: splitting.Classical, admissible: true},
	} {
		results, err := problem.Solve(context.Background(), []regress.Path{{Penalty: c.penalty, Lambdas: []float64{0.3, 0.2, 0.15}, Parameters: c.given}}, regress.Options{Scheme: c.scheme})
		if refusal := new(splitting.InadmissibleError); errors.As(err, &refusal) == c.admissible {
			t.Errorf("%+v: %v", c, err)
		} else if c.admissible {
			if fit := results[0].Fits[2]; !fit.Status.Converged() || v.Check(c.penalty, &fit, 1e-6) != nil {
				t.Errorf("%+v ends as %s", c, fit.Status)
			}
		}
	}
}

func TestTraceObeysThePapersRate(t *testing.T) {
	for _, loss := range losses[:2] {
		data, model := generated(datasets.Design{Rows: 200, Cols: 12, Response: string(loss)}), regress.Model{Loss: loss}
		fit := solved(t, data, model, regress.Penalty{}, 2, 0.1, regress.Options{}).Fits[1]
		trace := must(must(regress.New(data, model)).Convergence(context.Background(), regress.Path{}, &fit, regress.Options{}))
		if len(trace.Movement) < 10 || !(trace.Rate > 0 && trace.Rate < 1) {
			t.Fatalf("%d iterations, with the rate %g", len(trace.Movement), trace.Rate)
		}
		for k := 1; k < len(trace.Movement); k++ {
			if trace.Movement[k] > trace.Rate*trace.Movement[k-1]+1e-14 {
				t.Fatalf("step %d is %g after %g, against the rate %g", k, trace.Movement[k], trace.Movement[k-1], trace.Rate)
			}
		}
	}
}

func TestBadInputIsRefused(t *testing.T) {
	nan := math.NaN()
	x, y := stored([][]float64{{1, 2, 3}, {0, 1, 0}}, false, false), [][]float64{{1, 0, 2}}
	good := regress.Data{X: x, Y: y}
	for want, c := range map[string]struct {
		data    regress.Data
		model   regress.Model
		path    regress.Path
		options regress.Options
	}{
		"X must be":            {data: regress.Data{Y: y}},
		"has 1 values":         {data: regress.Data{X: &datasets.Dense{Rows: 3, Cols: 2, Values: []float64{1}}, Y: y}},
		"out of range":         {data: regress.Data{X: &datasets.Sparse{Rows: 3, Cols: 2, Starts: []int64{0, 1, 1, 1}, Indices: []int32{2}, Values: []float64{1}}, Y: y}},
		"column 2 of X":        {data: regress.Data{X: stored([][]float64{{1, 2, 3}, {0, nan, 0}}, true, false), Y: y}},
		"column 1 of X":        {data: regress.Data{X: stored([][]float64{{1, math.Inf(1), 3}}, false, false), Y: y}},
		"target of row 2":      {data: regress.Data{X: x, Y: [][]float64{{1, nan, 0}}}},
		"weight of row 3":      {data: regress.Data{X: x, Y: y, Weights: []float64{1, 1, -1}}},
		"no row has":           {data: regress.Data{X: x, Y: y, Weights: []float64{0, 0, 0}}},
		"from 0 to 1":          {data: good, model: regress.Model{Loss: regress.Logistic}},
		"one class":            {data: regress.Data{X: x, Y: [][]float64{{1, 1, 1}}}, model: regress.Model{Loss: regress.Logistic}},
		"lower bound":          {data: good, model: regress.Model{Lower: []float64{1, 0}}},
		"combined with groups": {data: good, model: regress.Model{Groups: []int{0, 0}, Lower: []float64{0, 0}}},
		"λ number 1":           {data: good, path: regress.Path{Lambdas: []float64{-1}}},
		"shape of scad":        {data: good, path: regress.Path{Lambdas: []float64{1}, Penalty: regress.Penalty{Family: regress.SCAD, Shape: 1}}},
		"tolerance":            {data: good, options: regress.Options{Tolerance: nan}},
		"for the logistic":     {data: good, options: regress.Options{Measure: regress.AUC}},
		"one fold":             {data: good, options: regress.Options{Folds: []int{1, 1, 1}}},
	} {
		problem, err := regress.New(c.data, c.model)
		if err == nil {
			_, err = problem.Solve(context.Background(), []regress.Path{c.path}, c.options)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error about %q, got %v", want, err)
		}
	}
}

// Spectra are smooth curves, so their Gram matrix has eigenvalues from 100 down to rounding error. The step then
// tunes itself to the longest that there is, at which an inverse that is formed or bordered carelessly is useless.
func TestNearlyDependentColumnsConvergeAtTinyLevels(t *testing.T) {
	const n, p = 200, 100
	r := rand.New(rand.NewPCG(1, 2))
	columns, y := make([][]float64, p), make([]float64, n)
	for i := range y {
		var waves [30]float64
		for k := range waves {
			waves[k] = r.NormFloat64()
			y[i] += waves[k] / float64(1+k)
		}
		for j := range columns {
			value := 0.0
			for k, amount := range waves {
				value += amount * math.Pow(0.6, float64(2*min(k, 4)+k)) * math.Cos(float64(k*j)*math.Pi/p)
			}
			columns[j] = append(columns[j], value+1e-5*r.NormFloat64())
		}
	}
	problem := must(regress.New(regress.Data{X: stored(columns, false, false), Y: [][]float64{y}}, regress.Model{}))
	path := regress.Path{Lambdas: must(problem.Lambdas(0, regress.Penalty{}, 200, 1e-8))}
	for _, fit := range must(problem.Solve(t.Context(), []regress.Path{path}, regress.Options{MaxIterations: 20000}))[0].Fits {
		if fit.Status != splitting.Optimal {
			t.Fatalf("at λ = %g the status is %s, and %g is explained", fit.Lambda, fit.Status, fit.Explained)
		}
	}
}

// Without levels on the way this takes thousands of iterations.
func TestOneTinyLevelOnWideDataIsReachedInSteps(t *testing.T) {
	data := generated(datasets.Design{Rows: 60, Cols: 2000})
	problem := must(regress.New(data, regress.Model{}))
	path := regress.Path{Lambdas: []float64{1e-5 * problem.LambdaMax(0, regress.Penalty{})}}
	fits := must(problem.Solve(t.Context(), []regress.Path{path}, regress.Options{MaxIterations: 1000}))[0].Fits
	if err := verify.New(data, regress.Model{}, 0, 0).Check(regress.Penalty{}, &fits[0], 1e-6); err != nil || len(fits) != 1 || fits[0].Status != splitting.Optimal {
		t.Errorf("there are %d fits, and the first is %s: %v", len(fits), fits[0].Status, err)
	}
}
