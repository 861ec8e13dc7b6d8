package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/chart"
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/internal/jsontext"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/internal/safetext"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/sweep"
)

// The keys of a plan's About.
const (
	aboutArguments = "arguments" // a JSON list: the command, the data and the flags that do not vary
	aboutRoute     = "route"     // the levels of a chain, for fit's --route
)

func mergeCommand(app *cli.App) *cobra.Command {
	var plot string
	var partial bool
	command := &cobra.Command{
		Use:   "merge DIR",
		Short: "Join a sweep's shards into DIR/results.csv, and name the best point",
		Args:  cli.Arguments("DIR"),
		RunE: func(_ *cobra.Command, args []string) error {
			if app.Output != "" {
				return cli.Usagef("merge takes no -o: it writes DIR/results.csv")
			} else if err := chart.Check(plot); plot != "" && err != nil {
				return cli.Usage(err)
			}
			return merge(app, args[0], plot, partial)
		},
	}
	command.Flags().StringVar(&plot, "plot", "", "draw the scores in this .png or .svg `file`")
	command.Flags().BoolVar(&partial, "partial", false, "write the points that are finished even if others are missing")
	return command
}

func merge(app *cli.App, dir, plot string, partial bool) error {
	folder, err := sweep.Load(dir)
	if err != nil {
		return err
	}
	if err := cli.ProbeOutputs([]string{folder.ResultsPath(), plot}, storedArguments(&folder.Plan)); err != nil {
		return err
	}
	// The stored names hold only in the folder where the sweep ran, but the contents hold anywhere.
	if sum, _, err := digest(plot); err == nil && slices.Contains(slices.Collect(maps.Values(folder.Plan.Identity)), sum) {
		return fmt.Errorf("cannot write %s: it is an input of the sweep, and an input is never overwritten", plot)
	}
	if missing := folder.Missing(); missing != nil {
		points := folder.Plan.Grid.Len()
		lack := fmt.Sprintf("%s lacks %d of its %d points: %s", dir, points-len(folder.Rows()), points, describeMissing(missing))
		if !partial {
			return fmt.Errorf("%s; run the sweep again to finish it, or merge with --partial", lack)
		}
		app.Warnf("%s", lack)
		app.Record(splitting.Interrupted)
	}
	return reportSweep(app, folder, plot)
}

func describeMissing(shards []sweep.Shard) string {
	const most = 50
	var names []string
	for _, shard := range shards[:min(len(shards), most)] {
		names = append(names, fmt.Sprintf("%d/%d", shard.Index, shard.Count))
	}
	switch {
	case shards[0].Count == 1:
		return "the sweep is unfinished"
	case len(shards) == 1:
		return "shard " + names[0] + " is missing or unfinished"
	case len(shards) > most:
		names = append(names, fmt.Sprintf("and %d more", len(shards)-most))
	}
	return "shards " + strings.Join(names, ", ") + " are missing or unfinished"
}

// reportShard tells of a run that leaves the sweep to be finished or merged.
func reportShard(app *cli.App, folder *sweep.Folder, shard sweep.Shard, points, left int) error {
	for _, row := range folder.ShardRows(shard) {
		app.Record(row.Status)
	}
	shard = cmp.Or(shard, sweep.Shard{Count: 1})
	report := map[string]any{"folder": app.Output, "shard": shard.Index, "shards": shard.Count, "points": points, "finished": points - left}
	return app.Report(report, func(w io.Writer) {
		if shard.Count > 1 {
			fmt.Fprintf(w, "Shard %d/%d: ", shard.Index, shard.Count)
		}
		fmt.Fprintf(w, "%d of %d points are in %s.\n", points-left, points, safetext.Terminal(app.Output))
		if left == 0 {
			fmt.Fprintln(w, "When all the shards are finished, run:", safetext.Terminal(commandLine("merge", asArgument(app.Output))))
		}
	})
}

type sweepReport struct {
	Results  string                   `json:"results"`
	Points   int                      `json:"points"`
	Finished int                      `json:"finished"`
	Statuses map[splitting.Status]int `json:"statuses"`
	Score    string                   `json:"score,omitempty"`
	Best     *bestPoint               `json:"best"`
}

type bestPoint struct {
	Point     map[string]string          `json:"point"`
	Objective jsontext.Number            `json:"objective"`
	Status    splitting.Status           `json:"status"`
	Values    map[string]jsontext.Number `json:"values"`
	Command   string                     `json:"command"`
}

// reportSweep writes results.csv and the plot, and names the best point.
func reportSweep(app *cli.App, folder *sweep.Folder, plot string) error {
	if err := folder.WriteResults(); err != nil {
		return err
	}
	plan, rows, best := &folder.Plan, folder.Rows(), folder.Best()
	report := sweepReport{Results: folder.ResultsPath(), Points: plan.Grid.Len(), Finished: len(rows), Score: plan.Score, Statuses: map[splitting.Status]int{}}
	for _, row := range rows {
		report.Statuses[row.Status]++
		if row.Reason != "" && report.Statuses[row.Status] == 1 {
			app.Notef("%s is %s: %s", pointName(plan.Grid, row.Point), row.Status, row.Reason)
		}
		app.Record(row.Status)
	}
	if plan.Score == "" {
		app.Notes("nothing scores the points, so none is named the best: that takes --cv, --folds or --test, or for an image --reference")
	}
	if best != nil {
		report.Best = describeBest(folder, best)
		warnOfEdge(app, plan, best)
	}
	if plot != "" {
		if err := chart.Save(plot, sweepPanel(folder)); err != nil {
			return err
		}
	}
	return app.Report(report, func(w io.Writer) {
		var statuses []string
		for _, status := range slices.Sorted(maps.Keys(report.Statuses)) {
			statuses = append(statuses, fmt.Sprintf("%d %s", report.Statuses[status], status))
		}
		fmt.Fprintf(w, "%s has %d of %d points: %s.\n", safetext.Terminal(report.Results), len(rows), report.Points, cmp.Or(strings.Join(statuses, ", "), "none"))
		if best != nil {
			fmt.Fprintln(w)
			leaderTable(w, plan, rows)
			fmt.Fprintln(w, safetext.Terminal(fmt.Sprintf("The best point is %s. To reproduce it:", pointName(plan.Grid, best.Point))))
			fmt.Fprintln(w, " ", safetext.Terminal(report.Best.Command))
		}
	})
}

// warnOfEdge says when the best point has the least or the greatest λ of the grid, and another could do better.
func warnOfEdge(app *cli.App, plan *sweep.Plan, best *sweep.Row) {
	axis, nonzeros := plan.Grid.Index(plan.Along), slices.Index(plan.Columns, "nonzeros")
	if axis < 0 || nonzeros < 0 || plan.Score == "iterations" {
		return
	}
	var levels []float64
	for _, text := range plan.Grid[axis].Values {
		if level, err := parse.NonNegative.Parse(text); err == nil {
			levels = append(levels, level)
		}
	}
	switch level, _ := parse.NonNegative.Parse(plan.Grid.Point(best.Point)[axis]); {
	case len(levels) < 2:
	case level == slices.Min(levels) && level > 0:
		app.Warnf("the best λ is the smallest of the grid, at its edge, and a smaller one may do better")
	case level == slices.Max(levels) && best.Values[nonzeros] > 0:
		app.Warnf("the best λ is the largest of the grid, at its edge, and a larger one may do better")
	}
}

func pointName(grid sweep.Grid, point int) string {
	values := grid.Point(point)
	for i, axis := range grid {
		values[i] = axis.Name + "=" + values[i]
	}
	return strings.Join(values, ", ")
}

// leaderTable shows the best few points.
func leaderTable(w io.Writer, plan *sweep.Plan, rows []*sweep.Row) {
	score := slices.Index(plan.Columns, plan.Score)
	rows = slices.DeleteFunc(slices.Clone(rows), func(row *sweep.Row) bool { return !row.Status.Converged() || math.IsNaN(row.Values[score]) })
	slices.SortStableFunc(rows, func(a, b *sweep.Row) int {
		if plan.Maximise {
			a, b = b, a
		}
		return cmp.Compare(a.Values[score], b.Values[score])
	})
	cells := [][]string{nil}
	for _, axis := range plan.Grid {
		cells[0] = append(cells[0], axis.Name)
	}
	for _, row := range rows[:min(len(rows), 5)] {
		values := plan.Grid.Point(row.Point)
		for i, value := range values {
			if x, err := parse.Finite.Parse(value); err == nil {
				values[i] = fmt.Sprintf("%.5g", x)
			}
		}
		cells = append(cells, values)
	}
	for k, column := range plan.Columns {
		if k == score {
			column = cmp.Or(plan.About[sweep.ScoreTitle], column)
		} else if slices.Contains([]string{"explained", "gap", "kkt", "residual"}, column) {
			continue
		}
		cells[0] = append(cells[0], column)
		for i := range cells[1:] {
			cells[i+1] = append(cells[i+1], fmt.Sprintf("%.5g", rows[i].Values[k]))
		}
	}
	table(w, cells)
}

func describeBest(folder *sweep.Folder, row *sweep.Row) *bestPoint {
	plan := &folder.Plan
	best := &bestPoint{Point: map[string]string{}, Objective: jsontext.Number(row.Objective), Status: row.Status, Values: map[string]jsontext.Number{}}
	for k, column := range plan.Columns {
		best.Values[column] = jsontext.Number(row.Values[k])
	}
	args := storedArguments(plan)
	for i, value := range plan.Grid.Point(row.Point) {
		name := plan.Grid[i].Name
		best.Point[name] = value
		if strings.HasPrefix(name, "no-") {
			args = append(args, "--"+name+"="+value)
		} else {
			args = append(args, "--"+name, value)
		}
	}
	for _, name := range idleOptions(plan, best.Point) {
		if i := slices.Index(args, "--"+name); i >= 0 && i+1 < len(args) {
			args = slices.Delete(args, i, i+2)
		}
	}
	if route := plan.About[aboutRoute]; route != "" && row.Status == splitting.Stationary {
		args = append(args, "--route", route)
	}
	if plan.Identity["command"] == "denoise" && len(args) > 1 {
		args = append(args, "-o", filepath.Join(filepath.Dir(folder.ResultsPath()), "best"+imageExtension(args[1])))
	}
	best.Command = commandLine(args...)
	return best
}

// idleOptions lists those that the sweep cleared at a point, where a single run would refuse them.
func idleOptions(plan *sweep.Plan, point map[string]string) []string {
	table := new(options.Fit).Options()
	if plan.Identity["command"] == "denoise" {
		table = new(options.Image).Options()
	}
	for name, value := range point {
		if o := table.Find(name); o != nil {
			_ = o.Value.SetAxis(value) // the point was solved
		}
	}
	return table.Where(func(o *options.Option) bool { return o.Idle() && point[o.Applies.On] != "" }).Names()
}

// imageExtension is the input's own if that names a format, and otherwise one that holds any image.
func imageExtension(input string) string {
	if checkImageName(input) != nil {
		return ".tif"
	}
	return filepath.Ext(input)
}

func storedArguments(plan *sweep.Plan) (args []string) {
	_ = json.Unmarshal([]byte(plan.About[aboutArguments]), &args) // a sweep made with the library has none
	return args
}

func commandLine(args ...string) string {
	line := "resolvent"
	for _, arg := range args {
		line += " " + safetext.Shell(arg)
	}
	return line
}
