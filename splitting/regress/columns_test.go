package regress_test

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/internal/verify"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// failing is a caller's matrix that breaks after some calls.
type failing struct {
	matrix.Columns
	left *int
}

var errBroken = errors.New("the disk is gone")

func (f failing) use() error {
	*f.left--
	if *f.left < 0 {
		return errBroken
	}
	return nil
}

func (f failing) Moments(weights, mean, deviation []float64) error {
	return cmp.Or(f.use(), f.Columns.Moments(weights, mean, deviation))
}

func (f failing) TransposeTimes(dst, src [][]float64) error {
	return cmp.Or(f.use(), f.Columns.TransposeTimes(dst, src))
}

func (f failing) Gather(columns []int) (matrix.Matrix, error) {
	part, err := f.Columns.Gather(columns)
	return part, cmp.Or(f.use(), err)
}

func TestACallersColumnsGiveTheSameFitsOrItsError(t *testing.T) {
	for _, kind := range []string{"ar1", "text"} {
		for _, loss := range []regress.Loss{regress.Squared, regress.Logistic} {
			data := generated(datasets.Design{Kind: kind, Rows: 60, Cols: 90, Response: string(loss)})
			solve := func(x matrix.Matrix) (cv []float64, link []float64, err error) {
				problem, err := regress.New(regress.Data{X: x, Y: data.Y}, regress.Model{Loss: loss})
				if err != nil {
					return nil, nil, err
				}
				path := regress.Path{Penalty: regress.Penalty{RidgeRatio: 0.1}, Lambdas: must(problem.Lambdas(0, regress.Penalty{}, 4, 0.2))}
				results, err := problem.Solve(t.Context(), []regress.Path{path}, regress.Options{Tolerance: 1e-10, Folds: must(problem.Folds(2, 1))})
				if err != nil {
					return nil, nil, err
				}
				link, err = results[0].Fits[3].Link(x, nil)
				return results[0].CV.Mean, link, err
			}
			const plenty = 1000
			left := plenty
			wantCV, wantLink, _ := solve(data.X)
			cv, link, err := solve(failing{data.X.(matrix.Columns), &left})
			if err != nil {
				t.Fatal(err)
			}
			near(t, kind+" scores", cv, wantCV, 1e-7)
			near(t, kind+" predictions", link, wantLink, 1e-7)
			for calls := range plenty - left {
				if _, _, err := solve(failing{data.X.(matrix.Columns), new(calls)}); !errors.Is(err, errBroken) {
					t.Errorf("%s, %s: failing after %d calls gives the error %v", kind, loss, calls, err)
				}
			}
		}
	}
}

func TestFastColumnsAgreeWithThePlainOnes(t *testing.T) {
	const n, p = 70, 45
	data := generated(datasets.Design{Kind: "sparse", Rows: n, Cols: p, PerRow: 9, Targets: 3})
	weights := slices.Repeat([]float64{0, 2.0 / n}, n/2)
	results := func(x matrix.Columns) []float64 {
		all := make([]float64, 5*p)
		rows := slices.Collect(slices.Chunk(all, p))
		if err := errors.Join(x.Moments(weights, rows[0], rows[1]), x.TransposeTimes(rows[2:], data.Y)); err != nil {
			t.Fatal(err)
		}
		return all
	}
	for form := range 4 {
		x := stored(verify.Columns(data.X), form&1 == 0, form&2 == 0).(matrix.Columns)
		fast := must(regress.FastColumns(nil, x))
		near(t, "moments and products", results(fast), results(x), 1e-12)
		if fast.Moments(weights[1:], nil, nil) == nil || fast.TransposeTimes(data.Y, data.Y) == nil {
			t.Error("vectors of the wrong length are taken")
		}
	}
}

func TestFastColumnsFormTheGramMatrixAndSomeRowsOfAProduct(t *testing.T) {
	const n, p = 70, 45
	columns := verify.Columns(generated(datasets.Design{Kind: "sparse", Rows: n, Cols: p, PerRow: 9}).X)
	weights, shift, scale := slices.Repeat([]float64{0, 1, 0.5, 0, 3}, n/5), slices.Repeat([]float64{0, 0.7, -2}, p/3), slices.Repeat([]float64{1, 0, 2, 3, 0.1}, p/5)
	rows := []int{3, 4, 69}
	wantGram, wantLinks := make([]float64, p*p), make([]float64, len(rows))
	for j, left := range columns {
		for k, right := range columns {
			for i, weight := range weights {
				wantGram[j*p+k] += weight * (left[i] - shift[j]) * scale[j] * (right[i] - shift[k]) * scale[k]
			}
		}
		for k, i := range rows {
			wantLinks[k] += left[i] * shift[j]
		}
	}
	for form := range 4 {
		x := must(regress.FastColumns(nil, stored(columns, form&1 == 0, form&2 == 0)))
		gram, links := slices.Repeat([]float64{7}, p*p), [][]float64{make([]float64, len(rows))}
		if err := errors.Join(x.Gram(gram, weights, shift, scale), x.Times(links, [][]float64{shift}, rows)); err != nil {
			t.Fatal(err)
		}
		near(t, "the Gram matrix", gram, wantGram, 1e-11)
		near(t, "the product", links[0], wantLinks, 1e-12)
		if x.Gram(gram[1:], weights, shift, scale) == nil || x.Times(links, [][]float64{shift}, []int{3, 4, n}) == nil {
			t.Error("a short matrix or a row out of range is taken")
		}
	}
}

// counted is a caller's matrix that counts the columns which leave it, and may break in its own two products.
type counted struct {
	matrix.Reducible
	gathered *int
	breaks   failing
}

func (c counted) Gather(columns []int) (matrix.Matrix, error) {
	*c.gathered += len(columns)
	return c.Reducible.Gather(columns)
}

func (c counted) Gram(dst, weights, shift, scale []float64) error {
	return cmp.Or(c.breaks.use(), c.Reducible.Gram(dst, weights, shift, scale))
}

func (c counted) Times(dst, src [][]float64, rows []int) error {
	return cmp.Or(c.breaks.use(), c.Reducible.Times(dst, src, rows))
}

func TestATallReducibleMatrixKeepsItsColumns(t *testing.T) {
	const probed, calls = 8, 7 // a Gram matrix for all the rows, and that and a product for each fold
	for _, kind := range []string{"ar1", "sparse"} {
		data := generated(datasets.Design{Kind: kind, Rows: 4000, Cols: 20, PerRow: 8, Nonzero: 15, Targets: 2})
		for _, model := range []regress.Model{{}, {NoIntercept: true, NoStandardize: true}, {Joint: true}} {
			solve := func(x matrix.Matrix) ([]float64, error) {
				problem := must(regress.New(regress.Data{X: x, Y: data.Y}, model))
				path := regress.Path{Lambdas: must(problem.Lambdas(0, regress.Penalty{}, 4, 0.001))}
				results, err := problem.Solve(t.Context(), []regress.Path{path}, regress.Options{Tolerance: 1e-12, Folds: must(problem.Folds(3, 1))})
				if err != nil {
					return nil, err
				}
				return slices.Concat(results[0].CV.Mean, results[0].Fits[3].Coefficients), nil
			}
			for allowed := range calls + 1 {
				x := counted{must(regress.FastColumns(nil, data.X)), new(0), failing{left: new(allowed)}}
				got, err := solve(x)
				if *x.gathered != probed || errors.Is(err, errBroken) != (allowed < calls) {
					t.Fatalf("%s, %+v, %d calls: %d columns are gathered, and the error is %v", kind, model, allowed, *x.gathered, err)
				} else if allowed == calls {
					near(t, kind+" scores and coefficients", got, must(solve(data.X)), 1e-7)
				}
			}
		}
	}
}

// Folds run on goroutines of their own, and wait for each other's passes.
func TestAPanicInACallersColumnsReachesTheCaller(t *testing.T) {
	data := generated(datasets.Design{Rows: 40, Cols: 60})
	x, folds, panics := data.X.(matrix.Columns), slices.Repeat([]int{0, 1, 2, 3}, 10), 0
	for calls, finished := 0, false; !finished; calls++ {
		data.X = panicking{failing{x, new(calls)}}
		var relay parallel.Relay
		relay.Do(func() {
			must(must(regress.New(data, regress.Model{})).Solve(t.Context(), []regress.Path{{Lambdas: []float64{0.5, 0.2}}}, regress.Options{Folds: folds}))
			finished = true
		})
		if p := relay.Take(); p != nil && errors.Is(p.Value.(error), errBroken) {
			panics++
		} else if !finished {
			t.Fatalf("after %d calls: %v", calls, p)
		}
	}
	if panics < 6 {
		t.Errorf("there were only %d panics", panics)
	}
}

type panicking struct{ failing }

func (p panicking) Moments(weights, mean, deviation []float64) error {
	return must[error](nil, p.failing.Moments(weights, mean, deviation))
}

func (p panicking) TransposeTimes(dst, src [][]float64) error {
	return must[error](nil, p.failing.TransposeTimes(dst, src))
}

func TestAnEndedContextCutsThePilotFitsShort(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	calls := func(ctx context.Context) int {
		data, left := generated(datasets.Design{Rows: 100, Cols: 200}), 1<<20
		data.X = failing{data.X.(matrix.Columns), &left}
		must(regress.NewOn(ctx, nil, data, regress.Model{Loss: regress.Huber, Factors: append(make([]float64, 2), slices.Repeat([]float64{1}, 198)...)}))
		return 1<<20 - left
	}
	if whole, cut := calls(t.Context()), calls(ended); 2*cut > whole {
		t.Errorf("X is used %d times, and %d times after the context has ended", whole, cut)
	}
}
