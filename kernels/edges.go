//go:build amd64 || arm64

package kernels

import "github.com/resolvent-solver/resolvent/internal/arith"

// withEdges completes a kernel that transposes whole 4×4 blocks.
func withEdges[T arith.Float](blocks func(dst []T, dstStride int, src []T, srcStride, rows, cols int)) func([]T, int, []T, int, int, int) {
	return func(dst []T, dstStride int, src []T, srcStride, rows, cols int) {
		wholeRows, wholeCols := rows&^3, cols&^3
		if wholeRows > 0 && wholeCols > 0 {
			_, _ = dst[(cols-1)*dstStride+rows-1], src[(rows-1)*srcStride+cols-1]
			blocks(dst, dstStride, src, srcStride, wholeRows, wholeCols)
		}
		if wholeCols < cols && wholeRows > 0 {
			transpose(dst[wholeCols*dstStride:], dstStride, src[wholeCols:], srcStride, wholeRows, cols-wholeCols)
		}
		if wholeRows < rows && cols > 0 {
			transpose(dst[wholeRows:], dstStride, src[wholeRows*srcStride:], srcStride, rows-wholeRows, cols)
		}
	}
}

// withTail completes a conversion that takes whole groups of four.
func withTail[T, S arith.Float](groups func(dst []T, src []S)) func([]T, []S) {
	return func(dst []T, src []S) {
		whole := len(dst) &^ 3
		groups(dst[:whole], src[:whole])
		convert(dst[whole:], src[whole:])
	}
}
