package operators

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

const (
	epsilon = 0x1p-52
	// denseOrder is the largest order at which all the eigenvalues are computed.
	denseOrder = 512
)

// A span is an interval that is proved to hold the eigenvalues of a symmetric matrix.
type span struct{ low, high float64 }

func (s span) radius() float64 { return max(-s.low, s.high) }

// discs collects Gershgorin's bounds on the symmetric part of a square matrix,
// and sees whether the matrix is that part.
type discs struct {
	centers, radii     []float64
	largest, asymmetry float64
}

// add takes entry (i, j) and its mirror image.
func (d *discs) add(i, j int, entry, mirror float64) {
	d.largest, d.asymmetry = max(d.largest, math.Abs(entry)), max(d.asymmetry, math.Abs(entry-mirror))
	if i == j {
		d.centers[i] = entry
	} else {
		d.radii[i] += math.Abs(entry/2 + mirror/2)
	}
}

func newDiscs(m *linearMap) *discs {
	d := &discs{centers: make([]float64, m.rows), radii: make([]float64, m.rows)}
	values := device.Values[float64](m.dense)
	for i := range m.rows {
		if !m.isSparse() {
			for j := range m.cols {
				d.add(i, j, values[i*m.cols+j], values[j*m.cols+i])
			}
			continue
		}
		across, entries := rowOf(m.byRows, i)
		down, mirrors := rowOf(m.byCols, i)
		for len(across) > 0 || len(down) > 0 {
			j, entry, mirror := int32(math.MaxInt32), 0.0, 0.0
			if len(across) > 0 {
				j = across[0]
			}
			if len(down) > 0 && down[0] <= j {
				j, mirror, down, mirrors = down[0], mirrors[0], down[1:], mirrors[1:]
			}
			if len(across) > 0 && across[0] == j {
				entry, across, entries = entries[0], across[1:], entries[1:]
			}
			d.add(i, int(j), entry, mirror)
		}
	}
	return d
}

func (d *discs) symmetric() bool { return d.asymmetry <= 4*epsilon*d.largest }

func (d *discs) span() span {
	s := span{math.Inf(1), math.Inf(-1)}
	for i, center := range d.centers {
		s = span{min(s.low, center-d.radii[i]), max(s.high, center+d.radii[i])}
	}
	return s
}

// narrowed returns the part of s that the eigenvalues of the symmetric part of a
// dense matrix prove, once their rounding error is allowed for.
func (s span) narrowed(m device.Matrix) span {
	part, err := hostMatrix(m.Rows, m.Rows)
	if err != nil || s.low == s.high {
		return s
	}
	n, from, to := m.Rows, device.Values[float64](m), device.Values[float64](part)
	for i := range n {
		for j := range n {
			to[i*n+j] = from[i*n+j]/2 + from[j*n+i]/2
		}
	}
	if n > denseOrder {
		return s.enclose(part)
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(asSymmetric(part), false) {
		return s
	}
	found := span{eigen.RawValues()[0], eigen.RawValues()[n-1]}
	margin := roundingError(n, found.radius())
	return span{max(s.low, found.low-margin), min(s.high, found.high+margin)}
}

// roundingError bounds the error in an eigenvalue of a matrix of that order and norm.
func roundingError(order int, norm float64) float64 {
	return 8 * math.Sqrt(float64(order)) * epsilon * norm
}

// modulus returns the lower end of s. A matrix that is within rounding error of a
// monotone one, as a computed Laplacian or Gram matrix is, counts as monotone.
func (s span) modulus(order int, norm float64) float64 {
	if s.low < 0 && s.low >= -3*roundingError(order, norm) {
		return 0
	}
	return s.low
}

// gramSpan returns bounds on the eigenvalues of the smaller of MᵀM and MMᵀ.
// The matrix g is that product, or is left out.
func gramSpan(m *linearMap, g device.Matrix) span {
	s := span{0, m.squaredNormBound()}
	if g.Empty() && (!m.isSparse() || max(m.rows, m.cols) <= 16*denseOrder && min(m.rows, m.cols) <= denseOrder) {
		dense, err := m.toDense()
		if err == nil {
			g, err = gram(dense)
		}
		if err != nil {
			return s
		}
	}
	if g.Empty() {
		return s
	}
	found := s.narrowed(g)
	margin := roundingError(max(m.rows, m.cols), found.high) // of the product itself
	return span{max(0, found.low-margin), min(s.high, found.high+margin)}
}

// squaredNormBound returns the less of ‖M‖₁·‖M‖∞ and the sum of the squares.
func (m *linearMap) squaredNormBound() float64 {
	if !m.isSparse() {
		dense := mat.NewDense(m.rows, m.cols, device.Values[float64](m.dense))
		return min(mat.Norm(dense, 1)*mat.Norm(dense, math.Inf(1)), math.Pow(norm(dense.RawMatrix().Data), 2))
	}
	heaviest := func(s *matrix.Sparse) (most float64) {
		for i := range s.Rows {
			_, values := rowOf(s, i)
			total := 0.0
			for _, v := range values {
				total += math.Abs(v)
			}
			most = max(most, total)
		}
		return most
	}
	return min(heaviest(m.byRows)*heaviest(m.byCols), math.Pow(norm(m.byRows.Values), 2))
}
