package tile

import (
	"math"
	"sort"
)

// A Grid cuts a box into cores, which are numbered in the order of the samples.
type Grid struct {
	Box
	Counts [4]int
	// Lengths, where it is not 0, is that of all but the last core along an axis. Otherwise they are about equal.
	Lengths [4]int
}

// start returns where the k-th core along an axis starts, or the one before it ends.
func (g Grid) start(axis, k int) int {
	side := g.To[axis] - g.From[axis]
	if g.Lengths[axis] > 0 {
		return g.From[axis] + min(k*g.Lengths[axis], side)
	}
	return g.From[axis] + k*side/g.Counts[axis]
}

// Len returns the number of cores.
func (g Grid) Len() int { return product(g.Counts) }

func (g Grid) place(n int) (place [4]int) {
	for axis := 3; axis >= 0; axis-- {
		place[axis], n = n%g.Counts[axis], n/g.Counts[axis]
	}
	return place
}

// Core returns one of them.
func (g Grid) Core(n int) (core Box) {
	for axis, k := range g.place(n) {
		core.From[axis], core.To[axis] = g.start(axis, k), g.start(axis, k+1)
	}
	return core
}

// Meeting returns the cores that have a sample in a box.
func (g Grid) Meeting(box Box) []int {
	cores := []int{0}
	box = box.Within(g.Box)
	for axis, count := range g.Counts {
		holding := func(at int) int { return sort.Search(count, func(k int) bool { return g.start(axis, k+1) > at }) }
		var longer []int
		for _, n := range cores {
			for k := holding(box.From[axis]); k <= holding(box.To[axis]-1); k++ {
				longer = append(longer, n*count+k)
			}
		}
		cores = longer
	}
	return cores
}

// Beside returns the cores that share a face in space with one: those before it, or those after it.
func (g Grid) Beside(n int, step int) (cores []int) {
	place := g.place(n)
	for axis, stride := 3, 1; axis > 0; axis, stride = axis-1, stride*g.Counts[axis] {
		if k := place[axis] + step; k >= 0 && k < g.Counts[axis] {
			cores = append(cores, n+step*stride)
		}
	}
	return cores
}

// A Cutter chooses the grid of least work whose tiles fit.
type Cutter struct {
	Whole, Margin [4]int
	// Grain is what the file decodes as one.
	Grain [4]int
	// Fits reports whether there is memory for a tile, by the sides of its core and of all that it reads. What fits must fit when smaller.
	Fits func(core, read [4]int) bool
}

// Largest returns the sides of a grid's largest core, and of its largest tile.
func (c *Cutter) Largest(g Grid) (core, read [4]int) {
	for axis, side := range g.Sides() {
		core[axis] = max((side+g.Counts[axis]-1)/g.Counts[axis], g.Lengths[axis])
		read[axis] = min(core[axis]+2*c.Margin[axis], c.Whole[axis])
		if side == c.Whole[axis] && g.Counts[axis] == 2 {
			read[axis] = min(core[axis]+c.Margin[axis], side)
		}
	}
	return core, read
}

// Pixels returns about how many all the tiles read.
func (c *Cutter) Pixels(g Grid) float64 {
	pixels := 1.0
	for axis, length := range g.Grown(c.Margin).Within(Box{To: c.Whole}).Sides() {
		pixels *= float64(length + 2*c.Margin[axis]*(g.Counts[axis]-1))
	}
	return pixels
}

// cost adds to the pixels what short rows, blocks that are decoded for several tiles, and the tiles themselves cost in their terms.
func (c *Cutter) cost(g Grid) float64 {
	const perRow, perDecoded, perTile = 16, 0.02, 20_000
	_, read := c.Largest(g)
	decoded := 1.0
	for axis, grain := range c.Grain {
		decoded *= float64(min(read[axis]+grain-1, c.Whole[axis])) / float64(read[axis])
	}
	return c.Pixels(g)*(1+perRow/float64(read[3])+perDecoded*min(decoded, 16)) + perTile*float64(g.Len())
}

// Cut returns the best grid on a box, if any fits.
func (c *Cutter) Cut(box Box) (best Grid, found bool) {
	sides, least := box.Sides(), math.Inf(1)
	var most [4]int
	for axis, side := range sides {
		most[axis] = max(side/c.shortest(axis), 1)
	}
	g := Grid{Box: box}
	// fewest gives an axis the least count that fits, and reports whether there is one.
	fewest := func(axis int) bool {
		low, high := 1, most[axis]+1
		for low < high {
			g.Counts[axis] = (low + high) / 2
			if c.Fits(c.Largest(g)) {
				high = g.Counts[axis]
			} else {
				low = g.Counts[axis] + 1
			}
		}
		g.Counts[axis] = low
		return low <= most[axis]
	}
	frames := counts(most[0])
	if c.Margin[0] == 0 { // frames are independent, so a tile has several only if they are whole
		frames = []int{most[0]}
	}
	for _, frame := range frames {
		for _, depth := range counts(most[1]) {
			for _, height := range counts(most[2]) {
				g.Counts = [4]int{frame, depth, height}
				if fewest(3) && fewest(0) && c.cost(g) < least {
					best, least, found = g, c.cost(g), true
				}
			}
		}
	}
	return best, found
}

// Filled lengthens all but the last cores of a grid as far as they fit, which is no more work.
// The peak of memory then follows from the bound and not from the image, so a trial on a part of one shows what the whole will take.
func (c *Cutter) Filled(g Grid) Grid {
	for axis := 3; axis > 0; axis-- {
		if g.Counts[axis] == 1 {
			continue
		}
		core, _ := c.Largest(g)
		spare := (g.Sides()[axis]-max(core[axis]/8, c.shortest(axis)))/(g.Counts[axis]-1) - core[axis]
		more := sort.Search(max(spare, 0), func(k int) bool {
			longer := g
			longer.Lengths[axis] = core[axis] + k + 1
			return !c.Fits(c.Largest(longer))
		})
		if more > 0 {
			g.Lengths[axis] = core[axis] + more
		}
	}
	return g
}

// shortest is the least length of a core that is cut.
func (c *Cutter) shortest(axis int) int { return max(c.Margin[axis]/2, min(c.Margin[axis], 4), 1) }

// counts returns some numbers from 1 to the most, about a sixteenth apart.
func counts(most int) (list []int) {
	for n := 1; n < most; n += 1 + n/16 {
		list = append(list, n)
	}
	return append(list, most)
}

// Slabs cuts a box along its slowest axes into parts of at most so many pixels.
func Slabs(box Box, pixels int) Grid {
	g, inner := Grid{Box: box}, box.Pixels()
	for axis, side := range box.Sides() {
		inner /= side
		each := min(max(pixels/inner, 1), side)
		g.Counts[axis] = (side + each - 1) / each
	}
	return g
}
