package design

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/stream"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// externalStorage is X behind a matrix.Columns.
type externalStorage struct {
	size Size
	x    matrix.Columns
	// At most one of these is set, and has X too.
	file     *stream.Matrix
	inMemory Storage

	calling sync.Mutex // folds run at once, and the caller is promised one call at a time
	lending sync.Mutex
	lent    map[int32]*loan
}

// A loan is a column that some blocks use.
type loan struct {
	column *stream.Column
	users  int
}

// MostBanded is the number of columns up to which a Gram matrix is formed.
const MostBanded = 4096

// newExternalStorage gathers a few columns of a caller's matrix, to learn their kind and how full they are.
func newExternalStorage(x matrix.Columns) (*externalStorage, error) {
	rows, cols := x.Dims()
	s := &externalStorage{x: x, size: Size{Rows: rows, Cols: cols, Entries: rows * cols, External: true}, lent: map[int32]*loan{}}
	s.file, _ = x.(*stream.Matrix)
	if s.file != nil {
		s.size.Sparse, s.size.Entries, s.size.Banded = s.file.Sparse(), s.file.Entries(), s.file.Banded() && cols < rows && cols <= MostBanded
		return s, nil
	}
	const mostProbed = 8
	probed := make([]int32, min(cols, mostProbed))
	for k := range probed {
		probed[k] = int32(k * cols / len(probed))
	}
	part, err := Gather(x, probed)
	if sparse, ok := part.(*matrix.Sparse); ok {
		s.size.Sparse, s.size.Entries = true, (len(sparse.Values)/len(probed)+1)*cols
	}
	const leastGain = 32 // each fold needs a Gram matrix too
	_, reducible := x.(matrix.Reducible)
	s.size.Reducible = reducible && s.size.Entries/leastGain >= cols*cols
	return s, err
}

func wide[T int | int32](columns []T) []int {
	wanted := make([]int, len(columns))
	for k, j := range columns {
		wanted[k] = int(j)
	}
	return wanted
}

// Gather returns some columns of a caller's matrix, after checking that they are what was asked for.
func Gather[T int | int32](x matrix.Columns, columns []T) (matrix.Matrix, error) {
	part, err := x.Gather(wide(columns))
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

func (s *externalStorage) ColumnBytes(j int32) int64 {
	const stored = 12 // for a sparse entry, which is gathered again for each set
	switch {
	case s.size.Sparse && s.file != nil:
		return s.file.ColumnBytes(int(j)) / stored * (SparseEntryBytes + 2*stored)
	case s.size.Sparse:
		return int64(s.size.Entries/s.size.Cols) * (SparseEntryBytes + stored)
	case s.file != nil:
		return s.file.ColumnBytes(int(j))
	}
	return 8 * int64(s.size.Rows)
}

func (s *externalStorage) On(arena *device.Arena) Design {
	return &externalDesign{storage: s, device: arena.Device}
}

// An externalDesign puts only working sets on its device. After a failure it gives zeros.
type externalDesign struct {
	storage *externalStorage
	device  device.Device
	shared  *SharedPasses // or nil
	member  int
	err     error
	// reduced says that a Reducible has given its Gram matrix, so that no columns are at hand.
	reduced bool
}

func (x *externalDesign) Size() Size  { return x.storage.size }
func (x *externalDesign) Sync() error { return cmp.Or(x.err, x.device.Sync()) }

func (x *externalDesign) Through(stream device.Device) Design {
	return &externalDesign{storage: x.storage, device: stream}
}

// ask returns once a pass has answered the request.
func (x *externalDesign) ask(r *request) {
	r.member = x.member
	switch {
	case x.err != nil:
	case x.shared != nil:
		x.err = x.shared.ask(r)
	default:
		x.err = x.storage.serve([]*request{r})
	}
}

func (x *externalDesign) Moments(weights, mean, deviation []float64) error {
	x.ask(&request{kind: forMoments, src: [][]float64{weights}, dst: [][]float64{mean}, deviation: deviation})
	return x.err
}

func (x *externalDesign) TransposeTimes(dst, src device.Matrix, lanes device.Lanes) {
	results, given, r := device.Download(x.device, dst), device.Download(x.device, src), &request{kind: forProducts}
	for k := range lanes.Count(dst.Rows) {
		r.dst, r.src = append(r.dst, device.Row[float64](results, lanes.At(k))), append(r.src, device.Row[float64](given, lanes.At(k)))
		clear(r.dst[k])
	}
	x.ask(r)
	if !x.device.OnHost() {
		x.device.Copy(dst, results)
	}
}

func (x *externalDesign) borrow(columns []int32) []*stream.Column {
	r := &request{kind: forColumns, columns: columns, found: make([]*stream.Column, len(columns))}
	if !x.storage.lend(r) {
		x.ask(r)
	}
	if x.err != nil {
		n := x.storage.size.Rows
		return slices.Repeat([]*stream.Column{stream.ColumnOf(&matrix.Dense{Rows: n, Cols: 1, Values: make([]float64, n)}, 0)}, len(columns))
	}
	return r.found
}

func (x *externalDesign) giveBack(columns []int32) {
	s := x.storage
	s.lending.Lock()
	defer s.lending.Unlock()
	for _, j := range columns {
		if l := s.lent[j]; l != nil && l.users > 1 {
			l.users--
		} else {
			delete(s.lent, j)
		}
	}
}

// gather returns some columns as a T.
func gather[T matrix.Dense | matrix.Sparse](x matrix.Columns, columns []int32) (*T, error) {
	gathered, err := Gather(x, columns)
	part, _ := any(gathered).(*T)
	if err == nil && part == nil {
		err = errors.New("gathering columns of X gave both dense and sparse matrices")
	}
	return part, err
}

// gatherFor is gather for a design. It returns nil after a failure.
func gatherFor[T matrix.Dense | matrix.Sparse](x *externalDesign, columns []int32) (part *T) {
	x.storage.calling.Lock()
	defer x.storage.calling.Unlock()
	if x.err == nil {
		part, x.err = gather[T](x.storage.x, columns)
	}
	return part
}

func (x *externalDesign) Block(s Scaling, rows []int32) Block {
	n := x.storage.size.Rows
	switch {
	case x.storage.size.Sparse:
		return newSparseBlock(x.device, n, s, rows, func(arena *device.Arena, columns []int32) (*sparseDesign, []int32) {
			part, at := gatherFor[matrix.Sparse](x, columns), vec.UpTo(len(columns))
			if part == nil {
				part = &matrix.Sparse{Rows: n, Cols: len(columns), ColumnMajor: true, Starts: make([]int64, len(columns)+1)}
			}
			return newSparseStorage(part, x.device.Pool()).resident(arena), at
		})
	case x.device.OnHost():
		return &compactBlock{device: x.device, store: x, scaling: s, n: n, rows: rows}
	}
	return newDenseBlock(x.device, x.storage.size, s, rows, func(arena *device.Arena, columns []int32) (*denseDesign, []int32) {
		part, at := gatherFor[matrix.Dense](x, columns), vec.UpTo(len(columns))
		if part == nil {
			part, at = &matrix.Dense{Rows: n, Cols: 1, Values: make([]float64, n)}, make([]int32, len(columns))
		}
		return newDenseStorage(part).resident(arena), at
	})
}
