package test

import (
	"fmt"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/cudatest"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// A sizedJob is solved with so many times its rows and its columns.
type sizedJob func(t *testing.T, engine *tensorops.Engine, rows, cols int) error

func sizedPath(design datasets.Design, penalty regress.Penalty, folds int) sizedJob {
	return func(t *testing.T, engine *tensorops.Engine, rows, cols int) error {
		design := design
		design.Rows, design.Cols = rows*design.Rows, cols*design.Cols
		generated, options := generated(design), regress.Options{Engine: engine}
		data := regress.Data{X: generated.X, Y: generated.Y[:1]}
		if design.Response == "cox" {
			data.Event = generated.Y[1]
		}
		problem, err := regress.New(data, regress.Model{Loss: regress.Loss(design.Response)})
		if err != nil {
			return err
		}
		lambdas, err := problem.Lambdas(0, penalty, 4, 0.3)
		if err == nil && folds > 0 {
			options.Folds, err = problem.Folds(folds, 1)
		}
		if err == nil {
			_, err = problem.Solve(t.Context(), []regress.Path{{Penalty: penalty, Lambdas: lambdas}}, options)
		}
		return err
	}
}

func sizedImage(side int, model denoise.Model) sizedJob {
	return func(t *testing.T, engine *tensorops.Engine, rows, cols int) error {
		image, err := images.Generate("photo", 1, side*rows, side*cols, 1)
		if err == nil {
			image, err = images.AddNoise(image, 0.1, 1)
		}
		if err == nil {
			_, err = denoise.Solve(t.Context(), []denoise.Problem{{Image: image, Model: model}}, denoise.Options{Engine: engine, MaxIterations: 8})
		}
		return err
	}
}

// A launch lasts as long as its slowest thread, so a kernel that is serial in a large dimension shows here.
func TestCUDASpanHardlyGrowsWithTheData(t *testing.T) {
	skipIfShort(t)
	driver := cudatest.Emulate(t, "")
	engine, _ := startEngine(t, "cuda")
	driver.Set("counting=1")
	sparse := func(kind, response string) datasets.Design {
		return datasets.Design{Kind: kind, Response: response, Rows: 2000, Cols: 100, PerRow: 5}
	}
	for name, job := range map[string]sizedJob{
		"sparse logistic path":    sizedPath(sparse("sparse", "logistic"), regress.Penalty{}, 0),
		"logistic path on words":  sizedPath(sparse("text", "logistic"), regress.Penalty{}, 0),
		"sparse cross-validation": sizedPath(sparse("sparse", "squared"), regress.Penalty{}, 2),
		"epochs":                  sizedPath(datasets.Design{Kind: "sparse", Response: "logistic", Rows: 2000, Cols: 1500, PerRow: 1}, regress.Penalty{RidgeRatio: 1}, 0),
		"multinomial path":        sizedPath(datasets.Design{Response: "multinomial", Rows: 600, Cols: 10}, regress.Penalty{}, 0),
		"Cox path":                sizedPath(datasets.Design{Response: "cox", Rows: 1500, Cols: 10}, regress.Penalty{}, 0),
		"total variation":         sizedImage(48, denoise.Model{Weight: 0.1}),
		"non-local prior":         sizedImage(24, denoise.Model{Penalty: denoise.NonLocal, Auto: true, Sigma: 0.1}),
		"deblurring":              sizedImage(32, denoise.Model{Weight: 0.02, GaussianPSF: [3]float64{0, 1, 1}}),
	} {
		t.Run(name, func(t *testing.T) {
			span := func(rows, cols int) (total int64, longest string) {
				if err := job(t, engine, rows, cols); err != nil {
					t.Fatal(err)
				}
				kernels := driver.TakeSpans()
				return driver.Take("span"), fmt.Sprint(kernels[:min(3, len(kernels))])
			}
			small, longest := span(1, 1)
			t.Logf("the span is %d, most of it in %s", small, longest)
			for _, times := range [][2]int{{10, 1}, {1, 10}} {
				large, longest := span(times[0], times[1])
				t.Logf("at %v times the rows and columns it is %.2f times that, in %s", times, float64(large)/float64(small), longest)
				if small == 0 || large > 3*small {
					t.Fail()
				}
			}
		})
	}
}
