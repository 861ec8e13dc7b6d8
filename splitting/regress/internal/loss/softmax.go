package loss

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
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
	scales []float64
	*classSearch

	sums, inverses, product []float64 // for a stretch
}

func (f *multinomialLoss) newSoftmax() *softmax {
	classes, room := len(f.present), make([]float64, 3*stretch)
	return &softmax{
		multinomialLoss: f, bases: make([]float64, len(f.Y)), scales: make([]float64, classes), classSearch: newClassSearch(classes),
		sums: room[:stretch], inverses: room[stretch : 2*stretch], product: room[2*stretch:],
	}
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

// differentiate sets the gradient of the search, and if asked its products.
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
		for b := 0; b < a && withHessian; b++ {
			s.hessian[a][b] *= s.scales[a] * s.scales[b]
		}
	}
}

// fitIntercepts returns what exponentiate does.
func (s *softmax) fitIntercepts() (excess float64) {
	const farthest = 30
	excess = s.exponentiate()
	s.restart()
	for moved := 0.0; !s.ended; {
		s.differentiate(s.renews())
		step := s.next(s.at[0].Enough)
		for place := range step {
			s.at[s.present[place]].Intercept += step[place]
			s.scales[place] *= math.Exp(step[place])
		}
		// Probabilities that were too small for a float64 may have come to matter.
		if moved += vec.Extent(step); moved > farthest && !s.ended {
			excess, moved = s.exponentiate(), 0
		}
	}
	s.at[0].Rough = s.rough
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
