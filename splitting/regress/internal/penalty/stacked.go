package penalty

import (
	"fmt"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Stacked returns the groups of a model with so many predictors, whose coefficients follow each other. With joint, a group has
// its columns in every predictor, and lists each column's together. Otherwise each predictor has groups of its own.
func (g *Groups) Stacked(predictors int, joint bool) (*Groups, error) {
	all, p := *g, int32(len(g.members))
	all.members, all.starts = nil, []int32{0}
	if joint {
		for j := range g.Lower {
			if vec.Finite(g.Lower[j]) || vec.Finite(g.Upper[j]) {
				return nil, fmt.Errorf("column %d has a bound, and bounds cannot be combined with a joint penalty", j+1)
			}
		}
		for group := range int32(g.Count) {
			for _, j := range g.Columns(group) {
				for k := range int32(predictors) {
					all.members = append(all.members, k*p+j)
				}
			}
			all.starts = append(all.starts, int32(len(all.members)))
		}
		all.Lower, all.Upper = nil, nil
		return &all, nil
	}
	all.Count, all.Free, all.Excluded = predictors*g.Count, nil, nil
	all.Levels, all.Ridges, all.Lower, all.Upper = vec.Tiled(g.Levels, predictors), vec.Tiled(g.Ridges, predictors), vec.Tiled(g.Lower, predictors), vec.Tiled(g.Upper, predictors)
	for k := range int32(predictors) {
		shifted := func(to *[]int32, from []int32, by int32) {
			for _, value := range from {
				*to = append(*to, value+k*by)
			}
		}
		shifted(&all.members, g.members, p)
		shifted(&all.Free, g.Free, int32(g.Count))
		shifted(&all.Excluded, g.Excluded, int32(g.Count))
		if !g.Single() {
			shifted(&all.starts, g.starts[1:], p)
		}
	}
	if g.Single() {
		all.starts = nil
	}
	return &all, nil
}
