package newton

import (
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

// iterateBytes is what a lane takes for each column of the set, in the vectors of its iteration and their acceleration.
const iterateBytes = 240

// Memory shares a solve's bytes on the host between the working set and its Hessian.
type Memory struct {
	// SetBytes is what the present set takes of the Room.
	SetBytes int64
	// Peak is the most that the solve could have used so far.
	Peak int64

	data    Data
	set     *WorkingSet
	vectors *Vectors
}

// Room returns the bytes for the working set and its Hessian. A GPU has no bound: if it runs out it fails, and the CPU stands in.
func (m *Memory) Room() int64 {
	if !m.data.Device.OnHost() {
		return sample.Unbounded
	}
	return m.data.Frame.Memory - m.fixedBytes()
}

// fixedBytes returns what the solve takes whatever its set.
func (m *Memory) fixedBytes() int64 {
	p := m.data.Frame.Sample.Problem
	return p.Overhead() + int64(m.vectors.allFull.Rows)*p.LaneBytes()
}

// GroupBytes returns what a group takes of the Room.
func (m *Memory) GroupBytes(group int32) (bytes int64) {
	p, columns := m.data.Frame.Sample.Problem, m.data.Frame.Penalty.Groups.Columns(group)
	sharers := int64(1) // of each column of X, which a joint group lists once for every predictor
	if len(columns) > 1 && int(columns[1]-columns[0]) == p.Size.Cols {
		sharers = int64(p.Predictors)
	}
	for _, j := range columns {
		bytes += iterateBytes * int64(m.vectors.active)
		if m.data.Gram == nil {
			bytes += p.X.ColumnBytes(j%int32(p.Size.Cols)) / sharers
		}
	}
	return bytes
}

// limit gives the Hessian the bytes that a new working set does not use.
func (m *Memory) limit(h *hessian.Hessian) {
	m.SetBytes = 0
	for _, group := range m.set.Groups {
		m.SetBytes += m.GroupBytes(group)
	}
	h.Room = m.Room() - m.SetBytes
	s := m.data.Frame.Sample
	order := int64(min(len(m.set.Columns), len(s.Weights)*s.Problem.Predictors, hessian.LargestOrder))
	if s.Problem.Size.Sparse {
		order = min(order, maxPolish)
	}
	m.Peak = max(m.Peak, m.fixedBytes()+m.SetBytes+sample.SquareBytes*order*order)
}

// holdsAll reports whether a set of every column would leave room for its Hessian.
func (m *Memory) holdsAll() bool {
	size := m.data.X.Size()
	return !size.External && 2*design.SparseEntryBytes*int64(size.Entries)+iterateBytes*int64(m.vectors.active*size.Cols) < m.Room()
}
