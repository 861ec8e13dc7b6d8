package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// Doubts returns the warnings that a table deserves before anything is fitted. Train includes them.
func Doubts(table *datasets.Table, spec *Spec) (warnings []Warning) {
	if doubt := rawOffset(table, spec.Model.Loss); doubt != "" {
		warnings = append(warnings, warning(RawOffset, "%s", doubt))
	}
	for k, y := range table.Y {
		target := table.Schema.Targets[k]
		if slices.Min(y) == slices.Max(y) && table.Offset == nil && table.Event == nil {
			warnings = append(warnings, warning(ConstantTarget, "the target %s is %g in every row, so there is nothing for the features to explain", target.Name, y[0]))
		}
		if spec.Model.Loss.Classes() {
			warnings = append(warnings, emptyClasses(target, countClasses(target, y, table.Weights), spec)...)
		}
		if spec.Model.Loss.Classes() && spec.CrossValidates() {
			warnings = append(warnings, rareClasses(target, y, table.Weights)...)
		} else if target.Classes != nil && spec.CrossValidates() {
			warnings = append(warnings, rareClass(target, y, table.Weights)...)
		}
	}
	if events := int(floats.Sum(table.Event)); table.Event != nil && events < fewRows && spec.CrossValidates() {
		warnings = append(warnings, warning(RareClass, "with only %s, the score of cross-validation and its choice of λ are mostly chance", plural.Count(events, "event")))
	}
	return warnings
}

// fewRows is the size of a class below which some folds have one of its rows or none.
const fewRows = 10

func countClasses(target datasets.Target, y, weights []float64) []int {
	counts := make([]int, len(target.Classes))
	for i, class := range y {
		if weights == nil || weights[i] > 0 {
			counts[int(class)]++
		}
	}
	return counts
}

func emptyClasses(target datasets.Target, counts []int, spec *Spec) []Warning {
	var empty []string
	for k, count := range counts {
		if count == 0 {
			empty = append(empty, target.Classes[k])
		}
	}
	if empty == nil {
		return nil
	}
	outcome := "so the model gives that no probability"
	if spec.Model.NoIntercept {
		outcome = "but a model without intercepts still gives that some probability"
	}
	return []Warning{warning(EmptyClass, "every row in which %s is %s has the weight 0, %s", target.Name, quoted(empty), outcome)}
}

func rareClasses(target datasets.Target, y, weights []float64) []Warning {
	var rare []string
	rarest := fewRows
	for k, count := range countClasses(target, y, weights) {
		if count > 0 && count < fewRows {
			rare, rarest = append(rare, target.Classes[k]), min(rarest, count)
		}
	}
	if rare == nil {
		return nil
	}
	return []Warning{warning(RareClass, "%s has classes of under %d rows, and the rarest has %d: %s. Their errors in cross-validation are mostly chance, and a fold that lacks a class gives it almost no probability",
		target.Name, fewRows, rarest, quoted(rare))}
}

func rareClass(target datasets.Target, y, weights []float64) []Warning {
	counts := countClasses(target, y, weights)
	rare, side := 1, "positive"
	if counts[0] < counts[1] {
		rare, side = 0, "negative"
	}
	if counts[rare] >= fewRows {
		return nil
	}
	verb := "are"
	if counts[rare] == 1 {
		verb = "is"
	}
	return []Warning{warning(RareClass, "only %s %s %s (%s = %s), so each fold of cross-validation holds out few of them or none, and its score and its choice of λ are mostly chance",
		plural.Count(counts[rare], "row"), verb, side, target.Name, target.Classes[rare])}
}

// rawOffset says why an offset looks like an exposure whose logarithm was not taken, or returns nothing.
func rawOffset(table *datasets.Table, loss regress.Loss) message.Text {
	if !loss.LogLink() || table == nil || table.Schema == nil || len(table.Offset) == 0 || len(table.Y) == 0 || table.Schema.HasExposure {
		return ""
	}
	const implausible = 30 // a range of rates of 1e13
	low, high := slices.Min(table.Offset), slices.Max(table.Offset)
	if low < 0 || high-low <= implausible && !(low > 0 && logarithmFitsBetter(table, loss)) {
		return ""
	}
	return message.New("the offset runs from %.4g to %.4g, and the mean is multiplied by its exponential; if it is a time, a size or a count at risk, give it to {exposure}, which takes its logarithm", low, high)
}

// logarithmFitsBetter compares the first target's deviance from rates in proportion to the offset,
// to its exponential, and to neither.
func logarithmFitsBetter(table *datasets.Table, loss regress.Loss) bool {
	y := table.Y[0]
	if len(y) != len(table.Offset) || table.Weights != nil && len(table.Weights) != len(y) {
		return false
	}
	if loss.HasDispersion() {
		loss = regress.Poisson // none is known yet
	}
	deviance := func(rate func(offset float64) float64) float64 {
		link := make([]float64, len(y))
		for i, offset := range table.Offset {
			link[i] = rate(offset)
		}
		scale := stat.Mean(y, table.Weights) / stat.Mean(link, table.Weights)
		for i := range link {
			link[i] = math.Log(scale * link[i])
		}
		value, _ := regress.Score(regress.Deviance, loss, 0, y, link, table.Weights)
		return value
	}
	proportional := deviance(func(offset float64) float64 { return offset })
	const clearly = 1.1
	return clearly*proportional < min(deviance(math.Exp), deviance(func(float64) float64 { return 1 }))
}
