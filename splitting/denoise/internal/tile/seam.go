package tile

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/scratch"
)

// Terms are the sums from which a penalty on the gradient is certified. With y = ∇u, z is the shrunken gradient and p a subgradient there.
type Terms struct {
	Fidelity     float64 // ‖u − b‖²
	Penalty      float64 // Σ P(‖group of y‖)
	Pairing      float64 // ⟨p, y⟩
	Residual     float64 // ‖weight·(z − y)‖², for a concave penalty
	Stationarity float64 // ‖u − b + ∇ᵀp‖²
	Pixels       float64
}

// Add adds other terms.
func (t *Terms) Add(o Terms) {
	*t = Terms{t.Fidelity + o.Fidelity, t.Penalty + o.Penalty, t.Pairing + o.Pairing, t.Residual + o.Residual, t.Stationarity + o.Stationarity, t.Pixels + o.Pixels}
}

// Objective returns the value at u.
func (t *Terms) Objective() float64 { return t.Fidelity/2 + t.Penalty }

// Excess returns what a certificate compares with the objective: the duality gap, or for a concave penalty the larger residual.
func (t *Terms) Excess(concave bool) float64 {
	if concave {
		return max(math.Sqrt(t.Pixels*max(t.Residual, 0)), math.Sqrt(max(t.Stationarity, 0)/2*t.Objective()))
	}
	return max(t.Stationarity, 0)/2 + math.Abs(t.Penalty-t.Pairing)
}

// A Piece is what one tile keeps of one frame, in one channel or in all those that are coupled.
//
// Its Terms start with nothing that crosses a seam. Each neighbour then adds its own u to the differences that leave
// the piece, and its own p to those that enter. So the final sums are exactly those of the stitched u and p.
type Piece struct {
	Frame, Channel, Channels int
	From, To                 [3]int // in the whole image

	Weights   [3]float64 // of the differences
	Isotropic bool
	Penalty   arith.Penalty

	Terms Terms
	// First and Last are its outer layers along each axis. They are empty at the image's edge, and once they are joined.
	First, Last [3]Face
}

// A Face is a layer of a piece, channel after channel.
type Face struct {
	// Open counts the pixels that no neighbour has yet joined.
	Open int
	// U is NaN where a sample is missing.
	U Layer
	// Misfit is u − b + ∇ᵀp so far, in a first layer.
	Misfit Layer
	// A last layer has p and z across the seam, and each pixel's squared norm of y so far. It has no z under total variation.
	Dual, Shrunk, Squares Layer
}

// A Layer is encoded as it lies in memory, which is several times as fast as number by number.
type Layer []float64

// GobEncode does not copy.
func (l Layer) GobEncode() ([]byte, error) { return scratch.Bytes(l), nil }

// GobDecode undoes GobEncode.
func (l *Layer) GobDecode(data []byte) error {
	*l = make(Layer, len(data)/8)
	copy(scratch.Bytes(*l), data)
	return nil
}

// Area returns the number of pixels in a face across an axis.
func (p *Piece) Area(axis int) int {
	a, b := others(axis)
	return (p.To[a] - p.From[a]) * (p.To[b] - p.From[b])
}

// Index returns the place of a pixel in a face across an axis.
func (p *Piece) Index(axis int, at [3]int) int {
	a, b := others(axis)
	return (at[a]-p.From[a])*(p.To[b]-p.From[b]) + at[b] - p.From[b]
}

func others(axis int) (int, int) { return [...]int{1, 0, 0}[axis], [...]int{2, 2, 1}[axis] }

// eachShared visits the pixels where two pieces meet across an axis, as they lie in a layer.
func eachShared(p, q *Piece, axis, layer int, visit func(at [3]int)) {
	a, b := others(axis)
	var at [3]int
	at[axis] = layer
	for at[a] = max(p.From[a], q.From[a]); at[a] < min(p.To[a], q.To[a]); at[a]++ {
		for at[b] = max(p.From[b], q.From[b]); at[b] < min(p.To[b], q.To[b]); at[b]++ {
			visit(at)
		}
	}
}

// joinNext adds the differences from p to the piece that follows it along an axis.
func (p *Piece) joinNext(next *Piece, axis int) {
	own, area, theirs := &p.Last[axis], p.Area(axis), next.Area(axis)
	eachShared(p, next, axis, p.To[axis]-1, func(at [3]int) {
		i, j := p.Index(axis, at), next.Index(axis, at)
		squares := own.Squares[i]
		for c := range p.Channels {
			y := p.Weights[axis] * (next.First[axis].U[c*theirs+j] - own.U[c*area+i])
			if math.IsNaN(y) {
				continue
			}
			squares += y * y
			p.Terms.Pairing += own.Dual[c*area+i] * y
			if own.Shrunk != nil {
				miss := p.Penalty.Level * (own.Shrunk[c*area+i] - y)
				p.Terms.Residual += miss * miss
			}
		}
		p.Terms.Penalty += p.Penalty.Value(math.Sqrt(squares)) - p.Penalty.Value(math.Sqrt(own.Squares[i]))
		own.Open--
		for other := range p.Last { // a pixel on an edge is in several faces
			if face := &p.Last[other]; p.Isotropic && face.Open > 0 && at[other] == p.To[other]-1 {
				face.Squares[p.Index(other, at)] = squares
			}
		}
	})
}

// joinPrevious adds the dual that enters p from the piece before it along an axis.
func (p *Piece) joinPrevious(previous *Piece, axis int) {
	own, area, theirs := &p.First[axis], p.Area(axis), previous.Area(axis)
	eachShared(p, previous, axis, p.From[axis], func(at [3]int) {
		i, j := p.Index(axis, at), previous.Index(axis, at)
		own.Open--
		for c := range p.Channels {
			before := own.Misfit[c*area+i]
			after := before + p.Weights[axis]*previous.Last[axis].Dual[c*theirs+j]
			p.Terms.Stationarity += (after - before) * (after + before)
			for other := range p.First {
				if face := &p.First[other]; face.Open > 0 && at[other] == p.From[other] {
					face.Misfit[c*p.Area(other)+p.Index(other, at)] = after
				}
			}
		}
	})
}

// Join adds to each of some pieces the terms that it shares with any of the others, which it does not change.
// Two pieces may be joined only once.
func Join(pieces, neighbours []*Piece) {
	type seam struct{ frame, channel, axis, place int }
	starting, ending := map[seam][]*Piece{}, map[seam][]*Piece{}
	for _, n := range neighbours {
		for axis := range n.From {
			if at := (seam{n.Frame, n.Channel, axis, n.From[axis]}); n.First[axis].U != nil {
				starting[at] = append(starting[at], n)
			}
			if at := (seam{n.Frame, n.Channel, axis, n.To[axis]}); n.Last[axis].U != nil {
				ending[at] = append(ending[at], n)
			}
		}
	}
	for _, p := range pieces {
		for axis := range p.From {
			for _, next := range starting[seam{p.Frame, p.Channel, axis, p.To[axis]}] {
				if p.Last[axis].Open > 0 {
					p.joinNext(next, axis)
				}
			}
			for _, previous := range ending[seam{p.Frame, p.Channel, axis, p.From[axis]}] {
				if p.First[axis].Open > 0 {
					p.joinPrevious(previous, axis)
				}
			}
		}
	}
}

// Settle drops the faces that are joined, and moves the terms of pieces with none left into a total. It returns the other pieces.
func Settle(pieces []*Piece, total *Terms) []*Piece {
	return slices.DeleteFunc(pieces, func(p *Piece) bool {
		open := false
		for axis := range p.From {
			for _, face := range [...]*Face{&p.First[axis], &p.Last[axis]} {
				if face.Open == 0 {
					*face = Face{}
				}
				open = open || face.Open != 0
			}
		}
		if !open {
			total.Add(p.Terms)
		}
		return !open
	})
}
