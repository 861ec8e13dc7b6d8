package quantile

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/cholesky"
	"github.com/resolvent-solver/resolvent/kernels"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A system is the room for Newton's equations (AᵀA + D)·d = −g. A has the rows at which the loss's envelope curves, and D is the penalty's part.
type system struct {
	near   []int32
	scales []float64
	// lines holds A by columns or by rows.
	lines               []float64
	count, depth        int
	factor              cholesky.Factor
	direction, moves, t []float64
}

// step moves theta to the minimum along a damped Newton direction, and reports whether that got anywhere.
func (p *program) step(steepness float64) bool {
	s := p.system
	s.near, s.scales = s.near[:0], s.scales[:0]
	for i, value := range p.nextDual {
		if value > p.quantile-1 && value < p.quantile {
			s.near, s.scales = append(s.near, int32(i)), append(s.scales, math.Sqrt(p.weights[i]/p.width))
		}
	}
	s.direction = append(s.direction[:0], p.gradient...)
	vec.Scale(s.direction, s.direction, -1)
	solve := p.solveByColumns
	if 2*len(p.columns) > 3*len(s.near)+100 {
		solve = p.solveByRows
	}
	// Too few rows may be near to fix every coefficient. The damping falls after a full step, and rises after a short one.
	for damping := p.caution*steepness/p.scale + 1e-14/p.width; !solve(damping); damping *= 100 {
		if !(damping < math.MaxFloat64) {
			return false
		}
	}
	s.moves = slices.Grow(s.moves[:0], len(p.y))[:len(p.y)]
	clear(s.moves)
	p.addTimes(s.moves, s.direction, 1)
	length := p.search(s.direction, s.moves)
	vec.SIMD.Axpy(p.theta, s.direction, length)
	vec.SIMD.Axpy(p.residuals, s.moves, -length)
	if length > 0.7 {
		p.caution = max(p.caution/8, 1e-12)
	} else if length < 0.1 {
		p.caution = min(p.caution*3, 0.3)
	}
	return length > 0
}

// shape makes room for so many lines of zeros, with what the kernel reads beyond them.
func (s *system) shape(count, depth int) {
	s.count, s.depth = count, (depth+7)&^7|8
	size := (count + arith.DotCols) * s.depth
	s.lines = slices.Grow(s.lines[:0], size)[:size]
	clear(s.lines)
}

func (s *system) line(k int) []float64 { return s.lines[k*s.depth:][:s.depth] }

// multiply puts the lines' inner products in the factor's upper triangle.
func (s *system) multiply() {
	tiles := kernels.Active[float64]().DotTiles
	s.factor.Reset(s.count)
	for i := 0; i < s.count; i += len(tiles) {
		height, from := min(len(tiles), s.count-i), i/arith.DotCols*arith.DotCols
		t := arith.DotTile[float64]{Depth: s.depth, Panels: (s.count - from + arith.DotCols - 1) / arith.DotCols, B: &s.line(from)[0], Stride: s.depth, Scale: 1}
		for k := range height {
			t.A[k], t.C[k] = &s.line(i + k)[0], &s.factor.Row(i + k)[from]
		}
		tiles[height-1](&t)
	}
}

func (p *program) solveByColumns(damping float64) bool {
	s := p.system
	s.shape(len(p.columns), len(s.near))
	for j, column := range p.columns {
		line := s.line(j)
		for k, i := range s.near {
			line[k] = column[i] * s.scales[k]
		}
	}
	s.multiply()
	for _, b := range p.blocks {
		shadow := p.shadow[b.from:b.to]
		bend := vec.Ratio(b.along-b.across, vec.SIMD.Dot(shadow, shadow))
		for j := b.from; j < b.to; j++ {
			row := s.factor.Row(j)
			if len(shadow) == 1 {
				row[j] += b.along + damping
				continue
			}
			row[j] += b.across + damping
			vec.SIMD.Axpy(row[j:b.to], p.shadow[j:], bend*p.shadow[j])
		}
	}
	if !s.factor.Decompose() {
		return false
	}
	s.factor.Solve(s.direction)
	return true
}

// solveByRows uses Woodbury's identity, on B = A·D^(−1/2).
func (p *program) solveByRows(damping float64) bool {
	s := p.system
	damping = max(damping, 1e-9/p.width) // the identity loses the digits of D's smallest entry
	roots, bends := make([]float64, len(p.columns)), make([]float64, len(p.blocks))
	var groups []int
	for k, b := range p.blocks {
		along, across := 1/math.Sqrt(b.along+damping), 1/math.Sqrt(b.across+damping)
		if shadow := p.shadow[b.from:b.to]; len(shadow) > 1 && along != across {
			bends[k], groups, along = (along/across-1)/vec.SIMD.Dot(shadow, shadow), append(groups, k), across
		}
		for j := b.from; j < b.to; j++ {
			roots[j] = along
		}
	}
	whiten := func(v []float64) {
		vec.SIMD.Multiply(v[:len(roots)], v, roots)
		for _, k := range groups {
			part, shadow := v[p.blocks[k].from:p.blocks[k].to], p.shadow[p.blocks[k].from:p.blocks[k].to]
			vec.SIMD.Axpy(part, shadow, bends[k]*vec.SIMD.Dot(shadow, part))
		}
	}
	s.shape(len(s.near), len(p.columns))
	for j, column := range p.columns {
		for k, i := range s.near {
			s.lines[k*s.depth+j] = column[i] * s.scales[k]
		}
	}
	for k := range s.count {
		whiten(s.line(k))
	}
	s.multiply()
	for k := range s.count {
		s.factor.Row(k)[k]++
	}
	if !s.factor.Decompose() {
		return false
	}
	whiten(s.direction)
	s.t = s.t[:0]
	for k := range s.count {
		s.t = append(s.t, vec.SIMD.Dot(s.direction, s.line(k)))
	}
	s.factor.Solve(s.t)
	for k, value := range s.t {
		vec.SIMD.Axpy(s.direction, s.line(k), -value)
	}
	whiten(s.direction)
	return true
}

// search returns about where the slope along a direction is zero. That slope rises, and is nearly piecewise linear, so false position is quick.
func (p *program) search(direction, moves []float64) float64 {
	trial, inverse := make([]float64, len(p.theta)), 1/p.width
	// The change is summed, since the slope itself is a small difference of large sums.
	multipliers, first := slices.Clone(p.nextMultipliers), vec.SIMD.Dot(p.gradient, direction)
	slopeAt := func(length float64) float64 {
		slope := first
		for i, move := range moves {
			slope -= p.weights[i] * move * (clip(p.dual[i]+(p.residuals[i]-length*move)*inverse, p.quantile-1, p.quantile) - p.nextDual[i])
		}
		copy(trial, p.theta)
		vec.SIMD.Axpy(trial, direction, length)
		p.resolve(trial)
		for j, d := range direction {
			slope += d * (p.nextMultipliers[j] - multipliers[j])
		}
		return slope
	}
	if !(first < 0) {
		return 0
	}
	low, below, high, above, length := 0.0, first, math.Inf(1), 0.0, 1.0
	for range 60 {
		slope := slopeAt(length)
		switch {
		case math.Abs(slope) <= -0.02*first:
			return length
		case slope < 0:
			low, below, above = length, slope, above/2
		default:
			high, above, below = length, slope, below/2
		}
		if length = low + (high-low)*below/(below-above); math.IsInf(high, 1) {
			length = 4 * low
		}
	}
	return low
}
