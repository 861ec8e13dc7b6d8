package nonlocal

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
)

// A layout is that of a device.PatchGrid's images, of which only the Sides are set, with the workers for host arithmetic on them.
type layout struct {
	device.PatchGrid
	pool *parallel.Pool
}

// eachRow shares out the rows, as ranges of entries.
func (l *layout) eachRow(visit func(from, to int)) {
	l.pool.InRanges(l.Sides[0]*l.Sides[1], 1+plane.Chunk/l.Pitch(), func(first, end int) {
		for row := first; row < end; row++ {
			visit(row*l.Pitch(), row*l.Pitch()+l.Sides[2])
		}
	})
}

// blur replaces each sample by the mean of those of its plane within a radius along both axes.
func blur[T arith.Float](l *layout, image []T, radius int) {
	along := make([]T, len(image))
	l.eachRow(func(from, to int) {
		sum, count := 0.0, 0.0
		for i := from - radius; i < to; i++ {
			if i+radius < to {
				sum, count = sum+float64(image[i+radius]), count+1
			}
			if i-radius > from {
				sum, count = sum-float64(image[i-radius-1]), count-1
			}
			if i >= from {
				along[i] = T(sum / count)
			}
		}
	})
	l.eachRow(func(from, to int) {
		row, out := l.Place(from)[1], image[from:to]
		first, last := max(-radius, -row), min(radius, l.Sides[1]-1-row)
		clear(out)
		for k, share := first, 1/T(last-first+1); k <= last; k++ {
			for j, v := range along[from+k*l.Pitch():][:len(out)] {
				out[j] += share * v
			}
		}
	})
}

// halved returns the means of pairs along the rows and columns, or nil if too few would be left. An odd row or column at the end is left out.
func (s *scale[T]) halved() *scale[T] {
	const shortest = 16
	coarse := &scale[T]{layout: s.layout, box: s.box}
	for axis := 1; axis < 3; axis++ {
		if s.Sides[axis] >= 2*shortest {
			coarse.Sides[axis], coarse.box[axis] = s.Sides[axis]/2, 2*s.box[axis]
		}
	}
	if coarse.box == s.box {
		return nil
	}
	down, along := coarse.box[1]/s.box[1], coarse.box[2]/s.box[2]
	means := func(image []T) []T {
		out := make([]T, coarse.Len())
		coarse.eachRow(func(from, to int) {
			at := coarse.Place(from)
			upper := image[s.Index([3]int{at[0], down * at[1], 0}):]
			lower := upper[(down-1)*s.Pitch():]
			for j := range to - from {
				out[from+j] = (upper[along*j] + upper[along*j+along-1] + lower[along*j] + lower[along*j+along-1]) / 4
			}
		})
		return out
	}
	coarse.variances = means(s.variances)
	for k := range s.noisy {
		coarse.noisy, coarse.estimate = append(coarse.noisy, means(s.noisy[k])), append(coarse.estimate, means(s.estimate[k]))
	}
	return coarse
}

// addDoubled adds an image of the halved layout, interpolated linearly.
func (s *scale[T]) addDoubled(image []T, coarse *layout, change []T) {
	// neighbours returns the coarse samples that are nearest to a fine one, and next nearest.
	neighbours := func(axis, at int) (near, far int) {
		if coarse.Sides[axis] == s.Sides[axis] {
			return at, at
		}
		last := coarse.Sides[axis] - 1
		return min(at/2, last), min(max(at/2+2*(at%2)-1, 0), last)
	}
	s.eachRow(func(from, to int) {
		at := s.Place(from)
		nearRow, farRow := neighbours(1, at[1])
		a, b := change[coarse.Index([3]int{at[0], nearRow, 0}):], change[coarse.Index([3]int{at[0], farRow, 0}):]
		for j := range to - from {
			near, far := neighbours(2, j)
			image[from+j] += (9*a[near] + 3*a[far] + 3*b[near] + b[far]) / 16
		}
	})
}
