package test

import (
	"strings"
	"testing"
)

func TestDegenerateDataIsExplained(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.write("flat.csv", "y,x\n7,1\n7,2\n7,4\n")
	w.exits(0, "warning: the target y is 7 in every row", words("fit flat.csv --target y --quiet")...)
	w.write("one.csv", "y,x\n1,2\n")
	w.exits(1, "one row is too few", words("fit one.csv --target y")...)
	if o := w.ok(words("fit one.csv --target y --lambda 1")...); !strings.Contains(o.stdout, ": 1 row, 1 feature\n") {
		t.Errorf("the summary is %q", o.stdout)
	}
}

func TestFaultsOfTestRowsNameTheirOwnFlags(t *testing.T) {
	w := withRegression(t, "")
	w.exits(1, "resolvent: --test: absent.csv: ", words("fit data.csv --target y --test absent.csv")...)
	w.ok(words("generate regression -o x.npy --test new.npy --cols 5")...)
	w.exits(1, "with --test-y FILE", words("fit x.npy --y x_y.npy --test new.npy")...)
}

func TestABatchThatWhollyFailsIsStillReported(t *testing.T) {
	t.Parallel()
	var report struct{ Images, Failed []struct{ Input string } }
	o := newWorkspace(t).exits(1, "2 of the 2 images failed", words("denoise a.png b.png -o out --json")...)
	o.decode(&report)
	if len(report.Images) != 0 || len(report.Failed) != 2 || strings.Count(o.stderr, "b.png") != 1 {
		t.Errorf("the report is %+v, after %q", report, o.stderr)
	}
}

func TestAPlotSaysThatItLacksLambdaZero(t *testing.T) {
	withRegression(t, "").exits(0, "p.svg leaves out λ = 0", words("path data.csv --target y --lambdas 1,0.1,0 --plot p.svg")...)
}

func TestAUsersTextIsNeverTakenForAnOption(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.write("{y}.csv", "y,{loss} --y\n1,a\n2,b\n3,c\n5,d\n")
	w.exits(0, `note: {y}.csv: column "{loss} --y" differs in every row, like an identifier; --drop "{loss} --y" leaves it out`, words("fit {y}.csv --target y --lambda 1")...)
	w.write("test.csv", "y,x\n1,2\n")
	w.write("data.csv", "y,a --offset\n1,2\n2,5\n3,4\n")
	w.exits(1, `--test: test.csv: the model needs 1 column that the file lacks: "a --offset"`, words("fit data.csv --target y --lambda 1 --test test.csv")...)
}

func TestASweepSpellsItsReasonsAndItsBestCommandForTheCommandLine(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.write("data.csv", "y,x\n1,1\n2,2\n4,3\n8,4\n17,5\n31,6\n")
	o := w.exits(3, "is inadmissible: --l1-ratio contradicts --penalty ridge",
		words("sweep fit data.csv --target y --test data.csv --lambda 1e-3 --power 1.9 --l1-ratio 1 --grid loss=poisson,squared,tweedie --grid penalty=lasso,ridge -o runs")...)
	if _, best, _ := strings.Cut(o.stdout, "To reproduce it:"); !strings.Contains(best, "--loss poisson") || strings.Contains(best, "--power") {
		t.Errorf("the best command is %q", best)
	}
}
