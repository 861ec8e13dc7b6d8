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
	whole := cols / panel * panel
	for i := range depth {
		row := b[(k+i)*stride+col:][:cols]
		// A call of copy would cost more than so few bytes.
		for from := 0; from < whole; from += panel {
			out, in := dst[from*depth+i*panel:][:panel], row[from:][:panel]
			for at := 0; at < panel; at += 4 {
				o, v := (*[4]T)(out[at:]), (*[4]T)(in[at:])
				o[0], o[1], o[2], o[3] = v[0], v[1], v[2], v[3]
			}
		}
		if whole < cols {
			copy(dst[whole*depth+i*panel:], row[whole:])
		}
	}
}
