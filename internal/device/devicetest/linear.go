package devicetest

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
)

func checkCopy(f *fixture) {
	rows, cols := f.side(), f.side()
	dst, src := f.normal(rows, cols), f.normal(rows, cols)
	f.Copy(dst.Matrix, src.Matrix)
	dst.want = src.want
	f.expect(0, dst, src)
}

func checkGather(f *fixture) {
	op := device.Gather{Transpose: f.coin()}
	kind, plain := []device.Kind{f.kind, device.Float64, device.Float32}[f.random.IntN(3)], f.random.IntN(3) == 0
	rows, cols, whole := f.side(), f.side(), f.coin()
	src, entry := f.matrix(kind, rows, cols, op.Transpose)
	pick := func(n int) (device.Matrix, []int32) {
		picks := make([]int32, n)
		for i := range picks {
			picks[i] = int32(i)
		}
		if whole || f.coin() {
			return device.Matrix{}, picks
		}
		picks = make([]int32, f.side())
		for i := range picks {
			picks[i] = f.random.Int32N(int32(n))
		}
		return f.arena.Share(device.Of(picks, 1)), picks
	}
	var down, across []int32
	op.Rows, down = pick(rows)
	op.Cols, across = pick(cols)
	shift, scale := func(int) float64 { return 0 }, func(int) float64 { return 1 }
	weight := scale
	if !plain {
		op.Shift, shift = f.optional(len(down), -1, 1, 0)
		op.Scale, scale = f.optional(len(down), -2, 2, 1)
		op.Weights, weight = f.optional(len(across), 0, 2, 1)
	}
	dst := f.normal(len(down), len(across))
	op.Dst, op.Src = dst.Matrix, src.Matrix
	f.Gather(op)
	for a, i := range down {
		for b, j := range across {
			dst.want[a][b] = (entry(int(i), int(j)) - shift(a)) * scale(a) * weight(b)
		}
	}
	f.expect(16, dst, src)
}

// matrix returns a random rows × cols matrix that may be stored transposed, and its entries.
func (f *fixture) matrix(kind device.Kind, rows, cols int, transposed bool) (*operand, func(i, j int) float64) {
	draw := func(_, _ int) float64 { return f.random.NormFloat64() }
	if transposed {
		o := f.fill(kind, cols, rows, draw)
		return o, func(i, j int) float64 { return o.want[j][i] }
	}
	o := f.fill(kind, rows, cols, draw)
	return o, func(i, j int) float64 { return o.want[i][j] }
}

func checkCombine(f *fixture) {
	rows, cols := f.batch()
	dst, shared, weights := f.normal(rows, cols), f.normal(1, cols), f.normal(1, cols)
	poison := f.fill(f.kind, rows, cols, func(_, _ int) float64 { return math.NaN() })
	table := f.fill(device.Float64, rows, 3, func(_, j int) float64 { return float64(j) * (1 + f.random.Float64()) })
	lanes, ids := f.lanes(rows)
	op := device.Combine{Dst: dst.Matrix, Lanes: lanes, Table: table.Matrix, Constant: 0.25, Terms: device.Terms{
		{Src: dst.Matrix, Scale: 2, Times: device.Col(1), Over: device.Col(2)},
		{Src: poison.Matrix, Scale: 1, Times: device.Col(0)},
		{Src: poison.Matrix, Scale: 1, Over: device.Col(0)},
		{Src: shared.Repeated(), Scale: -1},
	}}
	others := make([]*operand, f.random.IntN(device.MaxTerms-3))
	for k := range others {
		others[k] = f.normal(rows, cols)
		op.Terms[4+k] = device.Term{Src: others[k].Matrix, Scale: 0.5}
	}
	weighted := f.coin()
	if weighted {
		op.Weights = weights.Matrix
	}
	f.Combine(op)
	for _, i := range ids {
		for j, v := range dst.want[i] {
			if weighted {
				v *= weights.want[0][j]
			}
			v = 0.25 + 2*v*table.want[i][1]/table.want[i][2] - shared.want[0][j]
			for _, other := range others {
				v += other.want[i][j] / 2
			}
			dst.want[i][j] = v
		}
	}
	f.expect(64, dst, shared, table)
}

func checkDots(f *fixture) {
	rows, cols := f.batch()
	src, shared, table := f.normal(rows, cols), f.normal(1, cols), f.table(rows, 4, 0, 1)
	lanes, ids := f.lanes(rows)
	absolute := f.coin()
	f.Dots(device.Dots{Table: table.Matrix, Lanes: lanes, Src: src.Matrix, With: device.Operands{src.Matrix, shared.Repeated()}, Absolute: absolute})
	for _, i := range ids {
		table.want[i][0], table.want[i][1] = 0, 0
		for j, v := range src.want[i] {
			if absolute {
				v = math.Abs(v)
			}
			table.want[i][0] += v * src.want[i][j]
			table.want[i][1] += v * shared.want[0][j]
		}
	}
	f.expect(4*float64(cols), table, src)
}

func checkProduct(f *fixture) {
	op := device.Product{TransA: f.random.IntN(3) == 0, TransB: f.coin(), Add: f.coin(), Scale: -0.5}
	rows, cols, depth := f.side(), f.side(), f.side()
	if f.coin() {
		rows, depth = 1+f.random.IntN(16), f.side()*(1+f.random.IntN(10))
	}
	lanes, ids := f.lanes(rows)
	for op.TransA && lanes.IDs != nil {
		lanes, ids = f.lanes(rows)
	}
	a, left := f.matrix(f.kind, rows, depth, op.TransA)
	b, right := f.matrix(f.kind, depth, cols, op.TransB)
	dst := f.normal(rows, cols)
	op.Dst, op.A, op.B, op.Lanes = dst.Matrix, a.Matrix, b.Matrix, lanes
	f.Product(op)
	for _, i := range ids {
		multiplyRow(dst.want[i], int(i), depth, left, right, op)
	}
	f.expect(4*float64(depth), dst, a, b)
}

func multiplyRow(row []float64, i, depth int, left, right func(i, j int) float64, op device.Product) {
	for j := range row {
		if !op.Add {
			row[j] = 0
		}
		for k := range depth {
			row[j] += op.Scale * left(i, k) * right(k, j)
		}
	}
}

func checkSymmetric(f *fixture) {
	n, depth, transposed := f.side(), f.side(), f.coin()
	a, entry := f.matrix(f.kind, n, depth, transposed)
	dst := f.normal(n, n)
	op := device.Product{Dst: dst.Matrix, A: a.Matrix, B: a.Matrix, TransA: transposed, TransB: !transposed, Scale: 1, Add: f.coin(), Lower: true}
	f.Product(op)
	f.Mirror(dst.Matrix)
	for i := range n {
		multiplyRow(dst.want[i][:i+1], i, depth, entry, func(k, j int) float64 { return entry(j, k) }, op)
		for j := range i {
			dst.want[j][i] = dst.want[i][j]
		}
	}
	f.expect(4*float64(depth), dst, a)
}

func checkSparse(f *fixture) {
	batch, rows, cols := 1+f.random.IntN(20)*f.random.IntN(2), 3*f.side(), 3*f.side()
	starts, indices, values := []int64{0}, []int32{}, []float64{}
	for row := range rows {
		density := math.Pow(f.random.Float64(), 3)
		for j := range cols {
			if f.random.Float64() < density || row+j == 0 {
				indices, values = append(indices, int32(j)), append(values, float64(float32(f.random.NormFloat64())))
			}
		}
		starts = append(starts, int64(len(indices)))
	}
	s := f.arena.ShareSparse(f.kind, device.Sparse{Rows: rows, Cols: cols, Starts: device.Of(starts, 1), Indices: device.Of(indices, 1), Values: device.Of(values, 1)})
	dst, src := f.normal(batch, rows), f.normal(batch, cols)
	lanes, ids := f.lanes(batch)
	f.SparseProduct(device.SparseProduct{Dst: dst.Matrix, Src: src.Matrix, S: s, Lanes: lanes})
	for _, lane := range ids {
		clear(dst.want[lane])
		for row := range rows {
			for k := starts[row]; k < starts[row+1]; k++ {
				dst.want[lane][row] += values[k] * src.want[lane][indices[k]]
			}
		}
	}
	f.expect(4*float64(cols), dst, src)
}

// checkInverse uses the matrix ρ^|i−j|, whose inverse is tridiagonal and known.
func checkInverse(f *fixture) {
	n, rho := 1+f.side(), 0.3+0.3*f.random.Float64()
	a := f.fill(f.kind, n, n, func(i, j int) float64 {
		if j > i {
			return guard // only the lower triangle counts
		}
		return math.Pow(rho, float64(i-j)) + 1e-20 // avoids slow subnormal numbers
	})
	device.Invert(f.Device, a.Matrix, f.arena.New(f.kind, 1, device.InverseScratch(n)))
	for i, row := range a.want {
		clear(row)
		row[i] = 1 / (1 - rho*rho)
		if i > 0 {
			row[i-1], a.want[i-1][i] = -rho*row[i], -rho*row[i]
		}
		if i > 0 && i < n-1 {
			row[i] *= 1 + rho*rho
		}
	}
	f.expect(256, a)
}
