package throughput

import (
	"cmp"
	"fmt"
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
)

const (
	gigabytes = "GB/s"
	gigaflops = "GFLOP/s"
	// probes is how many entries of a kernel's result are checked.
	probes = 101
)

func kindName(kind device.Kind) string { return fmt.Sprint("float", 8*kind.Size()) }

// filled returns a resident matrix whose entry (i, j) is wave(offset + i·cols + j).
func filled(a *device.Arena, kind device.Kind, rows, cols, offset int) device.Matrix {
	m := a.New(kind, rows, cols)
	flat, stretch := m.Reshaped(1, rows*cols), min(rows*cols, 1<<16)
	doubles, singles := make([]float64, stretch), make([]float32, stretch)
	for from := 0; from < flat.Cols; from += stretch {
		for k := range doubles {
			doubles[k] = wave(offset + from + k)
		}
		host, count := device.Of(doubles, 1), min(stretch, flat.Cols-from)
		if kind == device.Float32 {
			for k, v := range doubles {
				singles[k] = float32(v)
			}
			host = device.Of(singles, 1)
		}
		a.Device.Copy(flat.ColRange(from, count), host.ColRange(0, count))
	}
	return m
}

// probe compares entries from all over a resident matrix with want, which also gives the size of the terms.
func probe(d device.Device, m device.Matrix, want func(i, j int) (value, size float64)) error {
	double, single := []float64{0}, []float32{0}
	host := device.Of(double, 1)
	if m.Kind == device.Float32 {
		host = device.Of(single, 1)
	}
	for k := range probes {
		at := int(float64(m.Rows*m.Cols-1) * math.Sqrt(float64(k)/(probes-1)))
		i, j := at/m.Cols, at%m.Cols
		d.Copy(host, m.Block(i, j, 1, 1))
		value, size := want(i, j)
		if math.IsNaN(value) {
			continue
		}
		err := expect(fmt.Sprintf("entry (%d, %d)", i, j), double[0]+float64(single[0]), value, 64*m.Kind.Epsilon()*size)
		if err = cmp.Or(d.Sync(), err); err != nil {
			return err
		}
	}
	return nil
}

func kernel(d device.Device, amount float64, run func(), verify func() error) trial {
	return trial{amount: amount / 1e9, run: func() error { run(); return nil }, sync: d.Sync, verify: verify}
}

// transfers times the link to a GPU.
func (s *session) transfers() error {
	if s.onHost {
		return nil
	}
	return s.onDevice(func(a *device.Arena) error {
		d, n := a.Device, pick(s, 1<<24, 1<<12)
		want := func(_, j int) (float64, float64) { return wave(j), 0 }
		source, copied, values := filled(a, device.Float64, 1, n, 0), a.New(device.Float64, 1, n), hugepage.Make[float64](n)
		host := device.Of(values, 1)
		down, err := s.record(Measurement{Name: "to the host", Size: n, Unit: gigabytes}, nil, kernel(d, 8*float64(n),
			func() { d.Copy(host, source) }, func() error { return expect("the last entry", values[n-1], wave(n-1), 0) }))
		if err != nil {
			return err
		}
		up, err := s.record(Measurement{Name: "to the device", Size: n, Unit: gigabytes}, nil, kernel(d, 8*float64(n),
			func() { d.Copy(copied, host) }, func() error { return probe(d, copied, want) }))
		if err == nil {
			s.up, s.down = 1e9*up.Median, 1e9*down.Median
		}
		return err
	})
}

func (s *session) kernels() error {
	n := pick(s, 100_000_000, 10_000)
	for n > 10_000 && !s.fits(3*8*int64(n)) {
		n /= 2
	}
	var bandwidth *Measurement
	for _, kind := range []device.Kind{device.Float64, device.Float32} {
		err := s.onDevice(func(a *device.Arena) (err error) {
			x, y, z := filled(a, kind, 1, n, 0), filled(a, kind, 1, n, n), a.New(kind, 1, n)
			if bandwidth == nil {
				bandwidth, err = s.bandwidth(a.Device, x, y, z)
				if err != nil {
					return err
				}
			}
			return s.fusedStep(a, x, y, z, bandwidth)
		})
		if err != nil {
			return err
		}
	}
	if err := s.onDevice(func(a *device.Arena) error { return s.sparseProducts(a, bandwidth) }); err != nil {
		return err
	}
	return s.products()
}

// bandwidth is the best that simple streams reach, counting the bytes that they
// ask for. A stream that only reads never pays to fetch what it will overwrite.
func (s *session) bandwidth(d device.Device, x, y, z device.Matrix) (*Measurement, error) {
	n, sum := x.Cols, []float64{0}
	a := device.Arena{Device: d}
	defer a.Release()
	table := a.TwinOf(device.Of(sum, 1))
	streams := []trial{
		kernel(d, 24*float64(n), func() {
			d.Combine(device.Combine{Dst: z, Terms: device.Terms{{Src: x, Scale: 1}, {Src: y, Scale: 3}}})
		}, func() error {
			return probe(d, z, func(_, j int) (float64, float64) { return wave(j) + 3*wave(n+j), 1 })
		}),
		kernel(d, 16*float64(n), func() { d.Dots(device.Dots{Table: table.Resident, Src: x, With: device.Operands{y}}) }, func() error {
			table.Pull()
			want := 0.0
			for j := range n {
				want += wave(j) * wave(n+j)
			}
			return cmp.Or(d.Sync(), expect("the inner product", sum[0], want, 1e-9*float64(n)))
		}),
	}
	streams = append(streams, kernel(d, 24*float64(n), func() {
		d.Combine(device.Combine{Dst: z, Terms: device.Terms{{Src: z, Scale: 1}, {Src: y, Scale: -3}}})
	}, func() error { return probe(d, z, func(_, j int) (float64, float64) { return wave(j), 1 }) }))
	var best *Measurement
	for k, name := range []string{"stream z = x + 3y", "stream x·y", "stream z = z − 3y"} {
		m, err := s.record(Measurement{Name: name, Size: n, Unit: gigabytes}, nil, streams[k])
		if err != nil {
			return nil, err
		}
		if best == nil || m.Median > best.Median {
			best = m
		}
	}
	return best, nil
}

// fusedStep times reflection, soft thresholding, update and residuals. It reads x and y, and writes x and z.
func (s *session) fusedStep(a *device.Arena, x, y, z device.Matrix, bandwidth *Measurement) error {
	const level, relax = 0.25, 1.5
	d, n := a.Device, x.Cols
	op := device.Step{
		X: x, Y: y, Z: z, Sums: a.New(device.Float64, 1, device.SumCols),
		Schedule: a.Share(device.Of([]float64{
			device.Gamma: 1, device.Rescale: 1, device.Delta: 1, device.Reflect: 1, device.Relax: relax, device.ReflectX: -1, device.ReflectY: 2,
		}, 1)),
	}
	penalty := make([]float64, arith.PenaltyCols)
	*arith.PenaltyIn(penalty) = arith.Penalty{Level: level, Lower: math.Inf(-1), Upper: math.Inf(1)}
	op.Penalty.Table = a.Share(device.Of(penalty, 1))
	shadow := func(_, j int) (float64, float64) { return softThreshold(2*wave(n+j)-wave(j), level), 1 }
	next := func(i, j int) (float64, float64) {
		z, _ := shadow(i, j)
		return wave(j) + relax*(z-wave(n+j)), 1
	}
	_, err := s.record(Measurement{Name: "fused step, " + kindName(x.Kind), Size: n, Unit: gigabytes}, bandwidth,
		kernel(d, 4*float64(n)*float64(x.Kind.Size()), func() { d.Step(op) }, func() error { return cmp.Or(probe(d, z, shadow), probe(d, x, next)) }))
	return err
}

func (s *session) sparseProducts(a *device.Arena, bandwidth *Measurement) error {
	const perRow = 50
	d, rows, cols := a.Device, pick(s, 200_000, 200), pick(s, 50_000, 500)
	starts, indices, values := make([]int64, rows+1), make([]int32, rows*perRow), make([]float64, rows*perRow)
	for k := range indices {
		indices[k], values[k] = int32((float64(k%perRow)+(1+wave(3*k))/2)*float64(cols/perRow)), wave(k)
		starts[k/perRow+1] = int64(k + 1)
	}
	matrix := a.ShareSparse(device.Float64, device.Sparse{
		Rows: rows, Cols: cols, Starts: device.Of(starts, 1), Indices: device.Of(indices, 1), Values: device.Of(values, 1),
	})
	for _, lanes := range []int{1, 8} {
		op := device.SparseProduct{Dst: a.New(device.Float64, lanes, rows), Src: filled(a, device.Float64, lanes, cols, 0), S: matrix}
		want := func(lane, row int) (sum, size float64) {
			for k := starts[row]; k < starts[row+1]; k++ {
				sum += values[k] * wave(lane*cols+int(indices[k]))
			}
			return sum, perRow
		}
		m := Measurement{Name: fmt.Sprintf("sparse product, batch of %d", lanes), Size: len(values), Unit: gigabytes}
		bytes := float64(12*len(values) + 8*rows + 8*lanes*(rows+cols))
		if _, err := s.record(m, bandwidth, kernel(d, bytes, func() { d.SparseProduct(op) }, func() error { return probe(d, op.Dst, want) })); err != nil {
			return err
		}
	}
	return nil
}
