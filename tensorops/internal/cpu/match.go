package cpu

import (
	"cmp"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// A grouper finds and filters groups of similar patches.
type grouper[T arith.Float] struct{ base[T] }

// patchRows returns the entries from a patch's corner to each of its rows.
func patchRows(g *device.PatchGrid) (offsets []int32) {
	for row := range g.Patch[0] * g.Patch[1] {
		offsets = append(offsets, int32(g.Index([3]int{row / g.Patch[1], row % g.Patch[1], 0})))
	}
	return offsets
}

func (g *grouper[T]) matchPatches(op device.MatchPatches) {
	const groupsPerTask = 128
	var offsets []int32
	for _, row := range patchRows(&op.PatchGrid) {
		for j := range int32(op.Patch[2]) {
			offsets = append(offsets, row+j)
		}
	}
	g.pool.InRanges(op.Groups(), groupsPerTask, func(from, to int) {
		m := matcher[T]{kernels: g.kernels, op: &op, offsets: offsets, limit: 1}
		for group := from; group < to; group++ {
			m.match(group)
		}
	})
}

// A matcher works through some neighbouring references.
type matcher[T arith.Float] struct {
	kernels *arith.Table[T]
	op      *device.MatchPatches
	offsets []int32 // of a patch's samples

	runs    []int32
	squares []T // by run, and infinite for what is no candidate
	near    []int32
	limit   T // that served the last reference
}

func (m *matcher[T]) match(group int) {
	reference, width := m.op.Reference(group), m.kernels.Width
	m.measure(reference)
	members := device.Row[int32](m.op.Members, group)
	members[0] = int32(m.op.Index(reference))
	nearest := m.nearest(len(members) - 1)
	for i, at := range nearest {
		members[1+i] = m.runs[int(at)/width] + at%int32(width)
	}
	for i := 1 + len(nearest); i < len(members); i++ {
		members[i] = -1
	}
}

// measure finds the distances of a reference's candidates, itself apart.
func (m *matcher[T]) measure(reference [3]int) {
	op, width, far := m.op, m.kernels.Width, T(math.Inf(1))
	first, last := op.Window(reference)
	m.runs = m.runs[:0]
	for plane := first[0]; plane <= last[0]; plane++ {
		for row := first[1]; row <= last[1]; row++ {
			start := op.Index([3]int{plane, row, 0})
			for col := first[2]; col <= last[2]; col += width {
				m.runs = append(m.runs, int32(start+col))
			}
		}
	}
	runs, blocks := len(m.runs), ceilDiv(len(m.runs), arith.DistanceRuns)
	for len(m.runs) < blocks*arith.DistanceRuns {
		m.runs = append(m.runs, m.runs[0])
	}
	m.squares = slices.Grow(m.squares[:0], len(m.runs)*width)[:runs*width]
	guide := device.Row[T](op.Guide, 0)
	m.kernels.Distances(&arith.Distances[T]{
		Blocks: blocks, Samples: len(m.offsets), Image: &guide[0], Reference: &guide[op.Index(reference)], Runs: &m.runs[0], Offsets: &m.offsets[0], Squares: &m.squares[0],
	})
	cols := last[2] - first[2] + 1
	pitch := ceilDiv(cols, width) * width
	for row := range slices.Chunk(m.squares, pitch) {
		for j := cols; j < pitch; j++ {
			row[j] = far
		}
	}
	m.squares[((reference[0]-first[0])*(last[1]-first[1]+1)+reference[1]-first[1])*pitch+reference[2]-first[2]] = far
}

// nearest returns the places of the least finite squares. Counting is far cheaper than comparing, so a limit first leaves few others.
func (m *matcher[T]) nearest(wanted int) []int32 {
	const spare = 2
	limit := m.limitFor(wanted, wanted+spare)
	near, count := slices.Grow(m.near[:0], len(m.squares)+1)[:len(m.squares)+1], 0
	for at, square := range m.squares {
		near[count] = int32(at)
		count += flag(square < limit)
	}
	m.near, near = near, near[:count]
	if count > wanted+spare {
		slices.SortStableFunc(near, func(a, b int32) int { return cmp.Compare(m.squares[a], m.squares[b]) })
		near = near[:wanted]
		slices.Sort(near)
	}
	for len(near) > wanted {
		farthest := 0
		for i, at := range near {
			if m.squares[at] >= m.squares[near[farthest]] {
				farthest = i
			}
		}
		near = slices.Delete(near, farthest, farthest+1)
	}
	return near
}

// limitFor returns a limit with at least fewest squares below it if there are that many, and unless ties prevent it, no more than most.
func (m *matcher[T]) limitFor(fewest, most int) T {
	const trials = 20
	low, high, limit, stride := T(0), T(math.MaxFloat32), m.limit, T(1.25)
	if _, double := any(low).(float64); double {
		high = T(math.Sqrt(math.MaxFloat64))
	}
	ceiling := high
	for range trials {
		switch count := int(m.kernels.CountBelow(m.squares, limit)); {
		case count < fewest:
			low = limit
		case count > most:
			high = limit
		default:
			m.limit = limit
			return limit
		}
		switch {
		case low == 0:
			limit, stride = limit/stride, min(stride*stride, 64)
		case high == ceiling:
			limit, stride = min(limit*stride, ceiling/2), min(stride*stride, 64)
		default:
			limit = low/2 + high/2
		}
	}
	return high
}
