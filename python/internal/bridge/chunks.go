package bridge

import (
	"errors"
	"math"
	"slices"

	gonum "gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/moments"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// These are what a Dask worker does with a chunk.

// A summary has the weight of some rows, and then the means and the deviations of their columns.
type summary struct {
	Weight  float64
	Moments floats
}

type chunkMoments struct {
	short
	X       givenMatrix
	Weights floats
}

func (o *chunkMoments) run(c call) (any, error) {
	x, err := regress.FastColumns(c.engine, o.X.matrix(c.job))
	if err != nil {
		return nil, err
	}
	s := summary{gonum.Sum(o.Weights), make(floats, 2*o.X.Cols)}
	if s.Weight == 0 {
		return s, nil
	}
	shares := make([]float64, len(o.Weights))
	for i, weight := range o.Weights {
		shares[i] = weight / s.Weight
	}
	return s, x.Moments(shares, s.Moments[:o.X.Cols], s.Moments[o.X.Cols:])
}

type joinMoments struct {
	short
	Parts []summary
}

func (o *joinMoments) run(call) (any, error) {
	all := summary{o.Parts[0].Weight, slices.Clone(o.Parts[0].Moments)}
	mean, deviation := all.Moments[:len(all.Moments)/2], all.Moments[len(all.Moments)/2:]
	for _, part := range o.Parts[1:] {
		all.Weight += part.Weight
		for j := 0; j < len(mean) && part.Weight > 0; j++ {
			mean[j], deviation[j] = moments.Join(mean[j], deviation[j], part.Moments[j], part.Moments[len(mean)+j], part.Weight/all.Weight)
		}
	}
	return all, nil
}

type chunkProducts struct {
	short
	X       givenMatrix
	Vectors floats
}

func (o *chunkProducts) run(c call) (any, error) {
	x, err := regress.FastColumns(c.engine, o.X.matrix(c.job))
	if err != nil {
		return nil, err
	}
	count := len(o.Vectors) / o.X.Rows
	products := make(floats, count*o.X.Cols)
	src, err := rowsOf(o.Vectors, count)
	if err != nil {
		return nil, err
	}
	if err := x.TransposeTimes(slices.Collect(slices.Chunk([]float64(products), o.X.Cols)), src); err != nil {
		return nil, err
	}
	// Computing the moments refuses NaN and infinity, but misses them in a row of weight 0.
	if math.IsNaN(0*gonum.Sum(products)) && !math.IsNaN(0*gonum.Sum(o.Vectors)) {
		return nil, errors.New("a chunk of X has a value that is NaN or infinite")
	}
	return products, nil
}

// A band is some rows, with all their columns.
type bandGram struct {
	long
	X                     givenMatrix
	Weights, Shift, Scale floats
}

func (o *bandGram) run(c call) (any, error) {
	x, err := regress.FastColumns(c.engine, o.X.matrix(c.job))
	if err != nil {
		return nil, err
	}
	gram := make(floats, o.X.Cols*o.X.Cols)
	return gram, x.Gram(gram, o.Weights, o.Shift, o.Scale)
}
