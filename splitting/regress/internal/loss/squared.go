package loss

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
)

var squared = Family{
	Name: "squared", Form: device.HuberLoss, Mean: identity, Quadratic: true, FreeScale: 1, Joint: &multitask,
	New: func(r Response) Loss {
		return squaredLoss{huberLoss{Y: r.Y, Weights: r.Weights, Parameter: math.Inf(1)}}
	},
	Information: func(f Fitted) Information { return ofResiduals(f, math.Inf(1)) },
	Origin:      func(r Response) float64 { return r.Y[0] },
}

// A squaredLoss is half the squared residual. It borrows Huber's arithmetic, but is not Piecewise.
type squaredLoss struct{ unclipped huberLoss }

func (f squaredLoss) Evaluate(at Point) float64           { return f.unclipped.Evaluate(at) }
func (f squaredLoss) Gap(at Point, scale float64) float64 { return f.unclipped.Gap(at, scale) }
