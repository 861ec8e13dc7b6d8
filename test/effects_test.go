package test

import (
	"math"
	"strings"
	"testing"
)

// cells returns the numbers in the summary's line for a feature.
func (o outcome) cells(feature string) (numbers []float64) {
	o.t.Helper()
	_, line, found := strings.Cut(o.stdout, "\n  "+feature+"  ")
	if !found {
		o.t.Fatalf("the summary has no line for %s:\n%s", feature, o.stdout)
	}
	line, _, _ = strings.Cut(line, "\n")
	for _, cell := range strings.Fields(line) {
		if strings.HasSuffix(cell, "%") {
			break
		}
		numbers = append(numbers, cellNumber(o.t, cell))
	}
	return numbers
}

// arm is the commonest level last in the alphabet, and its effect.
func (r row) arm() (name string, effect float64) {
	k := min(2, r.i%4)
	return []string{"high", "low", "placebo"}[k], []float64{-0.8, -0.4, 0}[k]
}

// The same model with the two other levels as numbers has the right effects as its coefficients.
func TestLevelsAreShownAgainstANamedOne(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.table("trial.csv", "x0,arm,high,low,amount,yes,count,time", 400, func(r row) []any {
		name, effect := r.arm()
		link, is := effect+r.x[0]/2, map[string]int{name: 1}
		return []any{r.x[0], name, is["high"], is["low"], link + r.noise, r.happens(link), r.poisson(math.Exp(link)), r.ExpFloat64() / math.Exp(link)}
	})
	for flags, ratio := range map[string]string{
		"--target amount --drop yes,count,time":                    "",
		"--target yes --loss logistic --drop amount,count,time":    "odds ratio",
		"--target count --loss poisson --drop amount,yes,time":     "rate ratio",
		"--target time --event yes --loss cox --drop amount,count": "hazard ratio",
	} {
		fit := "fit trial.csv --lambda 0 --tol 1e-9 " + flags
		want, summary := w.fitted(words(fit + ",arm")...).Fits[0], w.ok(words(fit+",high,low")...)
		summary.says(ratio)
		for _, level := range []string{"high", "low"} {
			cells := summary.cells("arm=" + level + " vs placebo")
			if !closeTo(cells[0], want.Coefficients[level], 1e-4) || ratio != "" && !closeTo(cells[1], math.Exp(want.Coefficients[level]), 1e-4) {
				t.Errorf("%s: %s has %v, and its effect is %g", flags, level, cells, want.Coefficients[level])
			}
		}
		if ratio != "hazard ratio" && !closeTo(summary.cells("(intercept)")[0], want.Intercept, 1e-4) {
			t.Errorf("%s: the intercept is not the placebo's %g:\n%s", flags, want.Intercept, summary.stdout)
		}
	}
}

func TestTheBootstrapCountsATextColumnAsAWhole(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.table("d.csv", "x0,arm,site,y", 200, func(r row) []any {
		return []any{r.x[0], []string{"a", "b", "c"}[r.i%3], []string{"p", "q"}[r.i/3%2], []float64{-0.3, 0, 0.3}[r.i%3] + r.x[0] + r.noise}
	})
	o := w.ok(words("fit d.csv --target y --lambda 0.2 --bootstrap 100 -o m.json")...)
	fit := w.model("m.json").Fits[0]
	a, b, c := fit.Selected["arm=a"], fit.Selected["arm=b"], fit.Selected["arm=c"]
	if whole := fit.SelectedText["arm"]; whole <= max(a, b, c) || whole >= a+b+c || whole < 0.5 || fit.SelectedText["site"] > 0.2 {
		t.Errorf("the columns have %v, and the levels %v", fit.SelectedText, fit.Selected)
	}
	o.says("% for any level of arm")
}

func TestAnExposureMakesAModelOfAmountsPerExposure(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.table("claims.csv", "x0,x1,years,w,total,rate,both,fold", 300, func(r row) []any {
		years, weight := 0.02+r.Float64(), float64(1+r.i%3)
		total := 0.01 + r.poisson(2*years*math.Exp(r.x[0]/2))*r.ExpFloat64()
		return []any{r.x[0], r.x[1], years, weight, total, total / years, weight * years, r.i % 5}
	})
	for _, loss := range []string{"tweedie", "tweedie --power 1.2", "gamma"} {
		common := "fit claims.csv --folds fold --test claims.csv --n-lambda 10 --tol 1e-10 --loss " + loss
		totals := w.fitted(words(common + " --target total --exposure years --weights w --drop rate,both -o m.json")...)
		rates := w.fitted(words(common + " --target rate --weights both --drop total,years,w")...)
		a, b := totals.Fits[0], rates.Fits[0]
		if !closeTo(a.Lambda, b.Lambda, 1e-9) || !closeTo(a.Intercept, b.Intercept, 1e-6) || !closeTo(a.Coefficients["x0"], b.Coefficients["x0"], 1e-6) ||
			!closeTo(a.TestError, b.TestError, 1e-6) || !closeTo(totals.CV.StandardError[3], rates.CV.StandardError[3], 1e-6) {
			t.Errorf("%s: the totals give %+v, and the rates %+v", loss, a, b)
		}
		// Squared errors stay those of the totals.
		fit := w.fitted(words(common + " --target total --exposure years --weights w --drop rate,both -o m.json --measure mse")...).Fits[0]
		predicted, squares := csvRows(t, w.ok("predict", "m.json", "claims.csv").stdout, ','), 0.0
		for i, row := range csvRows(t, w.read("claims.csv"), ',') {
			squares += cellNumber(t, row["w"]) * math.Pow(cellNumber(t, row["total"])-cellNumber(t, predicted[i]["prediction"]), 2) / 600
		}
		if !closeTo(fit.TestError, squares, 1e-9) {
			t.Errorf("%s: the squared error is %g, and that of the totals %g", loss, fit.TestError, squares)
		}
	}
}

func TestRowsWithoutExposureAreLeftOut(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.table("some.csv", "x0,years,y", 50, func(r row) []any { return []any{r.x[0], 1 + r.i%3, 1 + r.poisson(math.Exp(r.x[0]))} })
	w.write("all.csv", w.read("some.csv")+"7,0,0\n8,0,0\n")
	w.write("wrong.csv", w.read("some.csv")+"7,0,1\n")
	for _, loss := range []string{"poisson", "gamma", "tweedie"} {
		fit := " --target y --exposure years --lambda 0.01 -o m.json --loss " + loss
		want := w.fitted(words("fit some.csv" + fit)...).Fits[0]
		w.exits(0, "left out 2 rows whose exposure and target are both 0", words("fit all.csv"+fit)...)
		if got := w.model("m.json").Fits[0]; got.Objective != want.Objective {
			t.Errorf("%s: the objective is %g, want %g", loss, got.Objective, want.Objective)
		}
		if rows := csvRows(t, w.ok("predict", "m.json", "all.csv").stdout, ','); rows[51]["prediction"] != "0" {
			t.Errorf("%s: no exposure predicts %v", loss, rows[51])
		}
		w.exits(1, `line 52, column "years": the exposure is 0 and the target is not`, words("fit wrong.csv"+fit)...)
	}
}

func TestAClassOfNoWeightGetsNoProbability(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	for name, rows := range map[string]int{"all.csv": 60, "some.csv": 40} {
		w.table(name, "x0,y,w,fold", rows, func(r row) []any {
			if r.i >= 40 {
				return []any{r.x[0], "a", 0, r.i % 4}
			}
			return []any{r.x[0], []string{"b", "c"}[r.happens(r.x[0])], 1, r.i % 4}
		})
	}
	const fit = " --target y --loss multinomial --weights w --folds fold --lambda 0.02 --tol 1e-10"
	w.exits(0, `y is "a" has the weight 0, so the model gives that no probability`, words("fit all.csv -o m.json"+fit)...)
	want := w.fitted(words("fit some.csv -o some.json" + fit)...)
	if got := w.model("m.json").CV.Mean[0]; !closeTo(got, want.CV.Mean[0], 1e-8) {
		t.Errorf("cross-validation gives %g, and %g without the class", got, want.CV.Mean[0])
	}
	without := csvRows(t, w.ok("predict", "some.json", "all.csv").stdout, ',')
	for i, row := range csvRows(t, w.ok("predict", "m.json", "all.csv").stdout, ',') {
		if row["prediction_a"] != "0" || !closeTo(cellNumber(t, row["prediction_b"]), cellNumber(t, without[i]["prediction_b"]), 1e-8) {
			t.Fatalf("row %d has %v, and %v without the class", i+1, row, without[i])
		}
	}
}

func TestJointTargetsMayBeInAnyUnits(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.table("d.csv", "x0,x1,x2,x3,y1,y2", 100, func(r row) []any { return []any{r.features(), 1e13 * r.plain(), 1e13 * r.x[2]} })
	if fit := w.effects("fit d.csv --target y1,y2 --joint --lambda-ratio 0.01", map[string]float64{"x0": 1e13}, 1e12); fit.Status != "optimal" {
		t.Errorf("the status is %s", fit.Status)
	}
}

func TestABaselineGetsNoIndicator(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.table("trial.csv", "x0,arm,y", 400, func(r row) []any {
		name, effect := r.arm()
		if r.i == 7 {
			name = "NA"
		}
		return []any{r.x[0], name, effect + r.x[0] + r.noise/50}
	})
	fit := "fit trial.csv --target y --lambda 0 --missing mean -o m.json --baseline "
	w.effects(fit+"ARM=Low", map[string]float64{"x0": 1, "arm=high": -0.4, "arm=placebo": 0.4}, 0.02)
	w.ok(words(fit + "arm=low")...).says("arm=high vs low")
	if o := w.ok(words("predict m.json trial.csv")...); strings.Contains(o.stderr, "not seen") {
		t.Error(o.stderr)
	}
	w.exits(1, `has no level "none"; it has "high", "low"`, words(fit+"arm=none")...)
	w.exits(1, "not among the columns", words(fit+"leg=low")...)
	w.exits(1, "two levels", words(fit+"arm=low,arm=high")...)
	w.exits(1, "which is for features", words(fit+"y=1")...)
	w.exits(2, "COLUMN=LEVEL", words(fit+"arm")...)
}
