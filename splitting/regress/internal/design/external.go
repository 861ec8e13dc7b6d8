package design

import (
	"cmp"
	"errors"
	"fmt"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// externalStorage is X behind a caller's matrix.Columns.
type externalStorage struct {
	size  Size
	mutex sync.Mutex // folds run at once, and the caller is promised one call at a time
	x     matrix.Columns
}

// newExternalStorage gathers a few columns, to learn their kind and how full they are.
func newExternalStorage(x matrix.Columns) (*externalStorage, error) {
	const mostProbed = 8
	rows, cols := x.Dims()
	s, probed := &externalStorage{x: x, size: Size{Rows: rows, Cols: cols, Entries: rows * cols, External: true}}, make([]int32, min(cols, mostProbed))
	for k := range probed {
		probed[k] = int32(k * cols / len(probed))
	}
	part, err := Gather(x, probed)
	if sparse, ok := part.(*matrix.Sparse); ok {
		s.size.Sparse, s.size.Entries = true, (len(sparse.Values)/len(probed)+1)*cols
	}
	return s, err
}

// Gather returns some columns of a caller's matrix, after checking that they are what was asked for.
func Gather[T int | int32](x matrix.Columns, columns []T) (matrix.Matrix, error) {
	wanted := make([]int, len(columns))
	for k, j := range columns {
		wanted[k] = int(j)
	}
	part, err := x.Gather(wanted)
	switch part.(type) {
	case *matrix.Dense, *matrix.Sparse:
		err = cmp.Or(err, Check(part))
	default:
		err = cmp.Or(err, fmt.Errorf("the result is %T, and must be a *matrix.Dense or a *matrix.Sparse", part))
	}
	if err != nil {
		return nil, fmt.Errorf("gathering columns of X: %w", err)
	}
	want, _ := x.Dims()
	if rows, cols := part.Dims(); rows != want || cols != len(columns) {
		return nil, fmt.Errorf("gathering %d columns of %d rows of X gave a matrix of %d × %d", len(columns), want, rows, cols)
	}
	return part, nil
}

func (s *externalStorage) Size() Size { return s.size }

func (s *externalStorage) Moments(_ *parallel.Pool, weights, mean, deviation []float64) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if err := s.x.Moments(weights, mean, deviation); err != nil {
		return fmt.Errorf("taking the moments of X: %w", err)
	}
	return nil
}

func (s *externalStorage) On(arena *device.Arena) Design {
	return &externalDesign{storage: s, device: arena.Device}
}

// An externalDesign puts only working sets on its device. After a failure it gives zeros.
type externalDesign struct {
	storage *externalStorage
	device  device.Device
	err     error
}

func (x *externalDesign) Sync() error { return cmp.Or(x.err, x.device.Sync()) }

func (x *externalDesign) call(use func(matrix.Columns) error) {
	x.storage.mutex.Lock()
	defer x.storage.mutex.Unlock()
	if x.err == nil {
		x.err = use(x.storage.x)
	}
}

func (x *externalDesign) Through(stream device.Device) Design {
	return &externalDesign{storage: x.storage, device: stream}
}

func (x *externalDesign) TransposeTimes(dst, src device.Matrix, lanes device.Lanes) {
	results, given, count := device.Download(x.device, dst), device.Download(x.device, src), lanes.Count(dst.Rows)
	defer x.device.Copy(dst, results)
	to, from := make([][]float64, count), make([][]float64, count)
	for k := range to {
		to[k], from[k] = device.Row[float64](results, lanes.At(k)), device.Row[float64](given, lanes.At(k))
		clear(to[k])
	}
	x.call(func(columns matrix.Columns) error {
		if err := columns.TransposeTimes(to, from); err != nil {
			return fmt.Errorf("multiplying by X: %w", err)
		}
		return nil
	})
}

func (x *externalDesign) Gram(dst device.Matrix, s Scaling, rows []int32, weights []float64) {
	gramOfBlock(x.device, x.Block(s, rows), dst, weights)
}

// gather returns some columns as a T, or nil after a failure.
func gather[T matrix.Dense | matrix.Sparse](x *externalDesign, columns []int32) (part *T) {
	x.call(func(source matrix.Columns) error {
		gathered, err := Gather(source, columns)
		if part, _ = any(gathered).(*T); err == nil && part == nil {
			return errors.New("gathering columns of X gave both dense and sparse matrices")
		}
		return err
	})
	return part
}

func (x *externalDesign) Block(s Scaling, rows []int32) Block {
	n := x.storage.size.Rows
	if x.storage.size.Sparse {
		return newSparseBlock(x.device, n, s, rows, func(arena *device.Arena, columns []int32) (*sparseDesign, []int32) {
			part, at := gather[matrix.Sparse](x, columns), vec.UpTo(len(columns))
			if part == nil {
				part = &matrix.Sparse{Rows: n, Cols: len(columns), ColumnMajor: true, Starts: make([]int64, len(columns)+1)}
			}
			return newSparseStorage(part, x.device.Pool()).On(arena).(*sparseDesign), at
		})
	}
	return newDenseBlock(x.device, x.storage.size, s, rows, func(arena *device.Arena, columns []int32) (*denseDesign, []int32) {
		part, at := gather[matrix.Dense](x, columns), vec.UpTo(len(columns))
		if part == nil {
			part, at = &matrix.Dense{Rows: n, Cols: 1, Values: make([]float64, n)}, make([]int32, len(columns))
		}
		return newDenseStorage(part).On(arena).(*denseDesign), at
	})
}
