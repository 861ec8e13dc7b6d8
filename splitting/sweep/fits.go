package sweep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// Fits is a sweep of regressions of one target, or of several under a joint penalty. Its axes are among FitAxes, which are
// named as the command line's flags are, and each point is Spec with those options changed.
type Fits struct {
	Grid Grid
	Spec model.Spec
	// Tested says that the data will have test rows.
	Tested   bool
	Progress BatchProgress
}

// problemAxes change the model.Problem, across which nothing is shared.
var problemAxes = []string{"loss", "huber-delta", "power", "ties", "lower", "upper", "no-standardize", "no-intercept", "no-group-scaling", "cv"}

var fitOptions = append([]option[model.Spec]{
	parsed("lambda", func(s *model.Spec) *model.Level { return &s.Levels.Lambda }, model.ParseLevel),
	parsed("lambda-ratio", func(s *model.Spec) **float64 { return &s.Levels.Ratio }, optional(parse.NonNegative)),
	parsed("l1-ratio", func(s *model.Spec) **float64 { return &s.Penalty.L1Ratio }, optional(parse.Unit)),
	parsed("penalty", func(s *model.Spec) *string { return &s.Penalty.Name }, oneOf(model.PenaltyNames()...)),
	parsed("gamma", func(s *model.Spec) *float64 { return &s.Penalty.Shape }, parse.Positive.Parse),
	parsed("n-lambda", func(s *model.Spec) *int { return &s.Levels.Count }, atLeast(1)),
	parsed("lambda-min-ratio", func(s *model.Spec) *float64 { return &s.Levels.MinRatio }, parse.Fraction.Parse),
	parsed("loss", func(s *model.Spec) *regress.Loss { return &s.Model.Loss }, oneOf(regress.Losses()...)),
	parsed("huber-delta", func(s *model.Spec) *float64 { return &s.Model.HuberDelta }, parse.Positive.Parse),
	parsed("power", func(s *model.Spec) *float64 { return &s.Model.Power }, parse.BetweenOneAndTwo.Parse),
	parsed("ties", func(s *model.Spec) *bool { return &s.Model.Breslow }, parse.Breslow),
	parsed("lower", func(s *model.Spec) **float64 { return &s.Lower }, optional(parse.Range{Admits: func(x float64) bool { return x <= 0 }, Phrase: "at most 0"})),
	parsed("upper", func(s *model.Spec) **float64 { return &s.Upper }, optional(parse.NonNegative)),
	parsed("no-standardize", func(s *model.Spec) *bool { return &s.Model.NoStandardize }, strconv.ParseBool),
	parsed("no-intercept", func(s *model.Spec) *bool { return &s.Model.NoIntercept }, strconv.ParseBool),
	parsed("no-group-scaling", func(s *model.Spec) *bool { return &s.Model.NoGroupScaling }, strconv.ParseBool),
	parsed("cv", func(s *model.Spec) *int { return &s.Folds }, atLeast(2)),
}, controlOptions(func(s *model.Spec) controls {
	return controls{&s.Parameters, &s.Options.Tolerance, &s.Options.MaxIterations, &s.Options.Precision, &s.Options.Scheme, &s.Seed}
})...)

// FitAxes lists the options that a sweep of fits may vary.
func FitAxes() []string { return names(fitOptions) }

// at returns a point's spec, without a shape that its penalty or loss lacks but another point's may have.
func (f *Fits) at(point int) (model.Spec, error) {
	spec := f.Spec
	spec.WholePath = false
	if err := apply(f.Grid, fitOptions, &spec, point); err != nil {
		return spec, err
	}
	if f.Grid.varies("penalty") && !spec.Penalty.HasShape() {
		spec.Penalty.Shape = 0
	}
	if slices.ContainsFunc(f.Grid, func(axis Axis) bool { return (axis.Name == "loss" || axis.Name == "power") && len(axis.Values) > 1 }) {
		spec.Options.Measure = cmp.Or(spec.Options.Measure, regress.SquaredError) // the losses' own defaults cannot be compared
	}
	if f.Grid.varies("loss") && !spec.Model.Loss.HasPower() {
		spec.Model.Power = 0
	}
	if f.Grid.varies("loss") && !spec.Model.Loss.HasDelta() {
		spec.Model.HuberDelta = 0
	}
	return spec, spec.Validate()
}

// Plan describes the sweep, and needs no data. Its Identity is for the caller to fill in.
func (f *Fits) Plan() (Plan, error) {
	plan := Plan{Grid: f.Grid, Outer: slices.Concat(problemAxes, stoppingAxes), About: map[string]string{}}
	for _, axis := range f.Grid {
		switch axis.Name {
		case "lambda", "lambda-ratio", "lower", "upper":
			for _, value := range axis.Values {
				if _, err := parse.Finite.Parse(value); err != nil {
					return plan, fmt.Errorf("--grid %s takes numbers, and not %q", axis.Name, value)
				}
			}
			if strings.HasPrefix(axis.Name, "lambda") {
				plan.Along = axis.Name
			}
		case "loss":
			for _, value := range axis.Values {
				if loss := regress.Loss(strings.ToLower(value)); len(axis.Values) > 1 && (loss.Binary() || loss.Classes()) {
					return plan, fmt.Errorf("the %s loss reads the target as classes, so it needs a sweep of its own", loss)
				} else if len(axis.Values) > 1 && loss.Survival() {
					return plan, fmt.Errorf("the %s loss reads the target as times, so it needs a sweep of its own", loss)
				}
			}
		}
	}
	spec, err := firstAdmissible(f.Grid, f.at)
	if err != nil {
		return plan, err
	}
	if spec.CrossValidates() {
		plan.Columns, plan.Score, plan.About[ScoreTitle] = []string{"mean_error", "standard_error"}, "mean_error", "CV "+spec.Measure().Title()
	}
	if f.Tested {
		plan.Columns = append(plan.Columns, "test_error")
	}
	if f.Tested && spec.Folds == 0 {
		plan.Score, plan.About[ScoreTitle] = "test_error", "test "+spec.Measure().Title()
	}
	if !f.Grid.varies("lambda") {
		plan.Columns = append(plan.Columns, "lambda")
	}
	plan.Columns, plan.Maximise = append(plan.Columns, "nonzeros", "explained", "gap", "kkt", "iterations"), spec.Measure().Rises()
	plan.rankByIterations()
	return plan, nil
}

// A fitJob solves the points of a sweep of fits.
type fitJob struct {
	sweep Fits
	plan  Plan
	data  model.Data

	mutex sync.Mutex // guards the rest
	// posed is the latest problem, which serves all the points that have its key.
	posed    *model.Problem
	posedKey int
}

// Job returns the work, for Folder.Run. It finds now what is wrong with the data at every point.
func (f *Fits) Job(data model.Data) (Job, error) {
	plan, err := f.Plan()
	switch {
	case err != nil:
		return Job{}, err
	case data.Table == nil || data.Table.X == nil || len(data.Table.Y) != 1 && !f.Spec.Model.Joint:
		return Job{}, errors.New("a sweep takes a table with one target")
	case f.Tested != (data.Test != nil):
		return Job{}, errors.New("the data must have test rows if, and only if, the sweep is Tested")
	}
	j := &fitJob{sweep: *f, plan: plan, data: data}
	if spec, _ := firstAdmissible(f.Grid, f.at); !slices.ContainsFunc(problemAxes, f.Grid.varies) {
		if _, err := j.pose(0, &spec); err != nil {
			return Job{}, err
		}
	}
	rows, features := data.Table.X.Dims()
	const passes = 400 // over X, for a path
	return Job{Solve: j.solve, Revision: f.revision(data), Workers: tensorops.ProviderOf(f.Spec.Options.Engine).GPUs(device.Work{Flops: passes * float64(rows) * float64(features)})}, nil
}

func (j *fitJob) pose(point int, spec *model.Spec) (_ *model.Problem, err error) {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	if key := j.sweep.Grid.key(point, append([]string{"seed"}, problemAxes...)); j.posed == nil || j.posedKey != key {
		j.posed, j.posedKey = nil, key // so that there is room for the next
		j.posed, err = model.Pose(j.data, spec)
	}
	return j.posed, err
}

// A fitChain is the admissible points of a chain. They differ in their levels alone.
type fitChain struct {
	spec   model.Spec
	points []fitPoint
}

type fitPoint struct {
	number int
	levels model.Levels
	wanted bool
	lambda float64 // NaN until cross-validation has chosen it
}

func (j *fitJob) solve(ctx context.Context, chains []Chain, record func(Row) error) error {
	admitted, err := j.admit(chains, record)
	if err != nil {
		return err
	}
	key := func(c fitChain) [2]int {
		// A batch shares a working set, which would let one nonconvex path steer another to a different local minimum.
		alone := -1
		if c.spec.Penalty.HasShape() {
			alone = c.points[0].number
		}
		return [2]int{j.sweep.Grid.key(c.points[0].number, j.plan.Outer), alone}
	}
	return inRuns(ctx, admitted, key, func(chains []fitChain) error {
		problem, refusal := j.pose(chains[0].points[0].number, &chains[0].spec)
		batch := &fitBatch{job: j, problem: problem, record: record}
		for _, chain := range chains {
			why := refusal
			if why == nil {
				why = batch.add(chain)
			}
			for _, point := range chain.points {
				if why != nil && point.wanted {
					if err := record(inadmissible(point.number, why)); err != nil {
						return err
					}
				}
			}
		}
		return batch.solve(ctx)
	})
}

// admit finds each point's spec, and records the points that have none.
func (j *fitJob) admit(chains []Chain, record func(Row) error) (admitted []fitChain, err error) {
	for _, chain := range chains {
		var c fitChain
		for _, number := range chain.Points {
			_, wanted := slices.BinarySearch(chain.Wanted, number)
			if spec, why := j.sweep.at(number); why == nil {
				c = fitChain{spec, append(c.points, fitPoint{number: number, levels: spec.Levels, wanted: wanted})}
			} else if wanted {
				if err := record(inadmissible(number, why)); err != nil {
					return nil, err
				}
			}
		}
		if slices.ContainsFunc(c.points, func(p fitPoint) bool { return p.wanted }) {
			admitted = append(admitted, c)
		}
	}
	return admitted, nil
}
