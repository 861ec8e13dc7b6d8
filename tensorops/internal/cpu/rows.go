package cpu

import (
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// A lattice is the layout of a device.Stencil. Its slabs are the steps of the
// outermost axis: the planes of a volume, the rows of an image, or a whole signal.
type lattice struct {
	device.Stencil
	axes, pixels    int
	slabs, slabRows int
	parities        int // of the columns
	groupSize       int
	masked          int // 1 if samples may be missing, to pick a kernel on arith.Samples
}

func latticeOf(s device.Stencil) lattice {
	l := lattice{Stencil: s, axes: s.Axes(), pixels: s.Pixels(), slabs: s.Height, slabRows: 1, parities: min(2, s.Width), groupSize: 1}
	if l.axes == 3 {
		l.slabs, l.slabRows = s.Depth, s.Height
	}
	if s.Isotropic {
		l.groupSize = s.Channels * l.axes
	}
	if s.Masked {
		l.masked = 1
	}
	return l
}

// form returns the version of a kernel that suits the groups.
func (l *lattice) form() int {
	if l.Masked {
		return arith.MaskedForm
	}
	return min(l.groupSize, arith.MaskedForm) - 1
}

// A border says which neighbours a row has. Two bits are for the axis of its
// slab and two for the axis within it: one for a row before, and one for a row after.
type border int

const borders = 16

func (l *lattice) border(slab, row int) border {
	return border(min(slab, 1) | min(l.slabs-1-slab, 1)<<1 | min(row, 1)<<2 | min(l.slabRows-1-row, 1)<<3)
}

// neighbours returns 1 for each row that there is along an axis other than the row's own.
func (l *lattice) neighbours(b border, axis int) (before, after int) {
	if axis < l.axes-1 {
		b >>= 2
	}
	return int(b & 1), int(b >> 1 & 1)
}

// gradientLayout places a gradient in memory: the distance from one difference
// to the next, and back to the slab before.
type gradientLayout struct{ stride, slabBack int }

func (l *lattice) wholeGradient() gradientLayout {
	return gradientLayout{l.pixels, l.slabRows * l.Width}
}

// runAt describes the columns of one parity in a row.
func runAt[A arith.Float](l *lattice, b border, parity int, x gradientLayout) arith.Run[A] {
	evens, odds, weight := (l.Width+1)/2, l.Width/2, A(l.Weights[0])
	r, left := arith.Run[A]{Length: evens, First: 1, Inner: odds}, evens-1
	if parity == 1 {
		r, left = arith.Run[A]{Start: evens, Length: odds, Inner: evens - 1}, 0
	}
	r.Axes[0] = arith.Axis[A]{Before: left, After: left + 1, XBefore: left, X: r.Start, WeightBefore: weight, Weight: weight}
	for axis := 1; axis < l.axes; axis++ {
		step, back, at := l.Width, l.Width, axis*x.stride+r.Start
		if axis == l.axes-1 {
			step, back = l.slabRows*l.Width, x.slabBack
		}
		before, after := l.neighbours(b, axis)
		r.Axes[axis] = arith.Axis[A]{
			Before: r.Start - before*step, After: r.Start + after*step, XBefore: at - before*back, X: at,
			WeightBefore: A(before) * A(l.Weights[axis]), Weight: A(l.Weights[axis]),
		}
	}
	return r
}

// rowPlans describe a row at each border, for the kernels.
type rowPlans[A arith.Float] struct {
	runs        [borders][2]arith.Run[A]
	differences [borders][]arith.Difference[A] // by parity, then channel, then axis
}

// fill plans for a lattice whose samples are joined by a gradient p. The norms
// of a row's groups lie side by side.
func (plans *rowPlans[A]) fill(l *lattice, p gradientLayout) {
	for b := range border(borders) {
		differences, norm := plans.differences[b][:0], 0
		for parity := range l.parities {
			r := runAt[A](l, b, parity, p)
			plans.runs[b][parity] = r
			for k := range l.Channels * l.axes {
				axis, channel := &r.Axes[k%l.axes], k/l.axes*l.pixels
				d := arith.Difference[A]{
					U: channel + r.Start, Next: channel + axis.After, X: k*l.pixels + r.Start, P: k*p.stride + r.Start,
					Norm: norm, Length: r.Length, Inner: r.Length, Weight: axis.Weight,
				}
				if k%l.axes == 0 {
					d.Inner = r.Inner
				}
				differences = append(differences, d)
				if len(differences)%l.groupSize == 0 {
					norm += r.Length
				}
			}
		}
		plans.differences[b] = differences
	}
}

// address returns the address of entry i of an array.
func address[T arith.Float](array *T, i int) *T {
	return (*T)(unsafe.Add(unsafe.Pointer(array), i*int(unsafe.Sizeof(*array))))
}

// groupNumbers returns the numbers of a step at a row of a schedule, whose Rescale is given apart.
func groupNumbers[A arith.Float](penalty *arith.Penalty, schedule []float64, rescale float64) arith.GroupNumbers[A] {
	reflect, relax, delta := schedule[device.Reflect]*rescale, schedule[device.Relax], schedule[device.Delta]
	n := arith.GroupNumbers[A]{
		ReflectX: A(-reflect), KeepX: A(rescale), Relax: A(relax), InverseStep: A(1 / delta), Curve: arith.CurveOf[A](penalty, delta),
	}
	// The weights are rounded so that they still add up to 1, or an edge would drift.
	n.ReflectY, n.KeepY = 1-n.ReflectX, 1-n.KeepX-n.Relax
	n.ReflectX, n.KeepX = 1-n.ReflectY, 1-(n.KeepY+n.Relax)
	if penalty.Soft() {
		n.Soft = 1
	}
	return n
}
