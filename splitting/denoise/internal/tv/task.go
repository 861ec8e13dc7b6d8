// Package tv solves total-variation problems and their concave relatives, as
// lanes of the batched iteration.
package tv

import (
	"cmp"
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// Settings are shared by the tasks of one Solve.
type Settings struct {
	Tolerance     float64
	MaxIterations int
	Scheme        splitting.Scheme
	Precision     int
	Trace         bool
	Progress      func(done, total int)
	Engine        *tensorops.Engine
}

// A Task is one problem that does not fall apart into smaller ones.
type Task struct {
	Grid
	Noisy   Samples
	Penalty arith.Penalty
	Given   splitting.Parameters
	// Rough, if not zero, asks for that many iterations and no certificate.
	Rough int
	// Output returns where the result goes, and is not called before there is one.
	Output func() []float64
	// Finished, if set, is called once the Outcome is final.
	Finished func() error

	Outcome
	least, most float64 // of the samples that are present, and NaN if any is not finite
	void        bool    // every sample is missing
	promoted    bool    // float32 has been tried
	finished    bool
}

// An Outcome describes a task's output.
type Outcome struct {
	Objective, Certificate float64
	Status                 splitting.Status
	Iterations             int
	Trace                  []float64
	Backend                string
}

// excess returns the least r for which adding (r/2)‖u − centre‖² makes the task convex.
func (t *Task) excess() float64 {
	const rounding = 1e-13
	if r := t.Penalty.Concavity*t.NormSquared() - 1; r > rounding {
		return r
	}
	return 0
}

// moduli returns the properties of the two operators. With a proximal term, the
// objective is divided by 1 + excess, which makes it the paper's case α + β = 0.
func (t *Task) moduli() (a, b splitting.Properties) {
	return splitting.Properties{Modulus: 1 / t.NormSquared()}, splitting.Properties{Modulus: 0 - t.Penalty.Concavity/(1+t.excess())}
}

// FirstParameters returns what the engine is given for the task, or why it refuses them.
func (t *Task) FirstParameters(scheme splitting.Scheme) (splitting.Parameters, error) {
	a, b := t.moduli()
	given := t.Given
	paced := splitting.Parameters{Step: cmp.Or(given.Step, t.pace().step(0)), Mu: given.Mu, Kappa: cmp.Or(given.Kappa, kappa)}
	if _, err := scheme.Choose(a, b, paced); err == nil {
		return paced, nil
	}
	// The user's choices do not go with ours, so the engine fills in the rest.
	chosen, err := scheme.Choose(a, b, given)
	chosen.Mu = given.Mu
	return chosen, err
}

func (t *Task) converged() splitting.Status {
	if t.excess() > 0 && t.Penalty.Level > 0 {
		return splitting.Stationary
	}
	return splitting.Optimal
}

// Conclude finishes a task whose output another solver has written.
func (t *Task) Conclude(outcome Outcome) error {
	t.Outcome = outcome
	return t.finish()
}

func (t *Task) finish() error {
	if t.finished = true; t.Finished != nil {
		return t.Finished()
	}
	return nil
}

// A form is what the lanes of a batch have in common.
type form struct {
	Grid
	kind     device.Kind
	twoKinds bool // the certificate reads the noisy image in float64, and the iterations in float32
	proximal bool
	masked   bool
}

// narrowTolerance is the least that float32 is likely to reach.
const narrowTolerance = 2e-6

func (t *Task) form(s *Settings, wideInput bool) form {
	f := form{Grid: t.Grid, kind: device.Float32, proximal: t.excess() > 0, masked: t.Noisy.Missing != nil}
	if t.promoted || s.Precision == 64 || s.Precision == 0 && s.Tolerance < narrowTolerance {
		f.kind = device.Float64
	}
	f.twoKinds = wideInput && f.kind == device.Float32
	return f
}

// bytes returns the memory of one lane.
func (f form) bytes() int64 {
	stencil, _ := f.stencil()
	copies := 2 + stencil.Axes()
	if f.proximal {
		copies++
	}
	each := copies * f.kind.Size()
	if f.twoKinds {
		each += 8
	}
	if stencil.Axes() == 1 {
		each += 12 // the CPU's certificate works on whole rows
	}
	const tables = 8*longestRun*device.ScheduleCols + 1024
	return int64(f.Len())*int64(each) + tables
}

// Bytes returns the memory that iterating on the task takes.
func (t *Task) Bytes(s *Settings, wideInput bool) int64 { return t.form(s, wideInput).bytes() }

// A scaling maps samples to (sample − shift)·factor, with no rounding error.
type scaling struct{ shift, factor float64 }

// scaling brings the task's samples to a range near 1, and removes an offset
// that would use up the digits of float32.
func (t *Task) scaling() (s scaling) {
	// A difference is exact when its terms are within a factor of two.
	near, far := min(math.Abs(t.least), math.Abs(t.most)), max(math.Abs(t.least), math.Abs(t.most))
	if (t.least > 0 || t.most < 0) && far/2 <= near {
		if s.shift = t.least/2 + t.most/2; !t.Noisy.wide() {
			s.shift = float64(float32(s.shift))
		}
	}
	_, exponent := math.Frexp(t.most/2 - t.least/2)
	s.factor = math.Ldexp(1, min(max(-exponent-1, -1022), 1022))
	return s
}

// scaledPenalty returns the penalty for samples that are multiplied by a factor.
func (t *Task) scaledPenalty(factor float64) arith.Penalty {
	p := t.Penalty
	p.Level *= factor
	// A log-sum that barely bends is MCP to rounding error, and its own resolvent would overflow.
	if p.Family == arith.LogSum && p.Concavity*math.Sqrt(t.NormSquared()) < 0x1p-30*p.Level {
		p.Family = arith.Folded
	}
	return p
}
