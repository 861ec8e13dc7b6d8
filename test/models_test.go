package test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/testenv"
)

// furtherModels has the flags that generate each, and those that fit it.
var furtherModels = map[string][2]string{
	"multinomial": {"--loss multinomial --classes 4", "--target y --loss multinomial"},
	"joint":       {"--loss multinomial --joint", "--target y --loss multinomial --joint"},
	"multitask":   {"--targets 3 --joint", "--target y1,y2,y3 --joint"},
	"cox":         {"--loss cox", "--target y1 --event y2 --loss cox"},
	"tweedie":     {"--loss tweedie", "--target y --loss tweedie --power 1.4"},
}

func TestFurtherModelsAreFullCitizens(t *testing.T) {
	for name, flags := range furtherModels {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w, fit := newWorkspace(t), " data.csv --test new.csv --cv 3 "+flags[1]
			w.ok(words("generate regression -o data.csv --test new.csv --truth truth.csv --rows 400 --cols 20 --nonzero 2 " + flags[0])...)
			w.ok(words("fit -o model.json --plot plot.svg --coefficients w.csv --bootstrap 3 --n-lambda 15" + fit)...)
			m, found := w.model("model.json"), csvRows(t, w.read("w.csv"), ',')
			for _, row := range csvRows(t, w.read("truth.csv"), ',') {
				if !slices.ContainsFunc(found, func(line map[string]string) bool { return line["feature"] == row["feature"] }) {
					t.Errorf("%s was not found", row["feature"])
				}
			}
			if later := m.Loss == "cox" || m.Loss == "multinomial"; m.Status != "optimal" || later != (m.Version == 2) {
				t.Errorf("the status is %s, and the version %d", m.Status, m.Version)
			}
			w.ok(words(fmt.Sprint("sweep fit -o runs --grid penalty=lasso,mcp --lambda ", m.Fits[0].Lambda, fit))...)
			swept := csvRows(t, w.read("runs/results.csv"), ',')
			if !closeTo(cellNumber(t, swept[0]["test_error"]), m.Fits[0].TestError, 1e-3) || swept[1]["status"] != "stationary" && swept[1]["status"] != "optimal" {
				t.Errorf("the sweep gives %v, and the fit a test error of %g", swept, m.Fits[0].TestError)
			}
			// The predictions must give the test error again.
			predicted, rows, score := csvRows(t, w.ok("predict", "model.json", "new.csv").stdout, ','), csvRows(t, w.read("new.csv"), ','), 0.0
			for i, row := range rows {
				score += rowDeviance(t, m.Loss, row, predicted[i], rows, predicted) / float64(len(rows))
			}
			if m.Loss == "cox" {
				score = coxTestError(t, score, rows, csvRows(t, w.read("data.csv"), ','))
			}
			if !closeTo(score, m.Fits[0].TestError, 1e-9) {
				t.Errorf("the predictions score %g, and the model says %g", score, m.Fits[0].TestError)
			}
		})
	}
}

// coxTestError puts the deviance of some test rows on the scale of cross-validation, by the manual's rule. No times are tied.
func coxTestError(t *testing.T, deviance float64, test, training []map[string]string) float64 {
	null := func(rows []map[string]string) (total, events float64) {
		ones := slices.Repeat([]map[string]string{{"prediction": "1"}}, len(rows))
		for _, row := range rows {
			total, events = total+rowDeviance(t, "cox", row, ones[0], rows, ones), events+cellNumber(t, row["y2"])
		}
		return total, events
	}
	whole, events := null(training)
	added := 0.0
	for fold := range 10 {
		var rest []map[string]string
		for i, row := range training {
			if i%10 != fold {
				rest = append(rest, row)
			}
		}
		without, _ := null(rest)
		added += whole - without
	}
	own, ownEvents := null(test)
	return (added - (own-deviance*float64(len(test)))*events/ownEvents) / float64(len(training))
}

func TestSurvivalInASparseFile(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.ok(words("generate regression -o d.libsvm --design text --cols 60 --per-row 9 --nonzero 2 --loss cox")...)
	if m := w.fitted(words("fit d.libsvm --event d_event.csv --loss cox --lambda-ratio 0.3")...); m.Status != "optimal" || m.Fits[0].Explained < 0.02 {
		t.Errorf("%s, explaining %g", m.Status, m.Fits[0].Explained)
	}
}

func rowDeviance(t *testing.T, loss string, row, predicted map[string]string, rows, all []map[string]string) (total float64) {
	switch loss {
	case "multinomial":
		return -2 * math.Log(cellNumber(t, predicted["prediction_"+row["y"]]))
	case "tweedie":
		y, mean := cellNumber(t, row["y"]), cellNumber(t, predicted["prediction"])
		return 2 * (math.Pow(y, 0.6)/(-0.4*0.6) + y*math.Pow(mean, -0.4)/0.4 + math.Pow(mean, 0.6)/0.6)
	case "cox":
		for i, other := range rows {
			if cellNumber(t, other["y1"]) >= cellNumber(t, row["y1"]) {
				total += cellNumber(t, all[i]["prediction"])
			}
		}
		return 2 * cellNumber(t, row["y2"]) * math.Log(total/cellNumber(t, predicted["prediction"]))
	}
	for _, name := range []string{"y1", "y2", "y3"} {
		total += math.Pow(cellNumber(t, row[name])-cellNumber(t, predicted["prediction_"+name]), 2)
	}
	return total
}

// The figures are those of R's survival package, and of cv.glmnet, whose deviance is per event.
func TestScoresAndSurvivalAgreeWithR(t *testing.T) {
	t.Parallel()
	w, data, folds := newWorkspace(t), testenv.Shared(t, "data/regression/gbsg.csv"), ""
	const cox = " --target rfstime --event status --loss cox --tol 1e-10"
	summary := w.ok(words("fit -o model.json --strata meno --lambda 0"+cox, data)...).stdout
	if !strings.Contains(summary, "hazard ratio") || !strings.Contains(w.read("model.json"), `"concordance":0.68854760`) {
		t.Errorf("the summary is %s", summary)
	}
	rows := csvRows(t, w.ok("predict", "model.json", data, "--times", "365,1825").stdout, ',')
	for k, want := range []float64{0.91192015626, 0.55469569312, 0.82554746665, 0.08875816406} {
		if got := cellNumber(t, rows[k/2][[]string{"survival_365", "survival_1825"}[k%2]]); !closeTo(got, want, 1e-7) {
			t.Errorf("the survival is %g, want %g", got, want)
		}
	}
	for i := range rows {
		folds += fmt.Sprintln(i % 5)
	}
	w.write("folds.txt", folds)
	const classes = " --target grade --drop rfstime,status --loss multinomial --measure "
	for flags, want := range map[string]float64{
		cox + " --ties breslow": 13.04374 * 299 / 686, classes + "deviance": 1.715171, classes + "class": 0.3600583, classes + "mse": 0.5080692, classes + "mae": 1.010221,
	} {
		if got := w.fitted(words("path --lambdas 0.01 --folds folds.txt"+flags, data)...).CV.Mean[0]; !closeTo(got, want, 2e-5) {
			t.Errorf("%s scores %g, want %g", flags, got, want)
		}
	}
}

func TestEventsAreReadAsPeopleWriteThem(t *testing.T) {
	t.Parallel()
	w, want := newWorkspace(t), 0.0
	for k, c := range [][3]string{{"0", "1"}, {"1", "2"}, {"FALSE", "TRUE"}, {"living", "Dead"}, {"well", "relapse", "--positive relapse"}, {"1", "0", "--positive 0"}} {
		table, x, y := "t,e,x\n", "x\n", "e,t\n"
		for i := range 30 {
			event, time, value := c[min(1, i%3)], 1+i%11, i*i%7
			table, x, y = table+fmt.Sprintf("%d,%s,%d\n", time, event, value), x+fmt.Sprintln(value), y+fmt.Sprintf("%s,%d\n", event, time)
		}
		w.write("all.csv", table)
		w.write("x.csv", x)
		w.write("y.csv", y)
		for _, files := range []string{"all.csv --target t", "x.csv --y y.csv", "x.csv --y y.csv --target t"} {
			got := w.fitted(words("fit --loss cox --event e --lambda 0 " + files + " " + c[2])...).Fits[0].Objective
			if k == 0 && want == 0 {
				want = got
			} else if got != want {
				t.Errorf("%v in %s gives %g, want %g", c, files, got, want)
			}
		}
	}
}

func TestBadResponsesAreExplained(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.write("d.csv", "t,bad,from,e,none,word,kind,x\n1,1,0,1,0,p,a,1\n2,-3,0,0,0,q,b,2\n3,0,3,1,0,p,c,3\n4,4,0,1,0,q,a,4\n")
	for flags, message := range map[string]string{
		"--loss cox --target bad --event e":            `line 3, column "bad": the target is -3, and must be a finite time`,
		"--loss cox --target t --event e --start from": `line 4, column "from": the row starts at 3, which is not before its stop at 3`,
		"--loss cox --target t --event none":           `there are no events: column "none" is never "1"`,
		"--loss cox --target t --event word":           "say which marks an event with --positive",
		"--loss gamma --target from":                   `line 2, column "from": the target is 0`,
		"--loss tweedie --target none":                 "every amount is zero",
		"--loss logistic --target kind":                "--loss multinomial",
		"--target kind":                                `resolvent: d.csv: line 2, column "kind": "a" is not a number; a target of 3 classes needs --loss multinomial`,
		"--loss multinomial --target kind --offset t":  "takes none",
	} {
		w.exits(1, message, words("fit d.csv --lambda 0.1 "+flags)...)
	}
	for flags, message := range map[string]string{
		"--loss cox": "needs --event", "--event e": "need --loss cox", "--power 1.5": "needs --loss tweedie", "--loss tweedie --power 2": "below 2",
		"--loss poisson --joint": "joint penalty", "--measure concordance": "needs --loss cox",
	} {
		w.exits(2, message, words("fit d.csv --target t "+flags)...)
	}
	w.exits(3, `"x" can predict some rows perfectly`, words("fit d.csv --loss cox --target t --event e --lambda 0 --drop bad,from,none,word,kind")...)
	if o := w.ok(words("path d.csv --loss cox --target t --event e --drop bad,from,none,word,kind")...); !strings.Contains(o.stderr, "events in perfect order") {
		t.Errorf("a path without a maximum says %q", o.stderr)
	}
	o := w.ok(words("fit d.csv --loss multinomial --target kind --cv 2 --drop word")...)
	if !strings.Contains(o.stderr, "a fold that lacks a class") || !strings.Contains(o.stdout, "wrong when held out") {
		t.Errorf("a class of one row gives\n%s%s", o.stderr, o.stdout)
	}
}
