package throughput

import (
	"fmt"
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/kernels"
)

// A Shape is that of a product A·B, which has Rows × Cols entries.
type Shape struct {
	Rows       int  `json:"rows"`
	Cols       int  `json:"cols"`
	Depth      int  `json:"depth"`
	Transposed bool `json:"transposed"` // B is stored as its transpose
	Symmetric  bool `json:"symmetric"`  // B is Aᵀ, and half is computed
}

func (s Shape) String() string {
	switch {
	case s.Symmetric:
		return fmt.Sprintf("A·Aᵀ %d×%d", s.Rows, s.Depth)
	case s.Transposed:
		return fmt.Sprintf("A·Bᵀ %d×%d×%d", s.Rows, s.Cols, s.Depth)
	}
	return fmt.Sprintf("A·B %d×%d×%d", s.Rows, s.Cols, s.Depth)
}

// solverShapes are a block's resolvent, its gradients with X in either layout,
// the border of a Gram matrix, a factorisation and a whole Gram matrix.
var solverShapes = []Shape{
	{Rows: 10, Cols: 1000, Depth: 1000},
	{Rows: 10, Cols: 20000, Depth: 1000},
	{Rows: 10, Cols: 20000, Depth: 1000, Transposed: true},
	{Rows: 1000, Cols: 128, Depth: 1000, Transposed: true},
	{Rows: 1000, Cols: 1000, Depth: 1000},
	{Rows: 1000, Cols: 1000, Depth: 4000, Transposed: true, Symmetric: true},
}

func (s *session) products() error {
	for _, kind := range []device.Kind{device.Float64, device.Float32} {
		peak, err := s.peak(kind)
		if err != nil {
			return err
		}
		for k, shape := range solverShapes {
			if kind == device.Float32 && k != 0 && k != 4 {
				continue
			}
			if s.Quick {
				shape.Rows, shape.Cols, shape.Depth = max(shape.Rows/25, 10), shape.Cols/25, shape.Depth/25
			}
			if _, err := s.product(shape.String(), kind, shape, peak); err != nil {
				return err
			}
		}
	}
	return nil
}

// peak is the most arithmetic that the device can be made to do: on a GPU a
// large square product, and on the CPU the innermost kernel within its cache.
func (s *session) peak(kind device.Kind) (m *Measurement, err error) {
	if !s.onHost {
		order := pick(s, 16384/kind.Size(), 32)
		return s.product("peak", kind, Shape{Rows: order, Cols: order, Depth: order}, nil)
	}
	err = s.onDevice(func(a *device.Arena) error {
		tiles := tilesInCache[float64]
		if kind == device.Float32 {
			tiles = tilesInCache[float32]
		}
		m, err = s.record(Measurement{Name: "peak, " + kindName(kind), Unit: gigaflops}, nil, tiles(a.Device, pick(s, 2000, 2)))
		return err
	})
	return m, err
}

func tilesInCache[T arith.Float](d device.Device, repeats int) trial {
	const depth, tasksEach = 128, 8
	table, pool := kernels.Active[T](), d.Pool()
	rows, cols := len(table.Tiles), table.TileCols
	tiles, results := make([]arith.Tile[T], pool.Size()), make([][]T, pool.Size())
	ones := hugepage.Make[T](max(rows*arith.PackedStride, depth*cols))
	for k := range ones {
		ones[k] = 1
	}
	for worker := range tiles {
		// The spare entries keep the workers' results in different cache lines.
		results[worker] = hugepage.Make[T](rows*cols + 64)
		tiles[worker] = arith.Tile[T]{Depth: depth, Panels: 1, A: &ones[0], B: &ones[0], Stride: cols}
		for i := range rows {
			tiles[worker].C[i] = &results[worker][i*cols]
		}
	}
	job := parallel.Func(func(_, worker int) {
		for range repeats {
			table.Tiles[rows-1](&tiles[worker])
		}
	})
	tasks := tasksEach * pool.Size()
	return kernel(d, 2*float64(rows*cols*depth)*float64(repeats*tasks), func() { pool.Run(tasks, job) }, func() error {
		var most T
		for _, result := range results {
			most = max(most, result[rows*cols-1])
		}
		return expect("a sum of ones", float64(most), depth, 0)
	})
}

func (s *session) product(name string, kind device.Kind, shape Shape, peak *Measurement) (m *Measurement, err error) {
	err = s.onDevice(func(a *device.Arena) error {
		d, rows, cols, depth := a.Device, shape.Rows, shape.Cols, shape.Depth
		op := device.Product{Dst: a.New(kind, rows, cols), A: filled(a, kind, rows, depth, 0), TransB: shape.Transposed, Lower: shape.Symmetric, Scale: 1}
		flops, offset := 2*float64(rows)*float64(cols)*float64(depth), rows*depth
		switch {
		case shape.Symmetric:
			op.B, flops, offset = op.A, flops/2, 0
		case shape.Transposed:
			op.B = filled(a, kind, cols, depth, offset)
		default:
			op.B = filled(a, kind, depth, cols, offset)
		}
		want := func(i, j int) (sum, size float64) {
			if shape.Symmetric && j > i {
				return math.NaN(), 0
			}
			first, stride := offset+j, cols
			if shape.Transposed {
				first, stride = offset+j*depth, 1
			}
			for k := range depth {
				term := wave(i*depth+k) * wave(first+k*stride)
				sum, size = sum+term, size+math.Abs(term)
			}
			return sum, size
		}
		m, err = s.record(Measurement{Name: name + ", " + kindName(kind), Product: &shape, Unit: gigaflops}, peak,
			kernel(d, flops, func() { d.Product(op) }, func() error { return probe(d, op.Dst, want) }))
		return err
	})
	return m, err
}
