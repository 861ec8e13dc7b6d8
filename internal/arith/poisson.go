package arith

import "math"

// Tiny keeps a divisor from zero, in either precision.
const Tiny = 1e-30

// PoissonMisfit returns the Kullback–Leibler divergence of a mean v from a count b.
func PoissonMisfit(v, b float64) float64 {
	if b == 0 {
		return v
	}
	return v - b + b*math.Log(b/v)
}

// ResolvePoisson returns the resolvent of that, which is the positive root of z² − (v − step)·z = step·b.
func ResolvePoisson[T Float](v, b, step T) T {
	v -= step
	root := T(math.Sqrt(float64(v*v + 4*step*b)))
	if v < 0 {
		return 2 * step * b / (root - v) // which does not cancel
	}
	return (v + root) / 2
}
