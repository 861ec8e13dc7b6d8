package operators

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/resolvent-solver/resolvent/internal/device"
)

const (
	lanczosSteps  = 200
	choleskyBlock = 48
)

// enclose narrows s for a symmetric matrix that is too large for all of its
// eigenvalues to be worth computing.
//
// The Lanczos method estimates each end from the inside, which proves nothing. A
// bound just outside the estimate is proved when the shifted matrix has a Cholesky factor.
func (s span) enclose(m device.Matrix) span {
	work, err := hostMatrix(m.Rows, m.Rows)
	if err != nil {
		return s
	}
	// A failure leaves the bounds as they were.
	_ = onHost(func(d device.Device) error {
		estimate := lanczos(d, m)
		radius := estimate.radius()
		margin := roundingError(m.Rows, radius)
		// raise returns a proved bound below the eigenvalues of sign·m.
		raise := func(sign, known, guess float64) float64 {
			near := math.Abs(guess)
			tries := []float64{guess - 1e-8*near - margin, guess - 1e-2*near}
			if guess > -margin {
				tries = append(tries, guess/4, guess/64, -margin)
			}
			for _, bound := range append(tries, guess-1e-3*radius, guess-1e-1*radius) {
				if bound-margin <= known {
					break
				}
				d.Combine(device.Combine{Dst: work, Terms: device.Terms{{Src: m, Scale: sign}}})
				device.AddToDiagonal(d, work, -bound)
				if positiveDefinite(d, work) {
					return bound - margin
				}
			}
			return known
		}
		s = span{raise(1, s.low, estimate.low), -raise(-1, -s.high, -estimate.high)}
		return nil
	})
	return s
}

// lanczos returns the extreme Ritz values of a symmetric matrix.
func lanczos(d device.Device, m device.Matrix) span {
	previous, current, next := make([]float64, m.Rows), make([]float64, m.Rows), make([]float64, m.Rows)
	random := rand.New(rand.NewPCG(1, 1))
	for j := range next {
		next[j] = random.NormFloat64()
	}
	var diagonal, beside []float64
	for length := norm(next); len(diagonal) < lanczosSteps && length > 0; length = norm(next) {
		previous, current, next = current, next, previous
		floats.Scale(1/length, current)
		d.Product(device.Product{Dst: device.Of(next, 1), A: device.Of(current, 1), B: m, TransB: true, Scale: 1})
		floats.AddScaled(next, -length, previous)
		along := floats.Dot(next, current)
		floats.AddScaled(next, -along, current)
		diagonal, beside = append(diagonal, along), append(beside, length)
	}
	gonum.Implementation{}.Dsterf(len(diagonal), diagonal, beside[1:])
	return span{floats.Min(diagonal), floats.Max(diagonal)}
}

// positiveDefinite reports whether a host matrix has a Cholesky factor, and overwrites it.
func positiveDefinite(d device.Device, m device.Matrix) bool {
	for m.Rows > 0 {
		b := min(choleskyBlock, m.Rows)
		rest := m.Rows - b
		factor, ok := lapack64.Potrf(blas64.Symmetric{N: b, Stride: m.Stride, Uplo: blas.Lower, Data: device.Values[float64](m)})
		if !ok || rest == 0 {
			return ok
		}
		under := m.Block(b, 0, rest, b)
		blas64.Trsm(blas.Right, blas.Trans, 1, factor, blas64.General{Rows: rest, Cols: b, Stride: m.Stride, Data: device.Values[float64](under)})
		m = m.Block(b, b, rest, rest)
		d.Product(device.Product{Dst: m, A: under, B: under, TransB: true, Scale: -1, Add: true, Lower: true})
	}
	return true
}
