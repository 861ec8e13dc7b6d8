package operators

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/tensorops"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// A linearMap is a checked matrix.Matrix: dense in float64 rows, or else sparse
// both by rows and by columns.
type linearMap struct {
	rows, cols     int
	dense          device.Matrix
	byRows, byCols *matrix.Sparse // the second is the transpose, in compressed rows
}

func newLinearMap(given matrix.Matrix) (*linearMap, error) {
	dense, _ := given.(*matrix.Dense)
	sparse, _ := given.(*matrix.Sparse)
	if dense == nil && sparse == nil {
		return nil, errors.New("the matrix must be a *matrix.Dense or a *matrix.Sparse, and not nil")
	}
	m := new(linearMap)
	m.rows, m.cols = given.Dims()
	if min(m.rows, m.cols) < 1 || max(m.rows, m.cols) > math.MaxInt32 {
		return nil, fmt.Errorf("the matrix is %d×%d, and each side must be from 1 to 2³¹−1", m.rows, m.cols)
	}
	if dense != nil {
		return m, m.setDense(dense)
	}
	return m, m.setSparse(sparse)
}

func (m *linearMap) setDense(given *matrix.Dense) (err error) {
	stored := device.Of(given.Values, 1)
	if given.Values32 != nil {
		stored = device.Of(given.Values32, 1)
	}
	if int64(stored.Cols) != memory.Product(m.rows, m.cols) {
		return fmt.Errorf("the matrix is %d×%d, and has %d values", m.rows, m.cols, stored.Cols)
	}
	stored = stored.Reshaped(m.rows, m.cols)
	if given.ColumnMajor {
		stored = stored.Reshaped(m.cols, m.rows)
	}
	m.dense = stored
	if given.ColumnMajor || stored.Kind != device.Float64 {
		m.dense, err = hostMatrix(m.rows, m.cols)
		if err != nil {
			return err
		}
		err = onHost(func(d device.Device) error {
			d.Gather(device.Gather{Dst: m.dense, Src: stored, Transpose: given.ColumnMajor})
			return nil
		})
	}
	for k, v := range device.Values[float64](m.dense) {
		if v-v != 0 {
			return notFinite(v, k/m.cols, k%m.cols)
		}
	}
	return err
}

func notFinite(v float64, row, col int) error {
	return fmt.Errorf("the matrix has %g in row %d, column %d, counted from 0", v, row, col)
}

func (m *linearMap) setSparse(given *matrix.Sparse) error {
	s := *given
	if s.ColumnMajor {
		s.Rows, s.Cols, s.ColumnMajor = s.Cols, s.Rows, false
	}
	if len(s.Starts) != s.Rows+1 || s.Starts[0] != 0 || s.Starts[s.Rows] != int64(len(s.Values)) || len(s.Indices) != len(s.Values) {
		return fmt.Errorf("the sparse matrix needs %d Starts that run from 0 to the number of its Values, and an index for each value", s.Rows+1)
	}
	for i := range s.Rows {
		if s.Starts[i] > s.Starts[i+1] || s.Starts[i+1] > int64(len(s.Values)) {
			return fmt.Errorf("the sparse matrix's Starts do not rise after index %d", i)
		}
		for k := s.Starts[i]; k < s.Starts[i+1]; k++ {
			j := int(s.Indices[k])
			if j < 0 || j >= s.Cols || k > s.Starts[i] && j <= int(s.Indices[k-1]) {
				return fmt.Errorf("the sparse matrix has Indices[%d] = %d, which is out of order or not below %d", k, j, s.Cols)
			}
			if v := s.Values[k]; v-v != 0 && given.ColumnMajor {
				return notFinite(v, j, i)
			} else if v-v != 0 {
				return notFinite(v, i, j)
			}
		}
	}
	if err := memory.Check("the matrix's transpose", 12*int64(len(s.Values))+8*int64(s.Cols)); err != nil {
		return err
	}
	m.byRows, m.byCols = &s, transposed(&s)
	if given.ColumnMajor {
		m.byRows, m.byCols = m.byCols, m.byRows
	}
	return nil
}

func transposed(s *matrix.Sparse) *matrix.Sparse {
	t := &matrix.Sparse{Rows: s.Cols, Cols: s.Rows, Indices: make([]int32, len(s.Indices)), Values: make([]float64, len(s.Values))}
	// next[j+1] is where row j's next entry goes, and so ends as the start of row j+1.
	next := make([]int64, s.Cols+2)
	for _, j := range s.Indices {
		next[int(j)+2]++
	}
	for j := range s.Cols {
		next[j+2] += next[j+1]
	}
	for i := range s.Rows {
		indices, values := rowOf(s, i)
		for k, j := range indices {
			t.Indices[next[j+1]], t.Values[next[j+1]] = int32(i), values[k]
			next[j+1]++
		}
	}
	t.Starts = next[:s.Cols+1]
	return t
}

func rowOf(s *matrix.Sparse, i int) ([]int32, []float64) {
	return s.Indices[s.Starts[i]:s.Starts[i+1]], s.Values[s.Starts[i]:s.Starts[i+1]]
}

func (m *linearMap) isSparse() bool { return m.byRows != nil }

// toDense returns every entry, in memory that must not be written to.
func (m *linearMap) toDense() (device.Matrix, error) {
	if !m.isSparse() {
		return m.dense, nil
	}
	dense, err := hostMatrix(m.rows, m.cols)
	for i := 0; i < m.rows && err == nil; i++ {
		indices, values := rowOf(m.byRows, i)
		for k, j := range indices {
			device.Row[float64](dense, i)[j] = values[k]
		}
	}
	return dense, err
}

// A product multiplies each of some lanes by a matrix.
type product func(dst, src device.Matrix, lanes device.Lanes)

// bind returns the products with the matrix and with its transpose.
func (m *linearMap) bind(arena *device.Arena, kind device.Kind) (times, timesTransposed product) {
	d := arena.Device
	if m.isSparse() {
		by := func(s *matrix.Sparse) product {
			resident := arena.ShareSparse(kind, device.Sparse{Rows: s.Rows, Cols: s.Cols, Starts: device.Of(s.Starts, 1), Indices: device.Of(s.Indices, 1), Values: device.Of(s.Values, 1)})
			return func(dst, src device.Matrix, lanes device.Lanes) {
				d.SparseProduct(device.SparseProduct{Dst: dst, Src: src, S: resident, Lanes: lanes})
			}
		}
		return by(m.byRows), by(m.byCols)
	}
	resident := arena.ShareAs(kind, m.dense)
	// Lanes are rows, so M·x is x·Mᵀ.
	by := func(transpose bool) product {
		return func(dst, src device.Matrix, lanes device.Lanes) {
			d.Product(device.Product{Dst: dst, A: src, B: resident, TransB: !transpose, Scale: 1, Lanes: lanes})
		}
	}
	return by(false), by(true)
}

// gram returns MᵀM or MMᵀ of a dense matrix, whichever is smaller, and the first if neither is.
func gram(m device.Matrix) (device.Matrix, error) {
	order, tall := min(m.Rows, m.Cols), m.Rows >= m.Cols
	g, err := hostMatrix(order, order)
	if err != nil {
		return g, err
	}
	return g, onHost(func(d device.Device) error {
		d.Product(device.Product{Dst: g, A: m, B: m, TransA: tall, TransB: !tall, Scale: 1, Lower: true})
		d.Mirror(g)
		return within(domain{0, 1e300, "below 1e300"}, "sum of the squares of the matrix", mat.Trace(asSymmetric(g)))
	})
}

func asSymmetric(m device.Matrix) *mat.SymDense {
	return mat.NewSymDense(m.Rows, device.Values[float64](m))
}

func hostMatrix(rows, cols int) (device.Matrix, error) {
	if err := memory.Check(fmt.Sprintf("a dense %d×%d matrix", rows, cols), memory.Product(rows, cols, 8)); err != nil {
		return device.Matrix{}, err
	}
	return device.Of(hugepage.Make[float64](rows*cols), rows), nil
}

// onHost runs the part of an operator's preparation that every solve shares.
func onHost(job func(device.Device) error) error {
	var engine *tensorops.Engine
	return tensorops.ProviderOf(engine).Run(device.Work{HostOnly: "an operator is being prepared", Quiet: true}, job)
}
