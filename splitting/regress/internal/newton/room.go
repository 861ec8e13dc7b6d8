package newton

import (
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

// iterateBytes is what a lane takes for each column of the set, in the vectors of its iteration and their acceleration.
const iterateBytes = 240

// Room returns the bytes that the working set and its Hessian have on the host. A GPU that runs out fails, and the CPU stands in.
func (r *Reduced) Room() int64 {
	if !r.Device.OnHost() {
		return sample.Unbounded
	}
	return r.Frame.Memory - r.besides()
}

func (r *Reduced) besides() int64 {
	p := r.Frame.Sample.Problem
	return p.Overhead() + int64(r.seats.allWhole.Rows)*p.LaneBytes()
}

// Bytes returns what a group takes of the Room.
func (r *Reduced) Bytes(group int32) (bytes int64) {
	p, columns := r.Frame.Sample.Problem, r.Frame.Penalty.Groups.Columns(group)
	sharers := int64(1) // of each column of X, which a joint group lists once for every predictor
	if len(columns) > 1 && int(columns[1]-columns[0]) == p.Size.Cols {
		sharers = int64(p.Predictors)
	}
	for _, j := range columns {
		bytes += iterateBytes * int64(r.seats.count)
		if r.Gram == nil {
			bytes += p.X.ColumnBytes(j%int32(p.Size.Cols)) / sharers
		}
	}
	return bytes
}

// weigh tells the Hessian what the present set leaves.
func (r *Reduced) weigh() {
	r.setBytes = 0
	for _, group := range r.Set.Groups {
		r.setBytes += r.Bytes(group)
	}
	r.Hessian.Room = r.Room() - r.setBytes
	order := int64(min(len(r.Set.Columns), len(r.Frame.Sample.Weights)*r.Frame.Sample.Problem.Predictors, hessian.LargestOrder))
	if r.Frame.Sample.Problem.Size.Sparse {
		order = min(order, maxPolish)
	}
	r.Peak = max(r.Peak, r.besides()+r.setBytes+sample.SquareBytes*order*order)
}

// SetBytes returns what the present set takes of the Room.
func (r *Reduced) SetBytes() int64 { return r.setBytes }

// holdsAll reports whether a set of every column would leave room for its Hessian.
func (r *Reduced) holdsAll() bool {
	size := r.X.Size()
	return !size.External && 2*design.SparseEntryBytes*int64(size.Entries)+iterateBytes*int64(r.seats.count*size.Cols) < r.Room()
}
