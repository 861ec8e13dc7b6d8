package sweep

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/splitting"
)

// ScoreTitle is the key in Plan.About under which Fits and Images spell out their score.
const ScoreTitle = "score"

// axesOf returns the options that may vary. Those in first keep that order, in which the help and a folder's manifest list them.
func axesOf(table options.Table, first string) options.Table {
	order := strings.Fields(first + " step mu kappa tol max-iter precision scheme seed")
	rank := func(o *options.Option) uint { return uint(slices.Index(order, o.Name)) } // the others come last
	axes := table.Where(func(o *options.Option) bool { return o.Axis != 0 })
	slices.SortStableFunc(axes, func(a, b *options.Option) int { return cmp.Compare(rank(a), rank(b)) })
	return axes
}

// within names the axes of one scope.
func within(axes options.Table, scope options.Scope) []string {
	return axes.Where(func(o *options.Option) bool { return o.Axis == scope }).Names()
}

// apply sets the options of a point, which are among the axes of a table, and says why if they are refused.
// It clears an option that has no meaning there but may have one at another point, such as the shape of the lasso.
func (g Grid) apply(table, axes options.Table, point int) error {
	for i, value := range g.Point(point) {
		o := axes.Find(g[i].Name)
		if o == nil {
			return fmt.Errorf("%s cannot vary; these can: %s", g[i].Name, plural.List(axes.Names()))
		}
		if err := o.Value.SetAxis(value); err != nil {
			return fmt.Errorf("%s is %s, and %w", g[i].Name, value, err)
		}
	}
	for _, o := range table {
		if o.Idle() && g.varies(o.Applies.On) {
			o.Value.Clear()
		}
	}
	return table.Check()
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
func (p *Plan) rankByIterations(axes options.Table) {
	iteration := axes.Where(func(o *options.Option) bool { return o.Section == options.Iteration })
	if !slices.ContainsFunc(p.Grid, func(axis Axis) bool { return iteration.Find(axis.Name) == nil }) {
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

// A Spelling writes an option that the reason of a row names. Its value is empty if the reason gives none.
type Spelling func(option, value string) string

// unsolved returns the row of a point that was not solved.
func (s Spelling) unsolved(point int, status splitting.Status, why message.Text) Row {
	if s == nil {
		s = message.Plain
	}
	return Row{Point: point, Status: status, Reason: why.Spell(s)}
}

func (s Spelling) inadmissible(point int, why error) Row {
	return s.unsolved(point, Inadmissible, message.Of(why))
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
