package cpu

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

func rowPair[T arith.Float](m device.Matrix) [2][]T {
	return [2][]T{device.Row[T](m, 0), device.Row[T](m, 1)}
}

func (t *transformer[T]) fourier(op device.Fourier) { t.transform(op.Sides, rowPair[T](op.Pair)) }

// convolve transforms the two real images as one complex image. A frequency and its opposite together give the transform of each.
func (t *transformer[T]) convolve(op device.Convolve) {
	pair, spectrum, width, scale := rowPair[T](op.Pair), rowPair[T](op.Spectrum), op.Sides[2], 2*float64(op.Len())
	var smooth [3][]T
	for axis, side := range op.Sides {
		for k := range side {
			smooth[axis] = append(smooth[axis], T(scale*op.Smooth[axis]*math.Pow(2*math.Sin(math.Pi*float64(k)/float64(side)), 2)))
		}
	}
	blur, ridge := T(scale*op.Blur), T(scale*op.Ridge)
	t.transform(op.Sides, pair)
	t.pool.InRanges(op.Sides[0]*op.Sides[1], 1+samplesPerTask/width, func(from, to int) {
		for line := from; line < to; line++ {
			plane, row := line/op.Sides[1], line%op.Sides[1]
			opposite, end := (op.Sides[0]-plane)%op.Sides[0]*op.Sides[1]+(op.Sides[1]-row)%op.Sides[1], width
			if opposite < line {
				continue
			} else if opposite == line {
				end = width/2 + 1
			}
			re, im, otherRe, otherIm := pair[0][line*width:][:end], pair[1][line*width:][:end], pair[0][opposite*width:][:width], pair[1][opposite*width:][:width]
			hRe, hIm, shared := spectrum[0][line*width:][:end], spectrum[1][line*width:][:end], ridge+smooth[0][plane]+smooth[1][row]
			for k, along := range smooth[2][:end] {
				other := (width - k) * flag(k > 0)
				pRe, pIm, qRe, qIm := re[k]+otherRe[other], im[k]-otherIm[other], im[k]+otherIm[other], otherRe[other]-re[k]
				a, b := hRe[k], hIm[k]
				inverse := 1 / (blur*(a*a+b*b) + shared + along)
				uRe, uIm := (a*pRe+b*pIm+qRe)*inverse, (a*pIm-b*pRe+qIm)*inverse
				vRe, vIm := a*uRe-b*uIm, a*uIm+b*uRe
				re[k], im[k], otherRe[other], otherIm[other] = vRe-uIm, vIm+uRe, vRe+uIm, uRe-vIm
			}
		}
	})
	t.transform(op.Sides, [2][]T{pair[1], pair[0]})
}
