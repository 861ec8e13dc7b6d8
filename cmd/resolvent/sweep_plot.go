package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/parse"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/chart"
	"github.com/resolvent-solver/resolvent/splitting/sweep"
)

// sweepPanel draws the score against the two longest axes, at its best over any others.
func sweepPanel(folder *sweep.Folder) chart.Panel {
	plan, grid := &folder.Plan, folder.Plan.Grid
	var axes []int
	for i := range grid {
		axes = append(axes, i)
	}
	slices.SortStableFunc(axes, func(a, b int) int { return len(grid[b].Values) - len(grid[a].Values) })
	varying := func(rank int) bool { return rank < len(axes) && len(grid[axes[rank]].Values) > 1 }

	name := cmp.Or(plan.About[sweep.ScoreTitle], plan.Score, "objective")
	heat := chart.HeatMap{
		Title: "Sweep of " + grid[axes[0]].Name, Score: name, Maximise: plan.Maximise,
		X: grid[axes[0]].Name, Columns: grid[axes[0]].Values, Rows: []string{""},
	}
	if varying(1) {
		heat.Y, heat.Rows = grid[axes[1]].Name, grid[axes[1]].Values
		heat.Title += " and " + heat.Y
	}
	if varying(2) {
		heat.Title += ", at the best of the other flags"
	}
	for range heat.Rows {
		heat.Values = append(heat.Values, slices.Repeat([]float64{math.NaN()}, len(heat.Columns)))
	}
	score, spread := slices.Index(plan.Columns, plan.Score), slices.Index(plan.Columns, "standard_error")
	errors := make([]float64, len(heat.Columns))
	for _, row := range folder.Rows() {
		column, line, value := grid.Position(row.Point, axes[0]), 0, row.Objective
		if varying(1) {
			line = grid.Position(row.Point, axes[1])
		}
		if score >= 0 {
			value = row.Values[score]
		}
		cell := &heat.Values[line][column]
		if row.Status.Converged() && !math.IsNaN(value) && (math.IsNaN(*cell) || value > *cell == plan.Maximise) {
			*cell = value
			if plan.Score == "mean_error" && spread >= 0 {
				errors[column] = row.Values[spread]
			}
		}
	}
	if varying(1) {
		return heat
	}

	series := chart.Series{Y: heat.Values[0], Error: errors, Points: true}
	for _, text := range heat.Columns {
		x, err := parse.Finite.Parse(text)
		if err != nil {
			return chart.Bars{Title: heat.Title, Label: name, Names: heat.Columns, Values: series.Y}
		}
		series.X = append(series.X, x)
	}
	low, high := slices.Min(series.X), slices.Max(series.X)
	lines := chart.Lines{Title: heat.Title, X: chart.Axis{Label: heat.X, Log: low > 0 && high > 10*low}, Y: chart.Axis{Label: name}}
	if best := folder.Best(); best != nil {
		x := series.X[grid.Position(best.Point, axes[0])]
		lines.Marks = []chart.Mark{{X: x, Label: fmt.Sprintf("best: %.3g", x)}}
	}
	lines.Series = []chart.Series{series.Sorted()}
	return lines
}
