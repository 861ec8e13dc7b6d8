package fidelity

import "github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"

// Gaussian is ½‖u − b‖². Its resolvent is linear, and is fused into the kernels of the priors that take it.
type Gaussian struct{}

// Modulus is 1.
func (Gaussian) Modulus() float64 { return 1 }

// Value returns ½(u − b)².
func (Gaussian) Value(u, b float64) float64 { return (u - b) * (u - b) / 2 }

// Risk returns Stein's estimator, or Hudson's if the noise is that of low counts.
func (Gaussian) Risk(crops *noise.Crops, model *noise.Model, seed uint64) Risk {
	r := newUnbiasedRisk(crops)
	if model.PhotonSize > 0 {
		r.removePhotons(model.PhotonSize*crops.Factor, seed)
	} else {
		r.addProbe(model, seed)
	}
	r.zeroMissing()
	return r
}
