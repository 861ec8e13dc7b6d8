package arith

import "math"

// PatchSide is the side of a patch, and so the length of its cosine transform.
const PatchSide = 8

// Cosine returns an entry of the orthonormal cosine transform of length n.
func Cosine(n, wave, at int) float64 {
	return math.Sqrt(float64(1+min(wave, 1))/float64(n)) * math.Cos(math.Pi*float64(wave)*(float64(at)+0.5)/float64(n))
}

// A PatchRun is N patches side by side, at one frequency along their rows. Its kernel takes each one's cosine transform
// down the column as y, makes a step on x under a log-sum penalty, and adds the inverse transform of the new x to Out.
type PatchRun[T Float] struct {
	N int
	// Each of these has PatchSide rows of N.
	In, Out, X *T
	// The level of a coefficient is that of its wave, times its patch's gain.
	Gains                          *T
	Levels                         [PatchSide]T
	Rescale, Reflect, Delta, Relax T
	// Residual is set to ‖z − y‖².
	Residual T
}

// ShrinkLogSum returns the resolvent of l²·log(1 + |t|/l), for a step below 1.
func ShrinkLogSum[T Float](v, l, step T) T {
	size := max(T(math.Abs(float64(v))), step*l)
	root := T(math.Sqrt(float64((size+l)*(size+l) - 4*step*l*l)))
	return T(math.Copysign(float64(size-l+root)/2, float64(v)))
}
