package loss

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/cholesky"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A softmax is one evaluation of a multinomialLoss. It takes the exponentials once, into the point's Slopes. A move of
// an intercept then only changes the scale of its class. Each pass takes the rows a stretch at a time, which stays in cache.
type softmax struct {
	*multinomialLoss
	at Point
	// A row's exponentials are those of η less its base. That is its own class's η, unless another is so far above that it would overflow.
	bases []float64
	// These are by place among the classes that are present.
	scales, gradient []float64
	hessian          [][]float64
	factor           cholesky.Factor

	sums, inverses, product []float64 // for a stretch
}

func (f *multinomialLoss) newSoftmax() *softmax {
	classes, room := len(f.present), make([]float64, 3*stretch)
	s := &softmax{
		multinomialLoss: f, bases: make([]float64, len(f.Y)), scales: make([]float64, classes), gradient: make([]float64, classes),
		sums: room[:stretch], inverses: room[stretch : 2*stretch], product: room[2*stretch:],
	}
	for range classes {
		s.hessian = append(s.hessian, make([]float64, classes))
	}
	return s
}

// eachStretch visits the rows.
func (s *softmax) eachStretch(visit func(from, to int)) {
	for from := 0; from < len(s.Y); from += stretch {
		visit(from, min(from+stretch, len(s.Y)))
	}
}

// exponentiate starts from the links and the intercepts. It returns the weighted sum of how far the bases are above the rows' own η.
func (s *softmax) exponentiate() (excess float64) {
	const largest = 1e100
	for k, rows := range s.members {
		bases, link, intercept := s.bases, s.at[k].Link, s.at[k].Intercept
		for _, i := range rows {
			bases[i] = link[i] + intercept
		}
	}
	s.eachStretch(func(from, to int) {
		if s.exponentiateRows(from, to) < largest && !s.anyAbsent {
			return
		}
		for i := from; i < to; i++ {
			top := math.Inf(-1)
			for _, k := range s.present {
				top = max(top, s.at[k].Link[i]+s.at[k].Intercept)
			}
			excess, s.bases[i] = excess+s.Weights[i]*(top-s.bases[i]), top
		}
		s.exponentiateRows(from, to)
	})
	for place := range s.scales {
		s.scales[place] = 1
	}
	return excess
}

func (s *softmax) exponentiateRows(from, to int) (total float64) {
	for _, k := range s.present {
		p := &s.at[k]
		total += vec.SIMD.ExpOfDifference(p.Slopes[from:to], p.Link[from:to], s.bases[from:to], p.Intercept)
	}
	return total
}

// sumClasses returns the sum of each row's scaled exponentials.
func (s *softmax) sumClasses(from, to int) []float64 {
	sum := arith.Sum[float64]{Length: to - from, Dst: &s.sums[0]}
	for place, k := range s.present {
		sum.Srcs[sum.Terms], sum.Scales[sum.Terms], sum.Terms = &s.at[k].Slopes[from], s.scales[place], sum.Terms+1
		if sum.Terms == len(sum.Srcs) || place == len(s.present)-1 {
			vec.SIMD.Sum(&sum)
			sum.Srcs[0], sum.Scales[0], sum.Terms = sum.Dst, 1, 1
		}
	}
	return s.sums[:to-from]
}

// differentiate sets the negative gradient in the intercepts, and if asked the Hessian below its diagonal, still without the scales.
func (s *softmax) differentiate(withHessian bool) {
	clear(s.gradient)
	for a := 0; a < len(s.hessian) && withHessian; a++ {
		clear(s.hessian[a])
	}
	s.eachStretch(func(from, to int) {
		sums, ratios, product := s.sumClasses(from, to), s.inverses[:to-from], s.product[:to-from]
		vec.SIMD.Divide(ratios, s.Weights[from:to], sums)
		for a, k := range s.present {
			s.gradient[a] += vec.SIMD.Dot(ratios, s.at[k].Slopes[from:to])
		}
		if !withHessian {
			return
		}
		vec.SIMD.Divide(ratios, ratios, sums)
		for a := 1; a < len(s.present); a++ {
			vec.SIMD.Multiply(product, ratios, s.at[s.present[a]].Slopes[from:to])
			for b, k := range s.present[:a] {
				s.hessian[a][b] += vec.SIMD.Dot(product, s.at[k].Slopes[from:to])
			}
		}
	})
	for a, k := range s.present {
		s.gradient[a] = s.shares[k] - s.scales[a]*s.gradient[a]
	}
}

// factorHessian reports whether it could.
func (s *softmax) factorHessian() bool {
	h, largest := s.hessian, 0.0
	for a := range h {
		for b := range a {
			both := s.scales[a] * s.scales[b] * h[a][b]
			h[a][b], h[b][a], h[a][a], h[b][b] = -both, -both, h[a][a]+both, h[b][b]+both
		}
	}
	for a := range h {
		largest = max(largest, h[a][a])
	}
	// The loss ignores a common shift, which is given some curvature. The rest keeps a step that is only rounding error short.
	s.factor.Reset(len(h))
	for a := range h {
		h[a][a] += 1e-10*largest + 1e-14
		floats.AddConst(largest, h[a])
		copy(s.factor.Row(a), h[a])
	}
	return s.factor.Decompose()
}

// fitIntercepts takes Newton steps, each damped as self-concordance allows (Sun and Tran-Dinh 2019), so that it lowers the loss.
// The error of a Hessian is about the distance moved since it was taken, so a near one is kept. It returns what exponentiate does.
func (s *softmax) fitIntercepts() (excess float64) {
	const mostSteps, farthest, near = 200, 30, 3e-3
	excess = s.exponentiate()
	for steps, moved, sinceHessian := 0, 0.0, math.Inf(1); steps < mostSteps; steps++ {
		renew := !(sinceHessian < near)
		s.differentiate(renew)
		if floats.Norm(s.gradient, math.Inf(1)) < 1e-15 || renew && !s.factorHessian() {
			break
		} else if renew {
			sinceHessian = 0
		}
		step := s.gradient
		s.factor.Solve(step)
		span := vec.Extent(step)
		if span > 0.1 {
			vec.Scale(step, step, math.Log1p(span)/span)
		}
		for place, k := range s.present {
			s.at[k].Intercept, s.scales[place] = s.at[k].Intercept+step[place], s.scales[place]*math.Exp(step[place])
		}
		sinceHessian, moved = sinceHessian+span, moved+vec.Extent(step)
		if rough := math.Sqrt(span * sinceHessian); !(rough > max(Negligible, s.at[0].Enough)) {
			s.at[0].Rough = rough
			break
		}
		// Probabilities that were too small for a float64 may have come to matter.
		if moved > farthest {
			excess, moved = s.exponentiate(), 0
		}
	}
	return excess
}

// finish sets the slopes and the curvatures, and returns the loss less what exponentiate does.
func (s *softmax) finish() (total float64) {
	s.eachStretch(func(from, to int) {
		sums, inverses, weights := s.sumClasses(from, to), s.inverses[:to-from], s.Weights[from:to]
		total += vec.SIMD.WeightedLog(sums, weights)
		vec.SIMD.Divide(inverses, s.ones, sums)
		for place, k := range s.present {
			vec.SIMD.Softmax(s.at[k].Slopes[from:to], s.at[k].Curvatures[from:to], inverses, weights, s.scales[place])
		}
	})
	for k, rows := range s.members {
		slopes, weights := s.at[k].Slopes, s.Weights
		for _, i := range rows {
			slopes[i] -= weights[i]
		}
	}
	for place, k := range s.present {
		total -= s.shares[k] * math.Log(s.scales[place])
	}
	return total
}
