package device

import (
	"fmt"
	"unsafe"

	"gorgonia.org/tensor"
)

// Kind is the type of a matrix's entries.
type Kind uint8

// The kinds. Arithmetic is on the first two.
const (
	Float64 Kind = iota
	Float32
	Int32
	Int64
)

// Size returns the bytes in one entry.
func (k Kind) Size() int { return [...]int{8, 4, 4, 8}[k] }

// Epsilon returns the spacing of floating-point numbers at 1.
func (k Kind) Epsilon() float64 {
	if k == Float32 {
		return 0x1p-23
	}
	return 0x1p-52
}

// Element is a Go type that has a Kind.
type Element interface {
	float64 | float32 | int32 | int64
}

// KindOf returns the Kind of T.
func KindOf[T Element]() Kind {
	switch any(T(0)).(type) {
	case float32:
		return Float32
	case int32:
		return Int32
	case int64:
		return Int64
	}
	return Float64
}

// A Matrix is a row-major view of memory on the host or on a device. Making
// one costs nothing. The zero Matrix stands for an operand that is left out.
type Matrix struct {
	Host       unsafe.Pointer // the first entry, when in host memory
	Address    uintptr        // the first entry, when in device memory
	Rows, Cols int
	Stride     int // entries from one row to the next; 0 repeats one row for every lane
	Kind       Kind
}

// Of views a slice as a matrix with that many rows.
func Of[T Element](values []T, rows int) Matrix {
	cols := len(values) / max(rows, 1)
	return Matrix{Host: unsafe.Pointer(unsafe.SliceData(values)), Rows: rows, Cols: cols, Stride: cols, Kind: KindOf[T]()}
}

// Row returns row i of a host matrix whose kind is T.
func Row[T Element](m Matrix, i int) []T {
	return unsafe.Slice((*T)(unsafe.Add(m.Host, i*m.Stride*int(unsafe.Sizeof(T(0))))), m.Cols)
}

// Values returns a host matrix of kind T from its first entry to its last, gaps between rows included.
func Values[T Element](m Matrix) []T {
	if m.Empty() {
		return nil
	}
	return unsafe.Slice((*T)(m.Host), (m.Rows-1)*m.Stride+m.Cols)
}

// Empty reports whether m has no entries.
func (m Matrix) Empty() bool { return m.Rows == 0 || m.Cols == 0 }

// Block views rows × cols entries, from entry (row, col).
func (m Matrix) Block(row, col, rows, cols int) Matrix {
	if row < 0 || col < 0 || rows < 0 || cols < 0 || row+rows > m.Rows || col+cols > m.Cols {
		panic(fmt.Sprintf("device: block %d×%d at (%d, %d) leaves a %d×%d matrix", rows, cols, row, col, m.Rows, m.Cols))
	}
	m.Rows, m.Cols = rows, cols
	if offset := (row*m.Stride + col) * m.Kind.Size(); m.Empty() {
		return m
	} else if m.Host != nil {
		m.Host = unsafe.Add(m.Host, offset)
	} else {
		m.Address += uintptr(offset)
	}
	return m
}

// RowRange views count rows from first.
func (m Matrix) RowRange(first, count int) Matrix { return m.Block(first, 0, count, m.Cols) }

// ColRange views count columns from first.
func (m Matrix) ColRange(first, count int) Matrix { return m.Block(0, first, m.Rows, count) }

// Diagonal views the diagonal of a square matrix as one column.
func (m Matrix) Diagonal() Matrix {
	m.Cols, m.Stride = min(m.Cols, 1), m.Stride+1
	return m
}

// Repeated views the first row as the row of every lane.
func (m Matrix) Repeated() Matrix {
	m.Stride = 0
	return m
}

// Reshaped views the start of a matrix without gaps as rows × cols.
func (m Matrix) Reshaped(rows, cols int) Matrix {
	if rows*cols > m.Rows*m.Cols {
		panic(fmt.Sprintf("device: %d×%d does not fit in %d×%d", rows, cols, m.Rows, m.Cols))
	}
	m.Rows, m.Cols, m.Stride = rows, cols, cols
	return m
}

// View returns the batch in a tensor: one lane for a vector, and otherwise one
// for each index of the first axis.
func View(t *tensor.Dense) (Matrix, error) {
	if t == nil || t.Dims() == 0 || t.Shape().TotalSize() == 0 {
		return Matrix{}, fmt.Errorf("the tensor has no axes or no entries")
	}
	m := Matrix{Rows: 1}
	switch t.Dtype() {
	case tensor.Float64:
	case tensor.Float32:
		m.Kind = Float32
	default:
		return Matrix{}, fmt.Errorf("the tensor holds %v, not float64 or float32", t.Dtype())
	}
	if t.RequiresIterator() || t.DataOrder().IsColMajor() {
		return Matrix{}, fmt.Errorf("the tensor is not contiguous in row-major order: materialise it first")
	}
	if t.Dims() > 1 {
		m.Rows = t.Shape()[0]
	}
	m.Cols = t.Shape().TotalSize() / m.Rows
	m.Stride = m.Cols
	if t.IsNativelyAccessible() {
		m.Host = unsafe.Pointer(unsafe.SliceData(t.Header.Raw))
	} else {
		m.Address = t.Uintptr()
	}
	return m, nil
}

// Tensor wraps a floating-point matrix without gaps as a tensor on d, or
// with a nil d on gorgonia's own engine.
func Tensor(d tensor.Engine, m Matrix) *tensor.Dense {
	if d == nil {
		d = tensor.StdEng{}
	}
	shape, engine := tensor.WithShape(m.Rows, m.Cols), tensor.WithEngine(d)
	switch {
	case m.Host != nil && m.Kind == Float32:
		return tensor.New(engine, shape, tensor.WithBacking(Values[float32](m)))
	case m.Host != nil:
		return tensor.New(engine, shape, tensor.WithBacking(Values[float64](m)))
	}
	dtype := tensor.Float64
	if m.Kind == Float32 {
		dtype = tensor.Float32
	}
	return tensor.New(tensor.Of(dtype), shape, engine, tensor.FromMemory(m.Address, uintptr(m.Rows*m.Cols*m.Kind.Size())))
}

// Sparse is a matrix in compressed rows. Each part is a single row: Starts of
// Rows+1 Int64, Indices of Int32, and Values of the kind that it multiplies.
type Sparse struct {
	Rows, Cols              int
	Starts, Indices, Values Matrix
}

// Lanes lists the rows that an operation works on. The zero value means all.
type Lanes struct {
	IDs      []int32 // rising
	Resident Matrix  // the same numbers in one row on the device
}

// Count returns the number of lanes listed, in a batch of that many rows.
func (l *Lanes) Count(rows int) int {
	if l.IDs == nil {
		return rows
	}
	return len(l.IDs)
}

// At returns the row of the k-th lane listed.
func (l *Lanes) At(k int) int {
	if l.IDs == nil {
		return k
	}
	return int(l.IDs[k])
}

// Neighbours counts the lanes in a row from the k-th listed, before the end-th.
func (l *Lanes) Neighbours(k, end int) int {
	count := 1
	for k+count < end && l.At(k+count) == l.At(k)+count {
		count++
	}
	return count
}
