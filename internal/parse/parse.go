// Package parse reads the values of options, for flags and for the axes of a sweep alike.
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

// A Range is a set of finite numbers that a flag admits.
type Range struct {
	Admits func(float64) bool
	Phrase string // completes "it must be"
}

// The usual ranges.
var (
	Finite      = Range{func(float64) bool { return true }, "a finite number"}
	Positive    = Range{func(x float64) bool { return x > 0 }, "a finite number above 0"}
	NonNegative = Range{func(x float64) bool { return x >= 0 }, "a finite number, 0 or more"}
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

// Weight reads the weight of denoising: a number, or auto.
func Weight(text string) (weight float64, auto bool, err error) {
	if strings.EqualFold(text, "auto") {
		return 0, true, nil
	}
	weight, err = Range{NonNegative.Admits, "auto, or " + NonNegative.Phrase}.Parse(text)
	return weight, false, err
}

// Precisions are the words for the bits of the iterates.
var Precisions = map[string]int{"auto": 0, "32": 32, "64": 64}

// Breslow reads a rule for tied events, and reports whether it is his and not Efron's.
func Breslow(text string) (bool, error) {
	return Named(text, map[string]bool{"efron": false, "breslow": true})
}
