package test

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestPredictChoosesFromAPath(t *testing.T) {
	w := withRegression(t, "--loss logistic")
	m := w.fitted(words("path data.csv --target y --loss logistic --n-lambda 20 --lambda-min-ratio 0.02 --cv 5 -o m.json")...)
	v := newVerifier(t, m, w.path("test.csv"), targetY)
	for flags, lambda := range map[string]float64{
		"": m.CV.Min, "--lambda min": m.CV.Min, "--lambda 1se": m.CV.OneSE, "--lambda 99": m.LambdaMax,
		fmt.Sprintf("--lambda %.4g", m.Fits[3].Lambda): m.Fits[3].Lambda, fmt.Sprint("--lambda ", 1.02*m.Fits[5].Lambda): m.Fits[5].Lambda,
	} {
		o := w.ok(words("predict m.json test.csv --link " + flags)...)
		rows := csvRows(t, o.stdout, ',')
		if !strings.HasPrefix(o.stdout, "prediction,class,link\n") || len(rows) != 120 || strings.Contains(o.stderr, "nearest") != (lambda == m.Fits[5].Lambda && len(flags) > 15) {
			t.Fatalf("%s: %d rows of %.40q, and %q", flags, len(rows), o.stdout, o.stderr)
		}
		for i, link := range v.measure(m.Fits[slices.IndexFunc(m.Fits, func(fit modelFit) bool { return fit.Lambda == lambda })])[0].Links {
			if !closeTo(cellNumber(t, rows[i]["prediction"]), 1/(1+math.Exp(-link)), 1e-12) || math.Abs(link) > 1e-9 && (rows[i]["class"] == "1") != (link > 0) {
				t.Fatalf("%s: row %d is %v, and its link should be %g", flags, i, rows[i], link)
			}
		}
	}
	w.exits(1, "none at 1e-09", words("predict m.json test.csv --lambda 1e-9")...)
	w.ok(words("path data.csv --target y --n-lambda 5 -o plain.json")...)
	w.exits(2, "--lambda", words("predict plain.json test.csv")...)
	w.exits(1, "not cross-validated", words("predict plain.json test.csv --lambda 1se")...)
	w.exits(1, "not a model", words("predict test.csv plain.json")...)
	w.exits(1, "never overwritten", words("predict m.json test.csv -o m.json")...)
}

// The stored model is y = 1 + 2·dose + 3·[site = b], fitted with --missing drop.
func TestPredictFromAVersion1Model(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	model, _ := filepath.Abs("../splitting/regress/model/testdata/version1.json")
	w.write("new.csv", "extra;site;dose\n9;b;0,5\n9;a;NA\n9;z;-2\n")
	o := w.exits(0, `warning: new.csv: column "site" has levels that the model has not seen`, "predict", model, "new.csv", "--lambda", "0.01")
	if o.stdout != "prediction\n5\nNA\n-3\n" {
		t.Errorf("predictions = %q", o.stdout)
	}
	w.write("short.csv", "site\nb\n")
	w.exits(1, "dose", "predict", model, "short.csv")
}
