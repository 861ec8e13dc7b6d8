package regress_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// oneHot draws factors with so many levels, whose columns add up to the intercept's, and a response for a loss.
func oneHot(rows int, factors []int, loss regress.Loss) regress.Data {
	r := rand.New(rand.NewPCG(1, uint64(rows)))
	x, y := &matrix.Sparse{Rows: rows, Starts: []int64{0}}, make([]float64, rows)
	for i := range y {
		x.Cols = 0
		for _, levels := range factors {
			j := x.Cols + int(float64(levels)*r.Float64()*r.Float64())
			x.Indices, x.Values, x.Cols = append(x.Indices, int32(j)), append(x.Values, 1), x.Cols+levels
			y[i] += math.Sin(float64(j * j))
		}
		x.Starts = append(x.Starts, int64(len(x.Values)))
		y[i] += r.NormFloat64()
		switch loss {
		case regress.Logistic:
			y[i] = max(0, math.Copysign(1, y[i]))
		case regress.Poisson:
			y[i] = math.Floor(math.Exp(y[i] / 2))
		}
	}
	return regress.Data{X: x, Y: [][]float64{y}}
}

// These are wide enough for epochs, over the rows or over a sparse Gram matrix.
func TestSparsePathsPassTheVerifier(t *testing.T) {
	const rows, cols = 3000, 1205
	weights, factors, lower := make([]float64, rows), make([]float64, cols), make([]float64, cols)
	for i := range weights {
		weights[i] = float64(i % 4)
	}
	for j := range factors {
		factors[j], lower[j] = 0.5+float64(j%3), -0.3*float64(j%5)
	}
	for _, loss := range losses {
		t.Run(string(loss), func(t *testing.T) {
			t.Parallel()
			data := oneHot(rows, []int{1000, 200, 5}, loss)
			solved(t, data, regress.Model{Loss: loss}, regress.Penalty{}, 20, 0.03, regress.Options{})
			data.Weights = weights
			solved(t, data, regress.Model{Loss: loss, Factors: factors, Lower: lower, NoIntercept: true}, regress.Penalty{RidgeRatio: 0.3}, 17, 0.05, regress.Options{})
			words := generated(datasets.Design{Kind: "text", Rows: 600, Cols: 2500, PerRow: 25, Response: responseOf(loss)})
			solved(t, words, regress.Model{Loss: loss, NoStandardize: loss == regress.Poisson}, regress.Penalty{}, 18, 0.05, regress.Options{})
		})
	}
}

func TestEachFitNamesItsMethod(t *testing.T) {
	words := func(loss regress.Loss) regress.Data {
		return generated(datasets.Design{Kind: "text", Rows: 2000, Cols: 8000, PerRow: 25, Response: responseOf(loss)})
	}
	dense := generated(datasets.Design{Rows: 100, Cols: 300})
	for name, c := range map[string]struct {
		data    regress.Data
		loss    regress.Loss
		penalty regress.Penalty
		options regress.Options
		want    regress.Method
	}{
		"one-hot":          {data: oneHot(3000, []int{1000, 200, 5}, regress.Squared), want: regress.CoordinateDescent},
		"one-hot counts":   {data: oneHot(3000, []int{1000, 200, 5}, regress.Poisson), loss: regress.Poisson, want: regress.CoordinateDescent},
		"words":            {data: words(regress.Squared), want: regress.CoordinateDescent},
		"logistic words":   {data: words(regress.Logistic), loss: regress.Logistic, want: regress.CoordinateDescent},
		"words in float64": {data: words(regress.Squared), options: regress.Options{Precision: 64}, want: regress.DouglasRachford},
		"dense":            {data: dense, want: regress.DouglasRachford},
		"dense ridge":      {data: dense, penalty: regress.Penalty{RidgeRatio: 1}, want: regress.Lanczos},
	} {
		problem := must(regress.New(c.data, regress.Model{Loss: c.loss}))
		path := regress.Path{Penalty: c.penalty, Lambdas: must(problem.Lambdas(0, c.penalty, 20, 0.01))}
		fits := must(problem.Solve(t.Context(), []regress.Path{path}, c.options))[0].Fits
		if last := fits[len(fits)-1]; last.Method != c.want || last.Iterations == 0 {
			t.Errorf("%s: the last fit took %d iterations by %q, want %s", name, last.Iterations, last.Method, c.want)
		}
	}
}

func TestSparsePathsDoNotDependOnThreads(t *testing.T) {
	for _, loss := range []regress.Loss{regress.Squared, regress.Logistic} {
		var fits [][]regress.Fit
		// The first level of the last factor is long enough to be cut, and five threads share out the stages.
		problem := must(regress.New(oneHot(12000, []int{1000, 100, 3}, loss), regress.Model{Loss: loss}))
		path := regress.Path{Lambdas: must(problem.Lambdas(0, regress.Penalty{}, 20, 0.02))}
		for _, threads := range []int{1, 3, 5} {
			engine := must(tensorops.Open(tensorops.Options{Device: "cpu", Threads: threads}))
			fits = append(fits, must(problem.Solve(t.Context(), []regress.Path{path}, regress.Options{Engine: engine}))[0].Fits)
			engine.Close()
		}
		if !reflect.DeepEqual(fits[0], fits[1]) || !reflect.DeepEqual(fits[0], fits[2]) || !fits[0][19].Status.Converged() {
			t.Errorf("%s: the fits differ with the threads, or did not converge", loss)
		}
	}
}

func TestEmptyColumnsChangeOnlyTheNumbering(t *testing.T) {
	const cols, apart = 8, 1000
	r := rand.New(rand.NewPCG(2, 3))
	narrow, wide, y := make([][]float64, cols), slices.Repeat([][]float64{make([]float64, 60)}, cols*apart), make([]float64, 60)
	for j := range narrow {
		narrow[j] = make([]float64, len(y))
		for i := range y {
			narrow[j][i] = float64(r.IntN(3))
			y[i] += float64(j%3-1)*narrow[j][i] + r.NormFloat64()/3
		}
		wide[j*apart+7] = narrow[j]
	}
	// describe returns all that names a column, with the columns renumbered.
	describe := func(x matrix.Matrix, number func(int) int) (text string) {
		_, width := x.Dims()
		model := regress.Model{Factors: slices.Repeat([]float64{1}, width), Upper: slices.Repeat([]float64{9}, width)}
		for j := range width {
			if number(j) == 2 {
				model.Factors[j], model.Upper[j] = 0.1, 0.5
			}
		}
		problem := must(regress.New(regress.Data{X: x, Y: [][]float64{y}}, model))
		path := regress.Path{Lambdas: must(problem.Lambdas(0, regress.Penalty{}, 4, 0.003))}
		note := func(_, _ int, fit *regress.Fit) error {
			for k, j := range fit.Columns {
				text += fmt.Sprintln(number(j), fit.Coefficients[k], problem.Spread(j))
			}
			return nil
		}
		last := &must(problem.Solve(t.Context(), []regress.Path{path}, regress.Options{Finished: note}))[0].Fits[3]
		_ = note(0, 0, last)
		frequencies := map[int]float64{}
		for j, share := range must(problem.Bootstrap(t.Context(), path, 4, 1, regress.Options{})).Frequency[3] {
			frequencies[number(j)] = share
		}
		return text + fmt.Sprint(frequencies, *must(problem.Convergence(t.Context(), path, last, regress.Options{})))
	}
	for _, columnMajor := range []bool{false, true} {
		want := describe(stored(narrow, true, columnMajor), func(j int) int { return j })
		got := describe(stored(wide, true, columnMajor), func(j int) int { return j/apart + cols*(j%apart-7) })
		if got != want || !strings.Contains(want, "\n6 -") {
			t.Errorf("got\n%s\nwant\n%s", got, want)
		}
	}
}

// Rare words that share their rows leave a null space, along which epochs alone would creep for thousands of passes.
func TestEpochsDoNotCreepAlongDependentColumns(t *testing.T) {
	if testing.Short() {
		t.Skip("this needs a large set")
	}
	for seed := range uint64(3) {
		words := must(datasets.Generate(datasets.Design{Kind: "text", Rows: 8000, Cols: 32000, PerRow: 60, Nonzero: 100, SNR: 1, Seed: 1 + seed}))
		problem := must(regress.New(regress.Data{X: words.X, Y: words.Y}, regress.Model{}))
		path := regress.Path{Lambdas: []float64{0.003 * problem.LambdaMax(0, regress.Penalty{})}}
		if fit := must(problem.Solve(t.Context(), []regress.Path{path}, regress.Options{MaxIterations: 1000}))[0].Fits[0]; !fit.Status.Converged() {
			t.Errorf("seed %d has a gap of %g after %d iterations", seed, fit.Gap, fit.Iterations)
		}
	}
}

// letterRuns counts the runs of three to five letters in texts of made-up words. The runs of one word share nearly all their rows.
func letterRuns(rows, vocabulary int, seed uint64) regress.Data {
	r := rand.New(rand.NewPCG(seed, 3))
	words := make([]string, vocabulary)
	for k := range words {
		for range 3 + r.IntN(7) {
			words[k] += string(rune('a' + r.IntN(20)))
		}
	}
	x, y, places := &matrix.Sparse{Rows: rows, Starts: []int64{0}}, make([]float64, rows), map[string]int32{}
	for i := range y {
		var text strings.Builder
		link := 4 * r.NormFloat64()
		for range 2 + r.IntN(20) {
			k := int(logUniform(r, 1, float64(len(words))))
			text.WriteString(words[k] + " ")
			link += math.Sin(float64(k * k))
		}
		counts := map[int32]float64{}
		for n := 3; n <= 5; n++ {
			for k := range text.Len() + 1 - n {
				run := text.String()[k : k+n]
				if _, seen := places[run]; !seen {
					places[run] = int32(len(places))
				}
				counts[places[run]]++
			}
		}
		for _, j := range slices.Sorted(maps.Keys(counts)) {
			x.Indices, x.Values = append(x.Indices, j), append(x.Values, counts[j])
		}
		x.Starts, y[i] = append(x.Starts, int64(len(x.Values))), max(0, math.Copysign(1, link))
	}
	x.Cols = len(places)
	return regress.Data{X: x, Y: [][]float64{y}}
}

// Slow epochs make a factor look worth its cost. Polishing a few coefficients is still far cheaper.
func TestALargeSetThatCouldBeFactoredIsPolishedFirst(t *testing.T) {
	if testing.Short() {
		t.Skip("this needs a large set")
	}
	problem := must(regress.New(letterRuns(2000, 250, 3), regress.Model{Loss: regress.Logistic}))
	path := regress.Path{Lambdas: must(problem.Lambdas(0, regress.Penalty{}, 0, 0))}
	for _, fit := range must(problem.Solve(t.Context(), []regress.Path{path}, regress.Options{}))[0].Fits {
		if !fit.Status.Converged() || len(fit.Columns) > 1000 && fit.Method != regress.CoordinateDescent {
			t.Errorf("%d columns are %s after %d iterations by %s", len(fit.Columns), fit.Status, fit.Iterations, fit.Method)
		}
	}
}
