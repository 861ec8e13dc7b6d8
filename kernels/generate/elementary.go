package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// These functions take several vectors through each step together. One alone would wait for the latency of its long chain.
const abreast = 4

// economised returns a polynomial of some degree that is near a Taylor series on an interval.
// It cancels each higher term with a Chebyshev polynomial.
func economised(degree int, low, high float64, taylor func(n int) float64) []float64 {
	const terms = 24
	centre, radius := (low+high)/2, (high-low)/2
	monic, series := [terms][terms]float64{{1}, {-centre, 1}}, make([]float64, terms)
	for n := 2; n < terms; n++ {
		back := radius * radius / float64(2*min(n-1, 2))
		for i := range n {
			monic[n][i] = math.FMA(-back, monic[n-2][i], math.FMA(-centre, monic[n-1][i], monic[n][i]))
			monic[n][i+1] = monic[n-1][i]
		}
	}
	for n := range series {
		series[n] = taylor(n)
	}
	for n := terms - 1; n > degree; n-- {
		for i := range n {
			series[i] = math.FMA(-series[n], monic[n][i], series[i])
		}
	}
	return series[:degree+1]
}

// polynomial evaluates one by Horner's rule.
func (k *lossKernel) polynomial(xs []VecVirtual, coefficients []float64) (sums []VecVirtual) {
	for range xs {
		sums = append(sums, k.number(coefficients[len(coefficients)-1]))
	}
	for n := len(coefficients) - 2; n >= 0; n-- {
		coefficient := k.number(coefficients[n])
		for i, x := range xs {
			VFMADD213PD(coefficient, x, sums[i])
		}
	}
	return sums
}

// exp writes x ≤ 600 as n·log 2 + r, and puts n straight into an exponent. It destroys x.
func (k *lossKernel) exp(xs []VecVirtual) (powers []VecVirtual) {
	const log2High, log2Low = 6.93147180369123816490e-01, 1.90821492927058770002e-10
	for _, x := range xs {
		k.max(k.number(-600), x, x) // later products must not be subnormal, which is slow
		power := k.number(0x1.8p52 + 1023)
		k.fma(x, k.number(math.Log2E), power)
		n := k.result(k.sub, power, k.number(0x1.8p52+1023))
		VPSLLQ(U8(52), power, power)
		k.fnma(n, k.number(log2High), x)
		k.fnma(n, k.number(log2Low), x)
		powers = append(powers, power)
	}
	series := economised(11, -math.Ln2/2, math.Ln2/2, func(n int) float64 { return 1 / math.Round(math.Gamma(float64(n+1))) })
	for i, sum := range k.polynomial(xs, series) {
		k.mul(sum, powers[i], powers[i])
	}
	return powers
}

// log1p takes u ≤ 1 through 2·atanh(u/(2+u)).
func (k *lossKernel) log1p(us []VecVirtual) (logs []VecVirtual) {
	var squares []VecVirtual
	for _, u := range us {
		s := k.result(k.add, k.number(2), u)
		k.div(u, s, s)
		square := k.result(k.max, k.number(1e-15), s)
		k.mul(square, square, square)
		logs, squares = append(logs, s), append(squares, square)
	}
	for i, sum := range k.polynomial(squares, economised(9, 0, 1.0/9, func(n int) float64 { return 2 / float64(2*n+1) })) {
		k.mul(sum, logs[i], logs[i])
	}
	return logs
}

// mapped returns a vector for each cursor.
func mapped(group []cursor, of func(cursor) VecVirtual) (vectors []VecVirtual) {
	for _, c := range group {
		vectors = append(vectors, of(c))
	}
	return vectors
}
