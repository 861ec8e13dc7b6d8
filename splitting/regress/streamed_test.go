package regress_test

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/stream"
	"github.com/resolvent-solver/resolvent/internal/verify"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// onDisk returns a matrix that is read from a file at each pass, unless it has no entries.
func onDisk(t *testing.T, x matrix.Matrix) matrix.Matrix {
	rows, _ := x.Dims()
	path, y := filepath.Join(t.TempDir(), "x.npy"), filepath.Join(t.TempDir(), "y.npy")
	if _, sparse := x.(*matrix.Sparse); sparse {
		path += ".mtx"
	}
	if err := cmp.Or(datasets.Write(path, x, nil), datasets.Write(y, nil, [][]float64{make([]float64, rows)})); err != nil {
		t.Fatal(err)
	}
	return must(datasets.Read(path, datasets.Options{TargetFile: y, Memory: 1})).X
}

func TestStreamedFitsAreThoseInMemory(t *testing.T) {
	for _, design := range []datasets.Design{{Rows: 90, Cols: 300}, {Rows: 400, Cols: 12}, {Kind: "text", Rows: 150, Cols: 400, PerRow: 20}} {
		for _, loss := range append(slices.Clone(losses), gamma) {
			design.Response = map[bool]string{false: responseOf(loss), true: "poisson"}[loss == gamma]
			data, model := generated(design), regress.Model{Loss: loss}
			for i := range data.Y[0] {
				data.Weights = append(data.Weights, float64(i%4))
				if loss == gamma {
					data.Y[0][i] += 0.5
				}
			}
			solve := func(x matrix.Matrix) (regress.Result, float64) {
				problem := must(regress.New(regress.Data{X: x, Y: data.Y, Weights: data.Weights}, model))
				path := regress.Path{Penalty: regress.Penalty{RidgeRatio: 0.1}, Lambdas: must(problem.Lambdas(0, regress.Penalty{}, 12, 0.05))}
				return must(problem.Solve(t.Context(), []regress.Path{path}, regress.Options{Tolerance: 1e-9, Folds: must(problem.Folds(3, 1))}))[0], problem.HuberDelta(0)
			}
			x, name := onDisk(t, data.X), fmt.Sprint(design, loss)
			want, _ := solve(data.X)
			got, delta := solve(x)
			near(t, name+" scores", got.CV.Mean, want.CV.Mean, 1e-4)
			for k, fit := range got.Fits {
				if err := verify.New(data, model, 0, delta).Check(regress.Penalty{RidgeRatio: 0.1}, &fit, 1e-9); err != nil || fit.Status != splitting.Optimal {
					t.Errorf("%s at λ = %g: %s, %v", name, fit.Lambda, fit.Status, err)
				}
				near(t, name+" objectives", []float64{fit.Objective}, []float64{want.Fits[k].Objective}, 1e-8)
				near(t, name+" predictions", must(fit.Link(x, nil)), must(want.Fits[k].Link(data.X, nil)), 1e-3)
			}
		}
	}
}

func TestFurtherModelsStreamToo(t *testing.T) {
	for _, design := range []datasets.Design{{Rows: 60, Cols: 90}, {Kind: "text", Rows: 80, Cols: 100, PerRow: 20}} {
		for _, model := range []regress.Model{{Loss: tweedie}, {Loss: regress.Multinomial}, {Loss: regress.Multinomial, Joint: true}, {Loss: regress.Squared, Joint: true}, {Loss: regress.Cox}} {
			design.Response, design.Nonzero, design.Targets = string(model.Loss), 3, map[bool]int{true: 3}[model.Loss == regress.Squared]
			drawn := must(datasets.Generate(design))
			data := regress.Data{X: drawn.X, Y: drawn.Y}
			if model.Loss == regress.Cox {
				data.Y, data.Event = drawn.Y[:1], drawn.Y[1]
			}
			for i := range design.Rows {
				data.Weights = append(data.Weights, float64(i%4))
			}
			solve := func(data regress.Data) regress.Result {
				problem := must(regress.New(data, model))
				path := regress.Path{Penalty: regress.Penalty{RidgeRatio: 0.1}, Lambdas: must(problem.Lambdas(0, regress.Penalty{}, 8, 0.1))}
				return must(problem.Solve(t.Context(), []regress.Path{path}, regress.Options{Tolerance: 1e-9, Folds: must(problem.Folds(3, 1))}))[0]
			}
			streamed, name := data, fmt.Sprint(design, model.Loss, model.Joint)
			streamed.X = onDisk(t, data.X)
			got, v := solve(streamed), verify.New(data, model, 0, 0)
			near(t, name+" scores", got.CV.Mean, solve(data).CV.Mean, 1e-4)
			for _, fit := range got.Fits {
				if err := v.Check(regress.Penalty{RidgeRatio: 0.1}, &fit, 1e-9); err != nil || fit.Status != splitting.Optimal {
					t.Errorf("%s at λ = %g: %s, %v", name, fit.Lambda, fit.Status, err)
				}
			}
		}
	}
}

func TestFoldsAndTargetsShareTheirPasses(t *testing.T) {
	data := generated(datasets.Design{Rows: 100, Cols: 600, Targets: 6, Response: "logistic"})
	passes := func(targets, folds int) int {
		x := onDisk(t, data.X)
		problem := must(regress.New(regress.Data{X: x, Y: data.Y[:targets]}, regress.Model{Loss: regress.Logistic}))
		paths, options := make([]regress.Path, targets), regress.Options{}
		for k := range paths {
			paths[k] = regress.Path{Target: k, Lambdas: must(problem.Lambdas(k, regress.Penalty{}, 40, 0.05))}
		}
		if folds > 0 {
			options.Folds = must(problem.Folds(folds, 1))
		}
		for _, result := range must(problem.Solve(t.Context(), paths, options)) {
			if len(result.Fits) != 40 {
				t.Errorf("a path has %d fits", len(result.Fits))
			}
		}
		return x.(*stream.Matrix).Passes()
	}
	if alone, targets, folds := passes(1, 0), passes(6, 0), passes(1, 10); alone > 40 || targets > 2*alone || folds > 3*alone {
		t.Errorf("a path takes %d passes, six take %d, and one with ten folds %d", alone, targets, folds)
	}
}
