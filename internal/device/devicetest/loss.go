package devicetest

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
)

// threshold is the Parameter of every form, and so also a power.
const threshold = 1.3

// A textbookLoss is one row's, as a textbook has it.
type textbookLoss struct {
	responses []float64
	// at returns the loss, less its least value, and its derivatives.
	at func(eta, y float64) (value, slope, curvature float64)
	// where returns the link that has a slope.
	where func(slope, y float64) float64
}

// xLogX is zero at zero.
func xLogX(x float64) float64 { return x * math.Log(max(x, 1e-300)) }

var textbook = [...]textbookLoss{
	device.HuberLoss: {[]float64{-1, 0.3, 2}, func(eta, y float64) (_, _, _ float64) {
		if r := eta - y; math.Abs(r) <= threshold {
			return r * r / 2, r, 1
		}
		return threshold * (math.Abs(eta-y) - threshold/2), math.Copysign(threshold, eta-y), 0
	}, func(slope, y float64) float64 { return y + slope }},
	device.LogisticLoss: {[]float64{0, 1, 0.3}, func(eta, y float64) (_, _, _ float64) {
		p := 1 / (1 + math.Exp(-eta))
		return math.Log1p(math.Exp(eta)) - y*eta + xLogX(y) + xLogX(1-y), p - y, p * (1 - p)
	}, func(slope, y float64) float64 { return math.Log((y + slope) / (1 - y - slope)) }},
	device.PoissonLoss: {[]float64{0, 1, 4}, func(eta, y float64) (_, _, _ float64) {
		return math.Exp(eta) - y*eta - y + xLogX(y), math.Exp(eta) - y, math.Exp(eta)
	}, func(slope, y float64) float64 { return math.Log(y + slope) }},
	device.GammaLoss: {[]float64{0.2, 1, 3}, func(eta, y float64) (_, _, _ float64) {
		r := y * math.Exp(-eta)
		return r - 1 - math.Log(r), 1 - r, r
	}, func(slope, y float64) float64 { return math.Log(y / (1 - slope)) }},
	device.TweedieLoss: {[]float64{0, 0.4, 3}, tweedie, func(slope, y float64) (eta float64) {
		for step := 16.0; step > 1e-15; step /= 2 {
			_, there, _ := tweedie(eta, y)
			eta -= math.Copysign(step, there-slope)
		}
		return eta
	}},
}

func tweedie(eta, y float64) (value, slope, curvature float64) {
	const p = threshold
	a, b := math.Exp((2-p)*eta), y*math.Exp((1-p)*eta)
	return a/(2-p) - b/(1-p) + math.Pow(y, 2-p)/((1-p)*(2-p)), a - b, (2-p)*a - (1-p)*b
}

func checkLoss(f *fixture) {
	for form := device.HuberLoss; int(form) < len(textbook); form++ {
		rows, cols := 1+f.random.IntN(4), f.side()*(1+f.random.IntN(30))
		lanes, ids := f.hostLanes(rows)
		op := device.Loss{
			Form: form, Y: host(device.Float64, 1, cols, func(_, _ int) float64 { return textbook[form].responses[f.random.IntN(3)] }),
			Weights: f.between(1, cols, 0.1, 1), Parameter: threshold, Lanes: lanes, Links: f.between(rows, cols, -2, 2),
			Slopes: f.between(rows, cols, 0, 1), Curvatures: f.between(rows, cols, 0, 1), Intercepts: f.between(rows, 1, -1, 1), Arguments: f.between(rows, 1, 0.2, 0.9),
		}
		tasks := []device.LossTask{device.Evaluate, device.Gap, device.Pearson}
		if form == device.HuberLoss {
			tasks[2] = device.Damp
		}
		for _, op.Task = range tasks {
			op.Results = f.between(rows, map[device.LossTask]int{device.Evaluate: 3, device.Gap: 1, device.Pearson: 1, device.Damp: cols}[op.Task], 0, 1)
			against(f, 256*float64(cols), op, f.Device.(device.Losses).Loss, func(op *device.Loss) {
				for _, lane := range ids {
					defineLoss(op, int(lane))
				}
			})
		}
	}
}

func defineLoss(op *device.Loss, lane int) {
	row := func(m device.Matrix) []float64 { return device.Row[float64](m, lane) }
	f, results, argument := textbook[op.Form], row(op.Results), row(op.Arguments)[0]
	clear(results)
	for i, link := range row(op.Links) {
		eta, y, weight := link+row(op.Intercepts)[0], entryOf(op.Y, i), entryOf(op.Weights, i)
		switch value, slope, curvature := f.at(eta, y); op.Task {
		case device.Evaluate:
			row(op.Slopes)[i], row(op.Curvatures)[i] = weight*slope, weight*curvature
			results[0], results[1], results[2] = results[0]+weight*value, results[1]+weight*slope, results[2]+weight*curvature
		case device.Pearson:
			results[0] += weight * slope * slope / curvature
		case device.Gap:
			// It is how far the loss lies above its tangent of the dual point's slope.
			touch := f.where(argument*slope, y)
			there, _, _ := f.at(touch, y)
			results[0] += weight * (value - there - argument*slope*(eta-touch))
		case device.Damp:
			results[i] = weight * curvature
			if curvature == 0 {
				results[i] = argument * weight * slope / (eta - y)
			}
		}
	}
}
