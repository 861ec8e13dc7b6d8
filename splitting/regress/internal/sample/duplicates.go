package sample

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Duplicates are the columns that, once standardised, equal an earlier one or its negative on a sample's rows.
// Without a ridge they can do nothing that the first of them cannot, and so a solve leaves them out.
type Duplicates struct {
	// Distinct is the sample in which they can have no effect.
	Distinct *Sample
	later    map[int][]duplicate // by the first
}

type duplicate struct {
	column int
	sign   float64
}

type duplicateSearch struct {
	sync.Mutex
	done  bool
	found *Duplicates
}

// Duplicates returns nil if they are too few to matter, or the penalty tells them apart. A target's null model must have been fitted.
func (s *Sample) Duplicates(d device.Device, x design.Design, target int) *Duplicates {
	p := s.Problem
	if !p.Standardize || !p.Intercept || p.Loss.Survival || p.Size.External || !p.Groups.Single() || p.Groups.Levels != nil || p.Groups.Lower != nil {
		return nil
	}
	s.duplicates.Lock()
	defer s.duplicates.Unlock()
	if !s.duplicates.done && s.mayHaveDuplicates(s.Targets[target].Gradient) {
		s.duplicates.found = s.findDuplicates(d, x)
	}
	s.duplicates.done = x.Sync() == nil
	if !s.duplicates.done {
		s.duplicates.found = nil
	}
	return s.duplicates.found
}

// manyDuplicates reports whether so many are worth leaving out.
func (s *Sample) manyDuplicates(count int) bool {
	const least, share = 32, 10
	return count >= least && share*count*s.Problem.Predictors >= s.Usable
}

// comparable reports whether a column has an effect, and a mean that leaves its products their digits.
func (s *Sample) comparable(j int) bool {
	return s.ToPenalised[j] != 0 && math.Abs(s.Mean[j]) < 100*s.Deviation[j]
}

// leadingBits drops the sign and what rounding error may have reached.
func leadingBits(v float64) uint64 { return (math.Float64bits(v)<<1 + 1<<14) >> 15 }

// mayHaveDuplicates counts the equal entries of a gradient, which spares most dense data a pass.
func (s *Sample) mayHaveDuplicates(gradient []float64) bool {
	cols, repeats := s.Problem.Size.Cols, 0
	seen := make([]uint64, cols) // 64 bits for each column, so that few meet by chance
	for j := range cols {
		if !s.comparable(j) {
			continue
		}
		hash := leadingBits(gradient[j]*s.ToPenalised[j]) * 0x9e3779b97f4a7c15
		word, bit := &seen[(hash>>32)*uint64(cols)>>32], hash>>26&63
		repeats += int(*word >> bit & 1)
		*word |= 1 << bit
	}
	return s.manyDuplicates(repeats)
}

// findDuplicates compares the columns by their products with two random vectors, to 38 bits each.
func (s *Sample) findDuplicates(d device.Device, x design.Design) *Duplicates {
	p, random := s.Problem, rand.New(rand.NewPCG(1, 2))
	arena := device.Arena{Device: d}
	defer arena.Release()
	probes, products := arena.Scratch(2, len(s.Weights)), arena.Scratch(2, p.Size.Cols)
	for k := range 2 {
		row, total := probes.Row(k), 0.0
		for i := range row {
			row[i] = random.Float64()
			total += row[i]
		}
		for i := range row {
			row[i] -= total / float64(len(row))
		}
	}
	probes.Push()
	gradients := s.NewGradients(&arena, x, s.ToPenalised)
	gradients.predictors = 1
	gradients.Of(products.Resident, probes.Resident, device.Lanes{})
	products.Pull()

	a, b := products.Row(0), products.Row(1)
	t, firsts, count := &Duplicates{later: map[int][]duplicate{}}, make(map[[2]uint64]int32, len(a)), 0
	for j := range a {
		if !s.comparable(j) || a[j] == 0 {
			continue
		}
		key := [2]uint64{leadingBits(a[j]), leadingBits(b[j])}
		if first, seen := firsts[key]; seen {
			t.later[int(first)] = append(t.later[int(first)], duplicate{j, math.Copysign(1, a[j]*a[first])})
			count++
		} else {
			firsts[key] = int32(j)
		}
	}
	if !s.manyDuplicates(count) {
		return nil
	}
	distinct := *s
	distinct.ToPenalised, distinct.Usable = slices.Clone(s.ToPenalised), s.Usable-count*p.Predictors
	distinct.toLevel, t.Distinct = distinct.ToPenalised, &distinct
	for _, duplicates := range t.later {
		for _, duplicate := range duplicates {
			for c := duplicate.column; c < p.Coefficients(); c += p.Size.Cols {
				distinct.ToPenalised[c] = 0
			}
		}
	}
	return t
}

// Share returns a fit of Distinct with each coefficient shared equally among its duplicates, which leaves its links and its ℓ1 norm as they are.
// The columns number the coefficients of all predictors, and rise.
func (t *Duplicates) Share(columns []int, coefficients, intercepts []float64) (_ []int, _, _ []float64) {
	s, cols := t.Distinct, t.Distinct.Problem.Size.Cols
	size, intercepts := len(columns), slices.Clone(intercepts)
	columns, coefficients = slices.Clone(columns), slices.Clone(coefficients)
	for at, c := range columns[:size] {
		predictor, j := c/cols, c%cols
		duplicates := t.later[j]
		share := coefficients[at] / float64(1+len(duplicates))
		coefficients[at] = share
		for _, duplicate := range duplicates {
			own := duplicate.sign * share * s.Deviation[j] / s.Deviation[duplicate.column]
			columns, coefficients = append(columns, predictor*cols+duplicate.column), append(coefficients, own)
			intercepts[predictor] += share*s.Mean[j] - own*s.Mean[duplicate.column]
		}
	}
	keys := make([]int32, len(columns))
	for at, c := range columns {
		keys[at] = int32(c)
	}
	order := vec.Order(keys)
	return vec.Pick(columns, order), vec.Pick(coefficients, order), intercepts
}
