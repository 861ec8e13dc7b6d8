package design

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/plain"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// sparseParts returns the sparse columns of a block, if it has such, and where each coefficient has its predictor and its column.
func sparseParts(b Block) (z *sparseBlock, count int, place func(at int) (predictor, column int)) {
	switch b := b.(type) {
	case *sparseBlock:
		return b, len(b.columns), func(at int) (int, int) { return 0, at }
	case Stacked:
		z, _ = b.Inner.(*sparseBlock)
		return z, len(b.coefficients), b.Place
	}
	return nil, 0, nil
}

// IsSparse reports whether a block keeps only its nonzeros.
func IsSparse(b Block) bool {
	z, _, _ := sparseParts(b)
	return z != nil
}

// Nonzeros returns those of a sparse block, with a column for each coefficient.
func Nonzeros(b Block) (entries int) {
	z, count, place := sparseParts(b)
	if Block(z) == b {
		return z.entries
	}
	for at := range count {
		_, column := place(at)
		entries += int(z.lengths[column])
	}
	return entries
}

// Lifted is the columns of a sparse block on the host, over the rows of a loss.Lifted.
type Lifted struct {
	order   []int32
	largest []float32
	starts  []int64
	indices []int32
	values  []float32
}

// Lift multiplies each coefficient's column by spread, which is by columns, or nil for the identity.
func Lift(b Block, spread *matrix.Sparse) *Lifted {
	z, count, place := sparseParts(b)
	const predictorBits = 10
	// The coefficients of one column come together, and find its rows in cache.
	keys := make([]int64, count)
	for at := range keys {
		predictor, column := place(at)
		keys[at] = z.epochKey(column)<<predictorBits | int64(predictor)
	}
	l := &Lifted{order: vec.Order(keys), largest: make([]float32, count), starts: make([]int64, 1, count+1)}
	byColumn := plain.CompressedOf[float64](&z.copies[device.Float64].byColumn)
	for k, at := range l.order {
		predictor, column := place(int(at))
		rows, values := byColumn.Line(column)
		for e, i := range rows {
			value := float32(values[e])
			l.largest[k] = max(l.largest[k], value, -value)
			if spread == nil {
				l.indices, l.values = append(l.indices, i), append(l.values, value)
				continue
			}
			link := predictor*z.n + int(i)
			for r := spread.Starts[link]; r < spread.Starts[link+1]; r++ {
				l.indices, l.values = append(l.indices, spread.Indices[r]), append(l.values, value*float32(spread.Values[r]))
			}
		}
		l.starts = append(l.starts, int64(len(l.indices)))
	}
	return l
}

// With returns the columns, and after them some auxiliary ones, until the next call.
// Those get the same length as a standardised column has, under the sample's weights, so that acceleration weighs their moves alike.
func (l *Lifted) With(auxiliary *matrix.Sparse, weights []float64) *EpochColumns {
	count, mean := len(l.order), vec.Norm1(weights)/float64(len(weights))
	l.starts, l.indices, l.values = l.starts[:count+1], l.indices[:l.starts[count]], l.values[:l.starts[count]]
	for a, j := storedForm(auxiliary), 0; j < a.lines; j++ {
		rows, values := a.line(j)
		squares := mean
		for e, r := range rows {
			squares += weights[r] * values[e] * values[e]
		}
		scale := math.Sqrt(vec.Ratio(mean*float64(len(weights)), squares))
		for _, value := range values {
			l.values = append(l.values, float32(scale*value))
		}
		l.indices = append(l.indices, rows...)
		l.starts = append(l.starts, int64(len(l.indices)))
	}
	z := device.Sparse{Rows: len(l.starts) - 1, Cols: auxiliary.Rows, Starts: vec.Row(l.starts), Indices: vec.Row(l.indices), Values: vec.Row(l.values)}
	return &EpochColumns{Z: z, Places: vec.Row(l.order), Largest: vec.Row(l.largest)}
}
