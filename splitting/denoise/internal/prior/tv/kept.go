package tv

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tile"
)

// Margin grows with the iterations of a trial, since both follow the width of the result's flat regions.
func (Prior) Margin(t *prior.Task) (margin [3]int) {
	g, strongest := gradientOf(t), 0.0
	for axis, side := range g.Sides {
		if side > 1 {
			strongest = max(strongest, g.weights[axis])
		}
	}
	width := [...]float64{1: 8, 2: 0.6, 3: 0.35}[g.Axes()] * float64(max(t.Outcome.Iterations, 3*firstCheck/2))
	width = min(width, [...]float64{1: 1 << 14, 2: 256, 3: 32}[g.Axes()]) // beyond which a tile would be mostly margin
	for axis, weight := range g.weights {
		margin[axis] = max(int(math.Ceil(width*min(weight/strongest, 1))), 4)
	}
	return margin
}

// Tolerance bounds the gap, or the residuals of a concave penalty.
func (Prior) Tolerance(s *prior.Settings) float64 { return toleranceOf(s) }

// assessKept gives a lane's piece, if it has one, its terms and its faces, and its leg the state. The task must have its output.
func (b *batch) assessKept(id int) error {
	t := b.lanes[id].task
	if t.Piece == nil {
		return nil
	}
	x, schedule := b.x.RowRange(id, 1), b.schedule.Row(id)
	if !b.device.OnHost() {
		x = device.Download(b.device, x)
	}
	if x.Kind == device.Float32 {
		assessKept(b.device.Pool(), t, device.Row[float32](x, 0), schedule[device.Reflect], schedule[device.Delta])
	} else {
		assessKept(b.device.Pool(), t, device.Row[float64](x, 0), schedule[device.Reflect], schedule[device.Delta])
	}
	return b.device.Sync()
}

// A kept is a device.Assess of only a task's piece, on the scale of the samples. Without x, p is the penalty's slope at ∇u.
type kept[T arith.Float] struct {
	*task
	u              []float64
	x              []T
	reflect, delta float64
	curve          arith.Curve[float64]
	laneMap
	from, to [3]int // of the piece, in the task
}

func assessKept[T arith.Float](pool *parallel.Pool, t *task, x []T, reflect, delta float64) {
	k := &kept[T]{task: t, u: t.Output(), x: x, reflect: reflect, delta: delta, curve: arith.CurveOf[float64](&t.penalty, delta)}
	k.laneMap = t.laneMap()
	for axis := range t.Sides {
		k.from[axis], k.to[axis] = t.Piece.From[axis]-t.Origin[axis], t.Piece.To[axis]-t.Origin[axis]
	}
	k.makeFaces()
	var blocks [][2][3]int
	step := [3]int{32, 32, max(64, 1024/t.Channels)}
	for z := k.from[0]; z < k.to[0]; z += step[0] {
		for y := k.from[1]; y < k.to[1]; y += step[1] {
			for x := k.from[2]; x < k.to[2]; x += step[2] {
				blocks = append(blocks, [2][3]int{{z, y, x}, {min(z+step[0], k.to[0]), min(y+step[1], k.to[1]), min(x+step[2], k.to[2])}})
			}
		}
	}
	sums, workers := make([]tile.Terms, len(blocks)), make([]*keptRows[T], pool.Size())
	pool.Run(len(blocks), parallel.Func(func(i, worker int) {
		if workers[worker] == nil {
			workers[worker] = newKeptRows(k, min(step[1], t.Sides[1])+1, min(step[2], t.Sides[2])+1)
		}
		sums[i] = workers[worker].block(blocks[i][0], blocks[i][1])
	}))
	t.Piece.Terms = tile.Terms{}
	for _, sum := range sums {
		t.Piece.Terms.Add(sum)
	}
	if t.Leg != nil && x != nil {
		pause(pool, t, x)
	}
}

// makeFaces gives the piece one on each side where the task has a margin.
func (k *kept[T]) makeFaces() {
	p := k.Piece
	p.Weights, p.Isotropic, p.Penalty = k.gradient.weights, k.gradient.isotropic, k.penalty
	for axis, side := range k.Sides {
		area := p.Area(axis)
		layer := func() []float64 { return make([]float64, k.Channels*area) }
		if k.from[axis] > 0 {
			p.First[axis] = tile.Face{Open: area, U: layer(), Misfit: layer()}
		}
		if k.to[axis] < side {
			p.Last[axis] = tile.Face{Open: area, U: layer(), Dual: layer(), Squares: make([]float64, area)}
			if !k.hasGap() {
				p.Last[axis].Shrunk = layer()
			}
		}
	}
}
