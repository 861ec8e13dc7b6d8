package operators

import (
	"fmt"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

// Window serves splitting.Solve, when a batch does not fit on its device.
func (o operator) Window(w hook.Window) (any, error) {
	c := cutter{Window: w}
	return c.cut(o), c.err
}

// A cutter copies terms, keeping the part of each argument that is in a window.
type cutter struct {
	hook.Window
	err error
}

func (c *cutter) cut(o operator) operator {
	inside := func(i inner) inner { return inner{c.cut(operator{termOf(i.Operator)})} }
	switch t := o.term.(type) {
	case *separable:
		part := *t
		part.penalties, part.shifts = cutValues(c, t.penalties), nil
		for _, shift := range t.shifts {
			part.shifts = append(part.shifts, c.vectors(shift, c.Length))
		}
		return operator{&part}
	case *subspace:
		part := *t
		part.coordinates = c.vectors(t.coordinates, t.basis.Rows)
		return operator{&part}
	case *affine:
		part := *t
		part.offset = c.vectors(t.offset, t.matrix.rows)
		return operator{&part}
	case *leastSquares:
		part := *t
		part.y = c.vectors(t.y, t.x.rows)
		return operator{&part}
	case *scaled:
		return operator{&scaled{inside(t.inner), cutValues(c, t.factors)}}
	case *translated:
		return operator{&translated{inside(t.inner), c.vectors(t.shift, c.Length)}}
	case *plusIdentity:
		return operator{&plusIdentity{inside(t.inner), cutValues(c, t.multiples)}}
	case *assumed:
		return operator{&assumed{inside(t.inner), t.properties}}
	}
	c.err = fmt.Errorf("a %T cannot be solved a few lanes at a time", o.term)
	return o
}

func cutValues[T any](c *cutter, values perLane[T]) perLane[T] {
	if err := values.fits("values of an argument", c.Lanes); err != nil {
		c.err = err
	} else if len(values) > 1 {
		return values[c.First:][:c.Count]
	}
	return values
}

func (c *cutter) vectors(v vectors, length int) vectors {
	if v.Cols == c.Lanes*length {
		v.Matrix = v.ColRange(c.First*length, c.Count*length)
	} else if v.Cols != length {
		c.err = fmt.Errorf("the %s has %d entries, and needs %d, or that many for each of the %d lanes", v.what, v.Cols, length, c.Lanes)
	}
	return v
}

// Cost serves splitting.Solve in choosing a device. Its memory errs on the high side.
func (o operator) Cost(length int) hook.Cost {
	n := int64(length)
	around := func(i inner) hook.Cost {
		return operator{termOf(i.Operator)}.Cost(length).Plus(hook.Cost{SharedBytes: 8 * n, LaneEntries: 3*n + 2})
	}
	switch t := o.term.(type) {
	case *separable:
		rows := int64(len(t.starts) + len(t.weights) + 2*len(t.lower))
		return hook.Cost{SharedBytes: 8 * rows, LaneEntries: 2*n*int64(len(t.shifts)) + 9}
	case *subspace:
		entries := n * int64(t.basis.Rows)
		return hook.Cost{Flops: 4 * float64(entries), SharedBytes: 12 * entries, LaneEntries: 3 * int64(t.basis.Rows)}
	case *affine:
		return t.matrix.cost()
	case *leastSquares:
		return t.x.cost()
	case *scaled:
		return around(t.inner)
	case *translated:
		return around(t.inner)
	case *plusIdentity:
		return around(t.inner)
	case *assumed:
		return around(t.inner)
	}
	return hook.Cost{}
}

// cost is that of solving with the matrix, or with the Gram matrix of its smaller side.
func (m *linearMap) cost() hook.Cost {
	const krylovProducts = 40
	order := int64(min(m.rows, m.cols))
	cost := hook.Cost{LaneEntries: 8*order + 3*int64(max(m.rows, m.cols)) + 16}
	if m.isSparse() {
		nonzeros := int64(len(m.byRows.Values))
		cost.Flops, cost.SharedBytes = 2*krylovProducts*float64(nonzeros), 32*nonzeros+8*int64(m.rows+m.cols)
		return cost
	}
	entries := int64(m.rows) * int64(m.cols)
	cost.Flops, cost.SharedBytes = 2*float64(order*order), 12*entries+8*((maxInverses+4)*order*order+int64(device.InverseScratch(int(order))))
	if m.rows < m.cols {
		cost.Flops += 4 * float64(entries)
	}
	return cost
}
