package newton

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Vectors holds the lanes' vectors on the device. A lane's slot is its row in each matrix. After the active lanes,
// which are being solved, come inactive ones. Those keep only their coefficients and full gradients, for warm starts.
type Vectors struct {
	device device.Device
	all    *allColumns
	set    *WorkingSet
	active int

	// These last until the next load. Nulls has the full gradient of each lane's null model, or one row for all.
	arena                     device.Arena
	penalties, allFull, nulls device.Matrix

	// These last until the set changes too. Previous is w before the last step.
	onSet                                  device.Arena
	allW, w, previous, gradient, nullOnSet device.Matrix
	proposal, move                         device.Matrix // for secant.go
}

// newVectors puts each path's null model in a slot, as an inactive lane.
func newVectors(all *allColumns, set *WorkingSet, origins []*Lane) *Vectors {
	d := all.arena.Device
	v := &Vectors{device: d, all: all, set: set, arena: device.Arena{Device: d}, onSet: device.Arena{Device: d}}
	rows := make([]int32, len(origins))
	for k, l := range origins {
		l.slot, rows[k] = int32(k), l.Series.null
	}
	v.allFull = v.arena.Pick(all.nulls, v.arena.Share(vec.Row(rows)), device.Matrix{})
	v.reshape(device.Matrix{})
	return v
}

// full returns the active lanes' gradients over all columns, as of their last check.
func (v *Vectors) full() device.Matrix { return v.allFull.RowRange(0, v.active) }

// load gives the lanes the first slots, in order, and takes the new ones to their starts.
func (v *Vectors) load(lanes, inactive []*Lane) {
	d, count := v.device, len(lanes)
	arena := device.Arena{Device: d}
	defer arena.Release()
	all := append(slices.Clone(lanes), Where(inactive, func(l *Lane) bool { return !slices.Contains(lanes, l) })...)
	last, earlier, shares := make([]int32, len(all)), make([]int32, count), make([]float64, count)
	for k, l := range all {
		last[k] = l.lastSlot()
		if l.Start.Beyond != 0 {
			earlier[k], shares[k] = l.Start.Earlier.slot, l.Start.Beyond
		}
	}
	lasts := arena.Share(vec.Row(last))
	w, away := arena.Pick(v.allW, lasts, device.Matrix{}), arena.Pick(v.allW, arena.Share(vec.Row(earlier)), device.Matrix{})
	kept := arena.New(device.Float64, len(all)-count, v.allFull.Cols)
	d.Gather(device.Gather{Dst: kept, Src: v.allFull, Rows: lasts.ColRange(count, kept.Rows)})

	penalties, nulls := make([]float64, count*arith.PenaltyCols), make([]int32, count)
	for k, l := range all {
		l.slot, l.Start = int32(k), (Start{})
		if k < count {
			*arith.PenaltyIn(penalties[k*arith.PenaltyCols:]), nulls[k] = l.Penalty, l.Series.null
		}
	}
	v.arena.Release()
	v.active, v.penalties, v.allFull = count, v.arena.Share(device.Of(penalties, count)), v.arena.New(device.Float64, len(all), v.allFull.Cols)
	d.Copy(v.allFull.RowRange(count, kept.Rows), kept)
	v.nulls = v.all.nulls
	if v.nulls.Rows > 1 {
		v.nulls = v.arena.Pick(v.nulls, arena.Share(vec.Row(nulls)), device.Matrix{})
	}
	v.reshape(w)
	bounds := &v.set.resident.penalty
	v.operations().Extrapolate(device.Extrapolate{Dst: v.w, From: v.w, Away: away, Shares: arena.Share(device.Of(shares, count)), Lower: bounds.Lower, Upper: bounds.Upper})
}

func (v *Vectors) operations() device.WorkingSets { return v.device.(device.WorkingSets) }

// keep follows a change of the set, after which the coefficients that were at those places come first.
func (v *Vectors) keep(kept []int32) {
	arena := device.Arena{Device: v.device}
	defer arena.Release()
	var picks device.Matrix
	if len(kept) < v.allW.Cols {
		picks = arena.Share(vec.Row(kept))
	}
	w := arena.New(device.Float64, v.allW.Rows, len(kept))
	v.device.Gather(device.Gather{Dst: w, Src: v.allW, Cols: picks})
	v.reshape(w)
}

// reshape makes the vectors on the set anew. The first coefficients are given, and the rest are zero.
func (v *Vectors) reshape(first device.Matrix) {
	m := len(v.set.Columns)
	v.onSet.Release()
	v.allW, v.previous, v.gradient = v.onSet.New(device.Float64, v.allFull.Rows, m), v.onSet.New(device.Float64, v.active, m), v.onSet.New(device.Float64, v.active, m)
	v.w, v.nullOnSet, v.proposal, v.move = v.allW.RowRange(0, v.active), device.Matrix{}, device.Matrix{}, device.Matrix{}
	v.device.Copy(v.allW.ColRange(0, first.Cols), first)
}

// list returns some lanes for an operation.
func (v *Vectors) list(arena *device.Arena, lanes []*Lane) device.Lanes {
	slots := slotsOf(lanes)
	slices.Sort(slots)
	return arena.List(slots, v.active)
}

// column returns a resident column, with a number in the slot of each of some lanes.
func (v *Vectors) column(arena *device.Arena, lanes []*Lane, of func(*Lane) float64) device.Matrix {
	values := make([]float64, v.active)
	for _, l := range lanes {
		values[l.slot] = of(l)
	}
	return arena.Share(device.Of(values, v.active))
}

// withLevels completes a penalty over some groups with each lane's level and shape.
func (v *Vectors) withLevels(over device.Separable) device.Separable {
	over.Table = v.penalties
	return over
}

// wait lets what was fetched arrive. A failure is kept for the next Sync.
func (v *Vectors) wait() { _ = v.device.Sync() }

// onHost returns some lanes' rows of a matrix. On the CPU they are the rows themselves.
func (v *Vectors) onHost(m device.Matrix, lanes []*Lane) [][]float64 {
	rows := make([][]float64, len(lanes))
	for k := 0; k < len(lanes) && !m.Empty(); k++ {
		rows[k] = device.Row[float64](device.Fetched(v.device, m.RowRange(int(lanes[k].slot), 1)), 0)
	}
	v.wait()
	return rows
}

// Coefficients returns those of some lanes on the working set, in the working scale. They are only to be read, and last until the lanes next change.
func (v *Vectors) Coefficients(lanes []*Lane) [][]float64 { return v.onHost(v.allW, lanes) }

// SetCoefficients moves a lane.
func (v *Vectors) SetCoefficients(l *Lane, w []float64) {
	v.device.Copy(v.w.RowRange(int(l.slot), 1), vec.Row(w))
}

// FullGradients returns copies of those that some lanes had at their last check.
func (v *Vectors) FullGradients(lanes []*Lane) [][]float64 {
	gradients := v.onHost(v.allFull, lanes)
	for k := range gradients {
		gradients[k] = slices.Clone(gradients[k])
	}
	return gradients
}

// SetFullGradients gives lanes the FullGradients of an earlier solve.
func (v *Vectors) SetFullGradients(lanes []*Lane, gradients [][]float64) {
	for k, l := range lanes {
		v.device.Copy(v.allFull.RowRange(int(l.slot), 1), vec.Row(gradients[k]))
	}
}

// MoveTo moves a lane to where another is.
func (v *Vectors) MoveTo(l, other *Lane) {
	v.device.Copy(v.w.RowRange(int(l.slot), 1), v.w.RowRange(int(other.slot), 1))
	l.Intercept = other.Intercept
}

// copy sets some lanes of dst to those of src.
func (v *Vectors) copy(dst, src device.Matrix, lanes []*Lane) {
	if len(lanes) == 0 {
		return
	}
	arena := device.Arena{Device: v.device}
	defer arena.Release()
	v.device.Combine(device.Combine{Dst: dst, Lanes: v.list(&arena, lanes), Terms: device.Terms{{Src: src, Scale: 1}}})
}

// beginStep saves the lanes' coefficients, so that proposals can take their place.
func (v *Vectors) beginStep(lanes []*Lane) {
	for _, l := range lanes {
		l.undone = false
	}
	v.copy(v.previous, v.w, lanes)
}

// halveStep moves the lanes halfway back to where beginStep found them.
func (v *Vectors) halveStep(lanes []*Lane) {
	arena := device.Arena{Device: v.device}
	defer arena.Release()
	v.device.Combine(device.Combine{Dst: v.w, Lanes: v.list(&arena, lanes), Terms: device.Terms{{Src: v.w, Scale: 0.5}, {Src: v.previous, Scale: 0.5}}})
}

// undoStep moves them all the way back.
func (v *Vectors) undoStep(lanes []*Lane) {
	for _, l := range lanes {
		l.undone = true
	}
	v.copy(v.w, v.previous, lanes)
}

// byLane views rows that are one for each lane, or one for all, as the former.
func byLane(m device.Matrix) device.Matrix {
	if m.Rows == 1 {
		return m.Repeated()
	}
	return m
}

// fetch asks for the rows of a table that hold some lanes' slots.
func fetch(table device.Twin, lanes []*Lane) {
	slots := slotsOf(lanes)
	first := int(slices.Min(slots))
	span := table.RowRange(first, int(slices.Max(slots))+1-first)
	span.Fetch()
}
