package kernels

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

// largestLink bounds the arguments of exp, so that sums of its values stay finite.
const largestLink = 600

func exp[T arith.Float](x T) T { return T(math.Exp(min(float64(x), largestLink))) }

func logistic[T arith.Float](link, y, weights, slopes, curvatures []T, shift T) (total T) {
	for i, eta := range link {
		eta += shift
		odds := exp(min(eta, -eta))
		// Each probability is computed on its own, to keep the digits of a small one.
		positive, negative := odds/(1+odds), 1/(1+odds)
		if eta > 0 {
			positive, negative = negative, positive
		}
		slopes[i], curvatures[i] = weights[i]*((1-y[i])*positive-y[i]*negative), weights[i]*positive*negative
		total += weights[i] * ((1-y[i])*max(eta, 0) + y[i]*max(-eta, 0) + T(math.Log1p(float64(odds))))
	}
	return total
}

func poisson[T arith.Float](link, y, logs, weights, slopes, curvatures []T, shift T) (total T) {
	for i, eta := range link {
		eta += shift
		mean := exp(eta)
		slopes[i], curvatures[i] = weights[i]*(mean-y[i]), weights[i]*mean
		total += weights[i] * (mean - y[i] - y[i]*(eta-logs[i]))
	}
	return total
}

func gamma[T arith.Float](link, logs, weights, slopes, curvatures []T, shift T) (total T) {
	for i, eta := range link {
		logRatio := logs[i] - eta - shift
		ratio := exp(logRatio)
		slopes[i], curvatures[i] = weights[i]*(1-ratio), weights[i]*ratio
		total += weights[i] * (ratio - 1 - logRatio)
	}
	return total
}

func huber[T arith.Float](link, y, weights, slopes, curvatures []T, shift, threshold T) (total T) {
	for i, eta := range link {
		residual := eta + shift - y[i]
		clipped := min(max(residual, -threshold), threshold)
		slopes[i], curvatures[i] = weights[i]*clipped, weights[i]
		if clipped != residual {
			curvatures[i] = 0
		}
		total += slopes[i] * (residual - clipped/2)
	}
	return total
}

func pearson[T arith.Float](slopes, curvatures []T) (total T) {
	for i, slope := range slopes {
		total += slope * (slope / curvatures[i])
	}
	return total
}

func expOfDifference[T arith.Float](dst, a, b []T, shift T) (total T) {
	for i := range dst {
		dst[i] = exp(max(a[i]-b[i]+shift, -largestLink))
		total += dst[i]
	}
	return total
}

func weightedLog[T arith.Float](x, weights []T) (total T) {
	for i, value := range x {
		total += weights[i] * T(math.Log(float64(value)))
	}
	return total
}

func softmax[T arith.Float](slopes, curvatures, inverses, weights []T, scale T) {
	for i, power := range slopes {
		chance := power * scale * inverses[i]
		slopes[i], curvatures[i] = weights[i]*chance, weights[i]*chance*(1-chance)
	}
}

func divide[T arith.Float](dst, a, b []T) {
	for i := range dst {
		dst[i] = a[i] / b[i]
	}
}
