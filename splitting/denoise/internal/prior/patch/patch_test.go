package patch

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/fidelity"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// A ring is one tile's problem, written out plainly, with what the solver made of it.
type ring struct {
	width           int
	b, levels, u, x []float64
	plane.Outcome
}

func solveRing(t *testing.T, settings prior.Settings) (r ring) {
	random, samples := rand.New(rand.NewPCG(1, 2)), make([]float64, 9*10)
	for i := range samples {
		samples[i] = 4*math.Sin(float64(i%10)) + 6*float64(i/40) + random.NormFloat64()
	}
	task := &prior.Task{
		Part:  plane.Part{Grid: plane.Grid{Channels: 1, Sides: [3]int{1, 9, 10}}, Noisy: plane.Samples{Float64: samples}},
		Model: &prior.Model{Fidelity: fidelity.Gaussian{}}, Weight: 1, Noise: prior.Noise{Model: noise.White(1), Unit: 1, Channels: 1},
	}
	tiles := newTiling(task)
	err := tensorops.ProviderOf(nil).Run(device.Work{HostOnly: "a test", Quiet: true}, func(d device.Device) error {
		b := newBatch[float64](&device.Arena{Device: d}, tiles, 1, &settings)
		err := b.solve(t.Context(), 0, 1, make([]float64, len(samples)))
		r = ring{width: tiles.along.length, b: b.noisy.Row(0), u: b.shadow.Row(0), x: slices.Clone(device.Row[float64](b.x, 0)), Outcome: task.Outcome}
		for at := range r.x {
			frequency, corner := r.place(at)
			r.levels = append(r.levels, tiles.components[0].levels[frequency]*b.gains.Row(0)[corner])
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *ring) place(at int) (frequency, corner int) {
	return at/(8*len(r.b))*8 + at/r.width%8, at%(8*len(r.b))/(8*r.width)*r.width + at%r.width
}

var basis = func() (table [64][64]float64) {
	cosine := func(k, j int) float64 {
		return math.Sqrt(float64(1+min(k, 1))/8) * math.Cos(math.Pi*float64(k)*(float64(j)+0.5)/8)
	}
	for k := range 64 * 64 {
		table[k/64][k%64] = cosine(k/64/8, k%8) * cosine(k/64%8, k%64/8) / 8
	}
	return table
}()

// transform returns Du, or with adjoint Dᵀv.
func (r *ring) transform(src []float64, adjoint bool) []float64 {
	n := len(r.b)
	v, u := make([]float64, 64*n), make([]float64, 2*n)
	if !adjoint {
		u = slices.Concat(src, src)
	}
	for at := range v {
		frequency, corner := r.place(at)
		for i := range 8 {
			if row, entries := u[corner+i*r.width:][:8], basis[frequency][8*i:][:8]; adjoint {
				floats.AddScaled(row, src[at], entries)
			} else {
				v[at] += floats.Dot(row, entries)
			}
		}
	}
	if adjoint {
		return floats.AddTo(u[:n], u[:n], u[n:])
	}
	return v
}

// shrink finds by Newton's method the t at which t + step·l²/(l + t) is |v|.
func shrink(v, l, step float64) float64 {
	t := math.Abs(v)
	if t <= step*l {
		return 0
	}
	for range 7 {
		t -= (t + step*l*l/(l+t) - math.Abs(v)) / (1 - step*l*l/(l+t)/(l+t))
	}
	return math.Copysign(t, v)
}

func (r *ring) objective(u []float64) float64 {
	total := math.Pow(floats.Distance(u, r.b, 2), 2) / 2
	for at, v := range r.transform(u, false) {
		if l := r.levels[at]; l > 0 {
			total += l * l * math.Log1p(math.Abs(v)/l)
		}
	}
	return total
}

func TestPlainADMMReachesTheSameMinimum(t *testing.T) {
	r := solveRing(t, prior.Settings{Tolerance: 1e-3, MaxIterations: 5000})
	const rho = 4
	u, dual, pull := slices.Clone(r.b), make([]float64, len(r.x)), make([]float64, len(r.x))
	for range 150 {
		for at, y := range r.transform(u, false) {
			z := shrink(y+dual[at], r.levels[at], 1.0/rho)
			dual[at] += y - z
			pull[at] = z - dual[at]
		}
		floats.Scale(1.0/(1+rho), floats.AddScaledTo(u, r.b, rho, r.transform(pull, true)))
	}
	ours, plain, apart := r.objective(r.u), r.objective(u), floats.Distance(u, r.u, 2)/math.Sqrt(float64(len(u)))
	if r.Status == splitting.MaxIterations || math.Abs(ours-plain) > 1e-3*plain || apart > 0.01 {
		t.Errorf("%s at %g, and ADMM at %g; they differ by %g of the noise", r.Status, ours, plain, apart)
	}
}

func TestTheCertificateBoundsBothResiduals(t *testing.T) {
	r := solveRing(t, prior.Settings{Tolerance: defaultTolerance, MaxIterations: 100})
	x := solveRing(t, prior.Settings{MaxIterations: r.Iterations - 1}).x
	const gamma, delta = 2, 2.0 / 5
	y, subgradient, primal := r.transform(r.u, false), make([]float64, len(x)), 0.0
	for at := range y {
		v := y[at] - delta/gamma*(x[at]-y[at])
		z := shrink(v, r.levels[at], delta)
		subgradient[at], primal = (v-z)/delta, math.Hypot(primal, z-y[at])
	}
	moved := r.transform(subgradient, true)
	floats.Add(moved, r.u)
	norm := math.Sqrt(float64(len(r.u)))
	if dual := floats.Distance(moved, r.b, 2) / norm; r.Certificate > defaultTolerance || dual > r.Certificate || math.Abs(primal/delta/norm/r.Certificate-1) > 1e-8 {
		t.Errorf("the certificate is %g, and the residuals %g and %g", r.Certificate, primal/norm, dual)
	}
}
