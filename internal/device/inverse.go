package device

// MaxBlock is the largest order that InvertBlock accepts on the host.
const MaxBlock = 32

// panel is the width of the outer elimination, wide enough for products to run at full speed.
const panel = 4 * MaxBlock

// BlockOrder returns the largest order that a device's InvertBlock accepts. A GPU takes a whole panel, which spares it some forty launches.
func BlockOrder(d Device) int {
	if d.OnHost() {
		return MaxBlock
	}
	return panel
}

// InverseScratch returns the entries of scratch that Invert needs at order n.
func InverseScratch(n int) int { return 2*panel*n + 2*MaxBlock*panel }

// Invert replaces a symmetric positive definite matrix, of which it reads the
// lower triangle, by its whole inverse. Any other matrix gives NaN.
//
// It eliminates one block of pivots at a time, in n³ flops. An explicit inverse is
// worth that: each later solve is one product, for any number of lanes.
func Invert(d Device, a, scratch Matrix) {
	n := a.Rows
	if n <= BlockOrder(d) {
		d.Mirror(a)
		d.InvertBlock(a)
		return
	}
	width := panel
	if n <= panel {
		width = MaxBlock
	}
	scratch = scratch.Reshaped(1, scratch.Rows*scratch.Cols)
	deeper := scratch.ColRange(2*width*n, scratch.Cols-2*width*n)
	for k := 0; k < n; k += width {
		b := min(width, n-k)
		below := n - k - b
		pivot, left, under := a.Block(k, k, b, b), a.Block(k, 0, b, k), a.Block(k+b, k, below, b)
		row := scratch.Reshaped(b, n)
		solved := scratch.ColRange(b*n, b*n).Reshaped(b, n)

		d.Copy(row.ColRange(0, k+b), a.Block(k, 0, b, k+b))
		d.Gather(Gather{Dst: row.ColRange(k+b, below), Src: under, Transpose: true})
		Invert(d, pivot, deeper)
		d.Product(Product{Dst: solved, A: pivot, B: row, Scale: 1})
		d.Combine(Combine{Dst: row.ColRange(k, b), Terms: Terms{{Src: pivot, Scale: -1}}})
		d.Copy(solved.ColRange(k, b), row.ColRange(k, b))
		// The update spoils the pivot's own rows and columns, which are set next.
		d.Product(Product{Dst: a, A: row, TransA: true, B: solved, Scale: -1, Add: true, Lower: true})
		d.Copy(left, solved.ColRange(0, k))
		d.Copy(pivot, solved.ColRange(k, b))
		d.Gather(Gather{Dst: under, Src: solved.ColRange(k+b, below), Transpose: true})
	}
	d.Mirror(a)
	d.Combine(Combine{Dst: a, Terms: Terms{{Src: a, Scale: -1}}})
}

// InverseLoad is what Invert asks of a GPU, after a product of that depth has formed the matrix. The pivots come in turn.
func InverseLoad(d Device, order, depth float64) Load {
	const launchesPerPanel, stepsPerPivot = 12, 10
	l := Load{Launches: launchesPerPanel * order / panel, Span: stepsPerPivot * order, Bytes: 8 * order * order * order / panel}
	l.Flops[usualKind(d)] = order * order * (order + depth)
	return l
}

// AddToDiagonal adds a multiple of the identity to a square matrix.
func AddToDiagonal(d Device, a Matrix, shift float64) {
	d.Combine(Combine{Dst: a.Diagonal(), Constant: shift, Terms: Terms{{Src: a.Diagonal(), Scale: 1}}})
}
