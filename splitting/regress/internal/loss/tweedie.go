package loss

import (
	"errors"
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

var tweedie = Family{
	Name: "tweedie", Form: device.TweedieLoss, New: newTweedieLoss, Mean: math.Exp, LogLink: true, Amounts: true, FreeScale: 1, Power: 1.5, Recedes: recedesAtZero,
	Admits: func(y float64) bool { return y >= 0 }, Domain: "finite and not negative for the Tweedie loss",
	Information: func(f Fitted) Information { return ofAmounts(f, f.Parameter) },
	Unbounded: func(r Response) error {
		if vec.SIMD.Dot(r.Y, r.Weights) > 0 {
			return nil
		}
		return errors.New("every amount is zero, so the Tweedie model has no finite intercept")
	},
}

// A tweedieLoss is half the deviance of amounts that may be zero, whose variance is a power p of their mean, with the
// log link. With u = 2 − p and d = p − 1 it is exp(uη)/u + y·exp(−dη)/d, less its value at η = log y.
type tweedieLoss struct {
	Response
	up, down, least float64
	weighted, zeros []float64 // the first is y times the weights
}

func newTweedieLoss(r Response) Loss {
	f := &tweedieLoss{Response: r, up: 2 - r.Parameter, down: r.Parameter - 1, weighted: make([]float64, len(r.Y)), zeros: make([]float64, min(len(r.Y), stretch))}
	vec.SIMD.Multiply(f.weighted, r.Y, r.Weights)
	for i, y := range r.Y {
		f.least += r.Weights[i] * math.Pow(y, f.up) / (f.up * f.down)
	}
	return f
}

func (f *tweedieLoss) Evaluate(at Point) float64 {
	p, total, room := at[0], 0.0, make([]float64, 3*len(f.zeros))
	for from := 0; from < len(p.Link); from += stretch {
		n := min(stretch, len(p.Link)-from)
		scaled, falling, slopes, curvatures := room[:n], room[n:][:n], p.Slopes[from:][:n], p.Curvatures[from:][:n]
		vec.Scale(scaled, p.Link[from:], -f.down)
		total += weightedExp(falling, room[2*n:], scaled, f.weighted[from:], f.zeros, -f.down*p.Intercept) / f.down
		vec.Scale(scaled, p.Link[from:], f.up)
		total += weightedExp(slopes, curvatures, scaled, f.Weights[from:], f.zeros, f.up*p.Intercept) / f.up
		vec.Scale(curvatures, curvatures, f.up)
		vec.SIMD.Axpy(curvatures, falling, f.down)
		vec.SIMD.Axpy(slopes, falling, -1)
	}
	return max(0, total-f.least)
}

// Gap is how far the loss lies above its tangent of the dual point's slope. Bisection finds where that touches.
func (f *tweedieLoss) Gap(at Point, scale float64) float64 {
	p, total := at[0], 0.0
	for i, weight := range f.Weights {
		eta, y := p.Link[i]+p.Intercept, f.Y[i]
		rising, falling := math.Exp(f.up*eta), y*math.Exp(-f.down*eta)
		if y == 0 {
			total += weight * rising / f.up * (1 - scale + scale*math.Log(max(scale, 1e-300)))
			continue
		}
		slope, near, far := scale*(rising-falling), 0.0, math.Log(y)-eta
		for range 36 {
			if middle := (near + far) / 2; (rising*math.Exp(f.up*middle)-falling*math.Exp(-f.down*middle)-slope)*far < 0 {
				near = middle
			} else {
				far = middle
			}
		}
		total += weight * (slope*near - rising*math.Expm1(f.up*near)/f.up - falling*math.Expm1(-f.down*near)/f.down)
	}
	return total
}
