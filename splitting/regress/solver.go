package regress

import (
	"context"
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting"
)

// A solver follows some paths together, on one sample and one device. From the outside in:
//
//	path.go        takes a block of neighbouring levels at a time, one to a lane
//	block.go       grows the working set until no other column objects (screen.go)
//	descend.go     solves on the set, by proximal Newton unless the loss is squared
//	iterate.go     gives each quadratic model to splitting.Solve (subproblem.go, hessian.go)
//	reweigh.go     keeps that model's Hessian up with the set and the loss
//	polish.go      finishes on the support that the iteration has found
type solver struct {
	*frame
	ctx     context.Context
	device  device.Device
	design  design
	options *Options
	whole   *wholeGram // nil unless X has been reduced to its Gram matrix

	set       workingSet
	curvature curvature
	hessian   hessian
	standing  []int32 // where the set's first columns stand in a lagging H
	lagging   bool    // H is for an earlier set
	weighedAt float64 // the level at which the weights of H were taken, or NaN
	damping   float64 // of the Huber loss's curvature

	blocks    int         // that have been started
	tuners    [2]tuner    // the second is for lanes on their tangent
	places    []int32     // scratch, by unit
	workspace []workspace // one for each worker
}

type workspace struct {
	terms    []dualTerm
	polisher polisher
}

// A lane is one level of one path while it is being solved.
type lane struct {
	*chain
	level
	penalty   arith.Penalty
	tolerance float64

	// The point, on the working set and in the frame's scale.
	w, gradient      []float64
	intercept, value float64
	rows             rowState
	rowsCurrent      bool
	certificate
	proposal []float64

	// slack is a violation that is good enough while the set is still growing.
	slack      float64
	strictness float64 // divides the goal of the iteration, after rounds that gained little
	iterations int
	status     splitting.Status // set when it can go no further
	cautious   bool             // its last proposal went uphill
	tangent    bool             // its concave penalty is replaced by a tangent
	needsWide  bool             // float32 has given what it can
	unsolved   bool             // the iteration ran out of its budget
	exactGap   bool             // an estimate of the gap has misled it
	seeded     bool             // it has had its warm start
	stalls     int
	record     certificate // the best so far
	kept       []float64   // the gradient over all columns, if it will be an anchor
}

func (s *solver) quadratic() bool { return s.model.Loss == Squared }

func (s *solver) release() {
	if s.hessian != nil {
		s.hessian.release()
	}
	s.curvature.block.release()
	s.set.arena.Release()
}

// forEach calls body for every lane, on several threads if each has that much to do.
func (s *solver) forEach(lanes []*lane, entries int, body func(k int, l *lane, w *workspace)) {
	s.device.Pool().RunIf(entries*len(lanes) > 4000, len(lanes), parallel.Func(func(k, worker int) {
		body(k, lanes[k], &s.workspace[worker])
	}))
}

// upload returns a batch with one row from each lane.
func upload(arena *device.Arena, lanes []*lane, cols int, of func(*lane) []float64) device.Matrix {
	batch := arena.Scratch(len(lanes), cols)
	for k, l := range lanes {
		copy(batch.Row(k), of(l))
	}
	batch.Push()
	return batch.Resident
}

func coefficientsOf(l *lane) []float64 { return l.w }

// evaluate brings each lane's loss, gradient and certificate on the set up to its coefficients.
func (s *solver) evaluate(lanes []*lane) {
	if len(lanes) == 0 {
		return
	}
	arena := device.Arena{Device: s.device}
	defer arena.Release()
	m := len(s.set.columns)
	gradients := arena.Scratch(len(lanes), m)
	explicit, byGram := s.hessian.(*explicitHessian)
	if byGram = byGram && s.quadratic(); byGram {
		s.device.Product(device.Product{Dst: gradients.Resident, A: upload(&arena, lanes, m, coefficientsOf), B: explicit.gram.matrix(), TransB: true, Scale: 1})
	} else {
		s.evaluateRows(lanes)
		slopes := upload(&arena, lanes, len(s.weights), func(l *lane) []float64 { return l.rows.slopes })
		s.curvature.block.transposeTimes(gradients.Resident, slopes, device.Lanes{})
	}
	gradients.Pull()
	s.forEach(lanes, m, func(k int, l *lane, w *workspace) {
		l.gradient = append(l.gradient[:0], gradients.Row(k)...)
		if byGram {
			t := l.target
			l.value, l.intercept, l.rowsCurrent = t.value, t.intercept, false
			for at, j := range s.set.columns {
				null := t.gradient[j] * s.inverse[j]
				l.value += l.w[at] * (null + l.gradient[at]/2)
				if l.gradient[at] += null; !s.model.NoIntercept {
					l.intercept -= l.w[at] * (s.mean[j] - s.center[j]) * s.inverse[j]
				}
			}
			l.value = max(l.value, 0)
		}
		s.certify(l, nil, w)
	})
}

// evaluateRows computes each lane's loss row by row, at its best intercept.
func (s *solver) evaluateRows(lanes []*lane) {
	if len(lanes) == 0 {
		return
	}
	arena := device.Arena{Device: s.device}
	defer arena.Release()
	links := arena.Scratch(len(lanes), len(s.weights))
	s.curvature.block.times(links.Resident, upload(&arena, lanes, len(s.set.columns), coefficientsOf), device.Lanes{})
	links.Pull()
	s.forEach(lanes, len(s.weights), func(k int, l *lane, _ *workspace) {
		r := &l.rows
		r.y, r.weights, l.rowsCurrent = l.target.y, s.weights, true
		r.allocate()
		copy(r.link, links.Row(k))
		if s.offset != nil {
			simd.Axpy(r.link, s.offset, 1)
		}
		if s.model.NoIntercept {
			l.value = l.target.loss.evaluate(r, 0)
		} else {
			l.value, l.intercept = settle(l.target.loss, r, l.intercept, s.ones)
		}
	})
}

// ratio is a/b with 0/0 = 0.
func ratio(a, b float64) float64 {
	if a == 0 {
		return 0
	}
	return a / b
}

func sumOfMagnitudes(values []float64) float64 {
	total := 0.0
	for _, v := range values {
		total += math.Abs(v)
	}
	return total
}
