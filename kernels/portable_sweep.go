package kernels

import (
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

func portableSweeps() (t arith.SweepTable) {
	for form := range arith.SweepForm(len(t.Sweep)) {
		if form != arith.GramRows {
			t.Weigh[form] = func(s *arith.Sweep) { eachColumn(s, form, (*column).weigh) }
		}
		t.Load[form] = func(s *arith.Sweep) { eachColumn(s, form, (*column).load) }
		t.Sweep[form] = func(s *arith.Sweep) { eachColumn(s, form, (*column).step) }
	}
	return t
}

// A column is a coordinate of a sweep, with its entries.
type column struct {
	*arith.Coordinate
	sweep   *arith.Sweep
	indices []int32
	values  []float32
	form    arith.SweepForm
	equal   arith.Bundle // the weights, unless weighted
}

func eachColumn(s *arith.Sweep, form arith.SweepForm, visit func(*column)) {
	starts, coordinates, c := unsafe.Slice(s.Starts, s.Columns+1), unsafe.Slice(s.Coordinates, s.Columns), column{sweep: s, form: form}
	for lane := range c.equal {
		c.equal[lane] = s.Weight
	}
	for j := range coordinates {
		c.Coordinate, c.indices, c.values = &coordinates[j], unsafe.Slice(s.Indices, starts[j+1])[starts[j]:], unsafe.Slice(s.Values, starts[j+1])[starts[j]:]
		visit(&c)
		if form == arith.GramRows {
			unsafe.Slice(s.Own, s.Columns)[j] = c.Move
		}
	}
}

func (c *column) row(k int) (residuals, weights *arith.Bundle) {
	const size = int(unsafe.Sizeof(arith.Bundle{}))
	if c.form != arith.WeightedRows {
		return (*arith.Bundle)(unsafe.Add(unsafe.Pointer(c.sweep.Rows), int(c.indices[k])*size)), &c.equal
	}
	pair := (*[2]arith.Bundle)(unsafe.Add(unsafe.Pointer(c.sweep.Rows), int(c.indices[k])*2*size))
	return &pair[0], &pair[1]
}

func (c *column) weigh() {
	var first, second arith.Bundle
	for k, value := range c.values {
		_, weights := c.row(k)
		for lane, weight := range weights {
			first[lane] += value * weight
			second[lane] += value * value * weight
		}
	}
	for lane := range first {
		mean := c.sweep.Centred * first[lane]
		c.Mean[lane], c.Step[lane] = mean, c.sweep.Relaxation/arith.Curvature(second[lane], mean, c.Ridge[lane])
	}
}

// add brings the residuals and the shift up to a change of the move.
func (c *column) add(change *arith.Bundle) {
	for lane, e := range change {
		c.sweep.Shift[lane] += c.Mean[lane] * e
	}
	if *change == (arith.Bundle{}) || c.form == arith.GramRows {
		return
	}
	for k, value := range c.values {
		residuals, weights := c.row(k)
		for lane, e := range change {
			residuals[lane] += value * e * weights[lane]
		}
	}
}

func (c *column) load() {
	var change arith.Bundle
	for lane, move := range c.Move {
		c.sweep.Shift[lane] += c.Mean[lane] * move
		change[lane] = c.Target[lane] - move
	}
	c.Move = c.Target
	c.add(&change)
}

func (c *column) step() {
	var slopes, change arith.Bundle
	for k, value := range c.values {
		residuals, _ := c.row(k)
		for lane, residual := range residuals {
			slopes[lane] += value * residual
		}
	}
	for lane, slope := range slopes {
		step, move := c.Step[lane], c.Move[lane]
		slope += c.Ridge[lane]*move - c.Mean[lane]*c.sweep.Shift[lane]
		next := max(move-step*(slope+c.Rise[lane]), min(move-step*(slope+c.Fall[lane]), c.Kink[lane]))
		c.Move[lane] = min(max(next, c.Lower[lane]), c.Upper[lane])
		change[lane] = c.Move[lane] - move
		c.sweep.Largest[lane] = max(c.sweep.Largest[lane], change[lane]/step, -change[lane]/step)
	}
	c.add(&change)
}
