package tv

import "math"

// lastStepChange keeps the theorems in force: from this iteration on, the parameters are fixed.
const lastStepChange = 20000

// A schedule gives the step γ at each iteration. Long steps move u far, and short ones make its
// flat regions flat, so 1/γ grows in proportion to the iteration.
type schedule struct {
	unit  float64 // makes the steps independent of the spacing
	slope float64
}

func (t *task) schedule() schedule { return schedule{unit: t.gradient.normSquared() / 8, slope: 0.2} }

func (s schedule) step(iteration int) float64 {
	const start, ceiling = 0.25, 2000
	return s.unit / min(start+s.slope*float64(iteration), ceiling)
}

// rebalance is residual balancing. The imbalance is the certificate's part from stationarity over
// the rest, relative to the best such ratio, and goes about as slope^2.5.
func (s *schedule) rebalance(imbalance float64) {
	if imbalance > 0 {
		s.slope = min(s.slope*min(max(math.Pow(imbalance, -0.4), 0.4), 2), 1)
	}
}

// bestBalance returns the ratio of the gap's two parts at which it falls fastest.
func bestBalance(g *gradient, gap float64) float64 {
	const ratio, linearFrom = 0.1, 1e-4
	if g.isotropic && g.Channels*g.Axes() > 1 {
		return ratio
	}
	// A polyhedral problem ends by converging linearly, with its two residuals in
	// step. The gap has the square of one and the first power of the other.
	return ratio * min(1, gap/linearFrom)
}
