package denoise

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"sync"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/scratch"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tile"
)

// A part is a tile of the grid, or some of one, on its way through the pipeline.
type part struct {
	number int // of its tile
	plan   *Plan
	Tile
	state [][]float32

	result *images.Image
	share  *Share
}

// A tally gathers the parts of a tile.
type tally struct {
	left   int
	share  Share
	scores []float64
}

// runPass solves the tiles that the present pass has not finished.
func (s *streaming) runPass(ctx context.Context) error {
	p, tallies := &s.record.Pass, map[int]*tally{}
	var parts []part
	for _, n := range s.pending() {
		grid, _, fits := s.partsOf(p, n)
		plan := s.planFor(p, n)
		if !fits {
			return s.room.shortage(plan.Margin(), false)
		}
		tallies[n] = &tally{left: grid.Len()}
		for k := range grid.Len() {
			parts = append(parts, part{number: n, plan: plan, Tile: Tile{Core: exportBox(grid.Core(k)), Box: exportBox(plan.around(grid.Core(k)))}})
		}
	}
	meter := s.newMeter(parts)
	pipeline := tile.Pipeline[*part]{
		Solvers: s.room.solvers,
		Read: func(k int) (t *part, err error) {
			t = new(parts[k])
			t.Image, err = s.Source.Read(t.Box)
			return t, err
		},
		Solve: func(ctx context.Context, t *part) error { return s.solvePart(ctx, t, meter) },
		Write: func(t *part) error { return s.writePart(t, tallies[t.number]) },
	}
	return pipeline.Run(ctx, len(parts))
}

func (s *streaming) solvePart(ctx context.Context, t *part, meter *meter) (err error) {
	debug.FreeOSMemory() // or this tile would be allocated beside the last one's garbage, and the holes of many would add up
	p, settings := &s.record.Pass, t.plan.settings(&s.options)
	core, box := importBox(t.Core), importBox(t.Box)
	tasks, reported := float64(box.Sides()[0]*len(t.plan.has.Tasks)), 0.0
	settings.Progress = func(done float64) {
		meter.add((done - reported) / tasks * float64(core.Pixels()))
		reported = done
	}
	if p.Float64 {
		settings.Precision = 64
	}
	if p.Leg != nil {
		settings.Trace = false
		t.state, err = s.readState(box)
		if err != nil {
			return err
		}
	}
	t.result, t.share, err = t.plan.solve(ctx, t.Tile, settings, p.Leg, t.state)
	t.Image = nil
	for k, array := range t.state {
		t.state[k] = tile.Append(array[:0], array, box, core)
	}
	settings.Progress(tasks)
	return err
}

// readState gathers what the last leg left in a box.
func (s *streaming) readState(box tile.Box) (state [][]float32, err error) {
	p := &s.record.Pass
	for range s.record.plan.stateArrays() {
		state = append(state, make([]float32, box.Pixels()*s.problem.Image.Channels))
	}
	for _, n := range p.Grid.Meeting(box) {
		if err == nil && p.Leg.Done > 0 {
			err = s.journal.GetBox(stateName(p.Number-1, n), p.Grid.Core(n), state, box)
		}
	}
	return state, err
}

// writePart stores a result, and once its tile is whole and safe on disk, the record that says so.
func (s *streaming) writePart(t *part, sum *tally) error {
	defer func() { *t = part{} }()
	p, core := &s.record.Pass, importBox(t.Core)
	slabs := tile.Slabs(core, max(slabSamples/t.result.Channels, 1))
	for k := 0; k < slabs.Len() && s.sink != nil; k++ {
		if err := s.sink.Write(exportBox(slabs.Core(k)), cut(t.result, core, slabs.Core(k))); err != nil {
			return err
		}
	}
	if s.Score != nil {
		scores, err := s.Score(t.Core, t.result)
		if err != nil {
			return err
		}
		sum.scores = addScores(sum.scores, scores)
	}
	t.result = nil
	debug.FreeOSMemory() // before the wait for the disk, during which the next result comes
	sum.share.Add(t.share)
	sum.left--
	if sum.left > 0 {
		return nil
	}
	data, err := encode(finishedTile{sum.share.has, sum.scores})
	*sum = tally{}
	if s.sink != nil {
		err = cmp.Or(err, s.sink.Sync())
	}
	if err == nil && p.Leg != nil {
		var arrays [][]byte
		for _, array := range t.state {
			arrays = append(arrays, scratch.Bytes(array))
		}
		err = s.journal.Put(stateName(p.Number, t.number), arrays...)
	}
	if err == nil {
		err = s.journal.Put(p.shareName(t.number), data)
	}
	if err == nil && p.Leg != nil {
		s.dropStates(t.number)
	}
	return err
}

// dropStates removes the last leg's states around a finished tile, if no other tile still needs them.
func (s *streaming) dropStates(finished int) {
	p := &s.record.Pass
	// One sample more allows for a mosaic, whose tiles may start early.
	near := func(n int) []int { return p.Grid.Meeting(p.Grid.Core(n).Grown(p.Margin).Grown([4]int{0, 0, 1, 1})) }
	for _, n := range near(finished) {
		if !slices.ContainsFunc(near(n), func(other int) bool { return !s.journal.Has(p.shareName(other)) }) {
			os.Remove(s.journal.Path(stateName(p.Number-1, n)))
		}
	}
}

// A meter turns the pixels that are solved into the progress of a pass, or of all the legs that are expected.
type meter struct {
	mutex       sync.Mutex
	report      func(done, total int)
	done, pixel float64
}

const meterUnits = 1 << 20

func (s *streaming) newMeter(parts []part) *meter {
	p, total, left := &s.record.Pass, 0.0, 0.0
	for n, entry := range p.Tiles {
		if entry.Pass == p.Number {
			total += float64(p.Grid.Core(n).Pixels())
		}
	}
	for _, t := range parts {
		left += float64(importBox(t.Core).Pixels())
	}
	name, end, span := "denoising", 1.0, 1.0
	if leg := p.Leg; leg != nil {
		expected := float64(max(leg.Expected, leg.Done+leg.Iterations))
		name, end, span = fmt.Sprint("denoising, pass ", len(p.History)+1), float64(leg.Done+leg.Iterations)/expected, float64(leg.Iterations)/expected
	} else if slices.ContainsFunc(p.Tiles, func(e tileEntry) bool { return e.Widenings > 0 }) {
		name = "mending seams"
	}
	m := &meter{report: s.options.Progress, pixel: meterUnits * span / total}
	m.done = meterUnits*end - left*m.pixel
	if s.Begin != nil {
		s.Begin(name, int(m.done))
	}
	return m
}

func (m *meter) add(pixels float64) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.done += pixels * m.pixel
	if m.report != nil {
		m.report(min(int(m.done+0.5), meterUnits), meterUnits)
	}
}
