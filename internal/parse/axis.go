package parse

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// MaxValues is the length of the longest range.
const MaxValues = 1_000_000

// Values reads those of a sweep's axis: a,b,c or log:FROM:TO:N or lin:FROM:TO:N.
// The values of a range are rounded to 12 digits, so that they are the same on every machine.
func Values(axis, text string) (values []string, err error) {
	if spacing, ends, _ := strings.Cut(strings.TrimSpace(text), ":"); spacing == "log" || spacing == "lin" {
		values, err = parseRange(ends, spacing == "log")
		if err != nil {
			return nil, err
		}
	} else {
		for value := range strings.SplitSeq(text, ",") {
			values = append(values, strings.TrimSpace(value))
		}
	}
	return values, CheckValues(axis, values)
}

// CheckValues refuses an axis that lacks a value, or repeats one.
func CheckValues(axis string, values []string) error {
	if len(values) == 0 || slices.Contains(values, "") {
		return fmt.Errorf("a value of %s is missing", axis)
	}
	seen := make(map[string]bool, len(values))
	for _, value := range values {
		if seen[value] {
			return fmt.Errorf("the grid has the value %s of %s twice", value, axis)
		}
		seen[value] = true
	}
	return nil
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
	if err != nil || count < 1 || count > MaxValues {
		return nil, fmt.Errorf("the count %q is not a whole number from 1 to %d, the limit of a grid", parts[2], MaxValues)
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
