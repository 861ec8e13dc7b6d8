package design

import (
	"slices"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/plain"
	"github.com/resolvent-solver/resolvent/internal/moments"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// sparseStorage is X by columns.
type sparseStorage struct {
	compressed
	// families numbers the runs of neighbouring columns that share no row, as the indicators of one factor do.
	families func() []int32
}

func newSparseStorage(x *matrix.Sparse, pool *parallel.Pool) *sparseStorage {
	stored := storedForm(x)
	if !x.ColumnMajor {
		stored = stored.transposed(pool)
	}
	return storageOf(stored)
}

func storageOf(columns compressed) *sparseStorage {
	return &sparseStorage{columns, sync.OnceValue(columns.families)}
}

func (c *compressed) families() []int32 {
	families, users, family := make([]int32, c.lines), make([]int32, c.width), int32(1) // users has the last family to use each row
	for j := range families {
		rows, _ := c.line(j)
		if slices.ContainsFunc(rows, func(i int32) bool { return users[i] == family }) {
			family++
		}
		for _, i := range rows {
			users[i] = family
		}
		families[j] = family
	}
	return families
}

func (s *sparseStorage) Size() Size {
	return Size{Rows: s.width, Cols: s.lines, Entries: len(s.values), Bytes: 12 * int64(len(s.values)), Sparse: true}
}

// SparseEntryBytes is for a sparseBlock: by rows, by columns and for epochs, in both precisions.
const SparseEntryBytes = 44

func (s *sparseStorage) ColumnBytes(j int32) int64 {
	return SparseEntryBytes * (s.starts[j+1] - s.starts[j])
}

func (x *sparseDesign) Moments(weights, mean, deviation []float64) error {
	s, counted := x.storage, moments.Counted(weights)
	plain.ByEntries(x.device.Pool(), s.starts, func(from, to int) {
		for j := from; j < to; j++ {
			rows, values := s.line(j)
			mean[j], deviation[j] = moments.Sparse(rows, values, weights, counted)
		}
	})
	return nil
}

type sparseDesign struct {
	storage *sparseStorage
	device  device.Device
	columns device.Sparse
}

func (s *sparseStorage) On(arena *device.Arena) Design {
	if tooLarge(arena.Device, s) {
		return keptOnHost(arena.Device, s, &matrix.Sparse{Rows: s.width, Cols: s.lines, ColumnMajor: true, Starts: s.starts, Indices: s.indices, Values: s.values})
	}
	return s.resident(arena)
}

func (s *sparseStorage) resident(arena *device.Arena) *sparseDesign {
	return &sparseDesign{s, arena.Device, arena.ShareSparse(device.Float64, s.seam())}
}

func (x *sparseDesign) Size() Size  { return x.storage.Size() }
func (x *sparseDesign) Sync() error { return x.device.Sync() }

func (x *sparseDesign) Through(stream device.Device) Design {
	return &sparseDesign{x.storage, stream, x.columns}
}

func (x *sparseDesign) TransposeTimes(dst, src device.Matrix, lanes device.Lanes) {
	x.device.SparseProduct(device.SparseProduct{Dst: dst, Src: src, S: x.columns, Lanes: lanes})
}

func (x *sparseDesign) Gram(dst device.Matrix, s Scaling, rows []int32, weights []float64) {
	gramOfBlock(x.device, x.Block(s, rows), dst, weights)
}

func (x *sparseDesign) Times(dst, w device.Matrix, columns, rows []int32) {
	timesOfBlock(x.Block(Scaling{}, rows), dst, w, columns)
}

func (x *sparseDesign) Block(s Scaling, rows []int32) Block {
	return newSparseBlock(x.device, x.storage.width, s, rows, func(_ *device.Arena, columns []int32) (*sparseDesign, []int32) { return x, columns })
}
