package sweep

import (
	"context"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/splitting"
)

// ScoreTitle is the key in Plan.About under which Fits and Images spell out their score.
const ScoreTitle = "score"

// An option is one that an axis may vary, in settings of type S.
type option[S any] struct {
	name string
	set  func(settings *S, value string) error
}

// parsed returns an option that stores what read makes of a value.
func parsed[S, T any](name string, field func(*S) *T, read func(string) (T, error)) option[S] {
	return option[S]{name, func(settings *S, value string) (err error) {
		*field(settings), err = read(value)
		return err
	}}
}

func oneOf[T ~string](choices ...T) func(string) (T, error) {
	return func(text string) (T, error) { return parse.Choose(text, choices...) }
}

func atLeast(least int) func(string) (int, error) {
	return func(text string) (int, error) { return parse.Int(text, least) }
}

func optional(r parse.Range) func(string) (*float64, error) {
	return func(text string) (*float64, error) {
		value, err := r.Parse(text)
		return &value, err
	}
}

// controls point to the settings that every solver has.
type controls struct {
	parameters               *splitting.Parameters
	tolerance                *float64
	maxIterations, precision *int
	scheme                   *splitting.Scheme
	seed                     *uint64
}

var (
	// stoppingAxes apply to a whole call of a solver, and not to one of its problems.
	stoppingAxes = []string{"tol", "max-iter", "precision", "scheme", "seed"}
	// iterationAxes change the way to the answer, and not the answer.
	iterationAxes = []string{"step", "mu", "kappa", "scheme", "precision"}
)

func controlOptions[S any](of func(*S) controls) []option[S] {
	return []option[S]{
		parsed("step", func(s *S) *float64 { return &of(s).parameters.Step }, parse.Positive.Parse),
		parsed("mu", func(s *S) *float64 { return &of(s).parameters.Mu }, parse.AboveOne.Parse),
		parsed("kappa", func(s *S) *float64 { return &of(s).parameters.Kappa }, parse.Fraction.Parse),
		parsed("tol", func(s *S) *float64 { return of(s).tolerance }, parse.Fraction.Parse),
		parsed("max-iter", func(s *S) *int { return of(s).maxIterations }, atLeast(1)),
		parsed("precision", func(s *S) *int { return of(s).precision }, func(text string) (int, error) { return parse.Named(text, parse.Precisions) }),
		parsed("scheme", func(s *S) *splitting.Scheme { return of(s).scheme }, func(text string) (splitting.Scheme, error) {
			return parse.Named(text, map[string]splitting.Scheme{"adaptive": splitting.Adaptive, "classical": splitting.Classical})
		}),
		parsed("seed", func(s *S) *uint64 { return of(s).seed }, parse.Seed),
	}
}

func names[S any](options []option[S]) (all []string) {
	for _, o := range options {
		all = append(all, o.name)
	}
	return all
}

// apply changes settings to those of a point, and says why if a value is out of range.
func apply[S any](g Grid, options []option[S], settings *S, point int) error {
	for i, value := range g.Point(point) {
		k := slices.IndexFunc(options, func(o option[S]) bool { return o.name == g[i].Name })
		if k < 0 {
			return fmt.Errorf("%s cannot vary; these can: %s", g[i].Name, plural.List(names(options)))
		}
		if err := options[k].set(settings, value); err != nil {
			return fmt.Errorf("%s is %s, and %w", g[i].Name, value, err)
		}
	}
	return nil
}

// firstAdmissible returns the settings of the first point that has any, or else what is wrong with point 0.
func firstAdmissible[S any](g Grid, at func(point int) (S, error)) (settings S, err error) {
	if err := g.Validate(); err != nil {
		return settings, err
	}
	for point := range g.Len() {
		if settings, err := at(point); err == nil {
			return settings, nil
		}
	}
	return at(0)
}

func (g Grid) varies(name string) bool { return g.Index(name) >= 0 }

// key returns a number that is the same for the points that agree along some axes.
func (g Grid) key(point int, axes []string) (key int) {
	for i, axis := range g {
		if slices.Contains(axes, axis.Name) {
			key += g.Position(point, i) * g.stride(i)
		}
	}
	return key
}

// rankByIterations is for a sweep of the iteration alone, which has the same answer everywhere and asks which way is quickest.
func (p *Plan) rankByIterations() {
	if !slices.ContainsFunc(p.Grid, func(axis Axis) bool { return !slices.Contains(iterationAxes, axis.Name) }) {
		p.Score, p.Maximise, p.About[ScoreTitle] = "iterations", false, "iterations"
	}
}

// newRow picks a plan's columns from some values.
func (p *Plan) newRow(point int, status splitting.Status, objective float64, values map[string]float64) Row {
	row := Row{Point: point, Status: status, Objective: objective}
	for _, column := range p.Columns {
		row.Values = append(row.Values, values[column])
	}
	return row
}

// inadmissible records why a point was not solved.
func inadmissible(point int, why error) Row {
	return Row{Point: point, Status: Inadmissible, Reason: why.Error()}
}

// A BatchProgress is told how many points a call of the solver has, and returns that call's progress function.
type BatchProgress func(points int) func(done, total int)

func (b BatchProgress) start(points int) func(done, total int) {
	if b == nil {
		return nil
	}
	return b(points)
}

// inRuns calls solve with each run of neighbours that have the same key.
func inRuns[T any, K comparable](ctx context.Context, items []T, key func(T) K, solve func([]T) error) error {
	for len(items) > 0 && ctx.Err() == nil {
		count := 1
		for count < len(items) && key(items[count]) == key(items[0]) {
			count++
		}
		if err := solve(items[:count]); err != nil {
			return err
		}
		items = items[count:]
	}
	return nil
}
