package newton

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/certify"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

// A Series is what the lanes of one path share.
type Series struct {
	Target *sample.Target
	// Parameters are the user's, and zero where they are to be tuned.
	Parameters splitting.Parameters
	Concave    bool

	null     int32   // its row among the null models' gradients
	steepest float64 // the null model's largest gradient, in the working scale
	// calibration is the violation that goes with a unit of the iteration's residual.
	calibration, epochCalibration float64
}

// NewSeries prepares for the lanes of a target.
func NewSeries(f *sample.Frame, target int, parameters splitting.Parameters, concave bool) *Series {
	t := f.Sample.Targets[target]
	return &Series{Target: t, Parameters: parameters, Concave: concave, steepest: f.Penalty.Groups.LargestNorm(t.Gradient, f.Scaling.Inverse), calibration: 1, epochCalibration: 0.5}
}

// A Lane is one fit while it is being solved.
type Lane struct {
	Series            *Series
	Lambda, Tolerance float64
	Penalty           arith.Penalty

	// Start says where its coefficients begin, until it is loaded. They are then on the device.
	Start     Start
	Intercept float64
	// These are as of the last evaluation.
	Loss        float64
	Certificate certify.Certificate

	// Allowance is a violation that is good enough while the set is still growing.
	Allowance float64
	// ExactGap asks for the loss's own gap on the set too, once the estimate has proved too low.
	ExactGap   bool
	Iterations int
	Status     splitting.Status // set when it can go no further

	slot        int32       // its row of Vectors
	tally       arith.Tally // of the last evaluation
	rowsCurrent bool        // Rows has its slopes
	approximate bool        // its slopes are not exact enough for a certificate
	undone      bool        // its last step was taken back
	progress    progress
	tactics     tactics
	unfactored  int          // its iterations that had no exact resolvent
	spent       [methods]int // its iterations, by method
}

// A Start is a point on the line from an Earlier lane through the Last, so many times their distance Beyond that. Both are loaded.
type Start struct {
	Last, Earlier *Lane
	Beyond        float64
}

// progress tells whether rounds still gain anything.
type progress struct {
	stalls               int
	violation, objective float64 // the best so far
	// strictness divides the goal of the iteration, after rounds that gained little.
	strictness  float64
	outOfBudget bool // the last iteration stopped short of its goal
	// rate is the share of its violation that the last round left.
	rate float64
	// secant is the version of the Hessian that gave the last proposal, plus 1. It is 0 if no proposal is kept.
	secant int
}

// tactics are the changes of method that a lane has needed.
type tactics struct {
	// fixedCentre keeps the proximal term at the round's start, after a proposal that went uphill.
	fixedCentre bool
	// linearised replaces a concave penalty by its tangent: the local linear approximation of Zou and Li (2008).
	linearised bool
	unpivoted  bool // the active-set method has failed on it
	float64    bool // float32 has given what it can
}

// needsFloat64 reports whether rounding to float32 may be what holds the lane back.
func (l *Lane) needsFloat64() bool {
	return l.tactics.float64 || l.progress.stalls > 1 || !(l.Series.steepest > 1e-9 && l.Series.steepest < 1e12)
}

// Restart forgets the lane's progress, for a new working set.
func (l *Lane) Restart() {
	l.Allowance, l.progress = 0, progress{strictness: 1, outOfBudget: l.progress.outOfBudget}
}

// judge makes the goal stricter after a round that reached it, and yet did not halve the violation.
func (p *progress) judge(c *certify.Certificate, before float64) {
	if c.Violation > before/2 && !p.outOfBudget {
		p.strictness = min(4*p.strictness, 1e8)
	}
}

// note counts the rounds since the violation or the objective last fell.
func (p *progress) note(c *certify.Certificate) {
	p.stalls++
	if p.violation == 0 || c.Violation < 0.9*p.violation {
		p.stalls, p.violation = 0, c.Violation
	}
	if p.objective == 0 || c.Objective < p.objective*(1-1e-12) {
		p.stalls, p.objective = 0, c.Objective
	}
}

// lastSlot returns the slot that has the lane's vectors, or those from which it starts.
func (l *Lane) lastSlot() int32 {
	if l.Start.Last != nil {
		return l.Start.Last.slot
	}
	return l.slot
}

// slotsOf returns the slots of some lanes, in their order.
func slotsOf(lanes []*Lane) []int32 {
	slots := make([]int32, len(lanes))
	for k, l := range lanes {
		slots[k] = l.slot
	}
	return slots
}

// bySlot returns lanes in the order of their slots.
func bySlot(lanes []*Lane) []*Lane {
	return slices.SortedFunc(slices.Values(lanes), func(a, b *Lane) int { return int(a.slot - b.slot) })
}

// ForEach calls body for every lane, on several threads if they have enough entries each to repay that.
func ForEach(pool *parallel.Pool, lanes []*Lane, entries int, body func(k int, l *Lane, worker int)) {
	pool.RunIf(entries*len(lanes) > 4000, len(lanes), parallel.Func(func(k, worker int) { body(k, lanes[k], worker) }))
}

// Where returns the lanes that pass a test.
func Where(lanes []*Lane, test func(*Lane) bool) []*Lane {
	return slices.DeleteFunc(slices.Clone(lanes), func(l *Lane) bool { return !test(l) })
}
