package regress_test

import (
	"context"
	"fmt"
	"log"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// MCP finds five columns among a thousand, with λ chosen by cross-validation.
func Example() {
	truth, err := datasets.Generate(datasets.Design{Kind: "independent", Rows: 200, Cols: 1000, Nonzero: 5, SNR: 5, Seed: 1})
	if err != nil {
		log.Fatal(err)
	}
	problem, err := regress.New(regress.Data{X: truth.X, Y: truth.Y}, regress.Model{})
	if err != nil {
		log.Fatal(err)
	}
	path := regress.Path{Penalty: regress.Penalty{Family: regress.MCP}}
	path.Lambdas, err = problem.Lambdas(0, path.Penalty, 30, 0.03)
	if err != nil {
		log.Fatal(err)
	}
	folds, err := problem.Folds(5, 1)
	if err != nil {
		log.Fatal(err)
	}
	results, err := problem.Solve(context.Background(), []regress.Path{path}, regress.Options{Folds: folds})
	if err != nil {
		log.Fatal(err)
	}
	for _, fit := range results[0].Fits {
		if fit.Lambda == results[0].CV.Sparsest {
			fmt.Println(len(fit.Columns), "columns,", fit.Status)
		}
	}
	// Output: 5 columns, stationary
}
