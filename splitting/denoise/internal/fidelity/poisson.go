package fidelity

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
)

// Poisson is u − b + b·log(b/u), for samples that are counts times any size of photon.
type Poisson struct{}

// Modulus is 0, since its curvature falls as u grows.
func (Poisson) Modulus() float64 { return 0 }

// Value returns the Kullback–Leibler divergence.
func (Poisson) Value(u, b float64) float64 { return arith.PoissonMisfit(u, b) }

// Risk is still that of the squared error.
func (Poisson) Risk(crops *noise.Crops, model *noise.Model, seed uint64) Risk {
	return Gaussian{}.Risk(crops, model, seed)
}
