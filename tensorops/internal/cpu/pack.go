package cpu

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// packLeft copies rows × depth entries of Scale·A, from (row, k), to the left scratch.
func (m *multiplier[T]) packLeft(s *productScratch[T], row, rows, k, depth int) {
	op, sum := &m.op, &s.sum
	if op.TransA {
		m.kernels.Transpose(s.left, arith.PackedStride, device.Values[T](op.A)[k*op.A.Stride+row:], op.A.Stride, depth, rows)
		if op.Scale == 1 {
			return
		}
	}
	sum.Length, sum.Terms, sum.Scales[0] = depth, 1, T(op.Scale)
	for i := range rows {
		sum.Dst = &s.left[i*arith.PackedStride]
		sum.Srcs[0] = sum.Dst
		if !op.TransA {
			sum.Srcs[0] = &device.Row[T](op.A, op.Lanes.At(row+i))[k]
		}
		m.kernels.Sum(sum)
	}
}

// packRight copies depth × cols entries of B, from (k, col), into panels. It
// pads the last panel with zeros.
func (m *multiplier[T]) packRight(dst []T, k, depth, col, cols int) {
	panel, b, stride := m.kernels.TileCols, device.Values[T](m.op.B), m.op.B.Stride
	if whole := cols / panel * panel; whole < cols {
		clear(dst[whole*depth:][:depth*panel])
	}
	if m.op.TransB {
		for from := 0; from < cols; from += panel {
			m.kernels.Transpose(dst[from*depth:], panel, b[(col+from)*stride+k:], stride, min(panel, cols-from), depth)
		}
		return
	}
	// Panels can be a multiple of the cache's size apart, so each gets several rows before the next does.
	const burst = 8
	whole := cols / panel * panel
	for top := 0; top < depth; top += burst {
		bottom := min(top+burst, depth)
		for from := 0; from < whole; from += panel {
			copyRows(dst[from*depth+top*panel:from*depth+bottom*panel], b[(k+top)*stride+col+from:], panel, stride)
		}
		for i := top; i < bottom && whole < cols; i++ {
			copy(dst[whole*depth+i*panel:], b[(k+i)*stride+col+whole:][:cols-whole])
		}
	}
}

// copyRows fills dst with rows whose width is a multiple of 4. A call of copy would cost more than so few bytes.
func copyRows[T arith.Float](dst, src []T, width, stride int) {
	for from := 0; len(dst) > 0; dst, from = dst[width:], from+stride {
		for at := 0; at < width; at += 4 {
			out, in := (*[4]T)(dst[at:]), (*[4]T)(src[from+at:])
			out[0], out[1], out[2], out[3] = in[0], in[1], in[2], in[3]
		}
	}
}
