package loss

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

var gamma = Family{
	Name: "gamma", Form: device.GammaLoss, New: newGammaLoss, Mean: math.Exp, LogLink: true, Amounts: true, FreeScale: 1,
	Admits: func(y float64) bool { return y > 0 }, Domain: "finite and above 0 for the gamma loss",
	Information: func(f Fitted) Information { return ofAmounts(f, 2) },
}

// A gammaLoss is half the deviance of positive amounts whose spread is in proportion to
// their mean, with the log link. It is r − 1 − log r, where r is y over the mean.
type gammaLoss struct{ logs, weights []float64 }

func newGammaLoss(r Response) Loss {
	f := &gammaLoss{make([]float64, len(r.Y)), r.Weights}
	for i, y := range r.Y {
		f.logs[i] = math.Log(y)
	}
	return f
}

func (f *gammaLoss) Evaluate(at Point) float64 {
	p := at[0]
	return vec.SIMD.Gamma(p.Link, f.logs, f.weights, p.Slopes, p.Curvatures, p.Intercept)
}

// Gap is the Bregman divergence between r and the ratio that has the dual point's slope.
func (f *gammaLoss) Gap(at Point, scale float64) float64 {
	p, total := at[0], 0.0
	for i, weight := range f.weights {
		ratio := max(math.Exp(f.logs[i]-p.Link[i]-p.Intercept), 1e-300)
		move := (1 - scale) * (1 - ratio)
		total += weight * ((ratio+move)*math.Log1p(move/ratio) - move)
	}
	return total
}
