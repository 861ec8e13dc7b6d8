package test

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/testenv"
)

func referenceRows(t *testing.T, name string) []map[string]string {
	skipIfShort(t)
	text, err := os.ReadFile(testenv.Shared(t, "reference/"+name))
	if err != nil {
		t.Fatal(err)
	}
	return csvRows(t, string(text), '\t')
}

func TestRegressionReferences(t *testing.T) {
	for _, row := range referenceRows(t, "regression.tsv") {
		t.Run(row["data"]+" "+row["options"], func(t *testing.T) {
			t.Parallel()
			checkRegressionReference(t, newWorkspace(t), row)
		})
	}
}

// checkRegressionReference fits a row of the table, verifies the model, and returns its back end.
func checkRegressionReference(t *testing.T, w *workspace, row map[string]string, flags ...string) string {
	data := strings.Fields(row["data"])
	data[0] = testenv.Shared(t, "data/regression/"+data[0])
	var options datasets.Options
	if len(data) > 1 && data[1] == "--y" {
		data[2] = testenv.Shared(t, "data/regression/"+data[2])
		options.TargetFile = data[2]
	} else if len(data) > 1 {
		options.Targets = data[2:]
	}
	w.ok(words("fit --tol 1e-10 -o model.json "+row["options"], append(data, flags...)...)...).lawful()
	m := w.model("model.json")
	if m.Format != "resolvent-model" || m.Version != 1 || len(m.Fits) != 1 || m.Backend == "" || m.Seconds.Solve <= 0 {
		t.Fatalf("the document is %+v", m)
	}
	fit, want := m.Fits[0], cellNumber(t, row["objective"])
	if !closeTo(m.LambdaMax, cellNumber(t, row["lambda_max"]), 1e-8) || fit.Status != row["status"] {
		t.Errorf("λmax %.10g and status %s, want %s and %s", m.LambdaMax, fit.Status, row["lambda_max"], row["status"])
	}
	if row["status"] == "optimal" && !closeTo(fit.Objective, want, 1e-7) || fit.Objective > 1.05*want {
		t.Errorf("objective %.12g, want %.12g", fit.Objective, want)
	}
	if nonzeros := fmt.Sprint(len(fit.Coefficients)); row["status"] == "optimal" && row["nonzeros"] != "-" && nonzeros != row["nonzeros"] {
		t.Errorf("%s nonzeros, want %s", nonzeros, row["nonzeros"])
	}
	// The slack is for rounding in the coefficients' change of scale.
	const tolerance = 1.1e-10
	v := newVerifier(t, m, data[0], options)
	if m.Penalty != "lasso" {
		v.check(t, tolerance)
	} else {
		gap := v.check(t, 1e-4)[0].Gap
		if fit.Gap == nil || *fit.Gap > tolerance || !(math.Abs(gap) <= tolerance) {
			t.Errorf("the gap is recomputed as %g in %+v", gap, fit)
		}
	}
	return m.Backend
}

func TestCrossValidationReference(t *testing.T) {
	t.Parallel()
	w, rows := newWorkspace(t), referenceRows(t, "riboflavin-cv.tsv")
	var lambdas []string
	for _, row := range rows {
		lambdas = append(lambdas, row["lambda"])
	}
	w.write("folds.txt", strings.Repeat("0\n1\n2\n3\n4\n", 14)+"0\n")
	m := w.fitted(words("path --target y --folds folds.txt --tol 1e-10 --lambdas "+strings.Join(lambdas, ","),
		testenv.Shared(t, "data/regression/riboflavin.csv.gz"))...)
	if len(m.Fits) != len(rows) || len(m.CV.Mean) != len(rows) {
		t.Fatalf("%d fits and %d scores, want %d", len(m.Fits), len(m.CV.Mean), len(rows))
	}
	for i, row := range rows {
		if !closeTo(m.CV.Mean[i], cellNumber(t, row["mean_error"]), 1e-3) || !closeTo(m.CV.StandardError[i], cellNumber(t, row["standard_error"]), 1e-3) {
			t.Errorf("%g ± %g, want %v", m.CV.Mean[i], m.CV.StandardError[i], row)
		}
	}
	if !closeTo(m.CV.Min, 0.0151013, 1e-5) || !closeTo(m.CV.OneSE, 0.0512422, 1e-5) {
		t.Errorf("the choices are %g and %g", m.CV.Min, m.CV.OneSE)
	}
}

// The table also has losses that are not offered yet.
func TestLossReferences(t *testing.T) {
	checked := 0
	for _, row := range referenceRows(t, "losses.tsv") {
		w := newWorkspace(t)
		w.ok(words("fit --tol 1e-10 -o model.json "+row["options"], testenv.Shared(t, "data/regression/"+row["data"]))...)
		if fit := w.model("model.json").Fits[0]; fit.Status != "optimal" || !closeTo(fit.Objective, cellNumber(t, row["objective"]), 1e-7) {
			t.Errorf("%s: %s at %.12g, want %s", row["options"], fit.Status, fit.Objective, row["objective"])
		}
		checked++
	}
	if checked == 0 {
		t.Error("no row was checked")
	}
}
