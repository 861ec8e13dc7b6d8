package device

import "math"

// A Torus is the grid of an image that wraps around. An image on it is a row, without gaps.
type Torus struct {
	Sides [3]int // depth, height and width
	// Roots has the cosines and sines of a whole turn in steps of each side, one axis after another.
	Roots Matrix
}

// NewTorus puts the roots on the arena's device.
func NewTorus(arena *Arena, kind Kind, sides [3]int) Torus {
	var cosines, sines []float64
	for _, side := range sides {
		for k := range side {
			sine, cosine := math.Sincos(2 * math.Pi * float64(k) / float64(side))
			cosines, sines = append(cosines, cosine), append(sines, sine)
		}
	}
	return Torus{sides, arena.ShareAs(kind, Of(append(cosines, sines...), 2))}
}

// Len returns the number of samples.
func (t *Torus) Len() int { return t.Sides[0] * t.Sides[1] * t.Sides[2] }

// Axes returns how many of the last axes have differences: all from the first that is longer than 1.
func (t *Torus) Axes() int {
	axes := 3
	for axes > 1 && t.Sides[3-axes] == 1 {
		axes--
	}
	return axes
}

// Fourier replaces a complex image, as a row of real parts and one of imaginary parts, by Σ x·exp(−2πi·k·j/n).
// An axis costs about the sum of its prime factors for each sample.
type Fourier struct {
	Torus
	Pair Matrix
}

// Convolve replaces a Pair of real images p and q by Hu and u, where
//
//	(Blur·HᵀH + Ridge + Σ Smooth·DᵀD)·u = Hᵀp + q.
//
// H convolves with the kernel whose Fourier transform is Spectrum, and each D is the forward difference along an axis.
// So with only a Ridge of 1, a q alone gives Hq, and a p alone gives Hᵀp.
type Convolve struct {
	Torus
	Pair, Spectrum Matrix
	Blur, Ridge    float64
	Smooth         [3]float64
}

// The blocks of a Deblur.
const (
	BlurBlock = iota
	BoundBlock
	GradientBlock
	Blocks
)

// The sums of a Deblur: each block's ‖z − y‖², and then these, which are taken at y.
const (
	SumMisfit = Blocks + iota
	SumVariation
	DeblurSums
)

// Deblur is the problem f(Hu) + [u ≥ Lower] + Weight·Σ‖Du‖, split on y = (Hu, u, Du). Each block has its own x and step.
type Deblur struct {
	Torus
	// Pairs has the two rows of a Convolve for each channel.
	Pairs Matrix
	// X has a row for each channel, and for the gradient each axis of each. Only the first block may not be left out.
	X               [Blocks]Matrix
	Steps, Rescales [Blocks]float64

	// Data has a row for each channel, and is NaN where f has no term. A term is ½(v − b)², or if Poisson, v − b + b·log(b/v).
	Data    Matrix
	Poisson bool
	Lower   float64
	Weight  float64
	// Scales multiply the differences. One counts only if it lies within the box Domain, at the origin, or if all Wrap.
	// A norm takes in the axes and the channels.
	Scales [3]float64
	Domain [3]int
	Wrap   bool

	// Schedule gives Relax. Sums is one Float64 row, and may be left out.
	Schedule, Sums Matrix
}

// LeastMean stands for any lesser v in a sum of Poisson terms, which would not be finite.
const LeastMean = 1e-12
