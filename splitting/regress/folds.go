package regress

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// foldStream keeps the folds apart from other uses of a seed.
const foldStream = 0x666f6c6473

// Folds deals the rows at random into k folds of equal size, for Options.Folds. Under
// the logistic loss each fold gets its share of both classes of the first target.
func (p *Problem) Folds(k int, seed uint64) ([]int, error) {
	if k < 2 || k > len(p.all.Weights) {
		return nil, fmt.Errorf("there cannot be %d folds: it takes at least 2, and at most the %d rows", k, len(p.all.Weights))
	}
	stratum := func(i int) float64 {
		if p.weights[i] == 0 {
			return 2
		} else if p.shared.Loss.Binary {
			return p.shared.Y[0][i]
		}
		return 0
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

// inRarerClass returns a test of the first target's rows, which none passes unless the loss is binary.
func (p *Problem) inRarerClass() func(row int) bool {
	y := p.shared.Y[0]
	fewPositives := 2*vec.Norm1(y) <= float64(len(y))
	return func(row int) bool { return p.shared.Loss.Binary && y[row] > 0.5 == fewPositives }
}
