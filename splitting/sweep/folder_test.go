package sweep

import (
	"bytes"
	"context"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/resolvent-solver/resolvent/splitting"
)

func samplePlan(t testing.TB) Plan {
	return Plan{
		Grid: grid(t, "level=1,2,3", "kind==a,b"), Identity: map[string]string{"data": "abc"},
		Along: "level", Columns: []string{"score", "gap"}, Score: "score",
	}
}

func sampleRow(point int) Row {
	if point == 5 {
		return Row{Point: point, Status: Inadmissible, Reason: "-1, too small"}
	}
	return Row{Point: point, Status: splitting.Optimal, Objective: -0.5 * float64(point), Values: []float64{math.Abs(float64(point) - 3), math.NaN()}}
}

const sampleResults = `level,kind,objective,status,score,gap,reason
1,'=a,0,optimal,3,,
1,b,-0.5,optimal,2,,
2,'=a,-1,optimal,1,,
2,b,-1.5,optimal,0,,
3,'=a,-2,optimal,1,,
3,b,,inadmissible,,,"'-1, too small"
`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// solve runs a shard in a folder, and returns the number of points that it had to solve.
func solve(t testing.TB, dir string, shard Shard) int {
	var solved atomic.Int64
	f, err := Open(dir, samplePlan(t))
	if err == nil {
		_, err = f.Run(t.Context(), Job{Shard: shard, Workers: 2, Solve: func(_ context.Context, chains []Chain, record func(Row) error) error {
			for _, chain := range chains {
				for _, point := range chain.Wanted {
					solved.Add(1)
					if err := record(sampleRow(point)); err != nil {
						return err
					}
				}
			}
			return nil
		}})
	}
	if err != nil {
		t.Error(err)
	}
	return int(solved.Load())
}

func checkResults(t *testing.T, dir string) {
	t.Helper()
	f := must(Load(dir))
	if err := f.WriteResults(); err != nil {
		t.Fatal(err)
	}
	if got := string(must(os.ReadFile(f.ResultsPath()))); got != sampleResults || f.Missing() != nil || f.Best().Point != 3 {
		t.Errorf("missing %v, best %v, results:\n%s", f.Missing(), f.Best(), got)
	}
}

func TestShardsRunAtOnceAndMissingOnesAreNamed(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "folder")
	var shards sync.WaitGroup
	for _, index := range []int{0, 2, 2} {
		shards.Go(func() { solve(t, dir, Shard{index, 4}) })
	}
	shards.Wait()
	if got := must(Load(dir)).Missing(); !reflect.DeepEqual(got, []Shard{{1, 4}, {3, 4}}) {
		t.Errorf("missing shards = %v", got)
	}
	if solved := solve(t, dir, Shard{}); solved != 2 {
		t.Errorf("solved %d points, want the 2 that were left", solved)
	}
	checkResults(t, dir)
}

func TestAJournalCutAnywhereLosesOnlyItsLastLine(t *testing.T) {
	dir := t.TempDir()
	solve(t, dir, Shard{})
	path := must(filepath.Glob(filepath.Join(dir, "*.rows")))[0]
	whole := must(os.ReadFile(path))
	for length := range whole {
		if err := os.WriteFile(path, whole[:length], 0o666); err != nil {
			t.Fatal(err)
		}
		if got, want := len(must(Load(dir)).Rows()), bytes.Count(whole[:length], []byte("\n")); got != want {
			t.Fatalf("%d bytes give %d rows, want %d", length, got, want)
		}
	}
	if solved := solve(t, dir, Shard{}); solved != 1 {
		t.Errorf("solved %d points, want 1", solved)
	}
	checkResults(t, dir)
}

func TestInterruptedRowsAreSolvedAgain(t *testing.T) {
	dir := t.TempDir()
	ctx, cancel := context.WithCancel(t.Context())
	left, err := must(Open(dir, samplePlan(t))).Run(ctx, Job{Solve: func(ctx context.Context, _ []Chain, record func(Row) error) error {
		_ = record(sampleRow(0))
		cancel()
		_ = record(Row{Point: 2, Status: splitting.Interrupted})
		return ctx.Err()
	}})
	if solved := solve(t, dir, Shard{}); left != 5 || err != nil || solved != 5 {
		t.Errorf("left %d, %v, then solved %d; want 5", left, err, solved)
	}
}

func TestForeignAndDamagedFoldersAreRefused(t *testing.T) {
	edit := func(pattern, old, new string) func(string, *Plan) {
		return func(dir string, _ *Plan) {
			path := must(filepath.Glob(filepath.Join(dir, pattern)))[0]
			_ = os.WriteFile(path, bytes.Replace(must(os.ReadFile(path)), []byte(old), []byte(new), 1), 0o666)
		}
	}
	for want, change := range map[string]func(dir string, plan *Plan){
		"another grid":                func(_ string, p *Plan) { p.Grid[0].Values[0] = "9" },
		"data is abc there and xyz":   func(_ string, p *Plan) { p.Identity["data"] = "xyz" },
		"tol is not given there":      func(_ string, p *Plan) { p.Identity["tol"] = "1" },
		"belongs to something else":   func(dir string, _ *Plan) { os.Remove(filepath.Join(dir, manifestName)) },
		"cut short":                   func(dir string, _ *Plan) { _ = os.Truncate(filepath.Join(dir, manifestName), 99) },
		"version 2 of the format":     edit(manifestName, `"version": 1`, `"version": 2`),
		"has been edited":             edit(manifestName, `"3"`, `"4"`),
		"line 1: its checksum is wro": edit("*.rows", `"point":`, `"point":1`),
	} {
		dir, plan := t.TempDir(), samplePlan(t)
		solve(t, dir, Shard{})
		change(dir, &plan)
		if _, err := Open(dir, plan); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzFolder(f *testing.F) {
	dir := f.TempDir()
	solve(f, dir, Shard{})
	plan := samplePlan(f)
	f.Add(must(os.ReadFile(filepath.Join(dir, manifestName))))
	f.Add(must(os.ReadFile(must(filepath.Glob(filepath.Join(dir, "*.rows")))[0])))
	f.Add([]byte(`{"point":2,"status":"optimal","numbers":["1","NaN","+Inf"]}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		if m, err := parseManifest(text); err == nil {
			if order, _ := m.order(); len(order) != m.Grid.Len() {
				t.Fatalf("%d of %d points are ordered", len(order), m.Grid.Len())
			}
		}
		folder := &Folder{Plan: plan, rows: make([]*Row, plan.Grid.Len())}
		_ = folder.readJournal(bytes.NewReader(text))
		// A right checksum lets the fuzzer reach what lies behind it.
		_ = folder.readJournal(bytes.NewReader(slices.Concat(folder.checksum(text), text, []byte("\n"))))
		folder.Best()
		for _, row := range folder.Rows() {
			line := folder.formatRow(row)
			if again, _, err := folder.parseRow(bytes.TrimSpace(line)); err != nil || !bytes.Equal(folder.formatRow(again), line) {
				t.Fatalf("%s is not read back: %v", line, err)
			}
		}
	})
}
