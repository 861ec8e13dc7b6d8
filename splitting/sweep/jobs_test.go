package sweep_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
	"github.com/resolvent-solver/resolvent/splitting/sweep"
)

func finished(t *testing.T, plan sweep.Plan, job sweep.Job, failures ...error) *sweep.Folder {
	t.Helper()
	folder, err := sweep.Open(t.TempDir(), plan)
	err = errors.Join(append(failures, err)...)
	if err == nil {
		_, err = folder.Run(t.Context(), job)
	}
	if err != nil {
		t.Fatal(err)
	}
	return folder
}

func TestAPointOfFitsIsItsSpecTrainedAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "data.csv")
	problem, err := datasets.Generate(datasets.Design{Kind: "independent", Rows: 40, Cols: 8, Nonzero: 2, SNR: 3})
	if err == nil {
		err = datasets.Write(path, problem.X, problem.Y)
	}
	table, unread := datasets.Read(path, datasets.Options{Targets: []string{"y"}})
	fits := sweep.Fits{
		Grid: sweep.Grid{{Name: "penalty", Values: []string{"mcp", "elasticnet"}}, {Name: "lambda", Values: []string{"-1", "0.1"}}},
		Spec: model.Spec{Penalty: model.Penalty{Shape: 5}, Folds: 4},
	}
	plan, unplanned := fits.Plan()
	job, unposed := fits.Job(model.Data{Table: table})
	rows := finished(t, plan, job, err, unread, unplanned, unposed).Rows()
	alone, err := model.Train(t.Context(), model.Data{Table: table}, model.Spec{
		Penalty: model.Penalty{Name: "elasticnet"}, Levels: model.Levels{Lambda: model.Level{Rule: model.ByValue, Value: 0.1}}, Folds: 4,
	})
	if err != nil {
		t.Fatal(err)
	}
	target := alone.Model.Targets[0]
	if rows[0].Status != sweep.Inadmissible || rows[3].Objective != target.Fits[0].Objective || rows[3].Values[0] != float64(target.CV.Mean[0]) {
		t.Errorf("the rows are %+v and %+v, and alone it is %+v", rows[0], rows[3], target)
	}
	fits.Grid[0].Name = "colour"
	if _, err := fits.Plan(); err == nil || !strings.Contains(err.Error(), "colour cannot vary") {
		t.Errorf("an unknown axis gives the error %v", err)
	}
}

func TestImagesFindTheBestWeight(t *testing.T) {
	clean, err := images.Generate("shapes", 1, 32, 32, 1)
	noisy, unmade := images.AddNoise(clean, 0.1, 1)
	weights := sweep.Images{Grid: sweep.Grid{{Name: "weight", Values: []string{"0.001", "0.08", "5"}}}, Scored: true}
	plan, unplanned := weights.Plan()
	job, refused := weights.Job(noisy, clean)
	if best := finished(t, plan, job, err, unmade, unplanned, refused).Best(); best.Point != 1 {
		t.Errorf("the best row is %+v", best)
	}
}

func TestOnlyFitsWhoseResultsHaveChangedGetALaterRevision(t *testing.T) {
	path := filepath.Join(t.TempDir(), "data.csv")
	if err := os.WriteFile(path, []byte("y,e,x\n1,1,3\n2,1,1\n4,1,2\n3,1,5\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		loss    regress.Loss
		options datasets.Options
		want    int
	}{
		{regress.Squared, datasets.Options{}, 0},
		{regress.Poisson, datasets.Options{Exposure: "e"}, 1},
		{"gamma", datasets.Options{Exposure: "e"}, 2},
		{regress.Cox, datasets.Options{Event: "e"}, 2},
		{regress.Huber, datasets.Options{}, 2},
	} {
		c.options.Targets = []string{"y"}
		table, err := datasets.Read(path, c.options)
		if err != nil {
			t.Fatal(err)
		}
		fits := sweep.Fits{Grid: sweep.Grid{{Name: "lambda", Values: []string{"0.1"}}}, Spec: model.Spec{Model: regress.Model{Loss: c.loss}}}
		if job, err := fits.Job(model.Data{Table: table}); err != nil || job.Revision != c.want {
			t.Errorf("%s: revision %d, want %d: %v", c.loss, job.Revision, c.want, err)
		}
	}
}
