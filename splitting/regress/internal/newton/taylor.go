package newton

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
)

// A taylorLoss is modelled by its gradient at each lane's point, and by one Hessian that is taken at some lane's.
type taylorLoss struct {
	rows    *Rows
	hessian *hessian.Hessian
	// weighedAt is the λ at which the Hessian took its weights, or never.
	weighedAt float64
}

// evaluationCost returns that of the loss and its gradient on one lane, in multiplications.
func evaluationCost(h *hessian.Hessian) float64 {
	const perRow = 100
	weights, _ := h.Rows()
	return 2*h.Block().Cost() + perRow*float64(weights.Cols)
}

// never is neither near to any λ nor far from it.
var never = math.NaN()

func (t *taylorLoss) Evaluate(lanes []*Lane) { t.rows.evaluate(lanes) }

func (t *taylorLoss) Intercepts(l *Lane, _ []float64) []float64 {
	return t.rows.batch.Intercepts(int(l.slot))
}

func (*taylorLoss) exact(*Lane) bool { return false }

// forcing is tighter where a pass over the rows costs hundreds of iterations.
func (t *taylorLoss) forcing() float64 {
	const tallForcing, tallIterations = 0.005, 300
	if solve, _ := t.hessian.Costs(); tallIterations*solve < evaluationCost(t.hessian) {
		return tallForcing
	}
	return usualForcing
}

func (t *taylorLoss) curvatures(arena *device.Arena, lanes []*Lane, damping float64) device.Matrix {
	return t.rows.active(t.rows.batch.Damped(arena, slotsOf(lanes), damping))
}

func (*taylorLoss) prepareHessian()   {}
func (t *taylorLoss) discardHessian() { t.weighedAt = never }

// keepsHessian is false under a concave penalty, whose curvature nearly cancels that of the loss.
func (t *taylorLoss) keepsHessian(l *Lane) bool { return t.hessian.Factored() && !l.Series.Concave }

// renewHessian gives the Hessian the curvature at the middle lane. Unless the last round
// was slow, it does not replace factored weights that are nearly right.
func (t *taylorLoss) renewHessian(lanes []*Lane, slow bool, damping float64) {
	l := lanes[len(lanes)/2]
	if !slow && t.serves(lanes, l) {
		return
	}
	if l.Series.Concave || slices.ContainsFunc(lanes, (*Lane).needsFloat64) {
		t.hessian.Sharpen()
	}
	t.weighedAt = l.Lambda
	arena := device.Arena{Device: t.rows.arena.Device}
	defer arena.Release()
	t.hessian.Reweigh(!slow && t.keepsHessian(l), t.curvatures(&arena, []*Lane{l}, damping).RowRange(int(l.slot), 1), t.rows.coupling(l))
}

// serves reports whether the Hessian was taken near the middle lane, or will finish them all in fewer rounds than a new one costs.
func (t *taylorLoss) serves(lanes []*Lane, middle *Lane) bool {
	const rounds = 4
	distance := math.Abs(t.weighedAt - middle.Lambda)
	return distance <= 0.05*middle.Lambda || distance > 0 && t.keepsHessian(middle) && !slices.ContainsFunc(lanes, func(l *Lane) bool {
		return l.progress.rate == 0 || l.Certificate.OverTolerance*math.Pow(l.progress.rate, rounds) > 1
	})
}
