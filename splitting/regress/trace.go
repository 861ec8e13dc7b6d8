package regress

import (
	"context"
	"fmt"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
)

// A Trace is the paper's plain iteration at work: fixed parameters, a cold start,
// and no acceleration or polishing.
type Trace struct {
	// Movement is ‖xₙ₊₁ − xₙ‖ for each iteration.
	Movement []float64
	// Rate is the paper's bound on the ratio of one movement to the last, or 0 if none applies.
	Rate       float64
	Parameters splitting.Parameters
}

// maxTrace bounds the iterations of a Trace.
const maxTrace = 2000

// Convergence traces the last subproblem of a fit from a path: the quadratic model
// of the loss at the fit, on its columns and those that nearly enter.
func (p *Problem) Convergence(ctx context.Context, path Path, fit *Fit, options Options) (*Trace, error) {
	own, ok := p.inward(fit)
	if p.loss().HasQuantile() {
		return nil, errNoSplitting
	} else if !ok {
		return nil, fmt.Errorf("the fit is not one of this problem's")
	}
	path.Lambdas, path.MaxFeatures = []float64{fit.Lambda}, 0
	r, err := p.newRun(ctx, []Path{path}, options, 1)
	if err != nil {
		return nil, err
	}
	settings, trace := r.settings(), new(newton.Trace)
	settings.MaxIterations, settings.Precision = min(settings.MaxIterations, maxTrace), 64
	err = p.onHost(options.Engine, 0, func(d device.Device, x design.Design) (err error) {
		frame := p.all.Frame(p.concave(&path))
		followed := homotopy.NewPath(frame, path.request())
		on := homotopy.Reduce(newton.Data{Device: d, X: x, Frame: frame}, settings, followed)
		defer on.Release()
		lane := homotopy.Restore(on, followed, &own, r.options.Tolerance)
		trace, err = newton.TraceOf(ctx, on, lane)
		return err
	})
	return (*Trace)(trace), err
}
