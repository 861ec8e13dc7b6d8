package patch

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
	// defaultTolerance is a share of the noise. A tighter one moves a picture by under a hundredth of a decibel.
	defaultTolerance = 0.03
	// Several lanes for each thread even out the tiles that take longer. deviceBatch is enough bytes to fill a GPU.
	lanesPerThread, deviceBatch = 4, 1 << 30
	flopsPerSample              = 1e5
	// Beyond this range of the samples, in units of their noise, rounding error would hide it, and nothing can be certified.
	mostContrast = 1e13
)

// loadPerSample is what a typical solve asks of a GPU.
var loadPerSample = device.Load{Launches: 50, Waits: 5, Span: 2e4, Bytes: 2e4, Flops: [2]float64{device.Float32: 3e5}, Moved: 16}

// Solve takes the tasks one at a time, and a task's tiles in batches. Tiles that ctx leaves no time for keep their noise.
func (Prior) Solve(ctx context.Context, tasks []*prior.Task, settings *prior.Settings) error {
	for k := 0; k < len(tasks) && ctx.Err() == nil; k++ {
		s := solver{tiling: newTiling(tasks[k]), settings: *settings, out: tasks[k].Output()}
		s.settings.Tolerance = cmp.Or(settings.Tolerance, defaultTolerance)
		s.settings.Progress = func(share float64) {
			if settings.Progress != nil {
				settings.Progress(float64(k) + share)
			}
		}
		if err := s.solve(ctx); err != nil {
			return err
		}
	}
	return nil
}

// A solver works through one task. It outlives a device, so that another can go on where one failed.
type solver struct {
	*tiling
	settings prior.Settings
	out      []float64
	next     int // the tiles before it are finished
}

func (s *solver) solve(ctx context.Context) error {
	s.Noisy.CopyTo(s.out)
	s.Outcome = plane.Outcome{Objective: math.NaN(), Status: splitting.Optimal}
	leastNoise, highestLevel := math.Inf(1), 0.0
	for _, c := range s.components {
		leastNoise, highestLevel = min(leastNoise, c.deviation), max(highestLevel, slices.Max(c.levels[:]))
	}
	contrast := (s.Most/2 - s.Least/2) / s.Noise.Unit / leastNoise
	switch {
	case !(contrast*s.Weight > 0): // the samples are constant or every level is zero, so they are the minimum
		s.next = s.tiles()
	case contrast > mostContrast:
		s.next = s.tiles()
		s.Outcome.Status, s.Outcome.Certificate, s.Outcome.NoiseUnresolved = splitting.MaxIterations, math.Inf(1), true
	}
	solveTiles, tolerance := solveTilesIn[float32], s.settings.Tolerance
	// The resolvent's rounding error grows with its level, which a gain may raise some tens of times.
	if s.settings.Precision == 64 || max(contrast, 32*highestLevel)*4e-6 > tolerance || tolerance < 1e-5 {
		solveTiles = solveTilesIn[float64]
	}
	work := device.Work{Flops: flopsPerSample * float64(s.Len()), Load: loadPerSample.Over(s.Len()), Bytes: tileBytes(s.Grid), Needs: device.Has[device.PatchTransforms]}
	err := s.settings.Run(work, func(d device.Device) error {
		s.Outcome.Backend = d.Name()
		return solveTiles(ctx, d, s)
	})
	if err != nil {
		return err
	}
	if s.next < s.tiles() {
		s.Outcome.Status, s.Outcome.Certificate = splitting.StatusOf(ctx), math.Inf(1)
	}
	return s.Finish()
}

func solveTilesIn[T arith.Float](ctx context.Context, d device.Device, s *solver) error {
	if s.next == s.tiles() {
		return nil
	}
	arena, room := device.Arena{Device: d}, (lanesPerThread*d.Pool().Size()-1)/s.Channels+1
	defer arena.Release()
	if !d.OnHost() {
		room = int(deviceBatch / tileBytes(s.Grid))
	}
	room = max(1, min(room, s.tiles(), int(d.Capacity()/2/tileBytes(s.Grid))))
	b := newBatch[T](&arena, s.tiling, room, &s.settings)
	for s.next < s.tiles() && ctx.Err() == nil {
		count := min(room, s.tiles()-s.next)
		if err := b.solve(ctx, s.next, count, s.out); err != nil {
			return err
		}
		s.next += count
		s.settings.Progress(float64(s.next) / float64(s.tiles()))
	}
	return nil
}
