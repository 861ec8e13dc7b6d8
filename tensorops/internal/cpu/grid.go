package cpu

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
)

const (
	// stretch is the number of entries in a task of an entrywise operation.
	stretch = 8192
	// shardEntries is the least work that repays moving data between cores.
	shardEntries = 4 * stretch
)

// A grid cuts a batch into tasks: several short lanes, or a stretch of a long
// one. The cuts depend on the shape alone, which fixes the order of reductions.
type grid struct {
	lanes               device.Lanes
	count, length       int
	span, pieces, group int
}

// cut returns the grid for the listed lanes of m, whose entries come in indivisible units.
func cut(m device.Matrix, lanes device.Lanes, units int) grid { return cutBy(stretch, m, lanes, units) }

// cutFinely is cut for scalar arithmetic, which takes longer over each entry.
func cutFinely(m device.Matrix, lanes device.Lanes, units int) grid {
	return cutBy(stretch/4, m, lanes, units)
}

func cutBy(stretch int, m device.Matrix, lanes device.Lanes, units int) grid {
	g := grid{lanes: lanes, count: lanes.Count(m.Rows), length: units}
	// Very long lanes get longer stretches, so that the hardware prefetches well.
	g.span = max(1, stretch*(1+min(31, m.Cols>>20))*units/max(m.Cols, 1))
	g.pieces = ceilDiv(units, g.span)
	g.group = max(1, stretch/(m.Cols+32))
	return g
}

func (g *grid) tasks() int       { return ceilDiv(g.count, g.group) * g.pieces }
func (g *grid) worthCores() bool { return g.count*(g.length+32) >= shardEntries }

// task returns the positions in the list of lanes, and the units of each, that a task covers.
func (g *grid) task(task int) (first, last, from, to int) {
	first, from = task/g.pieces*g.group, task%g.pieces*g.span
	return first, min(first+g.group, g.count), from, min(from+g.span, g.length)
}

// partials collects width sums for each lane of a grid into a table.
type partials struct {
	table  device.Matrix
	width  int
	pieces []float64
}

func (p *partials) reset(g *grid, table device.Matrix, width int) {
	p.table, p.width = table, width
	if g.pieces > 1 {
		p.pieces = resize(p.pieces, g.tasks()*width)
	}
}

// slot returns where a task puts its sums for a lane.
func (p *partials) slot(g *grid, task, lane int) []float64 {
	if g.pieces == 1 {
		return device.Row[float64](p.table, lane)
	}
	return p.pieces[task*p.width:]
}

// finish adds up the pieces of long lanes, in order.
func (p *partials) finish(g *grid) {
	for k := 0; k < g.count && g.pieces != 1; k++ {
		totals := device.Row[float64](p.table, g.lanes.At(k))[:p.width]
		clear(totals)
		for task := k * g.pieces; task < (k+1)*g.pieces; task++ {
			for i := range totals {
				totals[i] += p.pieces[task*p.width+i]
			}
		}
	}
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// resize returns a slice of length n, reusing s when it can.
func resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

// padded keeps the scratch of neighbouring workers off one cache line.
type padded[S any] struct {
	scratch S
	_       [64]byte
}
