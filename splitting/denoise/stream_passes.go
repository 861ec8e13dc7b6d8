package denoise

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tile"
)

// A pass solves the tiles of a grid. Most images need one.
//
// Where a few seams spoil the certificate, the next solves those tiles again with a wider margin. But a flat region of the result
// may be wider than any margin that fits. The iteration then runs on the whole image, with its state on disk, and each pass is one leg.
type pass struct {
	Number int
	Grid   tile.Grid
	Margin [4]int
	// Tiles says in which pass each was last to be solved, and how often its margin has been widened.
	Tiles []tileEntry

	Leg *prior.Leg // or nil
	// Legs that stall are halved so many times, and at last turn to float64.
	Caution int
	Float64 bool
	// History has the certificate after each earlier leg. Best is the last that was clearly better than the best before.
	History []checkpoint
	Best    checkpoint
}

type tileEntry struct{ Pass, Widenings int }

type checkpoint struct {
	Iteration   int
	Certificate float64
}

const (
	// filledShare is the part of the memory that tiles are cut for. The rest is for garbage, and lets a run resume with a little less.
	filledShare = 0.85
	// dearestMargins is the work for each sample beyond which legs, with their narrower margins, cost less than one pass.
	dearestMargins = 1.75
	mostWidenings  = 2

	tilePrefix = "tile-"
)

func (p *pass) shareName(n int) string {
	return fmt.Sprintf("%s%d-share-%d", tilePrefix, n, p.Tiles[n].Pass)
}

func stateName(pass, n int) string { return fmt.Sprintf("%s%d-state-%d", tilePrefix, n, pass) }

// cut returns a pass whose margin is the given one, or as much of it as leaves the work for each sample within a bound.
func (s *streaming) cut(margin [4]int, legs bool, dearest float64) (pass, error) {
	const narrow, narrowest = 8, 4 // the second only if nothing else fits
	whole := wholeBox(s.problem.Image.Shape)
	for {
		cutter := s.room.cutter(margin, s.Source.Grain(), legs, filledShare)
		grid, found := cutter.Cut(whole)
		widest := slices.Max(margin[:])
		switch {
		case found && (widest <= narrow || cutter.Pixels(grid) <= dearest*float64(whole.Pixels())):
			number := s.record.Pass.Number + 1
			return pass{Number: number, Grid: cutter.Filled(grid), Margin: margin, Tiles: slices.Repeat([]tileEntry{{Pass: number}}, grid.Len())}, nil
		case widest <= narrowest:
			return pass{}, s.room.shortage(margin, legs)
		}
		for axis, width := range margin {
			margin[axis] = max(width*3/4, min(width, narrowest))
			if widest > narrow {
				margin[axis] = max(margin[axis], min(width, narrow))
			}
		}
	}
}

func (s *streaming) firstPass() (pass, error) {
	plan := s.record.plan
	_, stitches := plan.stitching()
	dearest := 8.0 // seams that show are worse than a long wait
	if stitches {
		dearest = dearestMargins
	}
	p, err := s.cut(plan.Margin(), false, dearest)
	if err != nil {
		return p, err
	}
	if stitches && p.Margin != plan.Margin() {
		return s.firstLeg()
	}
	s.describe(&p, "")
	return p, nil
}

func (s *streaming) describe(p *pass, more string) {
	core, _ := new(tile.Cutter).Largest(p.Grid)
	shape := boxShape(tile.Box{To: core}, 1)
	s.notef("it is solved in %s of up to %v%s", plural.Count(p.Grid.Len(), "tile"), shape, more)
}

func (s *streaming) firstLeg() (pass, error) {
	const dearest = 1.4
	p, err := s.cut(s.record.plan.Margin(), true, dearest)
	if err != nil {
		return p, err
	}
	p.Leg, p.Best = new(prior.Leg), checkpoint{Certificate: math.Inf(1)}
	s.advance(&p, tile.Terms{})
	s.describe(&p, fmt.Sprintf("; its flat regions reach beyond the margins that fit, so that takes several passes, and %d bytes of disk for each sample", 4*s.record.plan.stateArrays()))
	return p, nil
}

// advance gives a pass the leg that follows its own.
func (s *streaming) advance(p *pass, sums tile.Terms) {
	plan, settings := s.record.plan, s.options.settings()
	stitching, _ := plan.stitching()
	margin := slices.Max(p.Margin[:]) >> p.Caution
	if plan.has.Choices.Mosaic {
		margin /= 2
	}
	leg := stitching.NextLeg(plan.task(wholeBox(plan.has.Shape).To), *p.Leg, sums, margin, stitching.Tolerance(settings))
	leg.Iterations = min(leg.Iterations, settings.MaxIterations-leg.Done)
	p.Leg = &leg
}

// canResume reports whether the recorded pass can go on in the present memory. Without legs, its tiles are cut further if need be.
func (s *streaming) canResume() bool {
	p := &s.record.Pass
	cutter := s.cutterOf(p, p.Margin, 1)
	if p.Leg != nil && !cutter.Fits(cutter.Largest(p.Grid)) {
		s.notef("the tiles in %s no longer fit in memory, so the work starts afresh", s.Folder)
		return false
	}
	s.notef("it goes on from the %d of %s that are finished in %s", p.Grid.Len()-len(s.pending()), plural.Count(p.Grid.Len(), "tile"), s.Folder)
	return true
}

func (s *streaming) cutterOf(p *pass, margin [4]int, share float64) *tile.Cutter {
	room := s.room
	if p.Float64 {
		room.settings = new(*room.settings)
		room.settings.Precision = 64
	}
	return room.cutter(margin, s.Source.Grain(), p.Leg != nil, share)
}

func (s *streaming) pending() (tiles []int) {
	for n := range s.record.Pass.Tiles {
		if !s.journal.Has(s.record.Pass.shareName(n)) {
			tiles = append(tiles, n)
		}
	}
	return tiles
}

// planFor returns the plan of a tile in a pass.
func (s *streaming) planFor(p *pass, n int) *Plan {
	plan := new(*s.record.plan)
	plan.has.Reach = p.Margin
	for range p.Tiles[n].Widenings {
		plan = plan.Widened()
	}
	return plan
}

// partsOf returns the cores in which a tile is solved: its own if that fits, as it does unless it was widened or the memory has shrunk.
func (s *streaming) partsOf(p *pass, n int) (parts tile.Grid, pixels float64, fits bool) {
	parts, margin := tile.Grid{Box: p.Grid.Core(n), Counts: [4]int{1, 1, 1, 1}}, s.planFor(p, n).Margin()
	cutter := s.cutterOf(p, margin, 1)
	if p.Leg != nil || p.Tiles[n].Widenings == 0 && cutter.Fits(cutter.Largest(p.Grid)) {
		return parts, cutter.Pixels(parts), true
	}
	parts, fits = s.cutterOf(p, margin, filledShare).Cut(parts.Box)
	return parts, cutter.Pixels(parts), fits
}

// A review is the sum of a pass.
type review struct {
	sum         Share
	terms       []tile.Terms // of each tile, with its seams
	scores      []float64
	certificate float64
}

// A finishedTile is the record of one.
type finishedTile struct {
	Share  shared
	Scores []float64
}

// review joins each tile to its neighbours on disk, so that only two need be in memory.
func (s *streaming) review() (*review, error) {
	p, r := &s.record.Pass, new(review)
	load := func(n int) (finished finishedTile, err error) {
		data, err := s.journal.Get(p.shareName(n))
		if err == nil {
			err = decode(data, &finished)
		}
		if err != nil {
			s.journal.Remove(recordName, nil)
			return finished, fmt.Errorf("%s is damaged, so the next run starts afresh: %w", s.journal.Path(p.shareName(n)), err)
		}
		return finished, nil
	}
	for n := range p.Tiles {
		finished, err := load(n)
		if err != nil {
			return nil, err
		}
		own := &finished.Share
		for _, other := range slices.Concat(p.Grid.Beside(n, -1), p.Grid.Beside(n, 1)) {
			if len(own.Pieces) == 0 {
				break
			}
			neighbour, err := load(other)
			if err != nil {
				return nil, err
			}
			tile.Join(own.Pieces, neighbour.Share.Pieces)
		}
		own.Pieces = tile.Settle(own.Pieces, &own.Terms)
		r.terms, r.scores = append(r.terms, own.Terms), addScores(r.scores, finished.Scores)
		r.sum.Add(&Share{*own})
	}
	r.certificate = r.sum.certificate()
	return r, nil
}

func addScores(sums, scores []float64) []float64 {
	for k, score := range scores {
		if k == len(sums) {
			sums = append(sums, 0)
		}
		sums[k] += score
	}
	return sums
}

// nextPass returns nil if the result is certified, or cannot be.
func (s *streaming) nextPass(r *review) (*pass, error) {
	stitching, stitches := s.record.plan.stitching()
	if !stitches || !r.sum.has.Outcome.Status.Converged() {
		return nil, nil
	}
	tolerance, next := stitching.Tolerance(s.options.settings()), s.record.Pass
	next.Number, next.Tiles = next.Number+1, slices.Clone(next.Tiles)
	switch {
	case !(r.certificate > tolerance):
		return nil, nil
	case next.Leg != nil:
		return s.nextLeg(&next, r), nil
	case r.sum.has.Outcome.IsGap && s.widen(&next, r, tolerance):
		return &next, nil
	}
	next, err := s.firstLeg()
	return &next, err
}

// widen picks the tiles with the most gap to spare, and those across their seams. It reports whether they are less work than all the tiles were.
func (s *streaming) widen(next *pass, r *review, tolerance float64) bool {
	spare := func(n int) float64 { return r.terms[n].Excess(false) - tolerance*r.terms[n].Objective()/2 }
	order := make([]int, len(next.Tiles))
	for n := range order {
		order[n] = n
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(spare(b), spare(a)) })
	excess, budget, count := (r.certificate-0.9*tolerance)*r.sum.has.Terms.Objective(), s.cutterOf(next, next.Margin, 1).Pixels(next.Grid), 0
	for k := 0; k < len(order) && excess > 0; k++ {
		excess -= spare(order[k])
		// A seam's slack counts in the tile before it.
		for _, n := range append(next.Grid.Beside(order[k], 1), order[k]) {
			if entry := &next.Tiles[n]; entry.Pass != next.Number {
				entry.Pass, entry.Widenings, count = next.Number, entry.Widenings+1, count+1
				_, pixels, fits := s.partsOf(next, n)
				budget -= pixels
				if !fits || budget < 0 || entry.Widenings > mostWidenings {
					return false
				}
			}
		}
	}
	s.notef("the gap over the whole is %.1e, so %s will be solved again with a wider margin", r.certificate, plural.Count(count, "tile"))
	return true
}

// nextLeg returns nil once the iterations are used up, or nothing can end a stall.
func (s *streaming) nextLeg(next *pass, r *review) *pass {
	now := checkpoint{next.Leg.Done + next.Leg.Iterations, r.certificate}
	if now.Iteration >= s.options.settings().MaxIterations {
		return nil
	}
	next.History = append(next.History, now)
	if now.Certificate < 0.7*next.Best.Certificate {
		next.Best = now
	}
	const mostCaution = 3
	switch {
	case now.Iteration > 4*next.Best.Iteration+2000:
		return nil
	case now.Iteration > 3*next.Best.Iteration/2+40 && next.Caution < mostCaution:
		next.Best.Iteration, next.Caution = now.Iteration, next.Caution+1
		next.Float64 = next.Caution == mostCaution
		cutter := s.cutterOf(next, next.Margin, 1)
		next.Float64 = next.Float64 && cutter.Fits(cutter.Largest(next.Grid))
	}
	for n := range next.Tiles {
		next.Tiles[n].Pass = next.Number
	}
	s.advance(next, r.sum.has.Terms)
	return next
}

// traced gives each iteration of some legs the certificate at the end of its own.
func (p *pass) traced(last float64, wanted bool) (trace []float64) {
	for _, at := range append(p.History, checkpoint{p.Leg.Done + p.Leg.Iterations, last}) {
		for wanted && len(trace) < at.Iteration {
			trace = append(trace, at.Certificate)
		}
	}
	return trace
}
