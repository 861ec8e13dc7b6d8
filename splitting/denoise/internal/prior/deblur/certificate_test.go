package deblur

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/fidelity"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/psf"
	"github.com/resolvent-solver/resolvent/splitting/internal/composite"
)

// A witness keeps the multipliers (y − x)/γ of the last step, with y worked out from u by plain loops.
type witness struct {
	*problem[float64]
	kernel    *psf.Kernel
	steps     [device.Blocks]float64
	fit, flow []float64
}

func (w *witness) shifted(at, rows, cols int) int {
	height, width := w.torus[1], w.torus[2]
	return (at/width+rows+height)%height*width + (at%width+cols+width)%width
}

// maps returns Hu, and then the differences down and along.
func (w *witness) maps(u []float64) (y [3][]float64) {
	for at := range u {
		blurred := 0.0
		for tap, value := range w.kernel.Taps {
			place := w.kernel.Place(tap)
			blurred += value * u[w.shifted(at, w.kernel.Centre[1]-place[1], w.kernel.Centre[2]-place[2])]
		}
		y = [3][]float64{append(y[0], blurred), append(y[1], u[w.shifted(at, 1, 0)]-u[at]), append(y[2], u[w.shifted(at, 0, 1)]-u[at])}
	}
	return y
}

func (w *witness) Step(steps, rescales []float64, schedule device.Matrix, measure bool) {
	y := w.maps(w.row(1))
	multipliers := func(block int, y []float64) []float64 {
		floats.Sub(y, device.Values[float64](w.op.X[block]))
		floats.Scale(rescales[block]/steps[block], y)
		return y
	}
	w.fit, w.flow = multipliers(device.BlurBlock, y[0]), multipliers(device.GradientBlock, append(y[1], y[2]...))
	copy(w.steps[:], steps)
	w.problem.Step(steps, rescales, schedule, measure)
}

func TestTheCertificateIsWhatItIsSaidToBe(t *testing.T) {
	const rows, cols, weight, tolerance = 13, 17, 0.02, 1e-3
	random, samples := rand.New(rand.NewPCG(1, 2)), make([]float64, rows*cols)
	for i := range samples {
		samples[i] = float64(i%cols/6+i/cols/7)/2 + 0.1*random.NormFloat64()
	}
	kernel, _, _ := psf.Measured([3]int{1, 4, 3}, func(int) float64 { return random.Float64() })
	task := &prior.Task{
		Part:  plane.Part{Grid: plane.Grid{Channels: 1, Sides: [3]int{1, rows, cols}}, Noisy: plane.Samples{Float64: samples}, Least: -1, Most: 1},
		Model: &prior.Model{Fidelity: fidelity.Gaussian{}, Blur: &prior.Blur{Kernels: []*psf.Kernel{kernel}}},
	}
	err := run(task, new(prior.Settings), 0, func(arena *device.Arena) error {
		w := &witness{problem: newProblem[float64](arena, newDomain(task)), kernel: kernel}
		n := w.samples()
		w.op.Weight, w.op.X[device.BlurBlock], w.op.X[device.GradientBlock] = weight, arena.New(device.Float64, 1, n), arena.New(device.Float64, 2, n)
		w.start()
		result, err := composite.Solve(t.Context(), arena.Device, w.op.Data, w, composite.Settings{Blocks: device.Blocks, Tolerance: tolerance})

		// Kᵀp = 0, if p is orthogonal to the image of any vector.
		probe := make([]float64, n)
		for i := range probe {
			probe[i] = random.NormFloat64()
		}
		if image := w.maps(probe); math.Abs(floats.Dot(image[0], w.fit)+floats.Dot(append(image[1], image[2]...), w.flow)) > 1e-10 || floats.Norm(w.fit, 2) < 0.1 {
			t.Error("the multipliers are not in the null space of Kᵀ")
		}
		y, objective, squares := w.maps(w.row(1)), 0.0, 0.0
		for at := range n {
			row, col, step := at/w.torus[2], at%w.torus[2], w.steps[device.BlurBlock]
			slope := 0.0 // of the fidelity, at z
			if i, j := row-1, col-1; i >= 0 && i < rows && j >= 0 && j < cols {
				objective += math.Pow(y[0][at]-samples[i*cols+j], 2) / 2
				slope = (y[0][at] + step*w.fit[at] - samples[i*cols+j]) / (1 + step)
			}
			squares += step * math.Pow(w.fit[at]-slope, 2)
			var v, counted [2]float64
			step = w.steps[device.GradientBlock]
			for axis := range v {
				if row+1-axis < rows+3 && col+axis < cols+2 {
					v[axis], counted[axis] = y[1+axis][at]+step*w.flow[axis*n+at], y[1+axis][at]
				}
			}
			objective += weight * math.Hypot(counted[0], counted[1])
			for axis := range v {
				squares += step * math.Pow(w.flow[axis*n+at]-v[axis]/max(math.Hypot(v[0], v[1])/weight, step), 2)
			}
		}
		if certificate := math.Sqrt(squares / 2 / objective); result.Status != splitting.Optimal || !(certificate <= tolerance) || math.Abs(result.Certificate/certificate-1) > 1e-6 {
			t.Errorf("it is %s with the certificate %g, which is really %g", result.Status, result.Certificate, certificate)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}
