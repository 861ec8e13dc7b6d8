package test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/internal/testenv"
)

const survival = " --target t --event e --loss cox"

// lives returns a time whose log hazard is x0 − x1, and whether it ends with an event.
func (r row) lives() string {
	return fmt.Sprintf("%g,%d", r.ExpFloat64()*math.Exp(r.x[1]-r.x[0]), r.happens(0))
}

func TestRisksAreRelativeToTheAverageRow(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	var near []map[string]string
	for _, shift := range []float64{5, 2000, -2000} {
		w.table("d.csv", "x0,x1,t,e", 100, func(r row) []any { return []any{r.x[0] + shift, r.x[1], r.lives()} })
		w.ok(words("fit d.csv --lambda 0.01 --tol 1e-10 -o m.json" + survival)...)
		o, fit := w.ok(words("predict m.json d.csv --times 1")...), w.model("m.json").Fits[0]
		rows, logs := csvRows(t, o.stdout, ','), 0.0
		if near == nil {
			near = rows
		}
		for i, row := range csvRows(t, w.read("d.csv"), ',') {
			risk := cellNumber(t, rows[i]["relative_risk"])
			logs += math.Log(risk)
			want := math.Exp(fit.Coefficients["x0"]*cellNumber(t, row["x0"]) + fit.Coefficients["x1"]*cellNumber(t, row["x1"]))
			if fit.Centered {
				want = risk
			}
			if !closeTo(cellNumber(t, rows[i]["prediction"]), want, 1e-9) || !closeTo(risk, cellNumber(t, near[i]["relative_risk"]), 1e-6) ||
				!closeTo(cellNumber(t, rows[i]["survival_1"]), cellNumber(t, near[i]["survival_1"]), 1e-6) {
				t.Fatalf("at the shift %g row %d has %v, and at a small one %v", shift, i+1, rows[i], near[i])
			}
		}
		if far := shift != 5; math.Abs(logs) > 1e-8 || fit.Centered != far || (o.stderr != "") != far {
			t.Errorf("at the shift %g the logarithms add up to %g, centered is %t, and the notes are %q", shift, logs, fit.Centered, o.stderr)
		}
	}
}

func TestTheCoxStandardErrorDoesNotFollowTheFoldsEvents(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.table("d.csv", "x0,x1,t,e,even,uneven", 1000, func(r row) []any {
		event, uneven := r.i/5%2, r.i%5
		if event == 1 && uneven == 0 && r.i%3 == 0 {
			uneven = 1
		}
		return []any{r.x[0], r.x[1], r.ExpFloat64() * math.Exp(r.x[1]-r.x[0]), event, r.i % 5, uneven}
	})
	even := w.fitted(words("path d.csv --lambdas 0.01 --folds even --drop uneven" + survival)...).CV
	uneven := w.fitted(words("path d.csv --lambdas 0.01 --folds uneven --drop even" + survival)...).CV
	// Scores for each row would differ by a third between two folds, and so have a standard error of 0.6.
	if !closeTo(uneven.Mean[0], even.Mean[0], 0.005) || uneven.StandardError[0] > 0.15 {
		t.Errorf("even folds give %+v, and uneven ones %+v", even, uneven)
	}
	// Most folds of one row have no event.
	w.table("small.csv", "x0,x1,t,e", 30, func(r row) []any { return []any{r.x[0], r.x[1], r.lives()} })
	if cv := w.fitted(words("path small.csv --lambdas 0.05 --cv 30" + survival)...).CV; !(cv.StandardError[0] > 0 && cv.StandardError[0] < cv.Mean[0]/4) {
		t.Errorf("leaving one out gives %+v", cv)
	}
}

func TestCoxTestRowsScoreAsFoldsDo(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.table("d.csv", "x0,x1,t,e", 2000, func(r row) []any { return []any{r.x[0], r.x[1], r.lives()} })
	w.table("test.csv", "x0,x1,t,e", 200, func(r row) []any { return []any{r.x[2], r.x[3], r.ExpFloat64() * math.Exp(r.x[3]-r.x[2]), 1} })
	m := w.fitted(words("path d.csv --lambdas 1,0.01 --cv 10 --test test.csv" + survival)...)
	// The test rows' own deviance is about 8, since they are fewer and all have events.
	if scores := []float64{m.Fits[0].TestError, m.Fits[1].TestError}; !closeTo(scores[0], m.CV.Mean[0], 0.001) || !closeTo(scores[1], m.CV.Mean[1], 0.02) {
		t.Errorf("the test rows score %v, and the folds %v", scores, m.CV.Mean)
	}
	if gain := m.CV.Mean[0] - m.CV.Mean[1]; gain < 0.05*stat.Mean(m.CV.Mean, nil) {
		t.Errorf("the gain of %g is too small for this test", gain)
	}
}

// The ratio is that of R's coxph, and the level that of cv.glmnet 4, whose folds are scored by the event, to one step of the path.
func TestRealTrialsAgreeWithR(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	o := w.ok(words("fit --target time --event status --loss cox --lambda 0", testenv.Shared(t, "data/regression/colon_trial.csv"))...)
	if ratio := o.cells("rx=Lev+5FU vs Obs")[1]; math.Abs(ratio-0.685) > 5e-4 {
		t.Errorf("the hazard ratio is %g", ratio)
	}
	cv := w.fitted(words("fit --target dtime --event death --loss cox --folds fold --ties breslow", testenv.Shared(t, "data/regression/rotterdam.csv"))...).CV
	if k := slices.Index(cv.Lambda, cv.OneSE); cv.Lambda[k-1] < 0.0446 || cv.Lambda[k+1] > 0.0448 {
		t.Errorf("1se is %g", cv.OneSE)
	}
}
