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
	"math"
	"slices"
	"strconv"
	"strings"
)

// MaxPoints is the size of the largest grid.
const MaxPoints = 1_000_000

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
	if spacing, ends, _ := strings.Cut(strings.TrimSpace(values), ":"); spacing == "log" || spacing == "lin" {
		var err error
		axis.Values, err = parseRange(ends, spacing == "log")
		if err != nil {
			return Axis{}, err
		}
	} else {
		for value := range strings.SplitSeq(values, ",") {
			axis.Values = append(axis.Values, strings.TrimSpace(value))
		}
	}
	return axis, Grid{axis}.Validate()
}

func parseRange(text string, geometric bool) ([]string, error) {
	parts := strings.Split(text, ":")
	if len(parts) != 3 {
		return nil, errors.New("a range must be log:FROM:TO:N or lin:FROM:TO:N")
	}
	var ends [2]float64
	for i := range ends {
		var err error
		ends[i], err = strconv.ParseFloat(parts[i], 64)
		if err != nil || !(math.Abs(ends[i]) <= 1e300) {
			return nil, fmt.Errorf("the end %q is not a finite number", parts[i])
		}
		if geometric && ends[i] <= 0 {
			return nil, fmt.Errorf("the end %s is not above 0, as a log range needs", parts[i])
		}
	}
	count, err := strconv.Atoi(parts[2])
	if err != nil || count < 1 || count > MaxPoints {
		return nil, fmt.Errorf("the count %q is not a whole number from 1 to %d, the limit of a grid", parts[2], MaxPoints)
	}
	values := make([]string, count)
	for i := range values {
		t := float64(i) / float64(max(count-1, 1))
		// The conversions forbid fused multiply-adds, which only some processors have.
		from, to := float64((1-t)*ends[0]), float64(t*ends[1])
		value := from + to
		if geometric {
			value = math.Pow(ends[0], 1-t) * math.Pow(ends[1], t)
		} else if math.Abs(value) < 1e-13*math.Abs(from) {
			value = 0
		}
		values[i] = strconv.FormatFloat(value, 'g', 12, 64)
	}
	return values, nil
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
		case points == 0 || slices.Contains(axis.Values, ""):
			return fmt.Errorf("a value of %s is missing", axis.Name)
		case points > MaxPoints:
			return fmt.Errorf("the grid has %.0f points or more, and the limit is %d", points, MaxPoints)
		}
		seen := make(map[string]bool, len(axis.Values))
		for _, value := range axis.Values {
			if seen[value] {
				return fmt.Errorf("the grid has the value %s of %s twice", value, axis.Name)
			}
			seen[value] = true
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
