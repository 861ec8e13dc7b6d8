// Package deblur undoes blur and fills holes:
//
//	minimise  f(Hu) + weight·Σ‖∇u‖
//
// where H is a convolution and f the fidelity over the samples that are present. Unless the image wraps around, u reaches beyond it
// by as much as the kernel does, so nothing is assumed about what lies there. Under the Poisson fidelity u is nonnegative.
package deblur

import (
	"errors"
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/internal/composite"
)

// common is what the two priors of this package share.
type common struct{}

// Check refuses the settings of other penalties.
func (common) Check(m *prior.Model) error {
	if m.Shape != 0 || m.Anisotropic {
		return errors.New("blur and holes take a penalty with no shape and no anisotropic form")
	}
	return nil
}

// Admissible checks the parameters, which are the same for every block.
func (common) Admissible(t *prior.Task, scheme splitting.Scheme) error {
	_, err := composite.Parameters(t.Model.Parameters, scheme)
	return err
}

// Shape is NaN, since there is none.
func (common) Shape(*prior.Task) float64 { return math.NaN() }

// Abandon keeps the data.
func (common) Abandon(t *prior.Task) {
	t.Noisy.CopyTo(t.Output())
	t.Outcome = plane.Outcome{Objective: math.NaN(), Certificate: math.Inf(1)}
}

// TV is total variation. It is a prior.Weighing.
type TV struct{ common }

// Bytes counts for each channel the data, three blocks of x, and two rows each for the pair and the spectrum.
func (TV) Bytes(t *prior.Task, s *prior.Settings, _ bool) int64 {
	d := newDomain(t)
	return int64(d.samples()) * int64(t.Channels*(7+t.Axes())*kindFor(s).Size())
}

// Refined starts from the result of TV, and takes a filter of that pilot for the resolvent of its prior. Its levels come from the noise.
type Refined struct {
	common
	Filter prior.Filter
}

// Bytes adds the filter's to those of TV.
func (r Refined) Bytes(t *prior.Task, s *prior.Settings, _ bool) int64 {
	d := newDomain(t)
	return TV{}.Bytes(t, s, false) + int64(d.samples())*int64(t.Channels)*(r.Filter.Bytes(kindFor(s))+2*int64(kindFor(s).Size()))
}

func kindFor(s *prior.Settings) device.Kind {
	if s.Precision == 64 || s.Precision == 0 && s.Tolerance > 0 && s.Tolerance < 2e-4 {
		return device.Float64
	}
	return device.Float32
}
