package nonlocal

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

const (
	// defaultTolerance bounds the residuals of the groups' equations. It decides when float32 will not do.
	defaultTolerance = 0.03
	coarserScales    = 2
	flopsPerSample   = 1e5
	// Beyond this range of the samples, in units of their noise, rounding error would hide it.
	mostContrast = 1e13
)

// loadPerSample is what the passes ask of a GPU.
var loadPerSample = device.Load{Launches: 30, Waits: 15, Span: 1.5e4, Bytes: 2e4, Flops: [2]float64{device.Float32: 1.3e6}, Moved: 70}

// Solve takes an image, or the frames of a movie, a tile at a time. Tiles that ctx leaves no time for keep their noise.
func (p Prior) Solve(ctx context.Context, tasks []*prior.Task, settings *prior.Settings) error {
	done := 0.0
	for _, task := range tasks {
		if task.Finished() || ctx.Err() != nil {
			continue
		}
		s := solver{Prior: p, series: task.Series, settings: settings, tolerance: cmp.Or(settings.Tolerance, defaultTolerance)}
		if s.series == nil {
			s.series = []*prior.Task{task}
		}
		s.progress = func(share float64) {
			if settings.Progress != nil {
				settings.Progress(done + share*float64(len(s.series)))
			}
		}
		if err := s.solve(ctx); err != nil {
			return err
		}
		done += float64(len(s.series))
	}
	return nil
}

// A solver works through one series.
type solver struct {
	Prior
	series    []*prior.Task
	settings  *prior.Settings
	tolerance float64
	progress  func(share float64)

	levels  *levels // of the noisiest frame
	method  *method
	outcome plane.Outcome
}

func (s *solver) solve(ctx context.Context) error {
	least, most := math.Inf(1), math.Inf(-1)
	for _, task := range s.series {
		task.Noisy.CopyTo(task.Output())
		least, most = min(least, task.Least), max(most, task.Most)
	}
	byNoise := func(a, b *prior.Task) int { return cmp.Compare(noiseLevel(a), noiseLevel(b)) }
	noisiest := slices.MaxFunc(s.series, byNoise)
	s.outcome = plane.Outcome{Objective: math.NaN(), Status: splitting.Optimal, ClosedForm: true}
	switch contrast := (most/2 - least/2) / noiseLevel(noisiest); {
	case noiseLevel(noisiest) == 0 || contrast == 0: // there is nothing to remove
	case contrast > mostContrast:
		s.outcome.Status, s.outcome.Certificate, s.outcome.NoiseUnresolved = splitting.MaxIterations, math.Inf(1), true
	default:
		const similar = 1.5
		quietest := slices.MinFunc(s.series, byNoise)
		s.method = methodFor(s.grid(), noiseLevel(noisiest) <= similar*noiseLevel(quietest))
		s.levels = newLevels(noisiest, s.method.strength)
		if err := s.solveTiles(ctx, contrast); err != nil {
			return err
		}
	}
	for _, task := range s.series {
		if task.Noise.Model.PhotonSize > 0 {
			keepMeans(task)
		}
		task.Outcome = s.outcome
		if err := task.Finish(); err != nil {
			return err
		}
	}
	return nil
}

// grid has the frames of a movie as its planes.
func (s *solver) grid() plane.Grid {
	g := s.series[0].Grid
	g.Sides[0] *= len(s.series)
	return g
}

func (s *solver) solveTiles(ctx context.Context, contrast float64) error {
	const mostContrastInFloat32 = 500
	grid := s.grid()
	tiles := s.method.tiles(grid.Sides)
	for k, t := range tiles {
		slabs := slabsOf(s.series, t.read)
		if err := s.solvePilots(ctx, slabs, s.settings); err != nil {
			return err
		}
		residual := math.NaN()
		report := func(share float64) { s.progress((float64(k) + share) / float64(len(tiles))) }
		samples := grid.Len() / len(tiles)
		work := device.Work{Flops: flopsPerSample * float64(samples), Load: loadPerSample.Over(samples), Bytes: tileBytes(grid), Needs: device.Has[device.PatchGroups]}
		err := s.settings.Run(work, func(d device.Device) (err error) {
			s.outcome.Backend = d.Name()
			if s.settings.Precision != 64 && contrast < mostContrastInFloat32 {
				residual, err = solveTile[float32](ctx, d, s, slabs, t, report)
			}
			if err == nil && !(residual <= s.tolerance) {
				residual, err = solveTile[float64](ctx, d, s, slabs, t, report)
			}
			return err
		})
		if err != nil {
			return err
		}
		if ctx.Err() != nil {
			s.outcome.Status, s.outcome.Certificate = splitting.StatusOf(ctx), math.Inf(1)
			return nil
		}
		s.outcome.Certificate = max(s.outcome.Certificate, residual)
		if !(residual <= s.tolerance) {
			s.outcome.Status = splitting.MaxIterations
		}
	}
	return nil
}

// solveTile writes a tile's result unless that is not finite, and returns the worst residual of its groups.
func solveTile[T arith.Float](ctx context.Context, d device.Device, s *solver, slabs []*slab, t tile, report func(share float64)) (float64, error) {
	if ctx.Err() != nil {
		return math.Inf(1), nil
	}
	whole, done := pack[T](d.Pool(), s.levels, slabs, t.read.sides()), 0.0
	f := filter[T]{levels: s.levels, method: s.method, device: d, advance: func(work float64) {
		done += work
		report(min(done/float64(whole.Len()*len(s.method.passes)), 1))
	}}
	if err := f.denoise(ctx, whole, coarserScales); err != nil {
		return 0, err
	}
	if !(f.residual < math.Inf(1)) {
		return math.Inf(1), nil
	}
	unpack(whole, s.levels, slabs, t)
	return f.residual, nil
}

// keepMeans scales each channel of the result to the input's number of photons.
func keepMeans(t *prior.Task) {
	out := t.Output()
	for first := 0; first < t.Len(); first += t.Pixels() {
		before, after := 0.0, 0.0
		for i := first; i < first+t.Pixels(); i++ {
			if !t.Noisy.IsMissing(i) {
				before, after = before+t.Noisy.Stored(i)-t.Least, after+out[i]-t.Least
			}
		}
		for i := first; after > 0 && i < first+t.Pixels(); i++ {
			if !t.Noisy.IsMissing(i) {
				out[i] = t.Least + (out[i]-t.Least)*(before/after)
			}
		}
	}
}
