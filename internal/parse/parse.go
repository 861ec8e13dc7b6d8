// Package parse reads the values of options.
// An error completes a sentence about the option.
package parse

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A Range is a set of finite numbers that an option admits.
type Range struct {
	Admits func(float64) bool
	Phrase string // completes "it must be"
}

// The usual ranges.
var (
	Finite      = Range{func(float64) bool { return true }, "a finite number"}
	Positive    = Range{func(x float64) bool { return x > 0 }, "a finite number above 0"}
	NonNegative = Range{func(x float64) bool { return x >= 0 }, "a finite number, 0 or more"}
	NonPositive = Range{func(x float64) bool { return x <= 0 }, "at most 0"}
	AboveOne    = Range{func(x float64) bool { return x > 1 }, "a finite number above 1"}
	Fraction    = Range{func(x float64) bool { return x > 0 && x < 1 }, "a number above 0 and below 1"}
	Unit        = Range{func(x float64) bool { return x >= 0 && x <= 1 }, "a number from 0 to 1"}

	BetweenOneAndTwo = Range{func(x float64) bool { return x > 1 && x < 2 }, "a number above 1 and below 2"}
)

// Parse reads a number of the range.
func (r Range) Parse(text string) (float64, error) {
	x, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || math.IsNaN(x) || math.IsInf(x, 0) || !r.Admits(x) {
		return 0, errors.New("it must be " + r.Phrase)
	}
	return x, nil
}

// ParseList reads numbers of the range between commas.
func (r Range) ParseList(text string) (list []float64, err error) {
	for item := range strings.SplitSeq(text, ",") {
		x, err := r.Parse(item)
		if err != nil {
			return nil, fmt.Errorf("at %q: %w", item, err)
		}
		list = append(list, x)
	}
	return list, nil
}

// Int reads a whole number, which may be written as in 1e6.
func Int(text string, least int) (int, error) {
	x, err := Finite.Parse(text)
	if err != nil || x != math.Trunc(x) || x < float64(least) || x > 1<<53 {
		return 0, fmt.Errorf("it must be a whole number, %d or more", least)
	}
	return int(x), nil
}

// Seed reads the seed of random choices.
func Seed(text string) (uint64, error) {
	seed, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, errors.New("it must be a whole number, 0 or more")
	}
	return seed, nil
}

// Choose finds text among the choices, in any letter case.
func Choose[T ~string](text string, choices ...T) (T, error) {
	words := make([]string, len(choices))
	for i, choice := range choices {
		words[i] = string(choice)
		if strings.EqualFold(text, words[i]) {
			return choice, nil
		}
	}
	return "", errors.New("it must be one of " + strings.Join(words, ", "))
}

// Named reads a word that stands for a value.
func Named[T any](text string, values map[string]T) (T, error) {
	word, err := Choose(text, slices.Sorted(maps.Keys(values))...)
	return values[word], err
}
