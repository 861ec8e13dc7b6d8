package loss

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A coxKernel evaluates the loss on a GPU. It has no scales, and leaves the lanes whose links would need them to the host.
type coxKernel struct {
	*coxLoss
	batch   *Batch
	layout  *coxLayout
	op      device.Survival // with the response
	kept    device.Matrix   // the instants of a baseline
	opening []int           // the first term of each instant, and then their count

	// These are by lane, as last evaluated.
	values  map[int32]float64
	extreme map[int32]bool

	runs      []int32 // of the last coupling
	couplings int
}

func (f *coxLoss) kernel(arena *device.Arena, b *Batch) profiledKernel {
	if len(f.instants) == 0 {
		return nil
	}
	k := &coxKernel{coxLoss: f, batch: b, layout: f.newLayout(arena), opening: []int{0}, values: map[int32]float64{}, extreme: map[int32]bool{}}
	var left, tied []float64
	var instants, kept []int32
	for t, now := range f.instants {
		for term := range now.terms {
			left, tied, instants = append(left, now.share*float64(now.terms-term)), append(tied, now.weight), append(instants, int32(t))
		}
		k.opening = append(k.opening, len(left))
	}
	f.onGrid(func(t int) float64 { kept = append(kept, int32(t)); return 0 })
	resident := func(values []float64) device.Matrix { return vec.Resident(arena, values) }
	k.kept, k.op = arena.Share(vec.Row(kept)), device.Survival{
		Weights: resident(f.Weights), Dead: resident(f.dead), Shares: resident(f.shares), Left: resident(left), Tied: resident(tied), Instants: arena.Share(vec.Row(instants)),
	}
	return k
}

func (k *coxKernel) launch(task device.SurvivalTask, lanes device.Lanes, dst, src, other, results device.Matrix) {
	op := k.op
	op.Task, op.Lanes, op.Dst, op.Src, op.Other, op.Results = task, lanes, dst, src, other, results
	k.batch.device.(device.CoupledLosses).Survival(op)
}

// The columns of a lane's sums.
const ofDead, largestLink, ofTerms = 0, 1, 2

// risks returns those of the rows and of the terms.
func (k *coxKernel) risks(arena *device.Arena, links device.Matrix, lanes device.Lanes, sums device.Matrix) (rows, terms device.Matrix) {
	rows = arena.New(device.Float64, links.Rows, links.Cols)
	k.launch(device.RowRisks, lanes, rows, links, device.Matrix{}, sums.ColRange(ofDead, 2))
	return rows, k.layout.ofTerms(arena, rows, lanes)
}

// hazards returns the rows' risks, and the terms' hazards.
func (k *coxKernel) hazards(arena *device.Arena, links device.Matrix, lanes device.Lanes, sums device.Matrix) (rows, terms device.Matrix) {
	rows, terms = k.risks(arena, links, lanes, sums)
	k.launch(device.TermHazards, lanes, terms, terms, device.Matrix{}, sums.ColRange(ofTerms, 1))
	return rows, terms
}

func (k *coxKernel) sum(task device.LossTask, lanes []int32) (left []int32) {
	b := k.batch
	arena := device.Arena{Device: b.device}
	defer arena.Release()
	listed, sums, none := arena.List(lanes, b.Links.Rows), b.results.Resident, device.Matrix{}
	if task == device.Gap {
		rows, terms := k.risks(&arena, b.Links, listed, sums)
		k.launch(device.RowInverses, listed, rows, rows, none, none)
		inverses := k.layout.times(&arena, k.layout.toSums.forward, rows, listed).ColRange(k.layout.nodes, k.layout.instants)
		k.launch(device.TermDistance, listed, none, terms, inverses, sums.ColRange(ofTerms, 1))
	} else {
		rows, terms := k.hazards(&arena, b.Links, listed, sums)
		k.layout.toRows(&arena, b.Curvatures, terms, listed)
		k.launch(device.RowSlopes, listed, b.Slopes, b.Curvatures, rows, none)
	}
	b.results.Pull()
	for _, lane := range lanes {
		own, given := b.results.Row(int(lane)), &b.given.Row(int(lane))[argument]
		k.extreme[lane] = own[largestLink] > scaleStep/2
		switch {
		case k.extreme[lane]:
			left = append(left, lane)
		case task == device.Gap:
			own[0] = lesserBound(*given, own[ofTerms], func() float64 { return k.values[lane] })
		default:
			own[0], *given = max(0, own[ofTerms]-own[ofDead]), 0
			k.values[lane] = own[0]
		}
	}
	return left
}

func (k *coxKernel) hazardsOf(arena *device.Arena, lane int) (rows, terms device.Matrix) {
	return k.hazards(arena, k.batch.Links.RowRange(lane, 1), device.Lanes{}, arena.New(device.Float64, 1, resultCols))
}

// baseline is coxLoss.Baseline.
func (k *coxKernel) baseline(lane int) [][]float64 {
	arena := device.Arena{Device: k.batch.device}
	defer arena.Release()
	_, terms := k.hazardsOf(&arena, lane)
	sums := k.layout.ofSums(&arena, terms, device.Lanes{})
	k.layout.accumulate(sums, device.Lanes{}, false)
	kept, next := device.Row[float64](device.Download(arena.Device, arena.Pick(sums, device.Matrix{}, k.kept)), 0), -1
	return k.onGrid(func(int) float64 { next++; return math.Log(kept[next]) })
}

// coupling is coxLoss.Coupling. The host cuts the runs, and any will do, so it fetches the links for that ever more seldom.
func (k *coxKernel) coupling(lane, most int) (Coupling, bool) {
	d, n := k.batch.device, len(k.Y)
	if k.extreme[int32(lane)] {
		return Coupling{}, false
	}
	if k.couplings++; k.couplings&(k.couplings-1) == 0 || len(k.runs) > most+1 {
		s := k.borrow(device.Row[float64](device.Download(d, k.batch.Links.RowRange(lane, 1)), 0))
		k.runs = s.runs(most)
		k.scratch.Put(s)
	}
	arena := device.Arena{Device: d}
	defer arena.Release()
	runs, norms, held := k.runs, k.norms(k.runs), d.New(device.Float64, 1, n+len(k.shares))
	risks, hazards := held.ColRange(0, n), held.ColRange(n, len(k.shares))
	rows, terms := k.hazardsOf(&arena, lane)
	d.Copy(risks, rows)
	d.Copy(hazards, terms)
	return Coupling{Directions: len(norms), Held: held, Fill: func(dst device.Matrix, first int) {
		arena := device.Arena{Device: d}
		defer arena.Release()
		masked := arena.New(device.Float64, dst.Rows, hazards.Cols)
		for row := range dst.Rows {
			from, to := k.opening[runs[first+row]], k.opening[runs[first+row+1]]
			d.Combine(device.Combine{Dst: masked.Block(row, from, 1, to-from), Terms: device.Terms{{Src: hazards.ColRange(from, to-from), Scale: norms[first+row]}}})
		}
		k.layout.toRows(&arena, dst, masked, device.Lanes{})
		d.Combine(device.Combine{Dst: dst, Weights: risks, Terms: device.Terms{{Src: dst, Scale: 1}}})
	}}, true
}
