package test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// A row is four Gaussian features and some noise, from which a test makes one line of its table.
type row struct {
	*rand.Rand
	i     int
	x     [4]float64
	noise float64
}

// features returns the cells of x0 to x3.
func (r row) features() string { return fmt.Sprintf("%g,%g,%g,%g", r.x[0], r.x[1], r.x[2], r.x[3]) }

// plain is a response in which x0 has the effect 1, and x1 has −1.
func (r row) plain() float64 { return r.x[0] - r.x[1] + 0.2*r.noise }

// happens draws 1 with the probability that a logistic link gives.
func (r row) happens(link float64) int {
	if r.Float64() < 1/(1+math.Exp(-link)) {
		return 1
	}
	return 0
}

func (r row) poisson(mean float64) (count float64) {
	if mean > 100 {
		return math.Round(mean + math.Sqrt(mean)*r.NormFloat64())
	}
	for wait := r.ExpFloat64(); wait < mean; wait += r.ExpFloat64() {
		count++
	}
	return count
}

// table writes a file. The features of a row depend on its number alone, so files can be made to agree.
func (w *workspace) table(name, header string, rows int, cells func(r row) []any) {
	text := header + "\n"
	for i := range rows {
		r := row{Rand: rand.New(rand.NewPCG(uint64(i), 13)), i: i}
		r.x, r.noise = [4]float64{r.NormFloat64(), r.NormFloat64(), r.NormFloat64(), r.NormFloat64()}, r.NormFloat64()
		var line []string
		for _, cell := range cells(r) {
			line = append(line, fmt.Sprint(cell))
		}
		text += strings.Join(line, ",") + "\n"
	}
	w.write(name, text)
}

// withPlain has plain.csv.
func withPlain(t *testing.T) *workspace {
	t.Parallel()
	w := newWorkspace(t)
	w.table("plain.csv", "x0,x1,x2,x3,y", 100, func(r row) []any { return []any{r.features(), r.plain()} })
	return w
}

// effects demands coefficients of a command's first fit, and returns that fit.
func (w *workspace) effects(line string, want map[string]float64, within float64) modelFit {
	w.t.Helper()
	fit := w.fitted(words(line)...).Fits[0]
	for name, value := range want {
		if !(math.Abs(fit.Coefficients[name]-value) <= within) {
			w.t.Errorf("%s: %s is %g, want %g", line, name, fit.Coefficients[name], value)
		}
	}
	return fit
}

func (o outcome) says(parts ...string) {
	o.t.Helper()
	for _, part := range parts {
		if !strings.Contains(o.stdout+o.stderr, part) {
			o.t.Errorf("the output lacks %q:\n%s%s", part, o.stderr, o.stdout)
		}
	}
}

var plainEffects = map[string]float64{"x0": 1, "x1": -1}

func TestEveryObstacleComesInOneMessageWithACommandThatWorks(t *testing.T) {
	w := withPlain(t)
	w.table("a b.csv", `booking,"e-mail, work",booked,age,fare,cancelled`, 120, func(r row) []any {
		age := any(20 + r.IntN(50))
		if r.i%7 == 6 {
			age = ""
		}
		return []any{fmt.Sprint("B-", 1000+r.i), fmt.Sprintf("u%d@example.org", r.i), fmt.Sprintf("2024-%02d-%02d", 1+r.i%12, 1+r.i%28), age, r.x[0], r.happens(2 * r.x[0])}
	})
	o := w.exits(1, "", "fit", "a b.csv", "--target", "cancelled")
	o.says(`"booking"`, `"e-mail, work"`, `"booked"`, `line 8, column "age"`, "--loss logistic")
	lines := strings.Split(strings.TrimSpace(o.stderr), "\n")
	if again := w.shell(lines[len(lines)-1]); again.code != 0 {
		t.Errorf("%s fails: %s", lines[len(lines)-1], again.stderr)
	} else {
		again.says("logistic loss: 120 rows, 2 features")
	}
}

func TestMissingTextCanBeALevel(t *testing.T) {
	w := withPlain(t)
	w.table("houses.csv", "area,pool,price", 150, func(r row) []any {
		area, pool, price := any(r.x[0]), "NA", r.x[0]+0.01*r.noise
		if r.i%3 > 0 {
			pool, price = []string{"small", "large"}[r.i%2], price+20
		}
		if r.i == 5 {
			area, price = "NA", 20
		}
		return []any{area, pool, price}
	})
	w.exits(1, "--missing level", words("fit houses.csv --target price")...)
	w.effects("fit houses.csv --target price --missing level -o m.json", map[string]float64{"area": 1, "pool=(missing)": -20}, 0.1)
	w.write("new.csv", "area,pool\n0,\n0,small\n")
	predicted := csvRows(t, w.ok("predict", "m.json", "new.csv").stdout, ',')
	if none, small := cellNumber(t, predicted[0]["prediction"]), cellNumber(t, predicted[1]["prediction"]); math.Abs(none) > 0.1 || math.Abs(small-20) > 0.1 {
		t.Errorf("the predictions are %v", predicted)
	}
}

func TestPredictNeedsOnlyTheColumnsThatTheFitUses(t *testing.T) {
	w := withPlain(t)
	if fit := w.effects("fit plain.csv --target y --lambda 0.1 -o m.json", plainEffects, 0.2); len(fit.Coefficients) != 2 {
		t.Fatalf("the fit is %v", fit.Coefficients)
	}
	w.write("whole.csv", "x0,x1,x2,x3\n1,2,3,4\n5,6,7,8\n")
	want := w.ok("predict", "m.json", "whole.csv").stdout
	for _, text := range []string{"x1,x0\n2,1\n6,5\n", "x0,x1,x2,x3\n1,2,,\n5,6,unknown,\n"} {
		w.write("new.csv", text)
		if got := w.ok("predict", "m.json", "new.csv").stdout; got != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
	w.write("new.csv", "x0,x2,x3\n1,3,4\n")
	w.exits(1, `lacks: "x1"`, "predict", "m.json", "new.csv")
}

func TestTestRowsWithoutWeightsCountEqually(t *testing.T) {
	w := withPlain(t)
	w.table("weighted.csv", "x0,x1,x2,x3,y,w", 100, func(r row) []any { return []any{r.features(), r.plain(), 1 + r.i%3} })
	w.table("ones.csv", "x0,x1,x2,x3,y,w", 100, func(r row) []any { return []any{r.features(), r.plain(), 1} })
	const fit = "fit weighted.csv --target y --weights w --lambda 0.1 --test "
	w.exits(0, "count equally", words(fit+"plain.csv")...)
	if got, want := w.effects(fit+"plain.csv", nil, 0).TestError, w.effects(fit+"ones.csv", nil, 0).TestError; got != want || got == 0 {
		t.Errorf("the test error is %g, want %g", got, want)
	}
}

func TestThePositiveClassIsChosenAndNamed(t *testing.T) {
	w := withPlain(t)
	w.table("cases.csv", "x0,x1,x2,x3,y", 400, func(r row) []any { return []any{r.features(), []string{"control", "case"}[r.happens(2*r.x[0])]} })
	const fit = "fit cases.csv --target y --loss logistic --lambda 0 "
	w.ok(words(fit)...).says("y = control", `--positive "case"`)
	w.effects(fit, map[string]float64{"x0": -2}, 0.5)
	w.effects(fit+"--positive case -o m.json", map[string]float64{"x0": 2}, 0.5)
	w.ok(words(fit + "--positive case --json")...).says(`"positive":"case"`)
	w.write("new.csv", "x0,x1,x2,x3\n3,0,0,0\n")
	w.ok("predict", "m.json", "new.csv").says("\n0.99", ",case\n", `that "y" is "case"`)
	w.exits(1, `which are "case", "control"`, words(fit+"--positive ill")...)
	w.exits(2, "--loss logistic", words("fit plain.csv --target y --positive 1")...)
}

func TestProportionsEqualTheirTrials(t *testing.T) {
	w := withPlain(t)
	trials := "x0,x1,x2,x3,y\n"
	w.table("shares.csv", "x0,x1,x2,x3,trials,y", 40, func(r row) []any {
		count, successes := 3+r.i%9, 0
		for range count {
			y := r.happens(r.x[0] - r.x[1])
			successes, trials = successes+y, trials+fmt.Sprintf("%s,%d\n", r.features(), y)
		}
		return []any{r.features(), count, float64(successes) / float64(count)}
	})
	w.write("trials.csv", trials)
	const flags = " --target y --loss logistic --lambda 0.01 --tol 1e-12"
	want := w.effects("fit trials.csv"+flags, plainEffects, 0.4)
	if got := w.effects("fit shares.csv --weights trials --test shares.csv -o m.json"+flags, want.Coefficients, 1e-6); !closeTo(got.Objective, want.Objective, 1e-10) {
		t.Errorf("the objective is %g, want %g", got.Objective, want.Objective)
	}
	w.ok("predict", "m.json", "plain.csv").says("prediction\n0.")
}

func TestARareClassIsAWarning(t *testing.T) {
	w := withPlain(t)
	w.table("rare.csv", "x0,x1,x2,x3,y", 60, func(r row) []any { return []any{r.features(), max(0, 1-r.i/2)} })
	w.ok(words("fit rare.csv --target y --loss logistic --quiet")...).says("warning: only 2 rows are positive", "cross-validation")
}

func TestAColumnOfMoneyIsRead(t *testing.T) {
	w := withPlain(t)
	w.table("dollars.csv", "x0,x1,x2,x3,y", 100, func(r row) []any {
		return []any{r.features(), fmt.Sprintf(`"$2,%06.2f"`, 500+50*r.plain())}
	})
	w.exits(0, "amounts of $", words("fit dollars.csv --target y")...)
	w.effects("fit dollars.csv --target y", map[string]float64{"x0": 50, "x1": -50}, 4)
}

func TestAnInfiniteFactorExcludesAFeature(t *testing.T) {
	w := withPlain(t)
	w.write("factors.txt", "x0,Inf\n")
	for _, flags := range []string{"", "--lambda 0", "--penalty ridge", "--penalty mcp", "--loss huber", "--no-standardize --no-intercept"} {
		want := w.fitted(words("fit plain.csv --target y --drop x0 --tol 1e-10 " + flags)...).Fits[0].Coefficients
		if fit := w.effects("fit plain.csv --target y --penalty-factors factors.txt --tol 1e-10 "+flags, want, 1e-3); len(fit.Coefficients) != len(want) {
			t.Errorf("%s: the fit is %v", flags, fit.Coefficients)
		}
	}
}

func TestARFFAndTransposedTables(t *testing.T) {
	w := withPlain(t)
	const header = "@relation r\n@attribute x0 real\n@attribute x1 real\n@attribute y real\n@data"
	w.table("dense.arff", header, 100, func(r row) []any { return []any{r.x[0], r.x[1], r.plain()} })
	w.table("sparse.arff", header, 100, func(r row) []any { return []any{fmt.Sprintf("{0 %g, 1 %g, 2 %g}", r.x[0], r.x[1], r.plain())} })
	turned, outcomes := []string{"gene", "x0", "x1"}, ""
	w.table("unused.csv", "", 100, func(r row) []any {
		for k, cell := range []any{fmt.Sprint("s", r.i), r.x[0], r.x[1]} {
			turned[k] += fmt.Sprint(",", cell)
		}
		outcomes = fmt.Sprintf("s%d,%g\n", r.i, r.plain()) + outcomes
		return nil
	})
	w.write("genes.csv", strings.Join(turned, "\n"))
	w.write("outcomes.csv", "sample,y\n"+outcomes)
	const flags = " --lambda 0.01 --tol 1e-12 -o m.json"
	want := w.effects("fit plain.csv --target y --drop x2,x3"+flags, plainEffects, 0.1).Coefficients
	for _, data := range []string{"dense.arff --target y", "sparse.arff --target y", "genes.csv --transpose --y outcomes.csv"} {
		w.effects("fit "+data+flags, want, 1e-6)
	}
	if byRows := w.ok("predict", "m.json", "plain.csv").stdout; w.ok("predict", "m.json", "genes.csv", "--transpose").stdout != byRows || w.ok("predict", "m.json", "genes.csv").stdout != byRows {
		t.Error("the predictions depend on which way the table lies")
	}
}

// Each subject is measured five times, and has an indicator. Only folds that split a subject can learn from those.
func TestGroupedFoldsDoNotLeak(t *testing.T) {
	w := withPlain(t)
	w.table("visits.csv", "subject,again,x0,y", 150, func(r row) []any {
		subject := fmt.Sprint("p", r.i/5)
		return []any{subject, subject, r.x[0], 3*math.Sin(float64(r.i/5*77)) + 0.1*r.noise}
	})
	least := func(flags string) float64 {
		return slices.Min(w.fitted(words("path visits.csv --target y " + flags)...).CV.Mean)
	}
	if leaky, grouped := least("--drop subject --cv 5"), least("--cv-groups subject"); leaky > 1 || grouped < 3 {
		t.Errorf("the error is %g with folds of rows, and %g with folds of subjects", leaky, grouped)
	}
	w.exits(1, "at most the 30 groups", words("path visits.csv --target y --cv-groups subject --cv 31")...)
}

func TestAPathEndsAtItsMostFeatures(t *testing.T) {
	w := withPlain(t)
	whole, limited := w.fitted(words("path plain.csv --target y")...).Fits, w.fitted(words("path plain.csv --target y --max-features 2 --cv 3")...)
	want := slices.IndexFunc(whole, func(fit modelFit) bool { return len(fit.Coefficients) > 2 })
	if len(limited.Fits) != want || len(limited.CV.Mean) != want {
		t.Errorf("there are %d fits and %d scores, want %d", len(limited.Fits), len(limited.CV.Mean), want)
	}
	w.exits(1, "the limit is 1", words("fit plain.csv --target y --lambda 0.1 --max-features 1")...)
}
