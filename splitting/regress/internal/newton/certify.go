package newton

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/certify"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

// A scope is the columns that a certificate covers.
type scope int

const (
	onSet scope = iota
	onAllColumns
)

// A certifier gives lanes their certificates, once they have their losses and gradients.
type certifier struct {
	frame   *sample.Frame
	columns *allColumns
	set     *WorkingSet
	vectors *Vectors
	hessian *hessian.Hessian
	choice  *Choice
}

// tally gives each lane the penalty's side of its certificate. It waits for the device.
func (c *certifier) tally(lanes []*Lane, over scope) {
	v := c.vectors
	arena := device.Arena{Device: v.device}
	defer arena.Release()
	ops := []device.Tally{{W: v.w, Gradient: v.gradient, Penalty: v.withLevels(c.set.resident.penalty)}}
	if over == onAllColumns && !c.set.complete() {
		ops = append(ops, device.Tally{Gradient: v.full(), Penalty: v.withLevels(c.columns.penalty), Skip: c.set.resident.members})
	}
	count := func(lanes []*Lane, scales device.Matrix) {
		tables, listed := make([]device.Twin, len(ops)), v.list(&arena, lanes)
		for k, op := range ops {
			tables[k] = arena.Scratch(v.active, arith.TallyCols)
			op.Table, op.Lanes, op.Scales = tables[k].Resident, listed, scales
			v.operations().Tally(op)
			fetch(tables[k], lanes)
		}
		v.wait()
		for _, l := range lanes {
			l.tally = arith.Tally{}
			for _, table := range tables {
				l.tally.Join(arith.TallyIn(table.Row(int(l.slot))))
			}
		}
	}
	count(lanes, device.Matrix{})
	// Where only some coefficients are bounded, the others set the scale at which their conjugates count.
	lanes = Where(lanes, func(l *Lane) bool { return l.tally.Unbounded > 1 && l.tally.Conjugates > 0 })
	if len(lanes) > 0 {
		count(lanes, v.column(&arena, lanes, func(l *Lane) float64 { return certify.Feasible(&l.tally) }))
	}
}

// conclude sets the certificates of lanes that have their tallies. A quadratic loss does not need the rows.
func (c *certifier) conclude(lanes []*Lane, over scope, rows *loss.Batch) {
	lanes = bySlot(lanes)
	fits, quadratic := make([]certify.Fit, len(lanes)), c.frame.Sample.Problem.Loss.Quadratic
	for k, l := range lanes {
		t := l.Series.Target
		_, hasDual := t.Loss.(loss.Dual)
		_, piecewise := t.Loss.(loss.Piecewise)
		fits[k] = certify.Fit{
			Tally: l.tally, Loss: l.Loss, NullLoss: t.NullLoss, Tolerance: l.Tolerance, Steepest: t.Steepest, WorkingSteepest: l.Series.steepest,
			Rounding: 1e-14 * (l.Series.steepest + c.curvature(l)*l.tally.Size),
			HasDual:  hasDual && c.frame.Penalty.Groups.HasDual(&l.Penalty), HasRidge: l.Penalty.Ridge != 0, Quadratic: quadratic,
			// The loss's own gap costs a pass over the rows, so on the set an estimate usually stands in.
			Exact: !quadratic && (over == onAllColumns || l.ExactGap || piecewise), Lane: l.slot,
		}
	}
	for k, certificate := range certify.Certify(fits, rows) {
		lanes[k].Certificate = certificate
	}
	// An estimate that only just passes would often fail the check, and cost another pass over X.
	const doubtful = 0.3
	var again []*Lane
	for k, l := range lanes {
		if f := &fits[k]; f.HasDual && !f.Exact && !quadratic && l.Certificate.Passes() && l.Certificate.OverTolerance > doubtful && f.EstimateMatters() {
			l.ExactGap, again = true, append(again, l)
		}
	}
	if again != nil {
		c.conclude(again, over, rows)
	}
}

// curvature returns the scale of a lane's Hessian. Coordinate descent does not form the shared one.
func (c *certifier) curvature(l *Lane) float64 {
	if c.choice.ByCoordinates() {
		return l.Series.Target.Curvature
	}
	return c.hessian.Total()
}
