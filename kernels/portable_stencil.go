package kernels

import (
	"math"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

func portableStencils[T arith.Float]() (t arith.StencilTable[T]) {
	for form := range arith.GroupForms {
		t.Shrink[form] = func(g *arith.Groups[T, T]) { shrink(g, form == arith.MaskedForm) }
		t.Subgradient[form] = func(g *arith.Groups[T, float64]) { subgradient(g, form == arith.MaskedForm) }
	}
	for form := range t.Relax {
		t.Relax[form] = func(s *arith.Samples[T, T]) { relax(s, 2+form%2, form >= 2) }
	}
	for form := range t.Stationarity {
		t.Stationarity[form] = func(s *arith.Samples[T, float64]) { stationarity(s, form == 1) }
	}
	return t
}

// zeroMissing zeroes the values whose samples are NaN.
func zeroMissing[T, S arith.Float](values []T, samples []S) {
	for i, sample := range samples {
		if sample != sample {
			values[i] = 0
		}
	}
}

// burst is the number of pixels whose intermediate values wait on the stack, so
// that each inner loop runs over a few plain slices.
const burst = 64

// window returns count entries of an array, from an offset that may be negative.
func window[T arith.Float](array *T, offset, count int) []T {
	if count <= 0 {
		return nil
	}
	return unsafe.Slice((*T)(unsafe.Add(unsafe.Pointer(array), offset*int(unsafe.Sizeof(*array)))), count)
}

// A pixelBurst is a burst of one run of an arith.Groups.
type pixelBurst[T, A arith.Float] struct {
	*arith.Groups[T, A]
	group        []arith.Difference[A]
	masked       bool
	from, count  int
	ratios, y, v [burst]A // ratios are z/v
}

// next moves to the next burst, and finds its ratios. It leaves the group's last difference in y and v.
func (b *pixelBurst[T, A]) next(run *int) bool {
	b.from += burst
	if b.group == nil || b.from >= b.group[0].Length {
		if *run == b.Runs {
			return false
		}
		b.group, b.from = unsafe.Slice(b.Differences, b.Runs*b.Count)[*run*b.Count:][:b.Count], 0
		*run++
	}
	b.count = min(burst, b.group[0].Length-b.from)
	ratios := b.ratios[:b.count]
	clear(ratios)
	for k := range b.group {
		b.reflect(&b.group[k])
		for i, v := range b.v[:len(ratios)] {
			ratios[i] += v * v
		}
	}
	curve := &b.Numbers.Curve
	for i, square := range ratios {
		if norm := A(math.Sqrt(float64(square))); square != 0 && b.Numbers.Soft != 0 {
			ratios[i] = max(0, 1+curve.B1/norm)
		} else if square != 0 {
			ratios[i] = curve.Magnitude(norm) / norm
		}
	}
	return true
}

// reflect sets y and v for a difference.
func (b *pixelBurst[T, A]) reflect(d *arith.Difference[A]) {
	y, v, u := b.y[:b.count], b.v[:b.count], window(b.U, d.U+b.from, b.count)
	next := window(b.U, d.Next+b.from, min(b.count, d.Inner-b.from))
	for i := range next {
		y[i] = d.Weight * (A(next[i]) - A(u[i]))
	}
	clear(y[len(next):])
	if b.masked {
		zeroMissing(y, y)
	}
	onX, onY := b.Numbers.ReflectX, b.Numbers.ReflectY
	for i, x := range window(b.X, d.X+b.from, b.count) {
		v[i] = onX*A(x) + onY*y[i]
	}
}

func shrink[T arith.Float](g *arith.Groups[T, T], masked bool) {
	b, n := pixelBurst[T, T]{Groups: g, masked: masked}, *g.Numbers
	for run := 0; b.next(&run); {
		for k := g.Count - 1; k >= 0; k-- {
			if k < g.Count-1 {
				b.reflect(&b.group[k])
			}
			x := window(g.X, b.group[k].X+b.from, b.count)
			for i := range b.v[:len(x)] {
				x[i] = n.KeepX*x[i] + n.KeepY*b.y[i] + n.Relax*b.ratios[i]*b.v[i]
			}
		}
	}
}

func subgradient[T arith.Float](g *arith.Groups[T, float64], masked bool) {
	var total, pairing, residual float64
	b := pixelBurst[T, float64]{Groups: g, masked: masked}
	for run := 0; b.next(&run); {
		norms := window(g.Norms, b.group[0].Norm+b.from, b.count)
		clear(norms)
		for k := range b.group {
			b.reflect(&b.group[k])
			p := window(g.P, b.group[k].P+b.from, b.count)
			for i, y := range b.y[:len(p)] {
				z := b.ratios[i] * b.v[i]
				p[i] = (b.v[i] - z) * g.Numbers.InverseStep
				norms[i], pairing, residual = norms[i]+y*y, pairing+p[i]*y, residual+(z-y)*(z-y)
			}
		}
		for i := range norms {
			norms[i] = math.Sqrt(norms[i])
			total += norms[i]
		}
	}
	g.Sums = [...]float64{total, pairing, residual}
}

// addAdjoint adds the adjoint of the gradient to a burst of samples.
func addAdjoint[T, A arith.Float](sum []A, s *arith.Samples[T, A], axes, from int) {
	skip := max(0, s.Run.First-from)
	for _, axis := range s.Run.Axes[:axes] {
		x := window(s.X, axis.X+from, len(sum))
		if skip > 0 {
			sum[0] -= axis.Weight * x[0]
		}
		for i, before := range window(s.X, axis.XBefore+from+skip, len(sum)-skip) {
			sum[skip+i] += axis.WeightBefore*before - axis.Weight*x[skip+i]
		}
		skip = 0
	}
}

// addPull adds to each pull the rise from a sample to its neighbour, times a coupling.
func addPull[T arith.Float](pull, u, neighbours []T, coupling T, masked bool) {
	for i, neighbour := range neighbours {
		if rise := neighbour - u[i]; !masked || rise == rise {
			pull[i] += coupling * rise
		}
	}
}

func relax[T arith.Float](s *arith.Samples[T, T], axes int, masked bool) {
	run := s.Run
	for from := 0; from < run.Length; from += burst {
		var room [burst]T
		pull := room[:min(burst, run.Length-from)]
		addAdjoint(pull, s, axes, from)
		u, row, skip := window(s.U, run.Start+from, len(pull)), &run.Axes[0], max(0, run.First-from)
		coupling := row.Weight * row.Weight
		addPull(pull[skip:], u[skip:], window(s.U, row.Before+from+skip, len(u)-skip), coupling, masked)
		addPull(pull, u, window(s.U, row.After+from, min(len(u), run.Inner-from)), coupling, masked)
		for _, axis := range run.Axes[1:axes] {
			before, after := window(s.U, axis.Before+from, len(u)), window(s.U, axis.After+from, len(u))
			if masked {
				addPull(pull, u, before, axis.Weight*axis.Weight, true)
				addPull(pull, u, after, axis.Weight*axis.Weight, true)
				continue
			}
			for i := range pull {
				pull[i] += axis.Weight * axis.Weight * ((before[i] - u[i]) + (after[i] - u[i]))
			}
		}
		for i, b := range window((*T)(s.Noisy), run.Start+from, len(u)) {
			u[i] += s.Gain*(b-u[i]) + s.Pull*pull[i]
		}
	}
}

func stationarity[T arith.Float](s *arith.Samples[T, float64], masked bool) {
	var room [burst]float64
	var fidelity, violation float64
	for from := 0; from < s.Run.Length; from += burst {
		sum, at := room[:min(burst, s.Run.Length-from)], s.Run.Start+from
		if u := window(s.U, at, len(sum)); s.WideNoisy != 0 {
			subtract(sum, u, window((*float64)(s.Noisy), at, len(sum)), masked)
		} else {
			subtract(sum, u, window((*T)(s.Noisy), at, len(sum)), masked)
		}
		fidelity += dot(sum, sum)
		addAdjoint(sum, s, len(s.Run.Axes), from)
		violation += dot(sum, sum)
	}
	s.Sums = [...]float64{fidelity, violation}
}

func subtract[T, S arith.Float](dst []float64, a []T, b []S, masked bool) {
	for i := range dst {
		dst[i] = float64(a[i]) - float64(b[i])
	}
	if masked {
		zeroMissing(dst, b)
	}
}
