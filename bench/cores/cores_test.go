// Package cores bounds what many cores could gain, from the tasks that a pool of 64 workers is given:
//
//	go test -run '^$' -bench . -benchtime 1x ./bench/cores
//
// With -v it lists what makes up each chain. It needs about 10 GB of memory.
package cores

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops"
)

const workers = 64

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// shortest keeps the shorter time of each task, since an interruption would count in full against the chain.
// It reports whether the runs had the same tasks. A first run has fewer, since it has no used memory to clear.
func shortest(best, other *parallel.Profile) bool {
	if !slices.EqualFunc(best.Jobs, other.Jobs, func(a, b parallel.Timing) bool { return len(a.Tasks) == len(b.Tasks) }) {
		return false
	}
	best.After = min(best.After, other.After)
	for k := range best.Jobs {
		job := &best.Jobs[k]
		job.Before = min(job.Before, other.Jobs[k].Before)
		for task, took := range other.Jobs[k].Tasks {
			job.Tasks[task] = min(job.Tasks[task], took)
		}
	}
	return true
}

// measure reports the total work over the longest chain, which is all the serial time and the longest task of each job.
func measure(b *testing.B, solve func(*tensorops.Engine)) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(workers))
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	best := new(parallel.Profile)
	for run, agreed := 0, 0; agreed < b.N && run < b.N+3; run++ {
		debug.FreeOSMemory() // as in a new process, or the runtime would clear old pages on one thread
		engine := must(tensorops.Open(tensorops.Options{Device: "cpu"}))
		if profile := parallel.Record(func() { solve(engine) }); shortest(best, profile) {
			agreed++
		} else {
			best = profile
		}
		engine.Close()
	}
	work, chain, parts := best.After, best.After, map[string]time.Duration{"at the end": best.After}
	for _, job := range best.Jobs {
		longest, name := slices.Max(job.Tasks), caller(job.Callers[:])
		for _, took := range job.Tasks {
			work += took
		}
		work, chain = work+job.Before, chain+job.Before+longest
		parts["before "+name] += job.Before
		parts["in "+name] += longest
	}
	names := slices.SortedFunc(maps.Keys(parts), func(a, b string) int { return cmp.Compare(parts[b], parts[a]) })
	for k := 0; k < min(len(names), 20) && testing.Verbose(); k++ {
		b.Logf("%8.1f ms %s", 1000*parts[names[k]].Seconds(), names[k])
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(work.Seconds(), "s-of-work")
	b.ReportMetric(float64(work)/float64(chain), "work/chain")
}

// caller names the first function outside the pool, and the first outside the engine.
func caller(stack []uintptr) string {
	var names []string
	for frames, more := runtime.CallersFrames(stack), true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		name := frame.Function[strings.LastIndex(frame.Function, "/")+1:]
		if inEngine := strings.HasPrefix(name, "cpu."); !inEngine && !strings.HasPrefix(name, "parallel.") {
			return strings.Join(append(names, name), " from ")
		} else if inEngine && names == nil {
			names = append(names, name)
		}
	}
	return strings.Join(names, "")
}

// measurePath covers all that a caller waits for, from checking the data to the last of 100 fits.
func measurePath(b *testing.B, data regress.Data, loss regress.Loss) {
	measure(b, func(engine *tensorops.Engine) {
		problem := must(regress.New(data, regress.Model{Loss: loss}))
		path := regress.Path{Lambdas: must(problem.Lambdas(0, regress.Penalty{}, 100, 0.01))}
		for _, fit := range must(problem.Solve(b.Context(), []regress.Path{path}, regress.Options{Engine: engine}))[0].Fits {
			if !fit.Status.Converged() {
				b.Fatalf("a fit ended as %s", fit.Status)
			}
		}
	})
}

func BenchmarkDensePath(b *testing.B) {
	p := must(datasets.Generate(datasets.Design{Kind: "ar1", Correlation: 0.6, Rows: 4000, Cols: 100_000, Nonzero: 100, Seed: 1}))
	measurePath(b, regress.Data{X: p.X, Y: p.Y}, regress.Squared)
}

// This is the race's largest shape. The levels of each factor have shares that fall as their rank to the
// power −0.8, and 2000 have an effect, with a chance that goes as the root of the share.
func BenchmarkOneHotLogisticPath(b *testing.B) {
	random, x := rand.New(rand.NewPCG(1, 1)), &datasets.Sparse{Rows: 1_000_000, Starts: []int64{0}}
	counts := make([]float64, 100_000)
	for range x.Rows {
		x.Cols = 0
		for _, levels := range []int{70_000, 25_000, 4000, 900, 88, 12} {
			j := x.Cols + int(math.Pow(1+random.Float64()*(math.Pow(float64(levels+1), 0.2)-1), 5)) - 1
			x.Indices, x.Values, x.Cols, counts[j] = append(x.Indices, int32(j)), append(x.Values, 1), x.Cols+levels, counts[j]+1
		}
		x.Starts = append(x.Starts, int64(len(x.Values)))
	}
	effects, y, roots := make([]float64, x.Cols), make([]float64, x.Rows), 0.0
	for _, count := range counts {
		roots += math.Sqrt(count)
	}
	for j, count := range counts {
		if random.Float64() < 2000*math.Sqrt(count)/roots {
			effects[j] = random.NormFloat64()
		}
	}
	for at, j := range x.Indices {
		y[at/6] += effects[j]
	}
	mean, deviation := stat.MeanStdDev(y, nil)
	for i, link := range y {
		y[i] = math.Floor(random.Float64() + 1/(1+math.Exp(-1.5*(link-mean)/deviation)))
	}
	measurePath(b, regress.Data{X: x, Y: [][]float64{y}}, regress.Logistic)
}

func BenchmarkWordsLogisticPath(b *testing.B) {
	p := must(datasets.Generate(datasets.Design{Kind: "text", Rows: 200_000, Cols: 100_000, PerRow: 40, Nonzero: 500, Response: "logistic", Seed: 1}))
	measurePath(b, regress.Data{X: p.X, Y: p.Y}, regress.Logistic)
}

func BenchmarkVolume(b *testing.B) {
	noisy := must(images.AddNoise(must(images.Generate("volume", 512, 512, 512, 1)), 0.1, 2))
	measure(b, func(engine *tensorops.Engine) {
		results := must(denoise.Solve(b.Context(), []denoise.Problem{{Image: noisy, Model: denoise.Model{Weight: 0.08}}}, denoise.Options{Engine: engine}))
		if !results[0].Status.Converged() {
			b.Fatalf("the volume ended as %s", results[0].Status)
		}
	})
}
