package verify

import (
	"math"

	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// Oracle returns the coefficients and then the intercept, by proximal gradient descent with a short fixed step. Each penalty is
// split into a norm and a smooth rest, so it needs no resolvent but soft thresholding.
func (v *Verifier) Oracle(penalty regress.Penalty, lambda float64) []float64 {
	step := min(0.05, 0.5/lambda)
	penalty = penalty.WithDefaults()
	p := len(v.columns)
	w, link := make([]float64, p+1), make([]float64, len(v.y))
	for moved := 1.0; moved > 1e-12; {
		for i := range link {
			link[i] = v.offset[i] + w[p]
			for j, column := range v.columns {
				link[i] += w[j] * column[i]
			}
		}
		_, slopes := v.loss(link)
		w[p], moved = w[p]-step*sum(slopes), math.Abs(step*sum(slopes))
		for _, group := range v.groups {
			factor := lambda * at(v.model.Factors, group[0], 1)
			s := shape{family: penalty.Family, a: penalty.Shape, l: factor * (1 - penalty.RidgeRatio) * math.Sqrt(float64(len(group))), ridge: factor * penalty.RidgeRatio}
			next, size := v.gradient(slopes, group), 0.0
			for _, j := range group {
				size = math.Hypot(size, w[j])
			}
			_, slope := s.at(size)
			for k, j := range group {
				next[k] = w[j] - step*(next[k]+(slope-s.l)*w[j]/max(size, 1e-300))
			}
			shrink := max(0, 1-step*s.l/norm(next))
			for k, j := range group {
				value := min(max(shrink*next[k], at(v.model.Lower, j, math.Inf(-1))*v.scale[j]), at(v.model.Upper, j, math.Inf(1))*v.scale[j])
				w[j], moved = value, max(moved, math.Abs(value-w[j]))
			}
		}
	}
	for j := range p {
		w[j] /= v.scale[j]
		w[p] -= w[j] * v.center[j]
	}
	return w
}
