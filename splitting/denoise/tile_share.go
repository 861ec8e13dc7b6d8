package denoise

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tile"
)

// A Share is what some tiles add to the certificate. The zero value is that of no tile.
//
// Under a penalty on the gradient it holds about five numbers for each sample on a seam, until the tile across that seam is added.
// So a sum over neighbours stays small, and that of the whole image is a few numbers. Its binary form carries it to other processes.
type Share struct{ has shared }

// shared is the content of a Share.
type shared struct {
	Pixels   int
	Replaced int  // outliers
	Seams    bool // some frame was cut
	Unfilled bool // some tile had no sample to fill from
	// Outcome is the worst of the tiles' own, and has no objective.
	Outcome plane.Outcome
	// Terms are those of the pieces whose seams are all joined, and Pieces are the rest.
	Terms  tile.Terms
	Pieces []*tile.Piece
}

// Add adds the share of other tiles, which it uses up. The order changes only the rounding error.
func (s *Share) Add(other *Share) {
	s.has.Pixels, s.has.Replaced, s.has.Unfilled = s.has.Pixels+other.has.Pixels, s.has.Replaced+other.has.Replaced, s.has.Unfilled || other.has.Unfilled
	s.has.Seams = s.has.Seams || other.has.Seams
	s.worsen(&other.has.Outcome)
	s.has.Terms.Add(other.has.Terms)
	tile.Join(s.has.Pieces, other.has.Pieces)
	tile.Join(other.has.Pieces, s.has.Pieces)
	s.has.Pieces = tile.Settle(append(s.has.Pieces, other.has.Pieces...), &s.has.Terms)
	*other = Share{}
}

// include adds a finished task of a tile.
func (s *Share) include(task *prior.Task) {
	s.worsen(&task.Outcome)
	if task.Piece != nil {
		s.has.Pieces = append(s.has.Pieces, task.Piece)
	}
}

func (s *Share) worsen(by *plane.Outcome) {
	o := &s.has.Outcome
	if o.Status == "" || o.Status.Converged() && by.Status != "" && by.Status != splitting.Optimal {
		o.Status = by.Status
	}
	o.Certificate, o.Iterations, o.Backend = max(o.Certificate, by.Certificate), max(o.Iterations, by.Iterations), cmp.Or(o.Backend, by.Backend)
	o.IsGap, o.ClosedForm, o.NoiseUnresolved = o.IsGap || by.IsGap, o.ClosedForm || by.ClosedForm, o.NoiseUnresolved || by.NoiseUnresolved
	o.Trace = worstTrace(o.Trace, by.Trace)
}

// certificate returns that of the stitched result, once every seam is joined.
func (s *Share) certificate() float64 {
	excess := s.has.Terms.Excess(!s.has.Outcome.IsGap)
	if excess == 0 {
		return 0
	}
	return excess / s.has.Terms.Objective()
}

// Result returns the choices of the plan, and the certificate from the sum of every tile's share. It has no Image.
//
// Under a penalty on the gradient the certificate is that of the whole stitched result. If the seams spoil it, the status is
// MaxIterations, and the tiles may be solved again under Widened. Under the other priors it is the worst of the tiles' own.
// For blur and holes in several tiles that proves nothing of the whole, so the status is at best Stationary.
func (p *Plan) Result(sum *Share, options Options) (Result, error) {
	if pixels := wholeBox(p.has.Shape).Pixels(); sum.has.Pixels != pixels || len(sum.has.Pieces) > 0 {
		return Result{}, fmt.Errorf("the tiles do not cover the image once: they have %d of its %d pixels", sum.has.Pixels, pixels)
	}
	r, o := p.has.Choices, &sum.has.Outcome
	r.Status, r.Residual, r.Iterations, r.Trace, r.Backend, r.ClosedForm = o.Status, o.Certificate, o.Iterations, o.Trace, o.Backend, o.ClosedForm
	r.Remarks = slices.Concat(p.remarkOnImpulses(sum.has.Replaced), r.Remarks)
	if stitching, is := p.stitching(); is {
		r.certifyStitched(sum, stitching.Tolerance(options.settings()))
	}
	if p.has.Blur != nil && sum.has.Seams {
		r.remarkOnBlurredTiles(p.has.Blur.Periodic)
	}
	if sum.has.Unfilled {
		r.Remarks = append(r.Remarks, warningf("a hole is wider than a tile, so that tile got the middle of the range"))
	}
	r.remarkOnRounding(o.NoiseUnresolved)
	return r, nil
}

func (r *Result) certifyStitched(sum *Share, tolerance float64) {
	r.Objective = sum.has.Terms.Objective()
	certificate := sum.certificate()
	r.Residual = certificate
	if sum.has.Outcome.IsGap {
		r.Gap, r.Residual = certificate, math.NaN()
	}
	switch {
	case certificate <= tolerance && sum.has.Outcome.IsGap:
		r.Status = splitting.Optimal
	case !(certificate <= tolerance) && r.Status.Converged():
		r.Status = splitting.MaxIterations
		r.Remarks = append(r.Remarks, warningf("its tiles do not yet agree at their seams to the tolerance, which takes longest where the result has wide flat regions"))
	}
}

func (r *Result) remarkOnBlurredTiles(periodic bool) {
	if r.Status == splitting.Optimal {
		r.Status = splitting.Stationary
	}
	r.Remarks = append(r.Remarks, notef("the residual is that of each tile's own problem, and does not certify the whole"))
	if periodic {
		r.Remarks = append(r.Remarks, notef("a tile cannot wrap around, so the boundary is taken for unknown"))
	}
}

func (p *Plan) remarkOnImpulses(replaced int) []Remark {
	if p.has.Impulses == nil {
		return nil
	}
	r := notef("replaced %s", plural.Count(replaced, "outlier"))
	if p.has.ImpulsesUnasked {
		r.before += ", since hot pixels or impulses seem to be most of its noise; "
		r = r.naming("outliers", string(OutliersKept), " keeps them")
	}
	return []Remark{r}
}
