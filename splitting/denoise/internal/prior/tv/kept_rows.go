package tv

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tile"
)

// keptRows is one worker's room for adding up a block of a piece, a row at a time.
type keptRows[T arith.Float] struct {
	*kept[T]
	// y, p and z have a row for each difference, by channel and then by axis. Earlier has its p one step back: a plane of it along depth.
	y, p, z, earlier [][]float64
	squares, misfit  []float64
	places           []int // of the columns, in a lane
	terms            tile.Terms

	at      [3]int // the row's first pixel
	n, skip int    // its length, and how many at its start belong to the block before
}

func newKeptRows[T arith.Float](k *kept[T], height, width int) *keptRows[T] {
	r := &keptRows[T]{kept: k, squares: make([]float64, width), misfit: make([]float64, width), places: make([]int, width)}
	for j := range k.Channels * len(k.axes) {
		r.y, r.p, r.z = append(r.y, make([]float64, width)), append(r.p, make([]float64, width)), append(r.z, make([]float64, width))
		r.earlier = append(r.earlier, make([]float64, width*[...]int{height, 1, 0}[k.axes[j%len(k.axes)]]))
	}
	return r
}

// block returns the terms of a range of pixels. It also finds p one step before them, within the piece.
func (r *keptRows[T]) block(from, to [3]int) tile.Terms {
	var start [3]int
	for axis := range start {
		start[axis] = max(from[axis]-1, r.from[axis])
	}
	r.terms, r.n, r.skip = tile.Terms{}, to[2]-start[2], from[2]-start[2]
	for i := range r.n {
		r.places[i] = r.place(2, start[2]+i)
	}
	for _, p := range r.earlier {
		clear(p)
	}
	size := max(len(r.y), 1)
	if !r.gradient.isotropic {
		size = 1
	}
	for z := start[0]; z < to[0]; z++ {
		for y := start[1]; y < to[1]; y++ {
			r.at = [3]int{z, y, start[2]}
			counts := z >= from[0] && y >= from[1]
			for first := 0; first < len(r.y); first += size {
				r.findDual(first, first+size)
				if counts {
					r.addPenalty(first, first+size)
				}
			}
			r.addStationarity(y-start[1], counts)
		}
	}
	r.terms.Pixels = float64((to[0] - from[0]) * (to[1] - from[1]) * (to[2] - from[2]))
	return r.terms
}

// start returns where the row starts among the task's samples.
func (r *keptRows[T]) start(channel int) int { return channel*r.Pixels() + r.index(r.at) }

// findDual fills in y, p and z for one group of differences.
func (r *keptRows[T]) findDual(first, end int) {
	squares, unit := r.squares[:r.n], r.reflect/r.scaling().factor
	clear(squares)
	for j := first; j < end; j++ {
		channel, axis := j/len(r.axes), r.axes[j%len(r.axes)]
		at, stride, weight, inner := r.start(channel), r.strides[axis], r.gradient.weights[axis], r.n
		if axis == 2 {
			inner = min(r.n, r.Sides[2]-1-r.at[2])
		} else if r.at[axis] == r.Sides[axis]-1 {
			inner = 0
		}
		y, v := r.y[j][:inner], r.p[j][:inner]
		clear(r.y[j][inner:])
		clear(r.p[j][inner:])
		if inner == 0 {
			continue
		}
		here, next := r.u[at:][:inner], r.u[at+stride:][:inner]
		for i := range y {
			y[i] = weight * (next[i] - here[i])
		}
		if r.x == nil {
			copy(v, y)
		} else {
			x := r.x[(channel*len(r.axes)+r.inLane[axis])*r.Pixels()+r.place(0, r.at[0])+r.place(1, r.at[1]):]
			for i, place := range r.places[:inner] {
				v[i] = (1+r.reflect)*y[i] - unit*float64(x[place])
			}
		}
		for i := 0; r.Noisy.Missing != nil && i < inner; i++ {
			if r.Noisy.Missing[at+i] || r.Noisy.Missing[at+i+stride] {
				y[i], v[i] = 0, 0
			}
		}
		for i, value := range v {
			squares[i] += value * value
		}
	}
	r.shrink(first, end)
}

// shrink turns a group's v, which is in p, into p and z. It takes p from the penalty's slope, so that rounding cannot make it infeasible.
func (r *keptRows[T]) shrink(first, end int) {
	shares, concave, most, level := r.squares[:r.n], !r.hasGap(), 1/r.delta, r.penalty.Level
	for i, squares := range shares {
		norm := math.Sqrt(squares)
		if !concave {
			shares[i] = level / norm
			if !(shares[i] < most) {
				shares[i] = most
			}
			continue
		}
		shrunk := r.curve.Magnitude(norm)
		shares[i] = most
		if shrunk > 0 {
			slope, _ := r.penalty.Derivatives(shrunk)
			shares[i], shrunk = slope/norm, shrunk/norm
		}
		for j := first; j < end; j++ {
			r.z[j][i] = shrunk * r.p[j][i]
		}
	}
	for _, p := range r.p[first:end] {
		for i, share := range shares {
			p[i] *= share
		}
	}
}

// inLayer returns the range of the row's own pixels that lie in a layer across an axis, and the first one's place in such a face.
func (r *keptRows[T]) inLayer(axis, layer int) (from, to, inFace int) {
	from, to = r.skip, r.n
	if axis == 2 {
		from, to = max(from, layer-r.at[2]), min(to, layer-r.at[2]+1)
	}
	if from >= to || axis < 2 && r.at[axis] != layer {
		return 0, 0, 0
	}
	return from, to, r.Piece.Index(axis, [3]int{r.Origin[0] + r.at[0], r.Origin[1] + r.at[1], r.Origin[2] + r.at[2] + from})
}

// record copies a channel's part of the row to a face, with NaN for what is missing.
func (r *keptRows[T]) record(face []float64, channel, from, to int) {
	for i, at := from, r.start(channel); i < to; i++ {
		face[i-from] = r.u[at+i]
		if r.Noisy.IsMissing(at + i) {
			face[i-from] = math.NaN()
		}
	}
}

// addPenalty adds a group's terms, but hands the differences that leave the piece to its faces.
func (r *keptRows[T]) addPenalty(first, end int) {
	squares, concave := r.squares[r.skip:r.n], !r.hasGap()
	clear(squares)
	var pairing, residual, penalty float64
	for j := first; j < end; j++ {
		channel, axis := j/len(r.axes), r.axes[j%len(r.axes)]
		if face := &r.Piece.Last[axis]; face.Open > 0 {
			from, to, at := r.inLayer(axis, r.to[axis]-1)
			at += channel * face.Open
			r.record(face.U[at:], channel, from, to)
			copy(face.Dual[at:], r.p[j][from:to])
			if concave {
				copy(face.Shrunk[at:], r.z[j][from:to])
			}
			clear(r.y[j][from:to])
			clear(r.z[j][from:to])
		}
		y, p := r.y[j][r.skip:][:len(squares)], r.p[j][r.skip:][:len(squares)]
		for i := range squares {
			squares[i] += y[i] * y[i]
			pairing += p[i] * y[i]
		}
		for i := 0; concave && i < len(y); i++ {
			miss := r.penalty.Level * (r.z[j][r.skip+i] - y[i])
			residual += miss * miss
		}
	}
	for _, axis := range r.axes {
		if face := &r.Piece.Last[axis]; face.Open > 0 && r.gradient.isotropic {
			from, to, at := r.inLayer(axis, r.to[axis]-1)
			copy(face.Squares[at:], r.squares[from:to])
		}
	}
	for _, square := range squares {
		if concave {
			penalty += r.penalty.Value(math.Sqrt(square))
		} else {
			penalty += r.penalty.Level * math.Sqrt(square)
		}
	}
	r.terms.Add(tile.Terms{Penalty: penalty, Pairing: pairing, Residual: residual})
}

// addStationarity adds the terms of each sample if the row counts, and keeps its p for the rows to come.
func (r *keptRows[T]) addStationarity(row int, counts bool) {
	misfit := r.misfit[:r.n]
	for channel := range r.Channels {
		at, fidelity, stationarity := r.start(channel), 0.0, 0.0
		for i, u := range r.u[at:][:r.n] {
			misfit[i] = u - r.Noisy.Stored(at+i)
		}
		for i := 0; r.Noisy.Missing != nil && i < r.n; i++ {
			if r.Noisy.Missing[at+i] {
				misfit[i] = 0
			}
		}
		for _, value := range misfit[r.skip:] {
			fidelity += value * value
		}
		for k, axis := range r.axes {
			r.addAdjoint(channel*len(r.axes)+k, axis, row)
		}
		if !counts {
			continue
		}
		for _, value := range misfit[r.skip:] {
			stationarity += value * value
		}
		r.terms.Add(tile.Terms{Fidelity: fidelity, Stationarity: stationarity})
		for _, axis := range r.axes {
			if face := &r.Piece.First[axis]; face.Open > 0 {
				from, to, at := r.inLayer(axis, r.from[axis])
				r.record(face.U[at+channel*face.Open:], channel, from, to)
				copy(face.Misfit[at+channel*face.Open:], misfit[from:to])
			}
		}
	}
}

// addAdjoint adds one difference's part of ∇ᵀp to the misfit. Nothing enters the first layer of a block.
func (r *keptRows[T]) addAdjoint(j, axis, row int) {
	misfit, p, weight := r.misfit[:r.n], r.p[j][:r.n], r.gradient.weights[axis]
	if axis == 2 {
		before := 0.0
		for i, dual := range p {
			misfit[i], before = misfit[i]+weight*(before-dual), dual
		}
		return
	}
	earlier := r.earlier[j]
	if axis == 0 {
		earlier = earlier[row*r.n:]
	} else if row == 0 {
		clear(earlier)
	}
	earlier = earlier[:r.n]
	for i, dual := range p {
		misfit[i], earlier[i] = misfit[i]+weight*(earlier[i]-dual), dual
	}
}
