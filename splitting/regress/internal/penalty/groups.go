// Package penalty lays a penalty over the columns: their groups, factors, bounds and scales.
// The penalty on one magnitude is an [arith.Penalty].
package penalty

import (
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Spec is all of a penalty but its level.
type Spec struct {
	Family            arith.Named
	Shape, RidgeRatio float64
}

// At returns the penalty at one λ, on a column whose factor is 1.
func (s Spec) At(lambda float64) arith.Penalty {
	p := s.Family.At(lambda*(1-s.RidgeRatio), s.Shape)
	p.Ridge = lambda * s.RidgeRatio
	if p.Level == 0 {
		p.Concavity = 0
	}
	return p
}

// Columns says how the penalty differs between columns. Each slice has an entry for every column, or is empty.
type Columns struct {
	Factors, Lower, Upper []float64
	Labels                []int
	NoGroupScaling        bool
}

// Groups are the sets of columns that the penalty treats as one. Without labels each column is a group.
type Groups struct {
	Count int
	// These multiply a group's level and its ridge, and are nil when all are 1.
	Levels, Ridges []float64
	// These are by column, and both nil when nothing is bounded.
	Lower, Upper []float64
	// Free lists the groups that are not penalised.
	Free []int32
	// Excluded lists those with an infinite factor. Their Levels and Ridges are finite, and have no effect.
	Excluded []int32

	starts      []int32 // of each group in members; nil when every group is one column
	members     []int32
	leastFactor float64 // among the penalised groups
}

// NewGroups sorts p columns into groups.
func NewGroups(c Columns, p int) (*Groups, error) {
	g := &Groups{Count: p, members: vec.UpTo(p), leastFactor: 1}
	if len(c.Factors) > 0 {
		g.Levels = slices.Clone(c.Factors)
		g.Ridges = g.Levels
	}
	if len(c.Lower)+len(c.Upper) > 0 {
		g.Lower, g.Upper = vec.Filled(p, math.Inf(-1)), vec.Filled(p, math.Inf(1))
		copy(g.Lower, c.Lower)
		copy(g.Upper, c.Upper)
	}
	if err := g.join(c); err != nil {
		return nil, err
	}
	if g.Ridges != nil {
		g.leastFactor = math.MaxFloat64
	}
	for group, factor := range g.Ridges {
		switch {
		case factor == 0:
			g.Free = append(g.Free, int32(group))
		case math.IsInf(factor, 1):
			g.Excluded = append(g.Excluded, int32(group))
		default:
			g.leastFactor = min(g.leastFactor, factor)
		}
	}
	if g.leastFactor == math.MaxFloat64 {
		g.leastFactor = 1
	}
	for _, group := range g.Excluded {
		g.Levels[group], g.Ridges[group] = g.leastFactor, g.leastFactor
	}
	return g, nil
}

// join makes one group of the columns that share a label.
func (g *Groups) join(c Columns) error {
	var groups [][]int32
	index := map[int]int{}
	for j, label := range c.Labels {
		if _, seen := index[label]; !seen {
			index[label] = len(groups)
			groups = append(groups, nil)
		}
		groups[index[label]] = append(groups[index[label]], int32(j))
	}
	if len(groups) == len(c.Labels) {
		return nil
	}
	factors := g.Ridges
	g.Count, g.starts, g.members = len(groups), []int32{0}, g.members[:0]
	g.Levels, g.Ridges = make([]float64, g.Count), make([]float64, g.Count)
	for group, columns := range groups {
		factor := vec.At(factors, int(columns[0]), 1)
		for _, j := range columns {
			if other := vec.At(factors, int(j), 1); other != factor {
				return fmt.Errorf("columns %d and %d are in one group, but have penalty factors %g and %g", columns[0]+1, j+1, factor, other)
			}
			if g.Lower != nil && (vec.Finite(g.Lower[j]) || vec.Finite(g.Upper[j])) {
				return fmt.Errorf("column %d has a bound, and bounds cannot be combined with groups", j+1)
			}
		}
		g.members = append(g.members, columns...)
		g.starts = append(g.starts, int32(len(g.members)))
		g.Levels[group], g.Ridges[group] = factor, factor
		if !c.NoGroupScaling {
			g.Levels[group] *= math.Sqrt(float64(len(columns)))
		}
	}
	g.Lower, g.Upper = nil, nil
	return nil
}

// Single reports whether every group is one column, which then has the group's number.
func (g *Groups) Single() bool { return g.starts == nil }

// Columns returns the columns of a group.
func (g *Groups) Columns(group int32) []int32 {
	if g.starts == nil {
		return g.members[group : group+1]
	}
	return g.members[g.starts[group]:g.starts[group+1]]
}

// Members lists the columns group by group, or is nil if Single.
func (g *Groups) Members() []int32 {
	if g.Single() {
		return nil
	}
	return g.members
}

// Modulus returns a lower bound on the convexity of p over the penalised groups,
// with a ridge that cancels the concavity to rounding error counted as doing so exactly.
func (g *Groups) Modulus(p *arith.Penalty) float64 {
	if len(g.Free)+len(g.Excluded) == g.Count {
		return 0
	}
	if modulus := p.Ridge*g.leastFactor - p.Concavity; math.Abs(modulus) > 1e-14*p.Concavity {
		return modulus
	}
	return 0
}

// Concave reports whether a penalty is not convex at one of some levels.
func (g *Groups) Concave(spec Spec, lambdas []float64) bool {
	return slices.ContainsFunc(lambdas, func(lambda float64) bool {
		p := spec.At(lambda)
		return g.Modulus(&p) < 0
	})
}

// HasDual reports whether a multiple of the loss's slopes can be a dual point under p.
func (g *Groups) HasDual(p *arith.Penalty) bool {
	return len(g.Free) == 0 && p.Level+p.Ridge > 0 && g.Modulus(p) >= 0
}

// Norm returns the length of a group's part of a gradient, after scaling each column.
func (g *Groups) Norm(group int32, gradient, scales []float64) float64 {
	if g.starts == nil {
		return math.Abs(gradient[group] * scales[group])
	}
	total := 0.0
	for _, j := range g.Columns(group) {
		total += (gradient[j] * scales[j]) * (gradient[j] * scales[j])
	}
	return math.Sqrt(total)
}

// LargestNorm returns the largest Norm among the groups.
func (g *Groups) LargestNorm(gradient, scales []float64) (largest float64) {
	if g.Single() && scales != nil {
		for j, slope := range gradient {
			if size := math.Abs(slope * scales[j]); size > largest || math.IsNaN(size) {
				largest = size
			}
		}
		return largest
	}
	for group := range int32(g.Count) {
		largest = max(largest, g.Norm(group, gradient, scales))
	}
	return largest
}

// Holding returns the least level of the penalty at which a gradient moves no group from zero.
// The scales take a column's gradient to that level.
func (g *Groups) Holding(gradient, scales []float64) (level float64) {
	if g.Lower == nil {
		return g.LargestNorm(gradient, scales)
	}
	for j, slope := range gradient {
		if slope > 0 && g.Lower[j] < 0 || slope < 0 && g.Upper[j] > 0 {
			level = max(level, math.Abs(slope*scales[j]))
		}
	}
	return level
}

// Exclusions returns factors, by column, that exclude the same columns and treat the others alike.
func (g *Groups) Exclusions() []float64 {
	if g.Excluded == nil {
		return nil
	}
	factors := vec.Filled(len(g.members), 1)
	for _, group := range g.Excluded {
		for _, j := range g.Columns(group) {
			factors[j] = math.Inf(1)
		}
	}
	return factors
}

// Cone returns the same groups with every finite bound at 0. That leaves the directions in which coefficients can grow for ever.
func (g *Groups) Cone() *Groups {
	cone := *g
	cone.Lower, cone.Upper = slices.Clone(g.Lower), slices.Clone(g.Upper)
	for _, bounds := range [][]float64{cone.Lower, cone.Upper} {
		for j, bound := range bounds {
			if vec.Finite(bound) {
				bounds[j] = 0
			}
		}
	}
	return &cone
}
