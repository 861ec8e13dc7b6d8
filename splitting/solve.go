package splitting

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gorgonia.org/tensor"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// The memory that each lane takes besides its entries, roughly.
const (
	laneBytes         = 256
	andersonLaneBytes = 900
)

// Options control Solve. The zero value is a good choice.
type Options struct {
	Scheme Scheme
	// Parameters is empty, or has one entry for all lanes, or one for each.
	// Unless Step or Mu is given, the step is retuned a bounded number of times.
	Parameters []Parameters
	// Tolerance bounds the relative primal and dual residuals. The default is
	// 1e-8 in float64 and 1e-4 in float32.
	Tolerance float64
	// MaxIterations is 100000 by default.
	MaxIterations int
	// CheckEvery is the number of iterations between checks, 10 by default.
	CheckEvery int
	// Anderson, from 2 to 10, is the number of checks that Anderson acceleration
	// remembers. Each costs two more copies of the batch. Zero turns it off.
	Anderson int
	// Progress is called after each check.
	Progress func(Progress)
	// Engine is the hardware. Nil lets the library choose.
	Engine *tensorops.Engine
}

// Progress is the state of a batch at a check.
type Progress struct {
	Iteration int    // starts again for each part of a batch that does not fit on its GPU
	Running   int    // lanes that have not finished
	Lanes     []Lane // valid only during the call
}

// A Lane reports on one problem of a batch.
type Lane struct {
	Status     Status // empty while it runs
	Iterations int
	// Primal is ‖z − y‖, and Dual is ‖u + v‖ for the u ∈ Ay and v ∈ Bz that the
	// iteration implies. Each is relative to the size of its terms.
	Primal, Dual float64
	// Movement is the length of the last step, ‖xₙ₊₁ − xₙ‖.
	Movement   float64
	Parameters Parameters // those in force at the end
}

// A Result is a solved batch.
type Result struct {
	// Solution has the shape of x and holds each lane's shadow z, which has the
	// structure that B imposes, such as exact zeros.
	Solution *tensor.Dense
	Lanes    []Lane
	Backend  string // such as "cpu/avx512"
}

// Solve finds a zero of a + b in every lane. The tensor x is in float64 or
// float32. A vector is one lane, and otherwise the first axis counts the lanes.
//
// The iteration starts from x, for which zeros will do, and leaves its last
// iterate there. Passing x again, with the Parameters of the result, resumes it.
//
// A lane that does not converge, or is cut short by ctx, says so in its Status
// and is not an error.
func Solve(ctx context.Context, a, b Operator, x *tensor.Dense, options Options) (*Result, error) {
	if a == nil || b == nil {
		return nil, errors.New("splitting: an operator is nil")
	}
	start, err := device.View(x)
	if err == nil {
		err = options.complete(start)
	}
	if err != nil {
		return nil, fmt.Errorf("splitting: %w", err)
	}
	if start.Host == nil {
		return nil, errors.New("splitting: x is not in host memory")
	}

	bytes := int64(start.Rows) * int64(start.Cols) * int64(start.Kind.Size())
	copies, records := int64(2), memory.Product(start.Rows, laneBytes)
	if options.Anderson > 0 {
		copies, records = copies+int64(2*options.Anderson+1), memory.Product(start.Rows, laneBytes+andersonLaneBytes)
	}
	if err := memory.Check("the iteration", copies*bytes+records); err != nil {
		return nil, err
	}
	// An operator may work out its properties on first use, which should not hold a device.
	a.Properties(0)
	b.Properties(0)
	var shadow device.Matrix
	if start.Kind == device.Float32 {
		shadow = device.Of(hugepage.Make[float32](start.Rows*start.Cols), start.Rows)
	} else {
		shadow = device.Of(hugepage.Make[float64](start.Rows*start.Cols), start.Rows)
	}
	batch := hostBatch{a: a, b: b, x: start, z: shadow, options: options}
	if err := tensorops.ProviderOf(options.Engine).Run(batch.work(copies+2), func(d device.Device) error { return batch.run(ctx, d) }); err != nil {
		return nil, err
	}
	result := batch.result
	result.Solution = device.Tensor(nil, shadow)
	return &result, result.Solution.Reshape(x.Shape()...)
}

// A generalStepper knows nothing but the two operators.
type generalStepper struct {
	step  interface{ Advance(*hook.State) error }
	judge *judge
}

func (g generalStepper) Advance(s *hook.State) error { return g.step.Advance(s) }
func (g generalStepper) Review(s *hook.State)        { g.judge.review(s) }

func solveOn(ctx context.Context, d device.Device, a, b Operator, x, z device.Matrix, options *Options) (*Result, error) {
	arena := device.Arena{Device: d}
	defer arena.Release()
	first, err := hook.Bind(a, &arena, x)
	if err != nil {
		return nil, fmt.Errorf("operator A: %w", err)
	}
	second, err := hook.Bind(b, &arena, x)
	if err != nil {
		return nil, fmt.Errorf("operator B: %w", err)
	}
	batch := hook.Batch{Device: d, X: x, Y: arena.New(x.Kind, x.Rows, x.Cols), Z: z}
	l, err := newLoop(&arena, batch, func(lane int) (Properties, Properties) { return a.Properties(lane), b.Properties(lane) }, options)
	if err != nil {
		return nil, err
	}
	stepper := generalStepper{judge: newJudge(l)}
	if _, ours := b.(hook.Binder); ours {
		stepper.step = hook.NewFused(&arena, first, second, x)
	} else {
		stepper.step = &plainStep{first, second, arena.New(x.Kind, x.Rows, x.Cols)}
	}
	if err := l.run(ctx, stepper); err != nil {
		return nil, err
	}
	return &Result{Lanes: l.report, Backend: d.Name()}, nil
}

// complete checks the options against a batch, and fills in the defaults.
func (o *Options) complete(batch device.Matrix) error {
	switch {
	case batch.Rows > math.MaxInt32:
		return fmt.Errorf("there are %d lanes, and at most %d are allowed", batch.Rows, math.MaxInt32)
	case len(o.Parameters) > 1 && len(o.Parameters) != batch.Rows:
		return fmt.Errorf("there are %d sets of parameters for %d lanes", len(o.Parameters), batch.Rows)
	case !(o.Tolerance >= 0 && o.Tolerance < 1):
		return fmt.Errorf("the tolerance is %g, and must be between 0 and 1", o.Tolerance)
	case o.MaxIterations < 0 || o.CheckEvery < 0:
		return fmt.Errorf("MaxIterations is %d and CheckEvery is %d, and neither can be negative", o.MaxIterations, o.CheckEvery)
	case o.Anderson != 0 && (o.Anderson < 2 || o.Anderson > device.MaxTerms):
		return fmt.Errorf("the memory of Anderson acceleration is %d, and must be 0 or from 2 to %d", o.Anderson, device.MaxTerms)
	}
	if batch.Kind == device.Float32 {
		o.Tolerance = cmp.Or(o.Tolerance, 1e-4)
	}
	o.Tolerance, o.MaxIterations, o.CheckEvery = cmp.Or(o.Tolerance, 1e-8), cmp.Or(o.MaxIterations, 100000), cmp.Or(o.CheckEvery, 10)
	return nil
}
