package design

import (
	"fmt"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// These are Design.Gram and Design.Times for a matrix.Reducible, on matrices of the host.

func (s *externalStorage) reducedGram(dst device.Matrix, by Scaling, rows []int32, weights []float64) error {
	s.calling.Lock()
	defer s.calling.Unlock()
	p := s.size.Cols
	gram := make([]float64, p*p)
	if err := s.x.(matrix.Reducible).Gram(gram, spread(weights, rows, s.size.Rows), by.Center[:p], by.Inverse[:p]); err != nil {
		return fmt.Errorf("forming the Gram matrix of X: %w", err)
	}
	for j := range p {
		copy(device.Row[float64](dst, j), gram[j*p:])
	}
	return nil
}

func (s *externalStorage) reducedTimes(dst, w device.Matrix, columns, rows []int32) error {
	s.calling.Lock()
	defer s.calling.Unlock()
	if rows == nil {
		rows = vec.UpTo(s.size.Rows)
	}
	var links, coefficients [][]float64
	for k := range dst.Rows {
		links = append(links, device.Row[float64](dst, k))
		coefficients = append(coefficients, spread(device.Row[float64](w, k), columns, s.size.Cols))
	}
	if err := s.x.(matrix.Reducible).Times(links, coefficients, wide(rows)); err != nil {
		return fmt.Errorf("multiplying by X: %w", err)
	}
	return nil
}

// spread is the inverse of vec.Pick, with zeros elsewhere.
func spread(values []float64, at []int32, length int) []float64 {
	if at == nil {
		return values
	}
	all := make([]float64, length)
	for k, i := range at {
		all[i] = values[k]
	}
	return all
}
