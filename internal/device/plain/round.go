// Package plain defines in scalar Go the operations of the seam that have no SIMD kernel. Each function does
// a part of one, on host matrices. The CPU engine shares out the parts, and devicetest holds a GPU to them.
package plain

import (
	"math"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// row returns a row of a Float64 matrix, or nil if that is left out.
func row(m device.Matrix, i int) []float64 {
	if m.Empty() {
		return nil
	}
	return device.Row[float64](m, i)
}

// entry returns an entry of a vector that may be left out.
func entry(values []float64, i int, otherwise float64) float64 {
	if values == nil {
		return otherwise
	}
	return values[i]
}

// Groups returns the number of a penalty's groups, on lanes of that length.
func Groups(s *device.Separable, length int) int {
	if s.Groups.Empty() {
		return length
	}
	return s.Groups.Cols - 1
}

// A separable is one lane's part of a device.Separable.
type separable struct {
	common, own                                *arith.Penalty
	starts                                     []int32
	factors, ridgeFactors, units, lower, upper []float64
	alike                                      bool // every group has the common penalty
}

func separableOf(s *device.Separable, lane int, scratch *arith.Penalty) separable {
	p := separable{
		own: scratch, starts: device.Values[int32](s.Groups),
		factors: row(s.Factors, 0), ridgeFactors: row(s.RidgeFactors, 0), units: row(s.Units, 0), lower: row(s.Lower, 0), upper: row(s.Upper, 0),
	}
	if !s.Table.Empty() {
		p.common = arith.PenaltyIn(row(s.Table, lane))
	}
	p.alike = p.factors == nil && p.ridgeFactors == nil && p.units == nil && p.lower == nil && p.upper == nil
	return p
}

// at returns a group's penalty, which lasts until the next call.
func (p *separable) at(g int) *arith.Penalty {
	if p.alike {
		return p.common
	}
	return p.scaled(g)
}

func (p *separable) scaled(g int) *arith.Penalty {
	*p.own = p.common.Scaled(entry(p.factors, g, 1), entry(p.ridgeFactors, g, 1), entry(p.units, g, 1))
	p.own.Lower, p.own.Upper = max(p.own.Lower, entry(p.lower, g, p.own.Lower)), min(p.own.Upper, entry(p.upper, g, p.own.Upper))
	return p.own
}

// factor returns what multiplies a group's level.
func (p *separable) factor(g int) float64 { return entry(p.factors, g, 1) * entry(p.units, g, 1) }

// of returns a group's part of a lane.
func (p *separable) of(values []float64, g int) []float64 {
	if p.starts == nil {
		return values[g : g+1]
	}
	return values[p.starts[g]:p.starts[g+1]]
}

// above calls visit for the groups from first to last at which a lane's length exceeds their factor times a level.
func (p *separable) above(values []float64, level float64, first, last int, visit func(g int)) {
	if p.starts == nil && p.factors == nil && p.units == nil {
		for k := first + firstAbove(values[first:last], level); k < last; k += 1 + firstAbove(values[k+1:last], level) {
			visit(k)
		}
		return
	}
	for g := first; g < last; g++ {
		if arith.Norm(p.of(values, g)) > level*p.factor(g) {
			visit(g)
		}
	}
}

// firstAbove returns the place of the first value whose size exceeds a level, or else their number.
// Nearly all are below it, so it tests eight at a time, on their bits.
func firstAbove(values []float64, level float64) int {
	const size = math.MaxInt64
	bits, bound := unsafe.Slice((*int64)(unsafe.Pointer(unsafe.SliceData(values))), len(values)), int64(math.Float64bits(level))
	for at := 0; ; {
		for ; at+8 <= len(bits); at += 8 {
			v := (*[8]int64)(bits[at:])
			if (bound-v[0]&size)|(bound-v[1]&size)|(bound-v[2]&size)|(bound-v[3]&size)|(bound-v[4]&size)|(bound-v[5]&size)|(bound-v[6]&size)|(bound-v[7]&size) < 0 {
				break
			}
		}
		for end := min(at+8, len(values)); at < end; at++ {
			if math.Abs(values[at]) > level {
				return at
			}
		}
		if at == len(values) {
			return at
		}
	}
}

// Tally counts a lane's groups from first to last.
func Tally(op *device.Tally, lane, first, last int) (t arith.Tally) {
	var scratch arith.Penalty
	p, w, gradient, skip := separableOf(&op.Penalty, lane, &scratch), row(op.W, lane), row(op.Gradient, lane), row(op.Skip, 0)
	scale := entry(row(op.Scales, lane), 0, 1)
	switch {
	case w == nil:
		p.above(gradient, p.common.Level, first, last, func(g int) {
			if entry(skip, g, 0) == 0 {
				t.Add(p.at(g), nil, p.of(gradient, g), entry(p.units, g, 1), scale)
			}
		})
	case p.alike && p.starts == nil && scale == 1 && p.common.Elastic():
		return arith.TallyElastic(p.common, w[first:last], gradient[first:last])
	default:
		for g := first; g < last; g++ {
			t.Add(p.at(g), p.of(w, g), p.of(gradient, g), entry(p.units, g, 1), scale)
		}
	}
	return t
}

// Screen scores the groups from first to last.
func Screen(op *device.Screen, first, last int) {
	p, scores := separableOf(&op.Penalty, 0, nil), row(op.Scores, 0)
	for k := range op.Lanes.Count(op.Src.Rows) {
		values, level := row(op.Src, op.Lanes.At(k)), row(op.Levels, op.Lanes.At(k))[0]
		p.above(values, op.Least*level, first, last, func(g int) {
			own := p.of(values, g)
			if own[0] > 0 && entry(p.lower, g, -1) >= 0 || own[0] < 0 && entry(p.upper, g, 1) <= 0 {
				return
			}
			if score := arith.Norm(own) / (level * p.factor(g)); score > scores[g] {
				scores[g] = score
			}
		})
	}
}

// Select is the whole operation.
func Select(op *device.Select) {
	places, values, count := device.Values[int32](op.Places), row(op.Values, 0), 0
	least, most := op.Least, op.Most
	for j, v := range row(op.Src, 0) {
		if v >= least && v <= most {
			places[count], values[count] = int32(j), v
			count++
		}
	}
	device.Row[int64](op.Count, 0)[0] = int64(count)
}

// Extrapolate does a stretch of a lane.
func Extrapolate(op *device.Extrapolate, lane, from, to int) {
	dst, start, away, share := row(op.Dst, lane), row(op.From, lane), row(op.Away, lane), entry(row(op.Shares, lane), 0, 0)
	for j := from; j < to; j++ {
		w := start[j]
		next := w
		if share != 0 {
			next += share * (w - away[j])
		}
		if !(w > 0 && next > 0 || w < 0 && next < 0) {
			next = 0
		}
		dst[j] = next
	}
	for side, bounds := range [...][]float64{row(op.Lower, 0), row(op.Upper, 0)} {
		for j := from; j < to && bounds != nil; j++ {
			if inside := float64(1-2*side) * (dst[j] - bounds[j]); inside < device.Float32.Epsilon()*math.Abs(bounds[j]) {
				dst[j] = bounds[j]
			}
		}
	}
}

// FixedPoint does a lane's groups from first to last.
func FixedPoint(op *device.FixedPoint, lane, first, last int) {
	var scratch arith.Penalty
	s, xs, ws, gradients := separableOf(&op.Penalty, lane, &scratch), row(op.X, lane), row(op.W, lane), row(op.Gradient, lane)
	for group := first; group < last; group++ {
		p, x, w, gradient := s.at(group), s.of(xs, group), s.of(ws, group), s.of(gradients, group)
		size, share := arith.Norm(w), 1.0
		slope, _ := p.Derivatives(size)
		if steepness := arith.Norm(gradient); size == 0 && steepness > slope {
			share = slope / steepness
		}
		for k, g := range gradient {
			v := -g * share
			if size > 0 {
				v = slope * w[k] / size
			}
			if w[k] >= p.Upper && -g > v || w[k] <= p.Lower && -g < v {
				v = -g
			}
			x[k] = w[k] - op.Step*v
		}
	}
}

// Scatter does a stretch of a lane of Src, whose kind is S.
func Scatter[S arith.Float](op *device.Scatter, lane, from, to int) {
	src, target := device.Row[S](op.Src, lane)[from:to], lane
	if !op.Rows.Empty() {
		target = int(device.Row[int32](op.Rows, 0)[lane])
	}
	dst := row(op.Dst, target)
	if op.Cols.Empty() {
		dst = dst[from:to][:len(src)]
		for b, v := range src {
			dst[b] = float64(v)
		}
		return
	}
	for b, j := range device.Row[int32](op.Cols, 0)[from:to][:len(src)] {
		dst[j] = float64(src[b])
	}
}
