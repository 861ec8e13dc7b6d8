package loss

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A coxLayout is the linear map from the rows' risks to those of the likelihood's terms, on a GPU. It first sums the rows of
// each node of the forest, and then the events of each instant. Chains then take running sums, and a term combines some of these.
type coxLayout struct {
	device          device.Device
	nodes, instants int
	chains          bool
	toSums, toTerms linearMap     // the second is left out if each instant's sum is its one term
	before, after   device.Matrix // the instants on each side of one, in its stratum
}

// A linearMap is a sparse matrix and its transpose.
type linearMap struct{ forward, adjoint device.Sparse }

// newLinearMap takes compressed rows.
func newLinearMap(arena *device.Arena, cols int, starts []int64, indices []int32, values []float64) (m linearMap) {
	m.forward = device.Sparse{Rows: len(starts) - 1, Cols: cols, Starts: arena.Share(vec.Row(starts)), Indices: arena.Share(vec.Row(indices)), Values: vec.Resident(arena, values)}
	m.adjoint = device.Sparse{
		Rows: cols, Cols: m.forward.Rows, Starts: arena.New(device.Int64, 1, cols+1), Indices: arena.New(device.Int32, 1, len(indices)), Values: arena.New(device.Float64, 1, len(indices)),
	}
	arena.Device.(device.SparseBlocks).SparseTranspose(device.SparseTranspose{Dst: m.adjoint, Src: m.forward})
	return m
}

func (f *coxLoss) newLayout(arena *device.Arena) *coxLayout {
	l := &coxLayout{device: arena.Device, nodes: len(f.forest.parents), instants: len(f.instants), chains: f.forest.chains}
	before, after := make([]int32, l.instants), make([]int32, l.instants)
	for t := 1; t < l.instants; t++ {
		if !f.instants[t-1].closes {
			before[t] = before[t-1] + 1
		}
		if back := l.instants - 1 - t; !f.instants[back].closes {
			after[back] = after[back+1] + 1
		}
	}
	l.before, l.after, l.toSums = arena.Share(vec.Row(before)), arena.Share(vec.Row(after)), f.mapToSums(arena)
	if !l.chains || f.hasRelief() {
		l.toTerms = f.mapToTerms(arena)
	}
	return l
}

func (f *coxLoss) mapToSums(arena *device.Arena) linearMap {
	nodes, pieces := len(f.forest.parents), append([]piece{}, f.forest.pieces...)
	for _, i := range f.events {
		pieces = append(pieces, piece{i, int32(nodes) + f.end[i] - 1})
	}
	// A counting sort, whose next places end as the starts.
	next, rows := make([]int64, nodes+len(f.instants)+2), make([]int32, len(pieces))
	for _, p := range pieces {
		next[p.node+2]++
	}
	for k := 1; k < len(next); k++ {
		next[k] += next[k-1]
	}
	for _, p := range pieces {
		rows[next[p.node+1]] = p.row
		next[p.node+1]++
	}
	return newLinearMap(arena, len(f.Y), next[:len(next)-1], rows, vec.Filled(len(rows), 1))
}

func (f *coxLoss) mapToTerms(arena *device.Arena) linearMap {
	nodes, starts, sums, factors := len(f.forest.parents), []int64{0}, []int32{}, []float64{}
	for t, now := range f.instants {
		for term := range now.terms {
			sums, factors = append(sums, int32(t)), append(factors, 1)
			for node := f.forest.parents[t]; node >= 0 && !f.forest.chains; node = f.forest.parents[node] {
				sums, factors = append(sums, node), append(factors, 1)
			}
			if term > 0 {
				sums, factors = append(sums, int32(nodes+t)), append(factors, -float64(term)/float64(now.terms))
			}
			starts = append(starts, int64(len(sums)))
		}
	}
	return newLinearMap(arena, nodes+len(f.instants), starts, sums, factors)
}

func (l *coxLayout) times(arena *device.Arena, s device.Sparse, src device.Matrix, lanes device.Lanes) device.Matrix {
	dst := arena.New(device.Float64, src.Rows, s.Rows)
	l.device.SparseProduct(device.SparseProduct{Dst: dst, Src: src, S: s, Lanes: lanes})
	return dst
}

// accumulate takes the running sums of the instants within each stratum.
func (l *coxLayout) accumulate(sums device.Matrix, lanes device.Lanes, backward bool) {
	op := device.RunningSums{Values: sums.ColRange(0, l.instants), Reach: l.before, Lanes: lanes, Backward: backward}
	if backward {
		op.Reach = l.after
	}
	l.device.(device.CoupledLosses).RunningSums(op)
}

// ofTerms applies the map.
func (l *coxLayout) ofTerms(arena *device.Arena, risks device.Matrix, lanes device.Lanes) device.Matrix {
	sums := l.times(arena, l.toSums.forward, risks, lanes)
	if l.chains {
		l.accumulate(sums, lanes, true)
	}
	if l.toTerms.forward.Rows == 0 {
		return sums.ColRange(0, l.instants)
	}
	return l.times(arena, l.toTerms.forward, sums, lanes)
}

// ofSums is the first step of the adjoint. Its first columns are the instants' hazards, if it is given those of the terms.
func (l *coxLayout) ofSums(arena *device.Arena, hazards device.Matrix, lanes device.Lanes) device.Matrix {
	if l.toTerms.forward.Rows > 0 {
		return l.times(arena, l.toTerms.adjoint, hazards, lanes)
	}
	sums := arena.New(device.Float64, hazards.Rows, l.nodes+l.instants)
	l.device.Copy(sums.ColRange(0, l.instants), hazards)
	return sums
}

// toRows applies the adjoint, which gives the hazard that each row has been exposed to.
func (l *coxLayout) toRows(arena *device.Arena, dst, hazards device.Matrix, lanes device.Lanes) {
	sums := l.ofSums(arena, hazards, lanes)
	if l.chains {
		l.accumulate(sums, lanes, false)
	}
	l.device.SparseProduct(device.SparseProduct{Dst: dst, Src: sums, S: l.toSums.adjoint, Lanes: lanes})
}
