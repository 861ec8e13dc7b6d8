package loss

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A multinomialKernel leaves the rows on a GPU. The host searches for the intercepts, from their gradients and Hessians.
type multinomialKernel struct {
	*multinomialLoss
	batch                   *Batch
	y, weights, roots, ones device.Matrix
}

func (f *multinomialLoss) kernel(arena *device.Arena, b *Batch) profiledKernel {
	roots := make([]float64, len(f.Y))
	for i, weight := range f.Weights {
		roots[i] = math.Sqrt(weight)
	}
	return &multinomialKernel{f, b, vec.Resident(arena, f.Y), vec.Resident(arena, f.Weights), vec.Resident(arena, roots), vec.Resident(arena, vec.Filled(len(f.Y), 1))}
}

// launch completes an operation on so many lanes from first, and runs it at their intercepts.
func (k *multinomialKernel) launch(arena *device.Arena, op device.Softmax, first, count int) {
	intercepts := vec.Filled(count*k.Predictors, math.Inf(-1))
	for lane := range count {
		for _, class := range k.present {
			intercepts[lane*k.Predictors+class] = k.batch.intercepts[first+lane][class]
		}
	}
	op.Y, op.Weights, op.Links, op.Intercepts = k.y, k.weights, k.batch.Links.RowRange(first, count), arena.Share(device.Of(intercepts, count))
	arena.Device.(device.CoupledLosses).Softmax(op)
}

// byClass views each class of each lane as a row.
func (k *multinomialKernel) byClass(m device.Matrix) device.Matrix {
	return m.Reshaped(m.Rows*k.Predictors, len(k.Y))
}

// classSums starts to fetch the sum over the rows of each class of each lane.
func (k *multinomialKernel) classSums(arena *device.Arena, m device.Matrix) []float64 {
	sums := arena.NewTwin(m.Rows*k.Predictors, 1)
	arena.Device.Dots(device.Dots{Table: sums.Resident, Src: k.byClass(m), With: device.Operands{k.ones.Repeated()}})
	sums.Fetch()
	return device.Values[float64](sums.Host)
}

// products starts to fetch those that a classSearch needs, for all classes, from a lane of Across.
func (k *multinomialKernel) products(arena *device.Arena, across device.Matrix) device.Matrix {
	products, rows := arena.NewTwin(k.Predictors, k.Predictors), k.byClass(across)
	arena.Device.Product(device.Product{Dst: products.Resident, A: rows, B: rows, TransB: true, Scale: 1})
	products.Fetch()
	return products.Host
}

func (k *multinomialKernel) sum(task device.LossTask, lanes []int32) []int32 {
	b := k.batch
	if task == device.Gap {
		arena := device.Arena{Device: b.device}
		defer arena.Release()
		b.given.Push()
		k.launch(&arena, device.Softmax{
			Task: device.ClassGap, Lanes: arena.List(lanes, b.Links.Rows), Arguments: b.given.Resident.ColRange(argument, 1), Results: b.results.Resident.ColRange(0, 1),
		}, 0, b.Links.Rows)
		b.results.Pull()
		return nil
	}
	searches := map[int32]*classSearch{}
	for _, lane := range lanes {
		searches[lane] = newClassSearch(len(k.present))
		searches[lane].ended = !k.Intercept
		if !vec.Finite(vec.Norm1(b.intercepts[lane])) {
			clear(b.intercepts[lane]) // a failed step must not spoil the next
		}
	}
	values := map[int32]float64{}
	for running := slices.Clone(lanes); len(running) > 0; {
		running = k.advance(running, searches, values)
	}
	for _, lane := range lanes {
		b.results.Row(int(lane))[0], b.given.Row(int(lane))[argument] = values[lane], searches[lane].rough
		if k.Intercept {
			k.centre(b.intercepts[lane])
		}
	}
	return nil
}

// advance evaluates some lanes, and moves the intercepts of those whose searches had not ended. It returns those lanes.
func (k *multinomialKernel) advance(lanes []int32, searches map[int32]*classSearch, values map[int32]float64) (moved []int32) {
	b := k.batch
	arena := device.Arena{Device: b.device}
	defer arena.Release()
	renews := func(lane int32) bool { return !searches[lane].ended && searches[lane].renews() }
	op := device.Softmax{Lanes: arena.List(lanes, b.Links.Rows), Slopes: b.Slopes, Curvatures: b.Curvatures, Results: b.results.Resident.ColRange(0, 1)}
	if slices.ContainsFunc(lanes, renews) {
		op.Across = arena.New(device.Float64, b.Links.Rows, b.Links.Cols)
	}
	k.launch(&arena, op, 0, b.Links.Rows)
	var gradients []float64
	if slices.ContainsFunc(lanes, func(lane int32) bool { return !searches[lane].ended }) {
		gradients = k.classSums(&arena, b.Slopes)
	}
	products := map[int32]device.Matrix{}
	for _, lane := range lanes {
		if renews(lane) {
			products[lane] = k.products(&arena, op.Across.RowRange(int(lane), 1))
		}
	}
	b.results.Pull()
	for _, lane := range lanes {
		s := searches[lane]
		values[lane] = b.results.Row(int(lane))[0]
		if s.ended {
			continue
		}
		for place, class := range k.present {
			s.gradient[place] = -gradients[int(lane)*k.Predictors+class]
			if s.renews() {
				clear(s.hessian[place])
				for other := range place {
					s.hessian[place][other] = device.Row[float64](products[lane], class)[k.present[other]]
				}
			}
		}
		step := s.next(b.given.Row(int(lane))[argument])
		for place, class := range k.present {
			b.intercepts[lane][class] += step[place]
		}
		if vec.Norm1(step) != 0 {
			moved = append(moved, lane)
		}
	}
	return moved
}

// coupling is multinomialLoss.Coupling.
func (k *multinomialKernel) coupling(lane, _ int) (Coupling, bool) {
	d := k.batch.device
	arena := device.Arena{Device: d}
	defer arena.Release()
	c := Coupling{ResidentAcross: d.New(device.Float64, 1, k.batch.Links.Cols), Fill: func(device.Matrix, int) {}}
	k.launch(&arena, device.Softmax{Across: c.ResidentAcross}, lane, 1)
	if !k.Intercept {
		return c, true
	}
	products, h := k.products(&arena, c.ResidentAcross), make([][]float64, k.Predictors)
	_ = d.Sync() // which goes on reporting a failure
	for a := range h {
		h[a] = make([]float64, k.Predictors)
		copy(h[a][:a], device.Row[float64](products, a))
	}
	completeHessian(h)
	basis, across := orthonormal(h), k.byClass(c.ResidentAcross)
	// With a = √w·p, a class's part of a direction is a·(√w·move − Σ a·move).
	c.Directions, c.Fill = len(basis), func(dst device.Matrix, first int) {
		arena := device.Arena{Device: d}
		defer arena.Release()
		moves, means := arena.Share(device.Of(slices.Concat(basis[first:][:dst.Rows]...), dst.Rows)), arena.New(device.Float64, dst.Rows, across.Cols)
		d.Product(device.Product{Dst: means, A: moves, B: across, Scale: 1})
		for class := range k.Predictors {
			d.Combine(device.Combine{Dst: dst.ColRange(class*across.Cols, across.Cols), Table: moves.ColRange(class, 1), Terms: device.Terms{
				{Src: k.roots.Repeated(), Scale: 1, Times: device.Col(0)}, {Src: means, Scale: -1},
			}})
		}
		d.Combine(device.Combine{Dst: dst, Weights: c.ResidentAcross, Terms: device.Terms{{Src: dst, Scale: 1}}})
	}
	return c, true
}

// ClassErrors returns, for the first lanes of a multinomial loss that StaysOn the device, the weight of each class that is taken for another.
// It overwrites their Slopes.
func (b *Batch) ClassErrors(count int) [][]float64 {
	k, arena := b.profiled.(*multinomialKernel), device.Arena{Device: b.device}
	defer arena.Release()
	misses := b.Slopes.RowRange(0, count)
	k.launch(&arena, device.Softmax{Task: device.ClassMisses, Slopes: misses}, 0, count)
	sums := k.classSums(&arena, misses)
	_ = b.device.Sync()
	return slices.Collect(slices.Chunk(sums, k.Predictors))
}
