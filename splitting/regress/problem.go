package regress

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/crossval"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/penalty"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/pilot"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/resample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// A Problem is data and a model, checked and standardised. Several goroutines may use one.
type Problem struct {
	shared *sample.Problem
	rows   resample.Rows // with the weights as given, or ones
	// exposures are set if the targets have been divided by them, and the weights multiplied.
	exposures []float64
	given     []float64 // the weights before that, if any
	all       *sample.Sample
	entries   []entry // by target
	columns   occupied
	width     int   // of the caller's X
	form      Model // without what is by column
	// nullDeviance is crossval.NullDeviance, which is worked out once.
	nullDeviance func() float64
}

// An entry is where a path starts: the model in which only the unpenalised columns are fitted.
type entry struct {
	loss     float64
	gradient []float64
}

// onHost runs a job on the CPU, with so many threads or with zero all.
func (p *Problem) onHost(engine *tensorops.Engine, threads int, job func(device.Device, design.Design) error) error {
	return tensorops.ProviderOf(engine).Run(hostWork(threads), withDesign(p.shared.X, job))
}

func hostWork(threads int) device.Work {
	return device.Work{HostOnly: "it reads the data where they are", Quiet: true, Threads: threads}
}

// withDesign returns a job that first puts X on its device.
func withDesign(x design.Storage, job func(device.Device, design.Design) error) func(device.Device) error {
	return func(d device.Device) error {
		arena := device.Arena{Device: d}
		defer arena.Release()
		return job(d, x.On(&arena))
	}
}

// New checks the data against the model, and makes a first pass over them.
func New(data Data, model Model) (*Problem, error) {
	return NewOn(context.Background(), nil, data, model)
}

// NewOn is New within the threads of an engine. If ctx ends first, a default Huber threshold and λmax are only rough.
func NewOn(ctx context.Context, engine *tensorops.Engine, data Data, model Model) (*Problem, error) {
	if err := model.Validate(); err != nil {
		return nil, err
	}
	if err := data.validate(model); err != nil {
		return nil, err
	}
	rows, width := data.X.Dims()
	given := data.Weights
	data, exposures := data.asRates(model)
	p := &Problem{rows: resample.Rows{Weights: data.Weights}, exposures: exposures, given: given, width: width, form: model}
	p.nullDeviance = sync.OnceValue(func() float64 { return crossval.NullDeviance(p.rows) })
	p.form.Factors, p.form.Lower, p.form.Upper, p.form.Groups = nil, nil, nil, nil
	data, model, p.columns = withoutEmpty(data, model)
	if len(p.rows.Weights) == 0 {
		p.rows.Weights = vec.Filled(rows, 1)
	}
	var err error
	p.shared, err = share(engine, data, model)
	if err != nil {
		return nil, err
	}
	p.rows.Problem = p.shared
	targets := make([]int, len(p.shared.Y))
	for target := range targets {
		targets[target] = target
	}
	// This mostly reads X once or twice, and so gains nothing from a GPU.
	err = p.onHost(engine, 0, func(d device.Device, x design.Design) (err error) {
		estimate := pilot.Threshold
		if model.Loss.HasDispersion() {
			estimate = pilot.Dispersion
		}
		for target := 0; target < len(targets) && p.shared.Parameters[target] == 0 && (model.Loss.HasDelta() || model.Loss.HasDispersion()); target++ {
			p.shared.Parameters[target], err = estimate(ctx, d, x, p.rows, target)
			if err != nil {
				return err
			}
		}
		p.all, err = sample.New(p.shared, d, x, p.rows.Weights, targets)
		if err != nil {
			return err
		}
		return p.fitUnpenalised(ctx, d, x)
	})
	if err != nil {
		return nil, err
	}
	return p, nil
}

// responses returns a problem that has only its loss and what that is measured against.
func responses(data Data, model Model) *sample.Problem {
	p := &sample.Problem{Y: data.Y, Loss: model.Loss.family(), Predictors: 1, Intercept: !model.NoIntercept}
	parameter := cmp.Or(model.HuberDelta, model.Dispersion, model.WithDefaults().Power, model.WithDefaults().Quantile)
	switch {
	case p.Loss.Classes:
		p.Predictors = max(2, 1+int(slices.Max(p.Y[0])))
		p.Impossible = slices.Repeat([]bool{true}, p.Predictors)
		for i, class := range p.Y[0] {
			if len(data.Weights) == 0 || data.Weights[i] > 0 {
				p.Impossible[int(class)] = false
			}
		}
	case model.Joint && len(p.Y) > 1:
		p.Loss, p.Y, p.Others, p.Predictors = p.Loss.Joint, p.Y[:1], p.Y[1:], len(p.Y)
	case p.Loss.Survival:
		p.Others, p.Intercept = make([][]float64, 3), true // no shift of η matters, so the columns may be centred
		p.Others[loss.Event], p.Others[loss.Start] = data.Event, append([]float64(nil), data.Start...)
		for _, stratum := range data.Strata {
			p.Others[loss.Stratum] = append(p.Others[loss.Stratum], float64(stratum))
		}
		if model.Breslow {
			parameter = loss.Breslow
		}
	}
	p.Parameters = vec.Filled(len(p.Y), parameter)
	return p
}

// share returns what every sample has in common, but for thresholds that are left to choose.
func share(engine *tensorops.Engine, data Data, model Model) (_ *sample.Problem, err error) {
	rows, cols := data.X.Dims()
	p := responses(data, model)
	if max(rows, cols) > math.MaxInt32/p.Predictors {
		return nil, fmt.Errorf("%d predictors on %d × %d are beyond the limit of %d rows or coefficients in all", p.Predictors, rows, cols, math.MaxInt32)
	}
	need, transposed := memory.Product(8, cols+rows, 16*p.Predictors+2*len(data.Y)), int64(0)
	if sparse, ok := data.X.(*matrix.Sparse); ok && !sparse.ColumnMajor {
		transposed = 12 * int64(len(sparse.Values))
	}
	if err := memory.Check("the regression", need+transposed); err != nil {
		return nil, err
	}
	p.Standardize, p.Memory = !model.NoStandardize, max(0, sample.Budget(data.X, p.Predictors)-transposed)
	if len(data.Offset) > 0 {
		p.Offset = data.Offset
	}
	columns := penalty.Columns{Factors: model.Factors, Lower: model.Lower, Upper: model.Upper, Labels: model.Groups, NoGroupScaling: model.NoGroupScaling}
	p.Groups, err = penalty.NewGroups(columns, cols)
	if err == nil && p.Predictors > 1 {
		p.Groups, err = p.Groups.Stacked(p.Predictors, model.Joint)
	}
	if err != nil {
		return nil, err
	}
	err = tensorops.ProviderOf(engine).Run(hostWork(0), func(d device.Device) (err error) {
		p.X, err = design.New(data.X, d.Pool(), p.Memory)
		return err
	})
	if err != nil {
		return nil, err
	}
	p.Size = p.X.Size()
	return p, nil
}

func (p *Problem) fitUnpenalised(ctx context.Context, d device.Device, x design.Design) (err error) {
	for index, t := range p.all.Targets {
		start := entry{t.NullLoss, t.Gradient}
		if free := len(p.shared.Groups.Free) > 0 && t.Steepest > 0; free && p.loss().HasQuantile() {
			if start, err = p.quantileEntry(ctx, d, x, index); err != nil {
				return err
			}
		} else if free {
			fit, gradient, err := homotopy.FitOne(ctx, d, x, p.all, index, loss.Largest, 1e-9)
			if err != nil {
				return err
			}
			start = entry{t.NullLoss * (1 - fit.Explained), gradient}
		}
		p.entries = append(p.entries, start)
	}
	return nil
}

// Spread returns a column's standard deviation, or its magnitude if it is constant.
// A coefficient times that does not depend on the column's units.
func (p *Problem) Spread(column int) float64 {
	if place, found := p.columns.place(column, p.shared.Size.Cols); found {
		return p.all.Spread(place)
	}
	return 0
}

// Mean returns a column's, under the weights. That of an indicator is the share of its level.
func (p *Problem) Mean(column int) float64 {
	if place, found := p.columns.place(column, p.shared.Size.Cols); found {
		return p.all.Mean[place]
	}
	return 0
}

// HuberDelta returns the threshold of the Huber loss for a target, or 0 for another loss.
func (p *Problem) HuberDelta(target int) float64 {
	if p.shared.Loss.Threshold == nil {
		return 0
	}
	return p.shared.Parameters[target]
}

// Dispersion returns that of the negative binomial loss for a target, or 0 for another loss.
func (p *Problem) Dispersion(target int) float64 {
	if p.shared.Loss.Dispersion == nil {
		return 0
	}
	return p.shared.Parameters[target]
}

// Targets returns the number that paths choose among, which under a joint penalty is 1.
func (p *Problem) Targets() int { return len(p.shared.Y) }

// EventTimes returns, by stratum, the times of a Cox fit's Baseline: those of the events, or about 2000 of them. It is nil for another loss.
func (p *Problem) EventTimes() [][]float64 {
	if hazard, is := p.all.Targets[0].Loss.(loss.Hazard); is {
		return hazard.Times()
	}
	return nil
}

// concave reports whether the penalty is not convex at some level of a path.
func (p *Problem) concave(path *Path) bool {
	return p.shared.Groups.Concave(path.Penalty.spec(), path.Lambdas)
}

func (p *Problem) loss() Loss { return Loss(p.shared.Loss.Name) }
