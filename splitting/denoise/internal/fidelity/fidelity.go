// Package fidelity has the data terms, which tie a result u to the noisy image b. A fidelity is the
// first operator of the splitting, and a prior the second.
package fidelity

import "github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"

// A Fidelity is a data term.
type Fidelity interface {
	// Modulus is that of its strong convexity in u, which bounds how concave a prior may be.
	Modulus() float64
	// Value returns one sample's share of it.
	Value(u, b float64) float64
	// Risk returns an estimator of the error of any solver on the crops. It may overwrite their missing samples. The seed fixes its random probe.
	Risk(crops *noise.Crops, model *noise.Model, seed uint64) Risk
}

// A Risk estimates the squared error of a solver without the clean image.
type Risk interface {
	// Inputs returns versions of the crops, which must all be solved by the same steps. Missing samples are 0.
	Inputs() [][]float32
	// Estimate returns the error, less a constant, from the result for each input.
	Estimate(results [][]float64) float64
	// Uncertainty returns the standard error of the difference between two estimates.
	Uncertainty(results, others [][]float64) float64
}
