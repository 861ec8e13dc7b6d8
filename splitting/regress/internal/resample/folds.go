package resample

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// foldStream keeps the folds apart from other uses of a seed.
const foldStream = 0x666f6c6473

// Folds is regress.Problem.Folds.
func (r Rows) Folds(k int, seed uint64) ([]int, error) {
	if k < 2 || k > r.Count() {
		return nil, fmt.Errorf("there cannot be %d folds: it takes at least 2, and at most the %d rows", k, r.Count())
	}
	stratum := func(i int) float64 {
		if r.Weights[i] == 0 {
			return math.Inf(1)
		}
		return vec.At(r.classes(), i, 0)
	}
	order := rand.New(rand.NewPCG(seed, foldStream)).Perm(len(r.Weights))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(stratum(a), stratum(b)) })
	folds := make([]int, len(r.Weights))
	for turn, i := range order {
		folds[i] = turn % k
	}
	return folds, nil
}

// GroupedFolds is regress.Problem.GroupedFolds.
func (r Rows) GroupedFolds(labels []int, k int, seed uint64) ([]int, error) {
	if len(labels) != len(r.Weights) {
		return nil, fmt.Errorf("there are %d group labels for %d rows", len(labels), len(r.Weights))
	}
	type load struct{ label, rows, rare int }
	isRare, place := r.inRarerClass(), map[int]int{}
	var groups []load
	for i, label := range labels {
		if r.Weights[i] == 0 {
			continue
		}
		if _, seen := place[label]; !seen {
			place[label], groups = len(groups), append(groups, load{label: label})
		}
		group := &groups[place[label]]
		group.rows++
		if isRare(i) {
			group.rare++
		}
	}
	if k < 2 || k > len(groups) {
		return nil, fmt.Errorf("there cannot be %d folds: it takes at least 2, and at most the %d groups", k, len(groups))
	}
	rand.New(rand.NewPCG(seed, foldStream)).Shuffle(len(groups), func(a, b int) { groups[a], groups[b] = groups[b], groups[a] })
	byRows := func(a, b load) int { return cmp.Compare(a.rows, b.rows) }
	byRare := func(a, b load) int { return cmp.Or(cmp.Compare(a.rare, b.rare), byRows(a, b)) }
	// The largest groups go first, each to the emptiest fold.
	slices.SortStableFunc(groups, func(a, b load) int { return byRare(b, a) })
	folds, foldOf := make([]load, k), map[int]int{}
	for label := range folds {
		folds[label].label = label
	}
	for _, group := range groups {
		order := byRows
		if group.rare > 0 {
			order = byRare
		}
		fold := &folds[slices.MinFunc(folds, order).label]
		fold.rows, fold.rare, foldOf[group.label] = fold.rows+group.rows, fold.rare+group.rare, fold.label
	}
	dealt := make([]int, len(labels))
	for i, label := range labels {
		dealt[i] = foldOf[label]
	}
	return dealt, nil
}

// classes returns what folds should balance, or nil.
func (r Rows) classes() []float64 {
	switch family := r.Problem.Loss; {
	case family.Binary || family.Classes:
		return r.Problem.Y[0]
	case family.Survival:
		return r.Problem.Others[loss.Event]
	}
	return nil
}

// inRarerClass returns a test of the rows, which none passes unless they have classes.
func (r Rows) inRarerClass() func(row int) bool {
	classes, counts := r.classes(), make([]int, max(2, r.Problem.Predictors))
	of := func(y float64) int { return int(math.Ceil(y - 0.5)) }
	for _, y := range classes {
		counts[of(y)]++
	}
	rarest := slices.Index(counts, slices.Min(counts))
	if r.Problem.Loss.Binary && 2*vec.Norm1(classes) <= float64(len(classes)) {
		rarest = 1
	} else if r.Problem.Loss.Binary {
		rarest = 0
	}
	return func(row int) bool { return classes != nil && of(classes[row]) == rarest }
}
