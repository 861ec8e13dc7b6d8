package nonlocal

import (
	"context"
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// A box is a range along depth, height and width. The depth of a movie is its time.
type box struct{ from, to [3]int }

func (b box) sides() [3]int {
	return [3]int{b.to[0] - b.from[0], b.to[1] - b.from[1], b.to[2] - b.from[2]}
}

// A tile is denoised by itself. It reads a margin around what it keeps.
type tile struct{ kept, read box }

// tiles cuts an image into pieces of about one size.
func (m *method) tiles(sides [3]int) []tile {
	tiles := []tile{{}}
	for axis, side := range sides {
		var cut []tile
		count := (side-1)/m.tile[axis] + 1
		for _, t := range tiles {
			for k := range count {
				t.kept.from[axis], t.kept.to[axis] = k*side/count, (k+1)*side/count
				t.read.from[axis], t.read.to[axis] = max(t.kept.from[axis]-m.margin[axis], 0), min(t.kept.to[axis]+m.margin[axis], side)
				cut = append(cut, t)
			}
		}
		tiles = cut
	}
	return tiles
}

// tileBytes returns the memory of the largest tile, in float64.
func tileBytes(g plane.Grid) int64 {
	const arraysPerChannel, otherArrays = 8, 6
	m, samples := methodFor(g, true), int64(1)
	for axis, side := range g.Sides {
		samples *= int64(min(side, m.tile[axis]+2*m.margin[axis]))
	}
	return 8 * samples * int64(arraysPerChannel*g.Channels+otherArrays)
}

// A slab is one frame's part of a tile, or all of a tile of a volume. It is the pilot's task.
type slab struct {
	prior.Task
	of    *prior.Task
	first int // its first plane in the tile
	start [3]int
	pilot []float64
}

// index returns where a row of a slab starts in its task's samples.
func (s *slab) index(channel, plane, row int) int {
	return channel*s.of.Pixels() + ((s.start[0]+plane)*s.of.Sides[1]+s.start[1]+row)*s.of.Sides[2] + s.start[2]
}

// slabsOf copies the samples of a box.
func slabsOf(series []*prior.Task, b box) (slabs []*slab) {
	sides, start := b.sides(), b.from
	if len(series) > 1 {
		series, sides[0], start[0] = series[b.from[0]:b.to[0]], 1, 0
	}
	for frame, task := range series {
		s := &slab{of: task, first: frame, start: start}
		s.Grid, s.Model, s.Weight, s.Noise = plane.Grid{Channels: task.Channels, Sides: sides}, task.Model, task.Weight, task.Noise
		s.Noise.Model = task.Noise.Model.Evened()
		s.Least, s.Most, s.AllMissing = task.Least, task.Most, task.AllMissing
		s.pilot, s.Output = make([]float64, s.Len()), func() []float64 { return s.pilot }
		for line := range task.Channels * sides[0] * sides[1] {
			s.Noisy.Append(&task.Noisy, s.index(line/sides[1]/sides[0], line/sides[1]%sides[0], line%sides[1]), sides[2])
		}
		slabs = append(slabs, s)
	}
	return slabs
}

// solvePilots gives the slabs their first estimate. It need not be accurate, so a few iterations serve.
func (p Prior) solvePilots(ctx context.Context, slabs []*slab, settings *prior.Settings) error {
	tasks := make([]*prior.Task, len(slabs))
	for i, s := range slabs {
		tasks[i] = &s.Task
	}
	rough := prior.Settings{MaxIterations: 4, Scheme: settings.Scheme, Precision: settings.Precision, Engine: settings.Engine, Repaid: settings.Repaid}
	if err := p.Pilot.Solve(ctx, tasks, &rough); err != nil || ctx.Err() != nil {
		return err
	}
	for _, s := range slabs {
		s.fillGaps()
	}
	return nil
}

// fillGaps carries the pilot into the missing samples, where it then stands for the data too.
func (s *slab) fillGaps() {
	for i, missing := range s.Noisy.Missing {
		if missing {
			s.pilot[i] = math.NaN()
		}
	}
	for area, start := s.Sides[1]*s.Sides[2], 0; start < len(s.Noisy.Missing); start += area {
		plane.FillGaps(s.pilot[start:][:area], s.Sides[2])
	}
}

// pack returns the slabs' components about the middle of the range, in units of their noise.
func pack[T arith.Float](pool *parallel.Pool, l *levels, slabs []*slab, sides [3]int) *scale[T] {
	s := &scale[T]{box: [3]int{1, 1, 1}}
	s.Sides, s.pool = sides, pool
	s.variances = make([]T, s.Len())
	for range l.Channels {
		s.noisy, s.estimate = append(s.noisy, make([]T, s.Len())), append(s.estimate, make([]T, s.Len()))
	}
	brightness, middle := make([]T, s.Len()), l.middle()
	for channel := range l.Channels {
		s.eachRow(func(from, to int) {
			slab, start := locate(slabs, channel, s.Place(from))
			for j := range to - from {
				estimate := slab.pilot[start+j]/l.Noise.Unit - middle
				noisy := estimate
				if !slab.Noisy.IsMissing(start + j) {
					noisy = slab.Noisy.Stored(start+j)/l.Noise.Unit - middle
				}
				for k, mix := range l.mixes {
					s.noisy[k][from+j] += T(mix[channel] * noisy)
					s.estimate[k][from+j] += T(mix[channel] * estimate)
				}
				brightness[from+j] = T(estimate)
			}
		})
		s.eachRow(func(from, to int) {
			slab, _ := locate(slabs, channel, s.Place(from))
			model, relative := slab.Noise.Model, max(noiseLevel(slab.of)/noiseLevel(l.Task), faintest)
			// Few photons have a long tail, which the pilot keeps in part, so their variance is raised.
			skewness := 0.7 * model.Skewness(slab.Noise.FirstChannel+channel)
			for i := from; i < to; i++ {
				gain := model.Gain(slab.Noise.FirstChannel+channel, (float64(brightness[i])+middle)*(l.Noise.Unit/slab.Noise.Unit))
				s.variances[i] += T(max(relative*relative*gain*(gain+skewness), leastVariance)) / T(l.Channels)
			}
		})
	}
	blur(&s.layout, s.variances, 3) // to about the mean over a patch
	return s
}

func (l *levels) middle() float64 { return (l.Least/2 + l.Most/2) / l.Noise.Unit }

// noiseLevel is the deviation that a task's levels follow, on the scale of its samples.
func noiseLevel(t *prior.Task) float64 { return t.Weight * t.Noise.Model.Deviation * t.Noise.Unit }

// locate returns the slab that has a row of the tile, and where the row starts in it.
func locate(slabs []*slab, channel int, at [3]int) (s *slab, start int) {
	s = slabs[min(at[0], len(slabs)-1)]
	return s, channel*s.Pixels() + ((at[0]-s.first)*s.Sides[1]+at[1])*s.Sides[2]
}

// unpack undoes pack for what a tile keeps, within the range of the samples. Missing ones stay as they are, and so do frames with no noise.
func unpack[T arith.Float](s *scale[T], l *levels, slabs []*slab, t tile) {
	middle, outputs := l.middle(), map[*slab][]float64{}
	for _, slab := range slabs {
		outputs[slab] = slab.of.Output()
	}
	s.eachRow(func(from, _ int) {
		at := s.Place(from)
		for axis := range 2 {
			if place := at[axis] + t.read.from[axis]; place < t.kept.from[axis] || place >= t.kept.to[axis] {
				return
			}
		}
		for channel := range l.Channels {
			slab, start := locate(slabs, channel, at)
			if noiseLevel(slab.of) == 0 {
				return
			}
			out := outputs[slab][slab.index(channel, at[0]-slab.first, at[1]):]
			for j := t.kept.from[2] - t.read.from[2]; j < t.kept.to[2]-t.read.from[2]; j++ {
				sample := middle
				for k, unmix := range l.unmixes {
					sample += unmix[channel] * float64(s.estimate[k][from+j])
				}
				if !slab.Noisy.IsMissing(start + j) {
					out[j] = min(max(sample*l.Noise.Unit, slab.Least), slab.Most)
				}
			}
		}
	})
}
