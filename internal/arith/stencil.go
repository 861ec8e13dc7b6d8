package arith

import "unsafe"

// The stencil kernels work on one row, whose samples are stored as T. Their
// arithmetic is in A, which is T or float64. A row's surroundings are given as
// offsets from its start, which nearly all rows share, so a call costs little.

// A Difference is one entry of the gradient at each of a run of Length pixels:
// y = Weight·(u[Next] − u[U]) at the first Inner of them, and zero after those.
type Difference[A Float] struct {
	U, Next, X    int
	P, Norm       int // where Subgradient writes p, and the group's ‖y‖
	Length, Inner int
	Weight        A
}

// Groups is a row of pixels as Runs runs, each with Count differences to a
// group. The first of those has the least Inner.
type Groups[T, A Float] struct {
	Runs, Count int
	Differences *Difference[A]
	U, X        *T
	P, Norms    *A
	Numbers     *GroupNumbers[A]
	// Sums are Subgradient's results: Σ‖y‖, ⟨p, y⟩ and ‖z − y‖².
	Sums [3]A
}

// GroupNumbers give z = Curve(v) for v = ReflectX·x + ReflectY·y. Then Shrink
// sets x to KeepX·x + KeepY·y + Relax·z, and Subgradient sets p to InverseStep·(v − z).
type GroupNumbers[A Float] struct {
	Soft                int // nonzero if the curve is max(0, v + B1), as for total variation
	ReflectX, ReflectY  A
	KeepX, KeepY, Relax A
	InverseStep         A
	Curve               Curve[A]
}

// A kernel on Groups has versions for a Count of 1, of 2 and of any more, and a masked one for any Count.
const (
	MaskedForm = 3
	GroupForms = 4
)

// A Run is the Length samples of one parity in a row, from offset Start.
//
// Along the row, the first First samples have nothing before them, and only the
// first Inner have something after them. Axes[0].After is Axes[0].Before + 1.
type Run[A Float] struct {
	Start, Length, First, Inner int
	Axes                        [3]Axis[A]
}

// An Axis holds a run's neighbours, and the entries of a gradient that join it
// to them. The adjoint of the gradient is WeightBefore·x[XBefore] − Weight·x[X].
// A missing neighbour row is the run itself, with a WeightBefore of zero.
type Axis[A Float] struct {
	Before, After, XBefore, X int
	WeightBefore, Weight      A
}

// Samples is a Run in a particular row.
type Samples[T, A Float] struct {
	Run        *Run[A]
	U          *T
	X          *A
	Noisy      unsafe.Pointer
	WideNoisy  int // nonzero when Noisy holds A, not T
	Gain, Pull A
	// Sums are Stationarity's results: ‖u − b‖² and ‖u − b + adjoint‖².
	Sums [2]A
}

// StencilTable holds the kernels under device.Smooth and device.Assess.
//
// The masked versions take a NaN in u for a missing sample: a difference that
// touches one is zero. The sums leave out the samples at which b is NaN.
type StencilTable[T Float] struct {
	Shrink      [GroupForms]func(*Groups[T, T])
	Subgradient [GroupForms]func(*Groups[T, float64])

	// Relax adds Gain·(b − u) + Pull·(adjoint + Σ Weight²·(neighbour − u)) to u,
	// over two axes or three. The last two versions are masked.
	Relax [4]func(*Samples[T, T])
	// Stationarity is plain, and then masked.
	Stationarity [2]func(*Samples[T, float64])
}

// Soft reports whether the penalty is a multiple of the magnitude.
func (p *Penalty) Soft() bool { return p.Family == Folded && p.Concavity == 0 && p.Ridge == 0 }

// Total returns the sum of the penalty's values at some magnitudes.
func (p *Penalty) Total(magnitudes []float64) (total float64) {
	for _, t := range magnitudes {
		total += p.Value(t)
	}
	return total
}
