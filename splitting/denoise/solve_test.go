package denoise_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
	"github.com/resolvent-solver/resolvent/tensorops"
)

func Example() {
	signal := &images.Image{
		Shape:   images.Shape{Frames: 1, Channels: 1, Depth: 1, Height: 1, Width: 6},
		Float64: []float64{0.1, -0.1, 0, 1.1, 0.9, 1},
	}
	problem := denoise.Problem{Image: signal, Model: denoise.Model{Weight: 0.3}}
	results, err := denoise.Solve(context.Background(), []denoise.Problem{problem}, denoise.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s %.2f\n", results[0].Status, results[0].Image.Float64)
	// Output: optimal [0.10 0.10 0.10 0.90 0.90 0.90]
}

func withThreads(t testing.TB, threads int) denoise.Options {
	engine, err := tensorops.Open(tensorops.Options{Device: "cpu", Threads: threads})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(engine.Close)
	return denoise.Options{Engine: engine}
}

func TestResultsIgnoreThreadsNeighboursAndTracing(t *testing.T) {
	tall, volume := steps(seeded(1), grey(601, 45), false), steps(seeded(2), images.Shape{Frames: 1, Channels: 1, Depth: 5, Height: 99, Width: 35}, true)
	problems := []denoise.Problem{
		{Image: tall, Model: denoise.Model{Weight: 0.03}}, {Image: tall, Model: denoise.Model{Weight: 0.1}},
		{Image: tall, Model: denoise.Model{Weight: 0.05, Penalty: denoise.MCP}}, {Image: tall, Model: denoise.Model{Weight: 0}},
		{Image: volume, Model: denoise.Model{Weight: 0.05}}, {Image: tall, Model: denoise.Model{Auto: true}},
		{Image: tall, Model: denoise.Model{Weight: 0.02, Penalty: denoise.LogSum, Shape: 5}},
	}
	if testing.Short() {
		problems = problems[:2]
	}
	options := withThreads(t, 1)
	options.Trace = true
	together, err := denoise.Solve(context.Background(), problems, options)
	if err != nil {
		t.Fatal(err)
	}
	for i, p := range problems {
		want, alone := together[i], solve(t, p.Image, p.Model, withThreads(t, 2+i%2))
		if alone.Objective != want.Objective || !slices.Equal(alone.Image.Float64, want.Image.Float64) || !want.Status.Converged() {
			t.Errorf("problem %d: objective %v alone, and %v (%s) in a batch", i, alone.Objective, want.Objective, want.Status)
		}
		if n := len(want.Trace); n != want.Iterations || n > 0 && (want.Trace[n-1] > 1e-4 || want.Trace[0] < 1e-3) {
			t.Errorf("problem %d: %d iterations have the trace %v", i, want.Iterations, want.Trace)
		}
	}
}

func TestCallbacks(t *testing.T) {
	var problems []denoise.Problem
	for i := range 3 {
		problems = append(problems, denoise.Problem{Image: steps(seeded(1), grey(9, 9+i), false), Model: denoise.Model{Weight: 0.1}})
	}
	var order, progress []int
	full := errors.New("the disk is full")
	options := denoise.Options{
		Progress: func(done, total int) { progress = append(progress, 1000*done/total) },
		Finished: func(i int, r *denoise.Result) error {
			order = append(order, i)
			if r.Image.Shape != problems[i].Image.Shape || len(order) == 5 {
				return full
			}
			return nil
		},
	}
	results, err := denoise.Solve(context.Background(), problems, options)
	if err != nil || results[2].Image != nil || results[2].Status != splitting.Optimal || !slices.IsSorted(progress) || progress[len(progress)-1] != 1000 {
		t.Errorf("error %v, results %+v, progress %v", err, results, progress)
	}
	if _, err := denoise.Solve(context.Background(), problems, options); !errors.Is(err, full) || !slices.Equal(order, []int{0, 1, 2, 0, 1}) {
		t.Errorf("error %v after the calls %v", err, order)
	}
}

func TestAnInterruptionLeavesAnHonestResult(t *testing.T) {
	model := denoise.Model{Weight: 0.5}
	problems := []denoise.Problem{{Image: steps(seeded(1), grey(40, 40), false), Model: model}, {Image: steps(seeded(1), grey(9, 9), false), Model: model}}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	for _, wantIterations := range []bool{true, false} { // the second time, it has ended before the start
		results, err := denoise.Solve(ctx, problems, denoise.Options{Progress: func(int, int) { cancel() }})
		if err != nil || results[1].Image != nil || results[1].Status != splitting.Interrupted || results[0].Iterations > 0 != wantIterations {
			t.Fatalf("error %v, results %+v", err, results)
		}
		verify(t, problems[0], results[0], splitting.Interrupted, 1.01*results[0].Gap)
	}
}

func TestTheEngineChecksTheUsersParameters(t *testing.T) {
	img := steps(seeded(1), grey(12, 13), false)
	for _, c := range []struct {
		model   denoise.Model
		scheme  splitting.Scheme
		refusal string
	}{
		{model: denoise.Model{Parameters: splitting.Parameters{Step: 0.3, Mu: 2.05, Kappa: 0.5}}},
		{model: denoise.Model{Parameters: splitting.Parameters{Mu: 2.1}}},
		{model: denoise.Model{Penalty: denoise.MCP, Parameters: splitting.Parameters{Step: 0.4, Mu: 2.1}}},
		{model: denoise.Model{Penalty: denoise.MCP, Shape: 16}, scheme: splitting.Classical},
		{model: denoise.Model{Penalty: denoise.MCP}, scheme: splitting.Classical, refusal: "α + β > 0"},
		{model: denoise.Model{Penalty: denoise.MCP, Parameters: splitting.Parameters{Step: 0.4, Mu: 2}}, refusal: "2 − 2γβ ≤ μ"},
		{model: denoise.Model{Parameters: splitting.Parameters{Step: 0.4, Mu: 2.2}}, refusal: "μ ≤ 2 + 2γα"},
	} {
		p := denoise.Problem{Image: img, Model: c.model}
		p.Weight = 0.1
		results, err := denoise.Solve(context.Background(), []denoise.Problem{p}, denoise.Options{Scheme: c.scheme})
		var refusal *splitting.InadmissibleError
		if c.refusal == "" && err == nil && p.Admissible(c.scheme) == nil {
			verify(t, p, results[0], splitting.Optimal, 2e-4)
		} else if err == nil || !errors.As(p.Admissible(c.scheme), &refusal) || refusal.Inequality != c.refusal {
			t.Errorf("%+v: error %v, want %q", c.model, err, c.refusal)
		}
	}
}

func TestBadProblemsAreNamed(t *testing.T) {
	img, holed := steps(seeded(1), grey(4, 5), false), steps(seeded(1), images.Shape{Frames: 1, Channels: 2, Depth: 1, Height: 4, Width: 5}, true)
	holed.Float64[33] = math.Inf(-1)
	for message, p := range map[string]denoise.Problem{
		"there is no image":                   {},
		"at least 1":                          {Image: &images.Image{}},
		"needs 20 samples":                    {Image: &images.Image{Shape: img.Shape, Float32: img.Float32[1:]}},
		"channel 1, plane 0, row 2, column 3": {Image: holed, Model: denoise.Model{Auto: true}},
		"the weight is NaN":                   {Image: img, Model: denoise.Model{Weight: math.NaN()}},
		"a spacing is -1":                     {Image: img, Model: denoise.Model{Spacing: [3]float64{1, -1, 1}}},
		`the penalty is "huber"`:              {Image: img, Model: denoise.Model{Penalty: "huber"}},
		"must be above 1":                     {Image: img, Model: denoise.Model{Penalty: denoise.SCAD, Shape: 1}},
		"both given and automatic":            {Image: img, Model: denoise.Model{Weight: 1, Auto: true}},
	} {
		_, err := denoise.Solve(context.Background(), []denoise.Problem{{Image: img}, p}, denoise.Options{})
		if err == nil || !strings.HasPrefix(err.Error(), "problem 1: ") || !strings.Contains(err.Error(), message) {
			t.Errorf("error %v, want %q", err, message)
		}
	}
}

func TestMemoryIsAsPromised(t *testing.T) {
	p := denoise.Problem{Image: steps(seeded(1), grey(1024, 1024), false), Model: denoise.Model{Weight: 0.02}}
	options := withThreads(t, 2)
	options.MaxIterations = 2
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	solve(t, p.Image, p.Model, options)
	runtime.ReadMemStats(&after)
	if used, promised := int64(after.TotalAlloc-before.TotalAlloc), p.Memory(options); used > promised+promised/20 || promised > 44*1024*1024 {
		t.Errorf("%d bytes were allocated and %d promised", used, promised)
	}
	p.Image = &images.Image{Shape: images.Shape{Frames: 1, Channels: 1, Depth: 512, Height: 512, Width: 512}, Type: images.Uint16}
	if bytes := p.Memory(options) + p.Image.SampleBytes(); bytes > 8e9 {
		t.Errorf("a 512³ volume needs %d bytes", bytes)
	}
}

func BenchmarkSolve(b *testing.B) {
	for _, side := range []int{512, 1024, 4096, 8192} {
		b.Run(fmt.Sprint(side), func(b *testing.B) {
			_, noisy := scene(b, "photo", 1, side, 0.1)
			for _, c := range []struct {
				name string
				denoise.Model
			}{
				{"isotropic/0.08", denoise.Model{Weight: 0.08}}, {"isotropic/0.3", denoise.Model{Weight: 0.3}}, {"auto", denoise.Model{Auto: true}},
				{"anisotropic/0.08", denoise.Model{Weight: 0.08, Anisotropic: true}}, {"anisotropic/0.3", denoise.Model{Weight: 0.3, Anisotropic: true}},
			} {
				b.Run(c.name, func(b *testing.B) {
					options := withThreads(b, runtime.GOMAXPROCS(0))
					for b.Loop() {
						b.ReportMetric(float64(solve(b, noisy, c.Model, options).Iterations), "iterations")
					}
					b.ReportMetric(float64(b.Elapsed())/float64(b.N*side*side), "ns/pixel")
				})
			}
		})
	}
}

// BenchmarkPhotograph times 24 megapixels of colour with the choice of weight, and then at the weight chosen.
func BenchmarkPhotograph(b *testing.B) {
	img, err := images.Generate("colour", 1, 4000, 6000, 1)
	if err == nil {
		img, err = images.AddNoise(img, 0.02, 2)
	}
	if err != nil {
		b.Fatal(err)
	}
	// Neighbours share their noise, as in a camera.
	for i := range img.Len() - img.Width - 1 {
		img.Float32[i] = (img.Float32[i] + img.Float32[i+1] + img.Float32[i+img.Width] + img.Float32[i+img.Width+1]) / 4
	}
	options := withThreads(b, runtime.GOMAXPROCS(0))
	given := denoise.Model{Weight: solve(b, img, denoise.Model{Auto: true}, options).Weight}
	for name, model := range map[string]denoise.Model{"auto": {Auto: true}, "given": given} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				solve(b, img, model, options)
			}
		})
	}
}

// Eight threads cut the planes of a volume both ways, and the wider one into strips as well.
func TestVolumesIgnoreThreads(t *testing.T) {
	for _, width := range []int{24, 400} {
		volume := &images.Image{Shape: images.Shape{Frames: 1, Channels: 1, Depth: 26, Height: 61, Width: width}, Type: "float32"}
		for k := range volume.Len() {
			volume.Float32 = append(volume.Float32, float32(math.Sin(float64(k*k%1009))))
		}
		on := func(threads int) denoise.Result {
			options := withThreads(t, threads)
			options.MaxIterations = 30
			return solve(t, volume, denoise.Model{Weight: 0.3}, options)
		}
		if one, many := on(1), on(8); !reflect.DeepEqual(one.Image, many.Image) {
			t.Errorf("width %d: the objectives are %v and %v", width, one.Objective, many.Objective)
		}
	}
}
