// Package sweep solves every point of a grid of options, and keeps the results in a folder.
//
// Points that differ along one chosen axis, such as a penalty's level, form a chain. The solver is
// given whole chains, several at a time, so that it can share factorisations and warm starts.
// Each point is stored as it finishes, so a sweep that is stopped in any way resumes where it was.
// Shards of a sweep may run at once on a shared file system, and need no locks.
//
// [Fits] and [Images] give the Plan and the Job of a regression and of denoising. Any other solver can bring its own.
package sweep

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/parse"
)

// MaxPoints is the size of the largest grid.
const MaxPoints = parse.MaxValues

// An Axis is an option and its values.
type Axis struct {
	Name   string   `json:"name"`
	Values []string `json:"values"`
}

// ParseAxis reads NAME=a,b,c, NAME=log:FROM:TO:N or NAME=lin:FROM:TO:N.
// The values of a range are rounded to 12 digits, so that they are the same on every machine.
func ParseAxis(text string) (Axis, error) {
	name, values, found := strings.Cut(text, "=")
	axis := Axis{Name: strings.TrimSpace(name)}
	if !found {
		return Axis{}, errors.New("it must be as in NAME=a,b,c, NAME=log:FROM:TO:N or NAME=lin:FROM:TO:N")
	}
	var err error
	axis.Values, err = parse.Values(axis.Name, values)
	if err != nil && axis.Name != "" {
		return axis, err
	}
	return axis, Grid{axis}.Validate()
}

// A Grid is every combination of its axes' values. Points are numbered from 0, with the last axis changing fastest.
type Grid []Axis

// Validate refuses a grid that is empty, that repeats a name or a value, or that has more than MaxPoints.
func (g Grid) Validate() error {
	if len(g) == 0 {
		return errors.New("the grid has no axis")
	}
	points := 1.0
	for i, axis := range g {
		points *= float64(len(axis.Values))
		switch {
		case axis.Name == "":
			return errors.New("an axis of the grid has no name")
		case g.Index(axis.Name) != i:
			return fmt.Errorf("the grid has %s twice", axis.Name)
		case points > MaxPoints:
			return fmt.Errorf("the grid has %.0f points or more, and the limit is %d", points, MaxPoints)
		}
		if err := parse.CheckValues(axis.Name, axis.Values); err != nil {
			return err
		}
	}
	return nil
}

// Index returns the position of the axis with that name, or -1.
func (g Grid) Index(name string) int {
	return slices.IndexFunc(g, func(axis Axis) bool { return axis.Name == name })
}

// Len returns the number of points.
func (g Grid) Len() int { return g.stride(-1) }

// stride is the distance between the numbers of points that are neighbours along an axis.
func (g Grid) stride(axis int) int {
	stride := 1
	for _, later := range g[axis+1:] {
		stride *= len(later.Values)
	}
	return stride
}

// Position returns the index of a point's value along one axis.
func (g Grid) Position(point, axis int) int { return point / g.stride(axis) % len(g[axis].Values) }

// Point returns a point's value on each axis.
func (g Grid) Point(point int) []string {
	values := make([]string, len(g))
	for i, axis := range g {
		values[i] = axis.Values[g.Position(point, i)]
	}
	return values
}
