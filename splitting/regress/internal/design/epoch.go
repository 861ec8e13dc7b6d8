package design

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Coordinatewise is a Block that device.Epochs can take.
type Coordinatewise interface {
	// Stages returns those of an epoch.
	Stages() []int32
	// EpochColumns returns its columns in the order of an epoch. They last until the next Assign.
	EpochColumns() *EpochColumns
	// SparseGram returns ZᵀWZ, for as long. It returns nil if that would take more products than given.
	SparseGram(weights []float64, products float64) *SparseGram
}

// EpochColumns is Z for device.Epochs and device.PrepareEpochs, whose fields it has.
type EpochColumns struct {
	Z               device.Sparse
	Stages          []int32
	Places, Largest device.Matrix
}

// shortColumn is the length below which a loop over a column costs more in its end than in its entries.
const shortColumn = 24

// epochKey sorts short columns by length, so that the processor predicts where each ends. Otherwise
// it keeps X's order, in which the indicators of a factor are neighbours and share no row. A GPU wants that for all, since each break costs it a stage.
func (b *sparseBlock) epochKey(k int) int64 {
	if !b.device.OnHost() {
		return int64(b.columns[k])
	}
	return int64(shortColumn-min(b.lengths[k], shortColumn))<<32 | int64(b.columns[k])
}

func (b *sparseBlock) epochOrder() []int32 {
	if b.order == nil {
		keys := make([]int64, len(b.columns))
		for k := range keys {
			keys[k] = b.epochKey(k)
		}
		b.order = vec.Order(keys)
	}
	return b.order
}

func (b *sparseBlock) Stages() []int32 { return b.stagesOf(b.epochOrder()) }

// stagesOf cuts some columns of the block wherever their family changes. It returns nil if the device has no use for that.
func (b *sparseBlock) stagesOf(order []int32) (stages []int32) {
	if !device.EpochsInStages(b.device) {
		return nil
	}
	families, last := b.from.families(), int32(0)
	for at, k := range order {
		family := families[b.at[k]]
		if b.centred(int(k)) {
			family = -1
		}
		if family != last || family < 0 {
			stages, last = append(stages, int32(at)), family
		}
	}
	return append(stages, int32(len(order)))
}

func (b *sparseBlock) EpochColumns() *EpochColumns {
	if s, m := &b.epochColumns, len(b.columns); s.Z.Rows == 0 {
		s.Z, s.Stages = b.rooms[2].fit(b.device, device.Float32, m, b.n, b.entries), b.Stages()
		s.Places, s.Largest = b.arena.Share(vec.Row(b.epochOrder())), b.arena.New(device.Float32, 1, m)
		b.device.(device.SparseBlocks).SparseGather(device.SparseGather{Dst: s.Z, Src: b.copies[device.Float64].byColumn, Picks: s.Places, Largest: s.Largest})
	}
	return &b.epochColumns
}
