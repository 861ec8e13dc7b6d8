package design

import (
	"math"
	"slices"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/plain"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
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
	return &sparseStorage{stored, sync.OnceValue(stored.families)}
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

func (s *sparseStorage) Moments(pool *parallel.Pool, weights, mean, deviation []float64) error {
	counted := 0
	for _, weight := range weights {
		if weight > 0 {
			counted++
		}
	}
	plain.ByEntries(pool, s.starts, func(from, to int) {
		for j := from; j < to; j++ {
			rows, values := s.line(j)
			var first, second float64
			for k, i := range rows {
				weighted := weights[i] * values[k]
				first, second = first+weighted, second+weighted*values[k]
			}
			variance := second - first*first
			if mean[j], deviation[j] = first, math.Sqrt(variance); len(rows) == 0 || variance > max(1e-280, second/100) && variance < 1e280 {
				continue
			}
			present, absent, seen := vec.Pick(weights, rows), 1.0, 0
			for _, weight := range present {
				if weight > 0 {
					absent, seen = absent-weight, seen+1
				}
			}
			if seen == counted {
				absent = 0
			}
			mean[j], deviation[j] = carefulMoments(values, present, max(absent, 0))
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
	return &sparseDesign{s, arena.Device, arena.ShareSparse(device.Float64, s.seam())}
}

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

func (x *sparseDesign) Block(s Scaling, rows []int32) Block {
	return newSparseBlock(x.device, x.storage.width, s, rows, func(_ *device.Arena, columns []int32) (*sparseDesign, []int32) { return x, columns })
}
