package test

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/resolvent-solver/resolvent/datasets/images"
)

// A studio draws pictures and noises of one size, in a file's own units.
type studio struct {
	*rand.Rand
	depth, height, width int
}

func newStudio(seed uint64, depth, height, width int) studio {
	return studio{rand.New(rand.NewPCG(seed, 25)), depth, height, width}
}

func (s studio) between(least, most float64) float64 { return least + (most-least)*s.Float64() }

// draw returns the values of a function of each sample's index.
func (s studio) draw(value func(i int) float64) []float64 {
	samples := make([]float64, s.depth*s.height*s.width)
	for i := range samples {
		samples[i] = value(i)
	}
	return samples
}

// place returns a sample's coordinates, from −1 to 1.
func (s studio) place(i int) (z, y, x float64) {
	centred := func(k, n int) float64 { return float64(2*k+1-n) / float64(n) }
	return centred(i/s.width/s.height, s.depth), centred(i/s.width%s.height, s.height), centred(i%s.width, s.width)
}

func (s studio) inMask(i int) bool {
	_, y, x := s.place(i)
	return x*x+y*y < 0.65
}

func (s studio) masked(samples []float64) []float64 {
	return s.draw(func(i int) float64 {
		if s.inMask(i) {
			return samples[i]
		}
		return 0
	})
}

// blurred applies a Gaussian along each axis, around a ring.
func (s studio) blurred(samples []float64, width float64) []float64 {
	reach, stride := int(4*width+0.5), 1
	kernel := make([]float64, 2*reach+1)
	for k := range kernel {
		kernel[k] = math.Exp(-math.Pow(float64(k-reach)/max(width, 1e-9), 2) / 2)
	}
	floats.Scale(1/floats.Sum(kernel), kernel)
	for _, side := range []int{s.width, s.height, s.depth} {
		from := samples
		samples = s.draw(func(i int) (sum float64) {
			at := i / stride % side
			for k, share := range kernel {
				sum += share * from[i+((at+k+reach*(side-1))%side-at)*stride]
			}
			return sum
		})
		stride *= side
	}
	return samples
}

// field returns Gaussian noise of deviation 1, which is correlated over a width.
func (s studio) field(width float64) []float64 {
	samples := s.blurred(s.draw(func(int) float64 { return s.NormFloat64() }), width)
	mean, deviation := stat.MeanStdDev(samples, nil)
	return s.draw(func(i int) float64 { return (samples[i] - mean) / deviation })
}

// balls returns some of a brightness from 0.4 to 1, on a ground of 0.
func (s studio) balls(count int) []float64 {
	samples := s.draw(func(int) float64 { return 0 })
	for range count {
		cy, cx, radius, brightness := s.between(-0.6, 0.6), s.between(-0.6, 0.6), s.between(0.2, 0.45), s.between(0.4, 1)
		for i := range samples {
			if z, y, x := s.place(i); z*z/4+(y-cy)*(y-cy)+(x-cx)*(x-cx) < radius*radius {
				samples[i] = brightness
			}
		}
	}
	return samples
}

// anatomy returns two tissues, of 450 and 550, that are finely folded into each other.
func (s studio) anatomy() []float64 {
	folds := s.field(1.5)
	return s.draw(func(i int) float64 { return 500 + 50*math.Tanh(2*folds[i]) })
}

func (s studio) photons(means []float64) []float64 {
	return s.draw(func(i int) float64 {
		if means[i] <= 0 {
			return 0
		}
		return distuv.Poisson{Lambda: means[i], Src: s.Rand}.Rand()
	})
}

func scaled(offset, factor float64, samples []float64) []float64 {
	out := floats.ScaleTo(make([]float64, len(samples)), factor, samples)
	floats.AddConst(offset, out)
	return out
}

func withNoise(clean []float64, deviation float64, noise []float64) []float64 {
	return floats.AddScaledTo(make([]float64, len(clean)), clean, deviation, noise)
}

// image returns frames as an image that is stored in a type.
func (s studio) image(stored images.SampleType, frames ...[]float64) *images.Image {
	img := &images.Image{Shape: images.Shape{Frames: len(frames), Channels: 1, Depth: s.depth, Height: s.height, Width: s.width}, Type: stored}
	top, _ := img.Units()
	img.Float64 = scaled(0, 1/top, slices.Concat(frames...))
	return img
}

// numbers returns a file's samples in its own units.
func (w *workspace) numbers(name string) []float64 {
	w.t.Helper()
	img, err := images.InUnits(w.image(name))
	if err != nil {
		w.t.Fatal(err)
	}
	return img.Float64
}

func rmsError(got, want []float64) float64 {
	return floats.Distance(got, want, 2) / math.Sqrt(float64(len(want)))
}
