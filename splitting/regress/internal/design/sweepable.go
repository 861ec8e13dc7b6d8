package design

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Sweepable is a Block that device.Sweep can take.
type Sweepable interface {
	// Entries returns the number of its nonzeros.
	Entries() int
	// Swept returns its columns in the order of a sweep. They last until the next Assign.
	Swept() *Swept
	// SparseGram returns ZᵀWZ, for as long. It returns nil if that would take more products than given.
	SparseGram(weights []float64, products float64) *SparseGram
}

// Swept is Z for device.Sweep, whose fields it has.
type Swept struct {
	Z      device.Sparse
	Stages []int32
	// Places gives each coordinate's column in the block.
	Places []int32
	// Largest has the largest magnitude in each.
	Largest []float32

	starts  []int64
	indices []int32
	values  []float32
}

// shortColumn is the length below which a loop over a column costs more in its end than in its entries.
const shortColumn = 24

func (b *sparseBlock) Entries() int { return len(b.byColumn.values) }

// Swept sorts short columns by length, so that the processor foresees where each ends. Otherwise
// it keeps X's order, in which the indicators of a factor are neighbours and share no row.
func (b *sparseBlock) Swept() *Swept {
	s, z := &b.swept, &b.byColumn
	if s.Z.Rows > 0 {
		return s
	}
	keys := make([]int64, z.lines)
	for k, j := range b.columns {
		keys[k] = (shortColumn-min(z.starts[k+1]-z.starts[k], shortColumn))<<32 | int64(j)
	}
	s.Places, s.Largest, s.starts = vec.Order(keys), resized(s.Largest, z.lines), resized(s.starts, z.lines+1)
	for at, k := range s.Places {
		s.starts[at+1] = s.starts[at] + z.starts[k+1] - z.starts[k]
	}
	s.indices, s.values = resized(s.indices, len(z.indices)), resized(s.values, len(z.values))
	vec.InRanges(b.device.Pool(), z.lines, 1+(1<<14)*z.lines/max(len(z.values), 1), func(from, to int) {
		for at := from; at < to; at++ {
			indices, values := z.line(int(s.Places[at]))
			copy(s.indices[s.starts[at]:], indices)
			narrow, largest := s.values[s.starts[at]:][:len(values)], 0.0
			for k, value := range values {
				if narrow[k] = float32(value); math.Abs(value) > largest {
					largest = math.Abs(value)
				}
			}
			s.Largest[at] = float32(largest)
		}
	})
	if !b.device.OnHost() {
		s.Stages = stagesOf(s.starts, s.indices, z.width)
	}
	s.Z = b.arena.ShareSparse(device.Float32, device.Sparse{Rows: z.lines, Cols: z.width, Starts: vec.Row(s.starts), Indices: vec.Row(s.indices), Values: vec.Row(s.values)})
	return s
}

// stagesOf starts a new stage at each column that shares a row with the present one.
func stagesOf(starts []int64, indices []int32, rows int) []int32 {
	stages, stageOf := []int32{0}, make([]int32, rows) // the last to use each row, from 1
	for at := range len(starts) - 1 {
		own := indices[starts[at]:starts[at+1]]
		if slices.ContainsFunc(own, func(i int32) bool { return int(stageOf[i]) == len(stages) }) {
			stages = append(stages, int32(at))
		}
		for _, i := range own {
			stageOf[i] = int32(len(stages))
		}
	}
	return append(stages, int32(len(starts)-1))
}
