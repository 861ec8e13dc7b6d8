package sweep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/options"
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
	// Spell, if set, takes the place of the plain names of options in the rows.
	Spell Spelling
}

var (
	fitAxes = axesOf(options.Fits.Table, "lambda lambda-ratio l1-ratio penalty gamma n-lambda lambda-min-ratio loss huber-delta power dispersion quantile ties lower upper no-standardize no-intercept no-group-scaling cv")
	// problemAxes change the model.Problem.
	problemAxes = within(fitAxes, options.Problem)
)

// FitAxes lists the options that a sweep of fits may vary.
func FitAxes() []string { return fitAxes.Names() }

// at returns a point's spec.
func (f *Fits) at(point int) (model.Spec, error) {
	own, err := options.Fits.Edit(options.Fit{Spec: f.Spec}, func(table options.Table) error { return f.Grid.apply(table, fitAxes, point) })
	spec := own.Spec
	if err != nil {
		return spec, err
	}
	if rule := spec.Levels.Lambda.Rule; rule.IsCriterion() {
		return spec, message.Errorf("{lambda %s} is for a single fit: a sweep compares its points on folds or test rows", rule)
	}
	spec.WholePath = false
	if slices.ContainsFunc(f.Grid, changesLoss) {
		spec.Options.Measure = cmp.Or(spec.Options.Measure, regress.SquaredError) // the losses' own defaults cannot be compared
	}
	return spec, spec.Validate()
}

// changesLoss reports whether the points of an axis have different deviances.
func changesLoss(axis Axis) bool {
	return slices.Contains([]string{"loss", "power", "dispersion", "quantile"}, axis.Name) && len(axis.Values) > 1
}

// checkAxis refuses values that only a single fit can take.
func checkAxis(o *options.Option, axis Axis) error {
	for _, value := range axis.Values {
		_, notNumber := parse.Finite.Parse(value)
		loss, amongLosses := regress.Loss(strings.ToLower(value)), axis.Name == "loss" && len(axis.Values) > 1
		switch {
		case notNumber != nil && (o.Axis == options.Level || o.Value.MayBeFile()):
			return message.Errorf("{grid %s} takes numbers, and not %q", axis.Name, value)
		case amongLosses && (loss.Binary() || loss.Classes()):
			return fmt.Errorf("the %s loss reads the target as classes, so it needs a sweep of its own", loss)
		case amongLosses && loss.Survival():
			return fmt.Errorf("the %s loss reads the target as times, so it needs a sweep of its own", loss)
		}
	}
	return nil
}

// Plan describes the sweep, and needs no data. Its Identity is for the caller to fill in.
func (f *Fits) Plan() (Plan, error) {
	plan := Plan{Grid: f.Grid, Outer: slices.Concat(problemAxes, within(fitAxes, options.Call)), About: map[string]string{}}
	for _, axis := range f.Grid {
		o := fitAxes.Find(axis.Name)
		if o == nil {
			continue // every point is refused below
		}
		if err := checkAxis(o, axis); err != nil {
			return plan, err
		}
		if o.Axis == options.Level {
			plan.Along = axis.Name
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
	plan.rankByIterations(fitAxes)
	return plan, nil
}

// A fitJob solves the points of a sweep of fits.
type fitJob struct {
	sweep Fits
	plan  Plan
	data  model.Data

	mutex sync.Mutex // guards the rest
	// latest serves all the points that have its key.
	latest    *model.Problem
	latestKey int
}

// Job returns the work, for Folder.Run. If all the points share one problem, it checks the data at once.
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
		if _, err := j.problemAt(0, &spec); err != nil {
			return Job{}, err
		}
	}
	rows, features := data.Table.X.Dims()
	const passes = 400 // over X, for a path
	return Job{Solve: j.solve, Revision: f.revision(data), Workers: tensorops.ProviderOf(f.Spec.Options.Engine).GPUs(device.Work{Flops: passes * float64(rows) * float64(features)})}, nil
}

// problemAt returns the problem of a point, and makes it unless the point before had the same.
func (j *fitJob) problemAt(point int, spec *model.Spec) (_ *model.Problem, err error) {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	if key := j.sweep.Grid.key(point, append([]string{"seed"}, problemAxes...)); j.latest == nil || j.latestKey != key {
		j.latest, j.latestKey = nil, key // the old one may be collected while the new one is made
		j.latest, err = model.NewProblem(j.data, spec)
	}
	return j.latest, err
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
		problem, refusal := j.problemAt(chains[0].points[0].number, &chains[0].spec)
		batch := &fitBatch{job: j, problem: problem, record: record}
		for _, chain := range chains {
			why := refusal
			if why == nil {
				why = batch.add(chain)
			}
			for _, point := range chain.points {
				if why != nil && point.wanted {
					if err := record(j.sweep.Spell.inadmissible(point.number, why)); err != nil {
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
				if err := record(j.sweep.Spell.inadmissible(number, why)); err != nil {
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
