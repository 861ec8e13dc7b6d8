package sweep

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A Shard is one of Count parts of a sweep, counted from 0. The zero value is the whole.
type Shard struct{ Index, Count int }

// ParseShard reads I/N.
func ParseShard(text string) (Shard, error) {
	first, second, _ := strings.Cut(text, "/")
	index, badIndex := strconv.Atoi(first)
	count, badCount := strconv.Atoi(second)
	if shard := (Shard{index, count}); badIndex == nil && badCount == nil && shard.valid() {
		return shard, nil
	}
	return Shard{}, fmt.Errorf("it must be I/N, where N is from 1 to %d and I from 0 to N−1", MaxPoints)
}

func (s Shard) valid() bool { return 0 <= s.Index && s.Index < s.Count && s.Count <= MaxPoints }

// A Chain is the points that differ only along Plan.Along.
type Chain struct {
	// Points are all of them, in the order of that axis. A solver whose answers depend
	// on the route to them must take the same route whichever are wanted.
	Points []int
	// Wanted are those to record, in the same order.
	Wanted []int
}

// order lists the points with the axes of Outer changing slowest, and returns the length of a chain.
func (p *Plan) order() (points []int, chain int) {
	depth := func(axis int) int {
		if name := p.Grid[axis].Name; name == p.Along {
			return 2
		} else if slices.Contains(p.Outer, name) {
			return 0
		}
		return 1
	}
	points, chain = []int{0}, 1
	for level := range 3 {
		for i, axis := range p.Grid {
			if depth(i) != level {
				continue
			}
			longer, stride := make([]int, 0, len(points)*len(axis.Values)), p.Grid.stride(i)
			for _, point := range points {
				for k := range axis.Values {
					longer = append(longer, point+k*stride)
				}
			}
			points = longer
			if level == 2 {
				chain = len(axis.Values)
			}
		}
	}
	return points, chain
}

// span returns a shard's range of the order. Shards take neighbouring chains, and cut one only when there are too few.
func (s Shard) span(points, chain int) (from, to int) {
	unit := chain
	if points/chain < s.Count {
		unit = 1
	}
	edge := func(index int) int { return (index*(points/unit) + s.Count - 1) / s.Count * unit }
	return edge(s.Index), edge(s.Index + 1)
}

// chains returns the chains in which a shard has points to solve, and the number of all its points.
func (f *Folder) chains(shard Shard) (chains []Chain, total int) {
	order, length := f.Plan.order()
	from, to := shard.span(len(order), length)
	for start := from / length * length; start < to; start += length {
		wanted := slices.DeleteFunc(slices.Clone(order[max(start, from):min(start+length, to)]), f.has)
		if len(wanted) > 0 {
			chains = append(chains, Chain{Points: order[start : start+length], Wanted: wanted})
		}
	}
	return chains, to - from
}

// ShardRows returns the finished rows of one shard.
func (f *Folder) ShardRows(shard Shard) (rows []*Row) {
	shard = cmp.Or(shard, Shard{0, 1})
	if !shard.valid() {
		return nil
	}
	order, length := f.Plan.order()
	from, to := shard.span(len(order), length)
	for _, point := range order[from:to] {
		if f.has(point) {
			rows = append(rows, f.rows[point])
		}
	}
	return rows
}

// Missing returns the shards that have points left. It divides the sweep as its runs did,
// and if they differed, as the finest did.
func (f *Folder) Missing() (shards []Shard) {
	order, length := f.Plan.order()
	for shard := (Shard{Count: max(f.shards, 1)}); shard.Index < shard.Count; shard.Index++ {
		from, to := shard.span(len(order), length)
		if slices.ContainsFunc(order[from:to], func(point int) bool { return !f.has(point) }) {
			shards = append(shards, shard)
		}
	}
	return shards
}
