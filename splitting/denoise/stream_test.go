package denoise_test

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// A streamTest has an image in a file, and watches the runs that take it to another.
type streamTest struct {
	*testing.T
	denoise.Problem
	dir string

	notes, passes []string
	synced        int          // tiles
	onSync        func() error // if set
}

type watchedSink struct {
	*images.Sink
	test *streamTest
}

func (w watchedSink) Sync() error {
	w.test.synced++
	if w.test.onSync != nil {
		if err := w.test.onSync(); err != nil {
			return err
		}
	}
	return w.Sink.Sync()
}

func newStreamTest(t *testing.T, p denoise.Problem, tileSamples int) *streamTest {
	s := &streamTest{T: t, Problem: p, dir: t.TempDir()}
	denoise.LimitTiles(t, tileSamples)
	if _, err := images.Write(s.path("in.tif"), p.Image); err != nil {
		t.Fatal(err)
	}
	return s
}

func (s *streamTest) path(name string) string { return filepath.Join(s.dir, name) }

func (s *streamTest) has(name string) bool {
	_, err := os.Stat(s.path(name))
	return err == nil
}

func (s *streamTest) said(text string) bool {
	return strings.Contains(strings.Join(s.notes, "\n"), text)
}

// run gives the result its image, if there is an output.
func (s *streamTest) run(ctx context.Context, options denoise.Options) (denoise.Result, error) {
	source, err := images.Open(s.path("in.tif"), images.Options{})
	if err != nil {
		s.Fatal(err)
	}
	defer source.Close()
	s.notes, s.passes, s.synced = nil, nil, 0
	stream := denoise.Stream{
		Source: source, Model: s.Model, Outliers: denoise.OutliersKept, Folder: s.path("partial"),
		Note: func(note string) { s.notes = append(s.notes, note) }, Begin: func(pass string, _ int) { s.passes = append(s.passes, pass) },
		Create: func(_ *denoise.Plan, partial string) (denoise.Sink, error) {
			sink, err := images.Create(partial, s.path("out.tif"), source.Header())
			return watchedSink{sink, s}, err
		},
	}
	r, _, err := stream.Solve(ctx, options)
	if err == nil && s.has("out.tif") {
		r.Image, err = images.Read(s.path("out.tif"), images.Options{})
	}
	return r, err
}

func (s *streamTest) finish(options denoise.Options) denoise.Result {
	s.Helper()
	r, err := s.run(s.Context(), options)
	if err != nil || r.Image == nil || s.has("partial") {
		s.Fatalf("%s with the error %v, and the notes %q", r.Status, err, s.notes)
	}
	return r
}

// lake returns an image of stripes, with one dark flat region that is wider than a margin.
func lake(s images.Shape, from, to int) *images.Image {
	img := &images.Image{Shape: s}
	for i := range s.Len() {
		x, y := i%s.Width, i/s.Width
		level := 0.5 + 0.002*float64((x+y)%2)
		if x < from || x >= to {
			level = 0.75 + 0.002*float64((x+y)%2) + 0.2*float64((x/16)%2)
		}
		img.Float64 = append(img.Float64, level)
	}
	return img
}

func TestAStreamCertifiesTheWholeByEachRoute(t *testing.T) {
	skipIfShort(t)
	volume := images.Shape{Frames: 1, Channels: 1, Depth: 30, Height: 44, Width: 40}
	holed := steps(seeded(2), grey(90, 100), true)
	withHoles(seeded(2), holed)
	for name, c := range map[string]struct {
		problem denoise.Problem
		samples int
		last    string // pass
	}{
		"one pass": {denoise.Problem{Image: steps(seeded(1), grey(150, 170), true), Model: denoise.Model{Weight: 0.04}}, 9000, "denoising"},
		"frames":   {denoise.Problem{Image: steps(seeded(1), images.Shape{Frames: 7, Channels: 2, Depth: 1, Height: 20, Width: 30}, true), Model: denoise.Model{Weight: 0.2}}, 2500, "denoising"},
		"legs":     {denoise.Problem{Image: steps(seeded(1), volume, true), Model: denoise.Model{Weight: 0.15, Spacing: [3]float64{2, 1, 1}}}, 24000, "denoising, pass"},
		"holes":    {denoise.Problem{Image: holed, Model: denoise.Model{Weight: 0.4}}, 2500, "denoising, pass"},
		"signal":   {denoise.Problem{Image: steps(seeded(1), grey(1, 4000), true), Model: denoise.Model{Weight: 1}}, 600, "denoising, pass"},
		"coupled":  {denoise.Problem{Image: steps(seeded(1), images.Shape{Frames: 1, Channels: 2, Depth: 1, Height: 80, Width: 70}, true), Model: denoise.Model{Weight: 0.4, Channels: denoise.Coupled}}, 4000, "denoising, pass"},
		"concave":  {denoise.Problem{Image: steps(seeded(1), grey(90, 100), true), Model: denoise.Model{Weight: 0.1, Penalty: denoise.MCP}}, 3000, "denoising, pass"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStreamTest(t, c.problem, c.samples)
			r := s.finish(denoise.Options{})
			if last := s.passes[len(s.passes)-1]; strings.TrimRight(last, " 0123456789") != c.last || s.synced < 2 {
				t.Errorf("%d tiles in the passes %q, with the notes %q", s.synced, s.passes, s.notes)
			}
			for i, missing := range s.Image.Missing {
				if missing != r.Image.Missing[i] {
					t.Fatalf("sample %d has lost its mask", i)
				}
			}
			gap := 2e-4
			if r.Penalty == denoise.TV {
				gap = min(1.01*r.Gap, 1e-4)
			}
			verify(t, c.problem, r, splitting.Optimal, gap)
		})
	}
}

func TestOnlyTheTilesAtASpoiltSeamAreWidened(t *testing.T) {
	skipIfShort(t)
	mended := 0
	for _, at := range [][2]int{{1280, 1420}, {1300, 1440}, {1260, 1430}, {1240, 1410}} { // where the seams fall depends on the margin
		p := denoise.Problem{Image: lake(grey(8, 2400), at[0], at[1]), Model: denoise.Model{Weight: 0.15}}
		s := newStreamTest(t, p, 3000)
		r := s.finish(denoise.Options{})
		verify(t, p, r, splitting.Optimal, min(1.01*r.Gap, 1e-4))
		if slices.Equal(s.passes, []string{"denoising", "mending seams"}) && s.said("so 2 tiles will be solved again") {
			mended++
		}
	}
	if mended == 0 {
		t.Error("no seam was mended by a wider margin")
	}
}

func TestLegsTakeAMosaicAsSolveDoes(t *testing.T) {
	p := denoise.Problem{Image: steps(seeded(3), grey(131, 157), true), Model: denoise.Model{Weight: 0.3, Mosaic: denoise.Bayer}}
	s := newStreamTest(t, p, 7000)
	got, want := s.finish(denoise.Options{}), solve(t, p.Image, p.Model, denoise.Options{})
	// Each is within a gap of 1e-4 of the minimum, about which the objective is strongly convex.
	apart := rootMeanSquare(got.Image.Float64, want.Image.Float64)
	if got.Status != splitting.Optimal || len(s.passes) < 2 || math.Abs(got.Objective/want.Objective-1) > 1e-4 || apart > 2*math.Sqrt(2e-4*want.Objective/float64(p.Image.Len())) {
		t.Errorf("%s in %d passes with an objective of %g for %g, and %g apart", got.Status, len(s.passes), got.Objective, want.Objective, apart)
	}
}

func TestAStreamIsOptimalOnlyWithItsCertificate(t *testing.T) {
	p := denoise.Problem{Image: steps(seeded(1), grey(90, 100), true), Model: denoise.Model{Weight: 0.5}}
	r := newStreamTest(t, p, 2500).finish(denoise.Options{MaxIterations: 25, Trace: true})
	if r.Iterations != 25 || len(r.Trace) != 25 || !(r.Gap > 1e-4) {
		t.Errorf("a gap of %g after %d iterations, with a trace of %d", r.Gap, r.Iterations, len(r.Trace))
	}
	verify(t, p, r, splitting.MaxIterations, 1.01*r.Gap)
}

func TestAStreamResumesAfterAnyTile(t *testing.T) {
	errFull := errors.New("the disk is full")
	for _, model := range []denoise.Model{{Weight: 0.04}, {Weight: 0.3}, {Auto: true, Penalty: denoise.Patch}} {
		s := newStreamTest(t, denoise.Problem{Image: steps(seeded(1), grey(130, 140), true), Model: model}, 7000)
		want := s.finish(denoise.Options{})
		tiles := s.synced
		os.Remove(s.path("out.tif"))
		var got denoise.Result
		done := 0
		for run := 0; got.Image == nil && run < tiles; run++ {
			ctx, cancel := context.WithCancel(t.Context())
			s.onSync = func() error { // by turns, it is interrupted and it fails
				if s.synced == 2 && run%2 == 1 {
					done--
					return errFull
				} else if s.synced == 2 {
					cancel()
				}
				return nil
			}
			var err error
			got, err = s.run(ctx, denoise.Options{})
			cancel()
			done += s.synced
			if got.Image == nil && (s.has("out.tif") || !s.said("are kept in") || err != errFull && got.Status != splitting.Interrupted) || run > 0 && !s.said("it goes on from") {
				t.Fatalf("%+v, run %d: %s with the error %v and the notes %q", model, run, got.Status, err, s.notes)
			}
		}
		if got.Image == nil || done != tiles || !slices.Equal(got.Image.Float64, want.Image.Float64) || got.Status != splitting.Optimal || got.Weight != want.Weight || s.has("partial") {
			t.Errorf("%+v: %s after %d tiles for %d, or with other samples", model, got.Status, done, tiles)
		}
	}
}

func TestAStreamResumesOnlyTheSameWork(t *testing.T) {
	p := denoise.Problem{Image: steps(seeded(1), grey(130, 140), true), Model: denoise.Model{Weight: 0.03}}
	s := newStreamTest(t, p, 7000)
	touch := func() error { return os.Chtimes(s.path("in.tif"), time.Now(), time.Now().Add(time.Hour)) }
	stopEarly := func() {
		s.onSync = func() error { return map[bool]error{true: errors.New("stop")}[s.synced == 3] }
		if _, err := s.run(t.Context(), denoise.Options{}); err == nil || !s.has("partial") {
			t.Fatalf("it was not stopped: %v", err)
		}
		s.onSync = nil
	}
	for _, change := range []func(){func() { s.Weight = 0.04 }, func() { _ = touch() }} {
		stopEarly()
		change()
		if verify(t, s.Problem, s.finish(denoise.Options{}), splitting.Optimal, 1e-4); !s.said("starts afresh") {
			t.Errorf("the notes are %q", s.notes)
		}
		os.Remove(s.path("out.tif"))
	}

	stopEarly()
	denoise.LimitTiles(t, 3000) // as with less memory
	if verify(t, s.Problem, s.finish(denoise.Options{}), splitting.Optimal, 1e-4); !s.said("from the 2 of") {
		t.Errorf("the notes are %q", s.notes)
	}
	os.Remove(s.path("out.tif"))

	s.onSync = touch
	if _, err := s.run(t.Context(), denoise.Options{}); err == nil || !strings.Contains(err.Error(), "changed while") || s.has("out.tif") || s.has("partial") {
		t.Errorf("an input that changes gave %v", err)
	}
}

func TestAStreamKeepsOutOfAFolderThatIsNotItsOwn(t *testing.T) {
	s := newStreamTest(t, denoise.Problem{Image: steps(seeded(1), grey(130, 140), true), Model: denoise.Model{Weight: 0.03}}, 7000)
	var second error
	s.onSync = func() error {
		_, second = (&streamTest{T: t, Problem: s.Problem, dir: s.dir}).run(t.Context(), denoise.Options{})
		return nil
	}
	if s.finish(denoise.Options{}); second == nil || !strings.Contains(second.Error(), "another run") {
		t.Errorf("a second run at the same time gave %v", second)
	}
	if err := errors.Join(os.Mkdir(s.path("partial"), 0o777), os.WriteFile(s.path("partial/mine"), nil, 0o666)); err != nil {
		t.Fatal(err)
	}
	if _, err := s.run(t.Context(), denoise.Options{}); err == nil || !strings.Contains(err.Error(), "is in the way") || !s.has("partial/mine") {
		t.Errorf("a folder of the user's gave %v", err)
	}
}
