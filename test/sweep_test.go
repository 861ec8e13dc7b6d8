//go:build unix

package test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

type sweepSummary struct {
	Points, Finished int
	Statuses         map[string]int
	Best             struct {
		Point     map[string]string
		Objective float64
		Values    map[string]float64
		Command   string
	}
}

func (w *workspace) results(dir string) []map[string]string {
	w.t.Helper()
	return csvRows(w.t, w.read(filepath.Join(dir, "results.csv")), ',')
}

// shell runs a line in which resolvent is the program under test.
func (w *workspace) shell(line string) outcome {
	w.t.Helper()
	command := w.program("sh", "-ec", line)
	command.Env = append(command.Env, "PATH="+filepath.Dir(binary(w.t))+":"+os.Getenv("PATH"))
	return w.finish(command)
}

// storedLines counts the whole lines in a sweep's journals.
func (w *workspace) storedLines(dir string) (lines int) {
	journals, _ := filepath.Glob(w.path(dir + "/*.rows"))
	for _, journal := range journals {
		text, _ := os.ReadFile(journal)
		lines += strings.Count(string(text), "\n")
	}
	return lines
}

func sameResults(t *testing.T, got, want []map[string]string) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%d rows, want %d", len(got), len(want))
	}
	for i, row := range want {
		for column, cell := range row {
			tolerance, inexact := map[string]float64{"objective": 1e-7, "mean_error": 1e-3, "standard_error": 1e-2, "test_error": 1e-3}[column]
			differs := inexact && cell != "" && !closeTo(cellNumber(t, got[i][column]), cellNumber(t, cell), tolerance)
			if differs || got[i][column] != cell && (column == "status" || column == "penalty" || column == "l1-ratio") {
				t.Fatalf("row %d is %v, want %v", i, got[i], row)
			}
		}
	}
}

func TestSweepEqualsSingleFitsAndNamesTheBest(t *testing.T) {
	w := withRegression(t, "")
	var summary sweepSummary
	w.ok(words("sweep fit data.csv --target y --cv 4 --test test.csv --tol 1e-10 -o runs --json --plot heat.svg " +
		"--grid lambda=log:1:0.01:5 --grid penalty=lasso,mcp --grid gamma=9,20 --grid no-intercept=false,true")...).decode(&summary)
	if text := w.read("runs/results.csv"); !strings.HasPrefix(text, "lambda,penalty,gamma,no-intercept,objective,status,mean_error,standard_error,test_error,") {
		t.Fatalf("results.csv starts %.100q", text)
	}
	rows, least := w.results("runs"), math.Inf(1)
	for i, row := range rows {
		least = min(least, cellNumber(t, row["mean_error"]))
		if i%7 != 0 {
			continue
		}
		flags := fmt.Sprintf("--lambda %s --no-intercept=%s", row["lambda"], row["no-intercept"])
		if row["penalty"] == "mcp" {
			flags += " --penalty mcp --gamma " + row["gamma"]
		}
		m := w.fitted(words("fit data.csv --target y --cv 4 --test test.csv --tol 1e-10 " + flags)...)
		sameResults(t, rows[i:i+1], []map[string]string{{
			"objective": fmt.Sprint(m.Fits[0].Objective), "mean_error": fmt.Sprint(m.CV.Mean[0]), "test_error": fmt.Sprint(m.Fits[0].TestError),
		}})
	}
	var again modelFile
	w.shell(summary.Best.Command + " --json").decode(&again)
	if len(rows) != 40 || summary.Best.Values["mean_error"] != least || !closeTo(again.Fits[0].Objective, summary.Best.Objective, 1e-8) {
		t.Errorf("%d rows with the least score %g, and the best is %+v", len(rows), least, summary.Best)
	}
	if !strings.Contains(w.read("heat.svg"), "Sweep of lambda and penalty") {
		t.Error("the plot is not a heat map")
	}
}

func TestSweepWithoutLambdaCrossValidatesEachPoint(t *testing.T) {
	w := withRegression(t, "")
	w.ok(words("sweep fit data.csv --target y --grid penalty=elasticnet,scad -o runs --plot bars.png")...)
	row, m := w.results("runs")[1], w.fitted(words("fit data.csv --target y --penalty scad")...)
	if !closeTo(cellNumber(t, row["lambda"]), m.CV.Min, 1e-12) || !closeTo(cellNumber(t, row["objective"]), m.Fits[0].Objective, 1e-5) {
		t.Errorf("the row is %v, and fit gives %+v", row, m.Fits[0])
	}
}

func TestInadmissiblePointsGetARow(t *testing.T) {
	w := withRegression(t, "")
	var summary sweepSummary
	w.exits(3, "inadmissible", words("sweep fit data.csv --target y --lambda 0.1 --step 1 --grid mu=2,50 --grid kappa=0.5,0.9,1.5 -o runs --json")...).decode(&summary)
	rows := w.results("runs")
	if summary.Statuses["optimal"] != 2 || summary.Statuses["inadmissible"] != 4 || summary.Best.Point["mu"] != "2" ||
		!strings.Contains(rows[2]["reason"], "kappa is 1.5") || !strings.Contains(rows[3]["reason"], "μ ≤ 2 + 2γα") || rows[3]["objective"] != "" {
		t.Errorf("%+v from %v", summary, rows)
	}
}

func TestBadSweepsAreRefused(t *testing.T) {
	w := withRegression(t, "")
	const sweep = "sweep fit data.csv --target y -o runs "
	for flags, want := range map[string]string{
		"": "--grid is needed", "--grid lambda=1,nan": `"nan"`, "--grid penalty=lasoo": "lasoo", "--grid target=a": "cannot vary",
		"--grid lambda=1 --lambda 2": "contradicts", "--grid lambda=1 --grid lambda-ratio=1": "contradict", "--grid gamma=2,3": "not lasso",
		"--grid lambda=1 --shard 2/2": "--shard", "--grid lambda=1 --shard 0/2 --slurm 2": "contradict", "--grid lambda=1 --wait": "--slurm",
		"--grid lambda=log:1:2:2000 --grid l1-ratio=lin:0:1:2000": "limit", "--grid lambda=1 --slurm 2 --sbatch=--array=1": "sets that itself",
	} {
		w.exits(2, want, words(sweep+flags)...)
	}
	w.exits(1, `"z"`, words("sweep fit data.csv --target z -o runs --grid lambda=1")...)
	if strings.Contains(w.listing(), "runs") {
		t.Error("a refused sweep left a folder")
	}
	w.ok(words(sweep + "--grid lambda=1,0.1 --l1-ratio 0.5")...)
	w.exits(1, "another grid", words(sweep+"--grid lambda=1,0.2 --l1-ratio 0.5")...)
	w.exits(1, "--l1-ratio is 0.5 there and 0.6 here", words(sweep+"--grid lambda=1,0.1 --l1-ratio 0.6")...)
	w.exits(1, "the data is sha256", words("sweep fit test.csv --target y -o runs --grid lambda=1,0.1 --l1-ratio 0.5")...)
	w.write("moved.csv", w.read("data.csv"))
	w.exits(0, "2 of 2 points are already solved", words("sweep fit moved.csv --target y -o runs --grid lambda=1,0.1 --l1-ratio .50 --threads 1")...)
	w.exits(1, "not the folder of a sweep", "merge", ".")
}

func TestShardedAndKilledSweepsAgreeWithAWholeOne(t *testing.T) {
	skipIfShort(t)
	for _, scores := range []string{"--cv 3", "--test test.csv"} {
		t.Run(scores, func(t *testing.T) {
			w := withRegression(t, "--rows 60 --cols 150")
			const points = 240
			sweep := "sweep fit data.csv --target y --tol 1e-10 --grid lambda-ratio=log:0.9:0.05:20 --grid penalty=lasso,mcp --grid l1-ratio=lin:0.5:1:6 " + scores
			w.ok(words(sweep + " -o whole")...)
			whole := w.results("whole")

			// There are more shards than chains, so chains are cut.
			var shards sync.WaitGroup
			for i := range 13 {
				if i != 4 && i != 9 {
					shards.Go(func() { w.run(words(fmt.Sprintf("%s -o sharded --shard %d/13", sweep, i))...) })
				}
			}
			shards.Wait()
			w.exits(1, "shards 4/13, 9/13 are missing", "merge", "sharded")
			w.exits(3, "4/13", "merge", "sharded", "--partial")
			w.ok(words(sweep + " -o sharded --shard 4/13")...)
			w.ok(words(sweep + " -o sharded --shard 9/13")...)
			w.ok("merge", "sharded")
			sameResults(t, w.results("sharded"), whole)

			if o := w.onFullDisk(8, words(sweep+" -o killed")...); o.code != 1 || !strings.Contains(o.stderr, "the same command resumes") {
				t.Fatalf("a full disk gives exit code %d: %s", o.code, o.stderr)
			}
			random, stops := rand.New(rand.NewPCG(1, 2)), 0
			for stored := w.storedLines("killed"); stored < points; stored = w.storedLines("killed") {
				signal := []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM, syscall.SIGKILL, syscall.SIGINT}[stops%4]
				wanted := stored + random.IntN(30)
				ready := func() bool { return w.storedLines("killed") >= wanted }
				code := signalAfter(t, w.command(words(sweep+" -o killed")...), ready, time.Duration(random.IntN(5000))*time.Microsecond, signal)
				stops++
				if code != 0 && code != 130 && code != -1 {
					t.Fatalf("%v gives exit code %d", signal, code)
				}
			}
			w.ok(words(sweep + " -o killed")...)
			sameResults(t, w.results("killed"), whole)
			if lines := w.storedLines("killed"); lines != points {
				t.Errorf("after %d stops, %d rows were stored for %d points", stops, lines, points)
			}
		})
	}
}

// Few rows and strongly correlated columns give many local minima.
func TestLocalMinimaAreTheSameInShardsAndInTheBestCommand(t *testing.T) {
	skipIfShort(t)
	w := withRegression(t, "--rows 40 --cols 400 --nonzero 15 --correlation 0.9")
	for _, axis := range []string{"lambda=log:0.3:0.01:9", "lambda-ratio=0.03,0.1,0.01"} {
		sweep := "sweep fit data.csv --target y --cv 3 --penalty mcp --grid gamma=1.5,3,6 --grid " + axis + " -o " + axis
		var summary sweepSummary
		w.ok(words(sweep + "-whole --json")...).decode(&summary)
		for i := range 5 {
			w.ok(words(fmt.Sprintf("%s-sharded --shard %d/5", sweep, i))...)
		}
		w.ok("merge", axis+"-sharded")
		sameResults(t, w.results(axis+"-sharded"), w.results(axis+"-whole"))
		var again modelFile
		w.shell(summary.Best.Command + " --json").decode(&again)
		if len(again.Fits) != 1 || !closeTo(again.Fits[0].Objective, summary.Best.Objective, 1e-12) {
			t.Errorf("the best is %+v, and its command gives %+v", summary.Best, again.Fits)
		}
	}
}

func TestAPathEndsAtTheSamePointInEveryShard(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.write("data.csv", separable)
	const sweep = "sweep fit data.csv --target y --loss logistic --tol 1e-12 --grid lambda=log:1:1e-9:6 -o "
	w.exits(3, "skipped: the classes separate", words(sweep+"whole")...)
	w.ok(words(sweep + "sharded --shard 0/2")...)
	w.exits(3, "", words(sweep+"sharded --shard 1/2")...)
	w.exits(3, "", "merge", "sharded")
	sameResults(t, w.results("sharded"), w.results("whole"))
}

func TestTheLargestGridFitsInAGigabyte(t *testing.T) {
	w := withRegression(t, "")
	const sweep = "sweep fit data.csv --target y --grid lambda=log:1:0.1:1000 --grid l1-ratio=lin:0.1:1:1000 --shard 7/100000 -o runs"
	if o, peak := w.measured(words(sweep)...); o.code != 0 || w.storedLines("runs") != 10 || peak > 1<<30 {
		t.Errorf("exit code %d with %d rows and %d bytes: %s", o.code, w.storedLines("runs"), peak, o.stderr)
	}
	w.exits(1, "and 99949 more are missing", "merge", "runs")
}

func TestSweepDenoise(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.ok(words("generate image -o noisy.png --clean clean.png --size 48x40")...)
	const sweep = "sweep denoise noisy.png --reference clean.png --grid weight=0.01,0.1,1 --grid penalty=tv,mcp --gamma 9 -o runs "
	w.exits(3, "0 of 6 points", words(sweep+"--time-limit 1e-9")...)
	w.ok(words(sweep + "--shard 1/2")...)
	w.exits(1, "shard 0/2 is missing", "merge", "runs")
	w.ok(words(sweep + "--shard 0/2")...)
	var summary sweepSummary
	w.ok(words("merge runs --json --plot heat.png")...).decode(&summary)
	var again struct {
		Images []struct{ Objective, PSNR float64 }
	}
	w.shell(summary.Best.Command + " --json").decode(&again)
	if best := summary.Best; summary.Finished != 6 || best.Point["weight"] != "0.1" ||
		!closeTo(again.Images[0].Objective, best.Objective, 1e-6) || !closeTo(again.Images[0].PSNR, best.Values["psnr"], 1e-2) {
		t.Errorf("the best is %+v, and its command gives %+v", best, again)
	}
}

// The stored folder has two shards, the second of which was killed in the middle of a line and run again.
func TestAVersion1SweepMergesAndResumes(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	if err := os.CopyFS(w.dir, os.DirFS("testdata/sweep-version1")); err != nil {
		t.Fatal(err)
	}
	w.ok("merge", "runs")
	stored := w.results("runs")
	const sweep = "sweep fit data.csv --target y --cv 3 --grid lambda=log:1:0.01:3 --grid l1-ratio=0.5,1 --tol 1e-10 -o "
	w.exits(0, "6 of 6 points are already solved", words(sweep+"runs")...)
	w.ok(words(sweep + "fresh")...)
	for _, row := range stored {
		delete(row, "mean_error") // a later release may draw other folds
		delete(row, "standard_error")
	}
	sameResults(t, w.results("fresh"), stored)
}

// The first release solved one shard of two in each folder. Its default path for a ridge was far too high.
func TestAResumedSweepNeverMixesDefaults(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	if err := os.CopyFS(w.dir, os.DirFS("testdata/sweep-version1-unfinished")); err != nil {
		t.Fatal(err)
	}
	w.exits(3, "lacks 2 of its 4", "merge", "chosen", "--partial")
	if stored := w.results("chosen"); len(stored) != 2 || stored[0]["lambda"] != "9370.748231315056" {
		t.Errorf("the stored rows are %v", stored)
	}
	const sweep = "sweep fit data.csv --target y --grid l1-ratio=0,0.1,0.5,0.9 "
	w.exits(0, "2 points from an earlier resolvent", words(sweep+"--shard 1/2 -o chosen")...)
	w.exits(1, "shard 0/2 is missing", "merge", "chosen")
	w.ok(words(sweep + "-o chosen")...)
	w.ok(words(sweep + "-o fresh")...)
	w.ok("merge", "chosen")
	sameResults(t, w.results("chosen"), w.results("fresh"))
	if explained := cellNumber(t, w.results("chosen")[0]["explained"]); explained < 0.95 {
		t.Errorf("the ridge explains %g", explained)
	}
	// No default bears on a given λ, so those points are kept.
	w.exits(0, "2 of 4 points are already solved", words(sweep+"--lambda 0.1 -o fixed")...)
	if lines := w.storedLines("fixed"); lines != 4 {
		t.Errorf("%d points were solved in all", lines)
	}
}

func TestARangeOfWholeNumbersIsRounded(t *testing.T) {
	w := withRegression(t, "")
	w.ok(words("sweep fit data.csv --target y --lambda 0.1 --grid cv=log:2:10:6 -o runs")...)
	var folds []string
	for _, row := range w.results("runs") {
		folds = append(folds, row["cv"])
	}
	if got := strings.Join(folds, " "); got != "2 3 4 5 7 10" {
		t.Errorf("the folds are %s", got)
	}
}

func TestTheBestCommandWorksForAnImageWithoutAnExtension(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.ok(words("generate image -o noisy.png --clean clean.png --size 16")...)
	w.write("scan", w.read("noisy.png"))
	var report struct{ Best struct{ Command string } }
	w.ok(words("sweep denoise scan --reference clean.png --grid weight=0.05,0.1 -o runs --json")...).decode(&report)
	w.ok(words(report.Best.Command)[1:]...)
	w.read("runs/best.tif")
}
