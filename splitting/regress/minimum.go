package regress

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/separation"
)

// unpenalised names the columns that a target's fit leaves free: all of them, as at λ = 0, or those with a factor of 0.
type unpenalised struct {
	target int
	all    bool
}

// checkMinimum makes a fit to all the rows diverged if its unpenalised columns separate some of them.
// Its gradient can then be as small as one likes, and so a certificate proves nothing.
func (r *run) checkMinimum(d device.Device, x design.Design, target int, fit *homotopy.Fit, a *answer) (err error) {
	p, free := r.problem, unpenalised{target, fit.Lambda == 0}
	if family := p.shared.Loss; family.Recedes == nil && (!family.Profiled || family.Quadratic) || !free.all && len(p.shared.Groups.Free) == 0 || r.ctx.Err() != nil {
		return nil
	}
	r.mutex.Lock()
	columns, known := r.separations[free]
	r.mutex.Unlock()
	if !known {
		test := separation.Test{Sample: p.all, Target: target, AllColumns: free.all, Tolerance: r.options.Tolerance}
		columns, err = test.Run(r.ctx, d, x, fit)
		if err != nil {
			return err
		}
		r.mutex.Lock()
		r.separations[free] = columns
		r.mutex.Unlock()
	}
	switch {
	case columns != nil:
		fit.Status, a.separating = splitting.Diverged, columns
	case r.ctx.Err() != nil:
		fit.Status = splitting.StatusOf(r.ctx)
	}
	return nil
}
