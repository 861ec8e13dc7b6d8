package plain

import (
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// A model is the k-th lane listed of some device.Models.
type model struct {
	separable
	coordinates  []arith.Coordinate
	within       int
	w, gradient  []float64
	scale, total float64
}

func modelOf(m *device.Models, k int, scratch *arith.Penalty) model {
	lane := m.Lanes.At(k)
	return model{
		separableOf(&m.Penalty, lane, scratch), unsafe.Slice((*arith.Coordinate)(m.Coordinates.RowRange(k/arith.BundleLanes, 1).Host), m.Places.Cols),
		k % arith.BundleLanes, row(m.W, lane), row(m.Gradient, lane), row(m.Table, lane)[device.ModelScale], row(m.Table, lane)[device.ModelTotal] + 1e-100,
	}
}

// PrepareCoordinates fills in a stretch of them, for the k-th lane listed.
func PrepareCoordinates(op *device.PrepareEpochs, k, from, to int) {
	var scratch arith.Penalty
	m, means, squares, largest := modelOf(&op.Models, k, &scratch), row(op.Means, 0), row(op.Squares, 0), device.Values[float32](op.Largest)
	perSlope, perMove, perCurvature, within := 1/m.scale, m.total/m.scale, 1/m.total, m.within&(arith.BundleLanes-1)
	trust := float32(op.Trust * perMove)
	for at, place := range device.Row[int32](op.Places, 0)[from:to] {
		c, w, p := &m.coordinates[from+at], m.w[place], m.at(int(place))
		slope := m.gradient[place] + p.Ridge*w
		c.Rise[within], c.Fall[within], c.Kink[within] = float32((slope+p.Level)*perSlope), float32((slope-p.Level)*perSlope), float32(-w*perMove)
		c.Ridge[within], c.Lower[within], c.Upper[within] = float32(p.Ridge*perCurvature), float32((p.Lower-w)*perMove), float32((p.Upper-w)*perMove)
		if squares != nil {
			c.Mean[within] = float32(entry(means, int(place), 0))
			c.Step[within] = float32(op.Relaxation) / arith.Curvature(float32(squares[place]), c.Mean[within], c.Ridge[within])
		}
		if largest != nil {
			reach := trust / largest[from+at]
			c.Lower[within], c.Upper[within] = max(c.Lower[within], -reach), min(c.Upper[within], reach)
		}
	}
}

// PrepareRows fills in a stretch of them, for a bundle.
func PrepareRows(op *device.PrepareEpochs, bundle, from, to int) {
	pairs, floor := unsafe.Slice((*[2]arith.Bundle)(op.Rows.RowRange(bundle, 1).Host), op.Curvatures.Cols)[from:to], op.Floor
	clear(pairs)
	for k := bundle * arith.BundleLanes; k < min((bundle+1)*arith.BundleLanes, op.Lanes.Count(op.W.Rows)); k++ {
		lane := op.Lanes.At(k)
		scale := 1 / (row(op.Table, lane)[device.ModelTotal] + 1e-100)
		for i, curvature := range row(op.Curvatures, lane)[from:to][:len(pairs)] {
			pairs[i][1][k&(arith.BundleLanes-1)] = float32(curvature*scale + floor)
		}
	}
}

// ApplyMoves does a stretch of the coordinates, for the k-th lane listed, and returns their part of its shift.
func ApplyMoves(op *device.ApplyMoves, k, from, to int) (shift float64) {
	var scratch arith.Penalty
	m, places := modelOf(&op.Models, k, &scratch), device.Row[int32](op.Places, 0)[from:to]
	unit, perMove, within := m.scale/m.total, m.total/m.scale, m.within&(arith.BundleLanes-1)
	for at, move := range device.Row[float32](op.X, k)[from:to] {
		c, place := &m.coordinates[from+at], places[at]
		switch w, p := m.w[place], m.at(int(place)); move {
		case c.Kink[within]:
			m.w[place] = 0
		case float32((p.Lower - w) * perMove):
			m.w[place] = p.Lower
		case float32((p.Upper - w) * perMove):
			m.w[place] = p.Upper
		default:
			m.w[place] = w + unit*float64(move)
		}
		shift -= unit * float64(move*c.Mean[within])
	}
	return shift
}
