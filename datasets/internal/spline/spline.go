// Package spline makes natural cubic splines, which are straight beyond their outer knots.
package spline

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/gonum/mat"
)

// A Curve passes through a value at each knot.
type Curve struct {
	low, width float64
	places     []float64 // of the knots, from 0 to 1
	values     []float64
	cubic      interp.NaturalCubic
}

var errKnots = errors.New("its knots are not three or more rising numbers, with a value at each")

// New returns the natural cubic spline through some points.
func New(knots, values []float64) (*Curve, error) {
	if len(knots) < 3 || len(values) != len(knots) {
		return nil, errKnots
	}
	c := &Curve{low: knots[0], width: knots[len(knots)-1] - knots[0], values: values}
	for k, knot := range knots {
		if c.places = append(c.places, (knot-c.low)/c.width); !(c.width > 0) || k > 0 && !(c.places[k] > c.places[k-1]) {
			return nil, errKnots
		}
	}
	if c.cubic.Fit(c.places, values) != nil {
		return nil, errors.New("its knots are too unevenly spaced; take the column's logarithm")
	}
	return c, nil
}

// At returns the curve's value.
func (c *Curve) At(x float64) float64 {
	place := (x - c.low) / c.width
	if math.IsNaN(place) {
		return place
	}
	inside := min(max(place, 0), 1)
	if place == inside {
		return c.cubic.Predict(place)
	}
	return c.cubic.Predict(inside) + (place-inside)*c.cubic.PredictDerivative(inside)
}

// bends returns the second derivative at each knot. It is linear between them.
func (c *Curve) bends() []float64 {
	bends := make([]float64, len(c.places))
	for k := 1; k+1 < len(bends); k++ {
		h := c.places[k+1] - c.places[k]
		bends[k] = (6*(c.values[k+1]-c.values[k])/h - 4*c.cubic.PredictDerivative(c.places[k]) - 2*c.cubic.PredictDerivative(c.places[k+1])) / h
	}
	return bends
}

// Knots returns up to so many of the values, at even quantiles from the least to the greatest. Where ties would merge some, the quantiles are those of the distinct values.
func Knots(x []float64, count int) []float64 {
	sorted := slices.Sorted(slices.Values(x))
	quantiles := func() (knots []float64) {
		for k := range count {
			knots = append(knots, sorted[int(math.Round(float64(k)*float64(len(sorted)-1)/float64(count-1)))])
		}
		return slices.Compact(knots)
	}
	if knots := quantiles(); len(knots) == count {
		return knots
	}
	sorted = slices.Compact(sorted)
	return quantiles()
}

// Basis returns the values at the knots of the curves that, with 1 and x, span all the splines. Over x they have the mean 0 and the
// variance 1, and no correlation with x or each other. The smoothest comes first (Demmler and Reinsch 1975), so a penalty takes the wiggles away first.
func Basis(x, knots []float64) ([][]float64, error) {
	count := len(knots)
	// Each vector is a curve's values at the knots, and then at x.
	var vectors [][]float64
	for k := range count {
		values := make([]float64, count, count+len(x))
		switch k {
		case 0:
			floats.AddConst(1, values)
		case 1:
			for at, knot := range knots {
				values[at] = (knot - knots[0]) / (knots[count-1] - knots[0])
			}
		default:
			values[k-1] = 1
		}
		curve, err := New(knots, values)
		if err != nil {
			return nil, err
		}
		for _, value := range x {
			values = append(values, curve.At(value))
		}
		for range 2 {
			for _, earlier := range vectors {
				floats.AddScaled(values, -floats.Dot(earlier[count:], values[count:])/float64(len(x)), earlier)
			}
		}
		floats.Scale(math.Sqrt(float64(len(x)))/floats.Norm(values[count:], 2), values)
		vectors = append(vectors, values)
	}
	return bySmoothness(knots, vectors[2:])
}

// bySmoothness turns some orthonormal curves into the eigenvectors of their roughness.
func bySmoothness(knots []float64, vectors [][]float64) (basis [][]float64, err error) {
	roughness, bends := mat.NewSymDense(len(vectors), nil), make([][]float64, len(vectors))
	for a, vector := range vectors {
		curve, err := New(knots, vector[:len(knots)])
		if err != nil {
			return nil, err
		}
		bends[a] = curve.bends()
		for b, other := range bends[:a+1] {
			total, own := 0.0, bends[a]
			for k := range len(knots) - 1 {
				total += (curve.places[k+1] - curve.places[k]) * (own[k]*(2*other[k]+other[k+1]) + own[k+1]*(other[k]+2*other[k+1]))
			}
			roughness.SetSym(a, b, total)
		}
	}
	var eigen mat.EigenSym
	var turn mat.Dense
	if !eigen.Factorize(roughness, true) {
		return nil, errKnots
	}
	eigen.VectorsTo(&turn)
	for k := range vectors {
		values := make([]float64, len(knots))
		for a, vector := range vectors {
			floats.AddScaled(values, turn.At(a, k), vector[:len(knots)])
		}
		floats.Scale(math.Copysign(1, values[len(knots)-1]), values)
		basis = append(basis, values)
	}
	return basis, nil
}
