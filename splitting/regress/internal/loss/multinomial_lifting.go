package loss

import "github.com/resolvent-solver/resolvent/tensorops/matrix"

// A row's Hessian is the variance of its links under its probabilities p: the least of Σₖ pₖ·(ηₖ − u)². So it gets
// a lifted row for each class, and one auxiliary variable. The intercepts are the others.
//
// The links are measured from that of the row's own class. A step in that link alone then sees its true curvature
// p(1 − p), and not p, which would be far too much for a row that is well fitted.

func (f *multinomialLoss) Spread() *matrix.Sparse { return f.spread() }

func (f *multinomialLoss) newSpread() *matrix.Sparse {
	b := newColumnList(f.Predictors * len(f.Y))
	for k := range f.Predictors {
		for i := range f.Y {
			f.addLink(b, k, i)
			b.endColumn()
		}
	}
	return b.Sparse
}

// addLink adds the lifted rows that one class's link in one row moves.
func (f *multinomialLoss) addLink(c columnList, k, i int) {
	if k != int(f.classes[i]) {
		c.add(i*f.Predictors+k, 1)
		return
	}
	for other := range f.Predictors {
		if other != k {
			c.add(i*f.Predictors+other, -1)
		}
	}
}

func (f *multinomialLoss) newAuxiliary() *matrix.Sparse {
	a := newColumnList(f.Predictors * len(f.Y))
	for i := range f.Y {
		for k := range f.Predictors {
			a.add(i*f.Predictors+k, 1)
		}
		a.endColumn()
	}
	for place := 0; place < len(f.present) && f.Intercept; place++ {
		for i := range f.Y {
			f.addLink(a, f.present[place], i)
		}
		a.endColumn()
	}
	return a.Sparse
}

func (f *multinomialLoss) Lift(Point) Lifting {
	return Lifting{f.auxiliary(), func(dst []float64, at Point) {
		for k := range at {
			for i, slope := range at[k].Slopes {
				dst[i*len(at)+k] = slope
			}
		}
		for i, k := range f.classes {
			dst[i*len(at)+int(k)] = max(0, dst[i*len(at)+int(k)]+f.Weights[i])
		}
	}}
}
