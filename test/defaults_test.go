package test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

func TestARidgeExplainsWhatTheLassoDoesInAnyUnits(t *testing.T) {
	w := withPlain(t)
	for _, unit := range []float64{1e-6, 1, 3e5} {
		w.table("prices.csv", "x0,x1,x2,x3,y", 120, func(r row) []any { return []any{r.features(), unit * (5 + r.plain())} })
		lasso := w.effects("fit prices.csv --target y", nil, 0).Explained
		for _, penalty := range []string{"ridge", "elasticnet"} {
			chosen, path := w.effects("fit prices.csv --target y --penalty "+penalty, nil, 0), w.fitted(words("path prices.csv --target y --penalty "+penalty)...).Fits
			if first, last := path[0].Explained, path[len(path)-1].Explained; math.Abs(chosen.Explained-lasso) > 0.005 || first > 0.01 || last < lasso-0.001 {
				t.Errorf("in units of %g the lasso explains %g, and %s %g on a path from %g to %g", unit, lasso, penalty, chosen.Explained, first, last)
			}
		}
	}
}

func TestADefaultPathReachesEffectsFarBelowTheFirst(t *testing.T) {
	w := withPlain(t)
	w.table("dominant.csv", "x0,x1,x2,x3,y", 100, func(r row) []any { return []any{r.features(), r.plain() + 2e4*r.x[3]} })
	w.write("factors.txt", "x0,0.00001\n")
	for _, data := range []string{"dominant.csv", "plain.csv --penalty-factors factors.txt", "dominant.csv --penalty mcp", "dominant.csv --loss huber"} {
		w.effects("fit "+data+" --target y", plainEffects, 0.1)
	}
	w.exits(0, "smallest on the path, at its edge", words("fit dominant.csv --target y --lambda-min-ratio 0.001")...)
	w.exits(0, "smallest on the path, at its edge", words("path plain.csv --target y --cv 5 --lambdas 0.5,0.3")...)
	w.exits(0, "smallest of the grid, at its edge", words("sweep fit plain.csv --target y --cv 5 --grid lambda=0.5,0.3 -o runs")...)
	w.table("noise.csv", "x0,x1,x2,x3,y", 12, func(r row) []any { return []any{r.features(), r.noise} })
	w.exits(0, "largest on the path, at its edge", words("path noise.csv --target y --cv 4 --lambdas 0.02,0.01,0.001")...)
	if o := w.ok(words("fit dominant.csv --target y")...); o.stderr != "" {
		t.Errorf("a default path warns: %s", o.stderr)
	}
}

// Newton's method on the signs that the fit has gives the minimum, if those signs hold there and the other columns stay out.
func TestFitStopsEarlyAndSaysSo(t *testing.T) {
	w := newWorkspace(t)
	w.ok(words("generate regression -o data.csv --rows 150 --cols 400 --nonzero 5")...)
	if o := w.ok(words("fit data.csv --target y -o m.json")...); !strings.Contains(o.stdout, "since the score had clearly passed its best") || o.stderr != "" {
		t.Errorf("the summary is\n%s%s", o.stdout, o.stderr)
	}
	early := w.model("m.json").CV
	for _, command := range []string{"path data.csv --target y --cv 5", "fit data.csv --target y --n-lambda 100"} {
		whole := w.fitted(words(command)...).CV
		if len(whole.Lambda) != 100 || whole.Stopped != "" || len(early.Lambda) >= 100 || early.Stopped == "" || early.Min != whole.Min || early.OneSE != whole.OneSE {
			t.Errorf("%s gives %+v, and fit %+v", command, whole, early)
		}
	}
}

func TestHugeCountsAreFittedToTheirOwnObjective(t *testing.T) {
	w := withPlain(t)
	const n = 150
	x, y := mat.NewDense(n, 5, nil), make([]float64, n)
	w.table("counts.csv", "x0,x1,x2,x3,y", n, func(r row) []any {
		x.SetRow(r.i, append(r.x[:], 1))
		y[r.i] = r.poisson(math.Exp(4 + 7*r.x[0] + r.x[1] - r.x[2] + r.x[3]))
		return []any{r.features(), y[r.i]}
	})
	fit := w.effects("fit counts.csv --target y --loss poisson --lambda 1", nil, 0)
	b, levels := mat.NewVecDense(5, []float64{0, 0, 0, 0, fit.Intercept}), make([]float64, 5)
	for j := range 4 {
		b.SetVec(j, fit.Coefficients[fmt.Sprint("x", j)])
		levels[j] = math.Copysign(stat.PopStdDev(mat.Col(nil, j, x), nil), b.AtVec(j))
	}
	var objectives []float64
	for range 20 {
		gradient, hessian, objective := mat.NewVecDense(5, slices.Clone(levels)), mat.NewSymDense(5, nil), mat.Dot(b, mat.NewVecDense(5, levels))
		for i, count := range y {
			mean := math.Exp(mat.Dot(x.RowView(i), b))
			objective += (mean - count + count*math.Log(max(count, 1)/mean)) / n
			gradient.AddScaledVec(gradient, (mean-count)/n, x.RowView(i))
			hessian.SymRankOne(hessian, mean/n, x.RowView(i))
		}
		var step mat.VecDense
		if err := step.SolveVec(hessian, gradient); err != nil {
			t.Fatal(err)
		}
		b.SubVec(b, &step)
		objectives = append(objectives, objective)
	}
	if least := objectives[19]; len(fit.Coefficients) != 4 || slices.Max(y) < 1e8 || objectives[0] > 1.001*least {
		t.Errorf("the penalised half deviance is %g at %v, and its minimum %g", objectives[0], fit.Coefficients, least)
	}
}

func TestPartialSeparationDivergesAndIsNamed(t *testing.T) {
	w := withPlain(t)
	w.table("carriers.csv", "x0,x1,x2,x3,carrier,y", 80, func(r row) []any {
		if r.i < 6 {
			return []any{r.features(), 1, 0}
		}
		return []any{r.features(), 0, r.happens(r.x[0])}
	})
	w.write("free.txt", "carrier,0\n")
	for _, loss := range []string{"logistic", "poisson"} {
		fit := "fit carriers.csv --target y --loss " + loss
		w.exits(3, `since "carrier" can`, words(fit+" --lambda 0")...).says("Status: diverged")
		w.exits(3, `since "carrier" can`, words(fit+" --lambda 0.05 --penalty-factors free.txt")...)
		for _, flags := range []string{" --lambda 0.001", " --lambda 0 --drop carrier", " --lambda 0 --lower -3"} {
			w.ok(words(fit + flags)...).says("Status: optimal")
		}
	}
}

func TestHubersThresholdComesFromTheResiduals(t *testing.T) {
	w := withPlain(t)
	var residuals []float64
	w.table("doses.csv", "dose,y", 100, func(r row) []any {
		dose, outlier := 100*r.Float64(), 0.0
		if dose > 85 {
			outlier = 900 * float64(r.i%2)
		}
		residuals = append(residuals, math.Abs(2*r.noise+outlier))
		return []any{dose, 20*dose + 2*r.noise + outlier}
	})
	const fit = "fit doses.csv --target y --loss huber --lambda 0.01"
	w.effects(fit, map[string]float64{"dose": 20}, 0.05)
	slices.Sort(residuals)
	want := 1.345 * 1.4826 * residuals[50]
	if delta := w.fitted(words(fit)...).HuberDelta; math.Abs(delta/want-1) > 0.15 {
		t.Errorf("δ is %g, and %g for the true residuals", delta, want)
	}
}

func TestRowsArePairedByTheirLabels(t *testing.T) {
	w := withPlain(t)
	var targets []string
	w.table("x.csv", ",x0,x1,x2,x3", 40, func(r row) []any {
		targets = append(targets, fmt.Sprintf("s%d,%g\n", r.i, r.plain()))
		return []any{fmt.Sprint("s", r.i), r.features()}
	})
	slices.Sort(targets)
	w.write("y.csv", ",y\n"+strings.Join(targets, ""))
	w.effects("fit x.csv --y y.csv", plainEffects, 0.15)
	w.write("y.csv", ",y\nstranger,1\n"+strings.Join(targets[1:], ""))
	w.exits(1, `only partly match: it lacks 1 label of x.csv, such as "s0"`, words("fit x.csv --y y.csv")...)
}

func TestWavelengthsAreAHeader(t *testing.T) {
	w := withPlain(t)
	w.table("x.csv", "400,410,420,430", 40, func(r row) []any { return []any{r.features()} })
	w.table("y.csv", "0", 40, func(r row) []any { return []any{30*r.x[2] + 0.01*r.noise} })
	w.effects("fit x.csv --y y.csv", map[string]float64{"420": 30}, 0.1)
	w.table("x.csv", "0.1,0.2,0.3,0.4,0.5", 40, func(r row) []any { return []any{r.features(), r.noise} })
	w.exits(1, "--header", words("fit x.csv --y y.csv")...)
}

func TestAnExposureIsTheLogarithmOfAnOffset(t *testing.T) {
	w := withPlain(t)
	w.table("claims.csv", "x0,days,years,logs,claims", 400, func(r row) []any {
		days := float64(5 + r.IntN(360))
		return []any{r.x[0], days, days / 365, math.Log(days), r.poisson(days / 20 * math.Exp(r.x[0]/2))}
	})
	const fit = "fit claims.csv --target claims --loss poisson --lambda 0.001 "
	w.exits(0, "--exposure", words(fit+"--drop years,logs --offset days")...)
	w.exits(0, "--exposure", words(fit+"--drop days,logs --offset years")...)
	if o := w.ok(words(fit + "--drop days,years --offset logs -o logs.json")...); o.stderr != "" {
		t.Errorf("a true offset gets %s", o.stderr)
	}
	w.effects(fit+"--drop years,logs --exposure days -o days.json", map[string]float64{"x0": 0.5}, 0.05)
	if w.ok("predict", "days.json", "claims.csv").stdout != w.ok("predict", "logs.json", "claims.csv").stdout {
		t.Error("predict does not take the logarithm of the exposure")
	}
	w.write("new.csv", "x0,days\n1,2\n1,-1\n")
	w.exits(1, `line 3, column "days": the exposure -1 is negative`, "predict", "days.json", "new.csv")
}

func TestAColumnOfOnesStandsInForTheIntercept(t *testing.T) {
	w := withPlain(t)
	w.table("ones.csv", "x0,x1,x2,x3,const,y", 100, func(r row) []any { return []any{r.features(), 1, 10 + r.plain()} })
	w.effects("fit ones.csv --target y --no-intercept --lambda 0", map[string]float64{"const": 10, "x0": 1}, 0.1)
}

func TestEachTargetKeepsItsOwnRows(t *testing.T) {
	w := withPlain(t)
	w.table("two.csv", "x0,x1,x2,x3,a,b", 100, func(r row) []any {
		if r.i < 70 {
			return []any{r.features(), r.plain(), ""}
		}
		return []any{r.features(), r.plain(), r.x[2] + r.noise}
	})
	both := w.fitted(words("fit two.csv --target a,b --missing drop --test two.csv")...).Fits
	for k, flags := range []string{"--target a --drop b", "--target b --drop a"} {
		if alone := w.effects("fit two.csv --missing drop --test two.csv "+flags, both[k].Coefficients, 1e-12); alone.Lambda != both[k].Lambda || alone.TestError != both[k].TestError {
			t.Errorf("%s gives %+v, and together %+v", flags, alone, both[k])
		}
	}
}

// Folds of one class have no AUC, and the two others rank their rows perfectly.
func TestTheAUCIsPooledWhenFoldsLackAClass(t *testing.T) {
	w := withPlain(t)
	var x [2][]float64
	w.table("sites.csv", "x0,y,site", 60, func(r row) []any {
		y := r.happens(2 * r.x[0])
		site := fmt.Sprint("s", y, r.i%8)
		if r.i < 4 {
			y, site = r.i%2, fmt.Sprint("both", r.i/2)
			r.x[0] = float64(2*y - 1)
		}
		x[y] = append(x[y], r.x[0])
		return []any{r.x[0], y, site}
	})
	want := 0.0
	for _, positive := range x[1] {
		for _, negative := range x[0] {
			if positive > negative {
				want += 1 / float64(len(x[0])*len(x[1]))
			}
		}
	}
	const fit = "fit sites.csv --target y --loss logistic --folds site --measure auc --lambda 0.01"
	w.exits(0, "pooled over all the held-out rows", words(fit)...).says("pooled over the held-out rows of 18 folds")
	// A held-out fold of one class moves the intercept against itself, which costs a little.
	if cv := w.fitted(words(fit)...).CV; cv.Mean[0] > want || cv.Mean[0] < want-0.08 || cv.StandardError[0] < 0.02 {
		t.Errorf("the AUC is %g ± %g, and that of x0 itself %g", cv.Mean[0], cv.StandardError[0], want)
	}
}

func TestTheSummaryRanksByStandardisedSize(t *testing.T) {
	w := withPlain(t)
	w.table("units.csv", "ratio,area,y", 100, func(r row) []any { return []any{r.x[0] / 1000, r.x[1] * 1000, r.x[0] + 5*r.x[1] + 0.1*r.noise} })
	if summary := w.ok(words("fit units.csv --target y")...).stdout; strings.Index(summary, "  ratio ") < strings.Index(summary, "  area ") || !strings.Contains(summary, "  area ") {
		t.Errorf("area is not first:\n%s", summary)
	}
}
