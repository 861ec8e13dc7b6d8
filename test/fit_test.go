package test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
)

// withRegression has data.csv and test.csv, with the target y and x1 to x30, and truth.csv.
func withRegression(t *testing.T, flags string) *workspace {
	t.Parallel()
	w := newWorkspace(t)
	w.ok(words("generate regression -o data.csv --test test.csv --truth truth.csv --rows 120 --cols 30 --nonzero 4 --design ar1 " + flags)...)
	return w
}

func numberLines(count int, value func(i int) float64) (text string, values []float64) {
	for i := range count {
		values = append(values, value(i))
		text += fmt.Sprintln(values[i])
	}
	return text, values
}

var targetY = datasets.Options{Targets: []string{"y"}}

func TestEveryModelFlagMeansWhatTheManualSays(t *testing.T) {
	weights, _ := numberLines(120, func(i int) float64 { return float64(i % 4) })
	offsets, _ := numberLines(120, func(i int) float64 { return math.Sin(float64(i)) })
	factorText, factors := numberLines(30, func(j int) float64 { return float64(j%3) / 2 })
	groups := make([]int, 30)
	groupText, _ := numberLines(30, func(j int) float64 { groups[j] = j / 3; return float64(j / 3) })
	for _, c := range []struct {
		data, flags string
		expect      func(v *verifier) // what the flags should come to
	}{
		{"", "--penalty ridge", func(v *verifier) { v.L1Ratio = 0 }},
		{"", "--penalty elasticnet", func(v *verifier) { v.L1Ratio = 0.5 }},
		{"", "--penalty SCAD", func(v *verifier) { v.Penalty, v.Gamma = "scad", 3.7 }},
		{"", "--penalty logsum --gamma 5 --l1-ratio 0.8", func(v *verifier) { v.Penalty, v.Gamma, v.L1Ratio = "logsum", 5, 0.8 }},
		{"", "--no-standardize --no-intercept", func(v *verifier) { v.Standardize, v.Intercept = false, false }},
		{"", "--no-intercept", func(v *verifier) { v.Intercept = false }},
		{"", "--loss huber --huber-delta 0.4", func(v *verifier) { v.Loss, v.HuberDelta = "huber", 0.4 }},
		{"", "--lower 0 --upper 0.3", func(v *verifier) { v.lower, v.upper = 0, 0.3 }},
		{"", "--lower lower.txt", func(v *verifier) { v.lower = -0.2 }},
		{"", "--penalty-factors factors.txt", func(v *verifier) { v.factors = factors }},
		{"", "--groups groups.txt --penalty mcp", func(v *verifier) { v.Penalty, v.groups = "mcp", groups }},
		{"", "--step 0.5 --kappa 0.7 --scheme classical --precision 64", func(*verifier) {}},
		{"--loss logistic", "--loss logistic --weights weights.txt", func(v *verifier) { v.Loss = "logistic" }},
		{"--loss poisson", "--loss poisson --offset offsets.txt", func(v *verifier) { v.Loss = "poisson" }},
	} {
		t.Run(c.flags, func(t *testing.T) {
			w, options := withRegression(t, c.data), targetY
			w.write("weights.txt", weights)
			w.write("offsets.txt", offsets)
			w.write("factors.txt", factorText)
			w.write("groups.txt", groupText)
			w.write("lower.txt", strings.Repeat("-0.2\n", 30))
			if strings.Contains(c.flags, "--weights") {
				options.Weights = w.path("weights.txt")
			} else if strings.Contains(c.flags, "--offset") {
				options.Offset = w.path("offsets.txt")
			}
			m := w.fitted(words("path data.csv --target y --tol 1e-11 --n-lambda 6 --lambda-min-ratio 0.05 --cv 3 " + c.flags)...)
			if len(m.Fits) != 6 || len(m.CV.Mean) != 6 {
				t.Fatalf("%d fits and %d scores", len(m.Fits), len(m.CV.Mean))
			}
			v := newVerifier(t, m, w.path("data.csv"), options)
			c.expect(v)
			if fmt.Sprint(v.modelFile) != fmt.Sprint(m) {
				t.Errorf("the model describes itself wrongly: %+v", m)
			}
			v.check(t, 1e-4)
		})
	}
}

func TestFitChoosesLambdaAndRecoversTheTruth(t *testing.T) {
	w := withRegression(t, "--snr 8")
	path := w.fitted(words("path data.csv --target y --penalty mcp --cv 5")...)
	best := w.fitted(words("fit data.csv --target y --penalty mcp")...)
	sparse := w.fitted(words("fit data.csv --target y --penalty mcp --lambda 1se --truth truth.csv")...)
	if len(best.Fits) != 1 || best.Fits[0].Lambda != path.CV.Min || sparse.Fits[0].Lambda != path.CV.OneSE {
		t.Errorf("fit chose %g and %g, and path %g and %g", best.Fits[0].Lambda, sparse.Fits[0].Lambda, path.CV.Min, path.CV.OneSE)
	}
	if got := sparse.Truth; got.True != 4 || got.Found != 4 || got.Spurious != len(sparse.Fits[0].Coefficients)-4 {
		t.Errorf("recovery = %+v", got)
	}
	if other := w.fitted(words("path data.csv --target y --penalty mcp --cv 5 --seed 1")...); slices.Equal(other.CV.Mean, path.CV.Mean) {
		t.Error("--seed does not change the folds")
	}
	ratio := w.fitted(words("fit data.csv --target y --lambda-ratio 0.25")...)
	if ratio.Fits[0].Lambda != ratio.LambdaMax/4 || ratio.CV != nil {
		t.Errorf("--lambda-ratio 0.25 gives %+v", ratio)
	}
}

func TestSummary(t *testing.T) {
	w := withRegression(t, "")
	o := w.ok(words("path data.csv --target y --cv 4 --test test.csv --bootstrap 10 --n-lambda 20 -o m.json --coefficients c.csv --quiet")...)
	m := w.model("m.json")
	for _, want := range []string{
		"120 rows, 30 features", fmt.Sprintf("min is %.4g", m.CV.Min), "of the variance", "(intercept)", "selected in 10 resamples",
		"20 optimal; duality gap at most", m.Backend,
	} {
		if !strings.Contains(o.stdout, want) {
			t.Errorf("the summary lacks %q:\n%s", want, o.stdout)
		}
	}
	if o.stderr != "" {
		t.Errorf("--quiet printed %q", o.stderr)
	}
	last, rows := m.Fits[19], csvRows(t, w.read("c.csv"), ',')
	if row := rows[len(rows)-1]; cellNumber(t, row["lambda"]) != last.Lambda || cellNumber(t, row["coefficient"]) != last.Coefficients[row["feature"]] {
		t.Errorf("the last row of --coefficients is %v", row)
	}
	for _, truth := range csvRows(t, w.read("truth.csv"), ',') {
		if share := m.Fits[8].Selected[truth["feature"]]; share < 0.8 || share > 1 {
			t.Errorf("the true feature %s is selected in %g of the resamples", truth["feature"], share)
		}
	}
	if loss := newVerifier(t, m, w.path("test.csv"), targetY).measure(last)[0].Loss; !closeTo(last.TestError, 2*loss, 1e-10) {
		t.Errorf("the test error is %g, want %g", last.TestError, 2*loss)
	}
}

func TestManyTargetsEqualSeparateFits(t *testing.T) {
	w := withRegression(t, "--targets 3")
	together := w.fitted(words("fit data.csv --target y1,y2 --target y3 --lambda 0.1 --tol 1e-10 -o all.json")...)
	alone := w.fitted(words("fit data.csv --target y2 --drop y1,y3 --lambda 0.1 --tol 1e-10 -o one.json")...)
	if len(together.Fits) != 3 || together.Fits[1].Target != "y2" || !closeTo(together.Fits[1].Objective, alone.Fits[0].Objective, 1e-8) {
		t.Fatalf("together %+v, alone %+v", together.Fits, alone.Fits)
	}
	predict := func(line string) map[string]string { return csvRows(t, w.ok(words(line)...).stdout, ',')[7] }
	want := cellNumber(t, predict("predict one.json test.csv")["prediction"])
	for _, got := range []string{predict("predict all.json test.csv")["prediction_y2"], predict("predict all.json test.csv --target Y2")["prediction"]} {
		if !closeTo(cellNumber(t, got), want, 1e-3) {
			t.Errorf("the prediction is %s, want %g", got, want)
		}
	}
}

func TestGroupsFromTextColumns(t *testing.T) {
	t.Parallel()
	w, random, text := newWorkspace(t), rand.New(rand.NewPCG(1, 2)), "y,site,dose,batch\n"
	for i := range 90 {
		dose := random.NormFloat64()
		text += fmt.Sprintf("%g,%c,%g,%c\n", float64(i%3)+dose+random.NormFloat64()/4, 'a'+i%3, dose, 'p'+i%4)
	}
	w.write("data.csv", text)
	m := w.fitted(words("fit data.csv --target y --groups columns --lambda 0.1 --tol 1e-11")...)
	v := newVerifier(t, m, w.path("data.csv"), targetY)
	v.groups = []int{0, 0, 0, 1, 2, 2, 2, 2}
	v.check(t, 1e-4)
	if len(m.Fits[0].Coefficients) != 4 || m.Fits[0].Coefficients["site=b"] == 0 {
		t.Errorf("coefficients = %v", m.Fits[0].Coefficients)
	}
}

func TestGeneratedFormatsHoldOneProblem(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	var objectives []float64
	for file, target := range map[string]string{
		"a.csv": "--target y", "b.tsv.gz": "--target y", "c.libsvm": "",
		"d.npy": "--y d_y.npy --test-y new-d_y.npy", "e.mtx.gz": "--y e_y.mtx.gz --test-y new-e_y.mtx.gz",
	} {
		w.ok(words("generate regression --rows 60 --cols 20 --nonzero 3 --seed 5 --truth t.csv -o " + file + " --test new-" + file)...)
		m := w.fitted(words("fit --lambda-ratio 0.2 --tol 1e-12 --truth t.csv " + file + " --test new-" + file + " " + target)...)
		objectives = append(objectives, m.Fits[0].Objective+m.Fits[0].TestError)
		if m.Truth.Found != 3 || !closeTo(objectives[len(objectives)-1], objectives[0], 1e-5) {
			t.Errorf("%s: %+v, with objectives %v", file, m.Truth, objectives)
		}
	}
	w.stdin = w.read("a.csv")
	if m := w.fitted(words("fit - --target y --lambda 0.1")...); m.Status != "optimal" {
		t.Errorf("standard input gives %+v", m)
	}
}

func TestContradictoryRegressionFlagsExitWith2(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t) // they are refused before the data is opened
	for line, want := range map[string]string{
		"fit --lambda nan": "--lambda", "fit --lambda -1": "--lambda", "fit --lambda inf": "--lambda", "path --lambdas 1,-2": `"-2"`,
		"fit --lambda 1 --lambda-ratio 0.5": "contradict", "path --lambdas 1 --n-lambda 5": "contradict", "path --cv 3 --folds f": "contradict",
		"fit --lambda 1 --n-lambda 5": "λ is given", "path --cv 1": "--cv", "path --n-lambda 1e9": "limit", "path --lambda-min-ratio 1": "below 1",
		"fit --l1-ratio 1.5": "--l1-ratio", "fit --penalty ridge --l1-ratio 1": "contradicts", "fit --gamma 3": "not lasso",
		"fit --penalty scad --gamma 1": "shape", "fit --penalty lass": "one of", "fit --huber-delta 1": "--loss huber",
		"fit --lower 1": "--lower", "fit --upper nan": "--upper", "fit --measure auc": "logistic", "path --measure mse": "nothing to score",
		"fit --bootstrap 1e7": "limit", "fit --kappa 1": "--kappa", "fit --mu 3 --scheme classical": "contradicts", "fit --missing guess": "--missing",
		"fit --plot a.pdf": ".png or .svg", "path --plot a.png --panels cv": "needs --cv", "fit -o a.png --plot ./a.png": "two outputs",
	} {
		w.exits(2, want, words(line+" absent.csv --target y")...)
	}
	w.exits(2, "DATA is missing", "fit")
	w.exits(1, "absent.csv", words("fit absent.csv --target y")...)
}

func TestUnconvergedFitsExitWith3(t *testing.T) {
	w := withRegression(t, "--correlation 0.99")
	w.exits(3, "--max-iter", words("path data.csv --target y --max-iter 1 --tol 1e-12 -o m.json")...)
	if m := w.model("m.json"); m.Status != "max-iterations" || !slices.ContainsFunc(m.Fits, func(fit modelFit) bool { return fit.Status == m.Status }) {
		t.Errorf("status = %s", m.Status)
	}
	w.exits(3, "time limit", words("fit data.csv --target y --time-limit 1e-9 -o m.json --plot m.svg")...)
	if m := w.model("m.json"); m.Status != "time-limit" {
		t.Errorf("status = %s", m.Status)
	}
	w.exits(2, "μ ≤ 2 + 2γα", words("fit data.csv --target y --lambda 0.1 --step 0.001 --mu 9")...)
}

const separable = "y,a,b\nno,1,2\nno,2,3\nno,3,9\nyes,5,1\nyes,6,2\nyes,7,7\nno,0,3\nyes,9,3\nno,1,1\nyes,8,8\n"

func TestDegenerateData(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.write("constant.csv", "y,a\n7,1\n7,2\n7,4\n")
	if m := w.fitted(words("fit constant.csv --target y --plot p.svg -o m.json")...); m.Fits[0].Intercept != 7 || len(m.Fits[0].Coefficients) != 0 {
		t.Errorf("three rows of a constant give %+v", m.Fits)
	}
	w.write("separable.csv", separable)
	const logistic = " separable.csv --target y --loss logistic "
	w.exits(0, "separate perfectly", words("path"+logistic)...)
	w.exits(3, "diverged", words("fit"+logistic+"--lambda 0 -o m.json")...)
	w.exits(1, "no usable fit", words("predict m.json separable.csv")...)
	w.exits(0, "pooled", words("fit"+logistic+"--cv 10 --measure auc")...)
	w.write("values.csv", "b,-2\n")
	for _, flag := range []string{"--penalty-factors", "--upper"} {
		w.exits(1, `values.csv: the value of "b" is -2`, words("fit"+logistic+flag+" values.csv")...)
	}
}

func TestPlots(t *testing.T) {
	w := withRegression(t, "")
	name := csvRows(t, w.read("truth.csv"), ',')[0]["feature"]
	for line, wants := range map[string][]string{
		"path --cv 3":                        {">" + name + "<", "Cross-validation over 3 folds", "1se"},
		"fit --lambda 0.1 --l1-ratio 0.5":    {"Convergence at λ = 0.1", "bound, rate 0."},
		"path --test test.csv --panels cv":   {"test rows"},
		"path --lambdas 100,0 --panels path": {"coefficient"},
	} {
		w.ok(words(line + " data.csv --target y --plot p.svg")...)
		for _, want := range wants {
			if !strings.Contains(w.read("p.svg"), want) {
				t.Errorf("the plot of %s lacks %q", line, want)
			}
		}
	}
}
