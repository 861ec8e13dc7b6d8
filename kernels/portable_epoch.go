package kernels

import (
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

func portableEpochs() (t arith.EpochTable) {
	for form := range arith.EpochForm(len(t.Epochs)) {
		each := func(visit func(*column)) func(*arith.Epochs) {
			return func(s *arith.Epochs) { eachColumn(s, form, visit) }
		}
		t.Load[form] = each(func(c *column) { c.reach(); c.scatter() })
		t.Epochs[form] = each(func(c *column) { c.sums(); c.settle(); c.scatter() })
		t.Sums[form], t.Settle[form] = each((*column).sums), each((*column).settle)
		if form != arith.GramRows {
			t.Weigh[form], t.Reach[form], t.Scatter[form] = each((*column).weigh), each((*column).reach), each((*column).scatter)
		}
	}
	return t
}

// A column is a coordinate of an epoch, with its entries.
type column struct {
	*arith.Coordinate
	epoch   *arith.Epochs
	number  int
	indices []int32
	values  []float32
	form    arith.EpochForm
	equal   arith.Bundle // the weights, unless weighted
}

func eachColumn(s *arith.Epochs, form arith.EpochForm, visit func(*column)) {
	starts, coordinates, c := unsafe.Slice(s.Starts, s.Columns+1), unsafe.Slice(s.Coordinates, s.Columns), column{epoch: s, form: form}
	for lane := range c.equal {
		c.equal[lane] = s.Weight
	}
	for j := range coordinates {
		c.Coordinate, c.indices, c.values = &coordinates[j], unsafe.Slice(s.Indices, starts[j+1])[starts[j]:], unsafe.Slice(s.Values, starts[j+1])[starts[j]:]
		c.number = j
		visit(&c)
	}
}

func (c *column) row(k int) (residuals, weights *arith.Bundle) {
	const size = int(unsafe.Sizeof(arith.Bundle{}))
	if c.form != arith.WeightedRows {
		return (*arith.Bundle)(unsafe.Add(unsafe.Pointer(c.epoch.Rows), int(c.indices[k])*size)), &c.equal
	}
	pair := (*[2]arith.Bundle)(unsafe.Add(unsafe.Pointer(c.epoch.Rows), int(c.indices[k])*2*size))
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
	c.Target = second
	for lane := range first {
		mean := c.epoch.Centred * first[lane]
		c.Mean[lane], c.Step[lane] = mean, c.epoch.Relaxation/arith.Curvature(second[lane], mean, c.Ridge[lane])
	}
}

// setMove brings the shift up to a new move, and leaves the change in Target.
func (c *column) setMove(next arith.Bundle) {
	for lane, move := range c.Move {
		c.Target[lane] = next[lane] - move
		c.epoch.Shift[lane] += c.Mean[lane] * c.Target[lane]
	}
	c.Move = next
	if c.form == arith.GramRows {
		unsafe.Slice(c.epoch.Own, c.epoch.Columns)[c.number] = next
	}
}

func (c *column) scatter() {
	change := c.Target
	if change == (arith.Bundle{}) || c.form == arith.GramRows {
		return
	}
	for k, value := range c.values {
		residuals, weights := c.row(k)
		for lane, e := range change {
			residuals[lane] += value * e * weights[lane]
		}
	}
}

func (c *column) reach() {
	for lane, move := range c.Move {
		c.epoch.Shift[lane] += c.Mean[lane] * move
	}
	c.setMove(c.Target)
}

func (c *column) sums() {
	var slopes arith.Bundle
	for k, value := range c.values {
		residuals, _ := c.row(k)
		for lane, residual := range residuals {
			slopes[lane] += value * residual
		}
	}
	for lane, slope := range slopes {
		c.Target[lane] = slope + c.Ridge[lane]*c.Move[lane]
	}
}

func (c *column) settle() {
	var next arith.Bundle
	for lane, slope := range c.Target {
		step, move := c.Step[lane], c.Move[lane]
		slope -= c.Mean[lane] * c.epoch.Shift[lane]
		free := max(move-step*(slope+c.Rise[lane]), min(move-step*(slope+c.Fall[lane]), c.Kink[lane]))
		next[lane] = min(max(free, c.Lower[lane]), c.Upper[lane])
		c.epoch.Largest[lane] = max(c.epoch.Largest[lane], (next[lane]-move)/step, (move-next[lane])/step)
	}
	c.setMove(next)
}
