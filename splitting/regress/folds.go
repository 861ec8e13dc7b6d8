package regress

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

// Folds deals the rows at random into k folds of equal size, for Options.Folds. Each
// gets its share of every class of the first target, or of the events.
func (p *Problem) Folds(k int, seed uint64) ([]int, error) {
	if k < 2 || k > len(p.all.Weights) {
		return nil, fmt.Errorf("there cannot be %d folds: it takes at least 2, and at most the %d rows", k, len(p.all.Weights))
	}
	stratum := func(i int) float64 {
		if p.weights[i] == 0 {
			return math.Inf(1)
		}
		return vec.At(p.classes(), i, 0)
	}
	order := rand.New(rand.NewPCG(seed, foldStream)).Perm(len(p.weights))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(stratum(a), stratum(b)) })
	folds := make([]int, len(p.weights))
	for turn, i := range order {
		folds[i] = turn % k
	}
	return folds, nil
}

// GroupedFolds is like Folds, but keeps the rows that share a label together, as repeated measures
// of one subject need. The folds are as even as the groups allow, in their rows and in the rarer class.
func (p *Problem) GroupedFolds(labels []int, k int, seed uint64) ([]int, error) {
	if len(labels) != len(p.weights) {
		return nil, fmt.Errorf("there are %d group labels for %d rows", len(labels), len(p.weights))
	}
	type load struct{ label, rows, rare int }
	isRare, place := p.inRarerClass(), map[int]int{}
	var groups []load
	for i, label := range labels {
		if p.weights[i] == 0 {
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
func (p *Problem) classes() []float64 {
	switch family := p.shared.Loss; {
	case family.Binary || family.Classes:
		return p.shared.Y[0]
	case family.Survival:
		return p.shared.Others[loss.Event]
	}
	return nil
}

// inRarerClass returns a test of the rows, which none passes unless they have classes.
func (p *Problem) inRarerClass() func(row int) bool {
	classes, counts := p.classes(), make([]int, max(2, p.shared.Predictors))
	of := func(y float64) int { return int(math.Ceil(y - 0.5)) }
	for _, y := range classes {
		counts[of(y)]++
	}
	rarest := slices.Index(counts, slices.Min(counts))
	if p.shared.Loss.Binary && 2*vec.Norm1(classes) <= float64(len(classes)) {
		rarest = 1
	} else if p.shared.Loss.Binary {
		rarest = 0
	}
	return func(row int) bool { return classes != nil && of(classes[row]) == rarest }
}
