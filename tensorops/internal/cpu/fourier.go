package cpu

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// fourierLines are transformed side by side, as the columns of a matrix. That is a whole number of any kernel's panels.
const fourierLines = 32

// A fourierPlan is Stockham's algorithm for one length. A butterfly, with its twiddle factors, is a small
// real matrix, so the stages run on the kernels of the matrix product.
type fourierPlan[T arith.Float] struct {
	length int
	stages []fourierStage[T] // the last has a radix of 1, and only gives the layout of the result
}

// A fourierStage joins radix transforms of length done into one. It does so for left interleaved sequences.
type fourierStage[T arith.Float] struct {
	done, radix, left int
	butterflies       []T
}

func newFourierPlan[T arith.Float](length int) *fourierPlan[T] {
	p, done := &fourierPlan[T]{length: length}, 1
	for _, radix := range arith.Radices(length) {
		s := fourierStage[T]{done: done, radix: radix, left: length / done / radix}
		s.butterflies = make([]T, s.entry(done-1, 0, 2*radix-1)+2*radix*arith.PackedStride)
		for k := range done * radix {
			for q := range radix {
				sine, cosine := math.Sincos(-2 * math.Pi * float64(q*k%(done*radix)) / float64(done*radix))
				for part, entry := range [...]float64{cosine, -sine, sine, cosine} {
					s.butterflies[s.entry(k%done, 2*(k/done)+part/2, 2*q+part%2)] = T(entry)
				}
			}
		}
		p.stages, done = append(p.stages, s), done*radix
	}
	p.stages = append(p.stages, fourierStage[T]{done: length, radix: 1, left: 1})
	return p
}

// entry locates an entry of the butterfly for a frequency. Small ones lie side by side, and a large one in parts, to fill packed rows.
func (s *fourierStage[T]) entry(k, row, col int) int {
	order := 2 * s.radix
	beside, parts := max(arith.Depth/order, 1), ceilDiv(order, arith.Depth)
	return ((k/beside*parts+col/arith.Depth)*order+row)*arith.PackedStride + k%beside*order + col%arith.Depth
}

// input locates the real or imaginary part of a frequency of the q-th transform that the stage joins.
func (s *fourierStage[T]) input(k, q, part int) int {
	return ((k*s.radix+q)*2 + part) * s.left * fourierLines
}

// run transforms the lines in one buffer, and returns the buffer that has the result.
func (p *fourierPlan[T]) run(kernels *arith.Table[T], from, to []T) []T {
	tile := arith.Tile[T]{Stripe: kernels.TileCols}
	for number := range len(p.stages) - 1 {
		s, next := &p.stages[number], &p.stages[number+1]
		order, run := 2*s.radix, next.left*fourierLines
		tallest := evenly(order, len(kernels.Tiles))
		tile.Stride, tile.Panels = s.left*fourierLines, run/kernels.TileCols
		for k := range s.done {
			for col := 0; col < order; col += arith.Depth {
				tile.Depth, tile.Add = min(arith.Depth, order-col), col
				butterfly, inputs := s.entry(k, 0, col), s.input(k, 0, 0)+col*tile.Stride
				for q := range next.radix {
					tile.B = &from[inputs+q*run]
					for row := 0; row < order; row += tallest {
						height := min(tallest, order-row)
						tile.A = &s.butterflies[butterfly+row*arith.PackedStride]
						for i := range height {
							tile.C[i] = &to[next.input(k+(row+i)>>1*s.done, q, (row+i)&1)]
						}
						kernels.Tiles[height-1](&tile)
					}
				}
			}
		}
		from, to = to, from
	}
	return from
}

// A transformer keeps the plans and the workers' buffers.
type transformer[T arith.Float] struct {
	base[T]
	plans   map[int]*fourierPlan[T]
	buffers [][]T
}

// transform is device.Fourier. With the two parts exchanged it is the inverse, times the number of samples.
func (t *transformer[T]) transform(sides [3]int, parts [2][]T) {
	const mostPlans = 8
	if t.plans == nil || len(t.plans) > mostPlans {
		t.plans, t.buffers = map[int]*fourierPlan[T]{}, make([][]T, t.pool.Size())
	}
	for axis, stride := 2, 1; axis >= 0; axis, stride = axis-1, stride*sides[axis] {
		if length := sides[axis]; length > 1 {
			if t.plans[length] == nil {
				t.plans[length] = newFourierPlan[T](length)
			}
			t.transformAxis(t.plans[length], stride, parts)
		}
	}
}

func (t *transformer[T]) transformAxis(p *fourierPlan[T], stride int, parts [2][]T) {
	n, first := p.length, &p.stages[0]
	// Lines that lie side by side in the image are copied, and those that lie end to end are transposed.
	beside, groups := stride, len(parts[0])/n/stride
	if stride == 1 {
		beside, groups = groups, 1
	}
	blocks := ceilDiv(beside, fourierLines)
	t.pool.Run(groups*blocks, parallel.Func(func(task, worker int) {
		size := 2 * n * fourierLines
		if len(t.buffers[worker]) < 2*size {
			t.buffers[worker] = make([]T, 2*size)
		}
		buffer, line := t.buffers[worker], task%blocks*fourierLines
		count, start := min(fourierLines, beside-line), task/blocks*n*stride+line
		if count < fourierLines {
			clear(buffer[:size]) // or what is left there would grow with every transform
		}
		for part, image := range parts {
			for q := range first.radix {
				into := buffer[first.input(0, q, part):]
				if stride == 1 {
					t.kernels.Transpose(into, fourierLines, image[line*n+q*first.left:], n, count, first.left)
					continue
				}
				for j := range first.left {
					copy(into[j*fourierLines:][:count], image[start+(q*first.left+j)*stride:])
				}
			}
		}
		result := p.run(t.kernels, buffer[:size], buffer[size:])
		for part, image := range parts {
			if stride == 1 {
				t.kernels.Transpose(image[line*n:], n, result[part*fourierLines:], 2*fourierLines, n, count)
				continue
			}
			for k := range n {
				copy(image[start+k*stride:][:count], result[(2*k+part)*fourierLines:])
			}
		}
	}))
}
