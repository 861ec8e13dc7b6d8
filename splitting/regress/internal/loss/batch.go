package loss

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// partRows is the number of rows in one thread's part of a lane, whose vectors stay in its cache.
const partRows = 4096

// The columns of a batch's tables.
const (
	intercept, argument, givenCols = 0, 1, 2
	resultCols                     = 3
)

// A Batch is one loss at the points of several lanes. The points stay on the device, and each lane's numbers come back.
// Lists of lanes rise.
type Batch struct {
	// A lane has the rows of each predictor in turn. Links are for the caller to set. The others are as of the last FitIntercepts.
	Links, Slopes, Curvatures device.Matrix

	device         device.Device
	whole          Loss
	given, results device.Twin
	predictors     int // of a Profiled loss, and otherwise 0
	// Either the device has a kernel, or the host has the loss of each part of the rows.
	kernel   device.Losses
	profiled profiledKernel
	op       device.Loss
	parts    []Loss
	size     int // of a part
	ones     []float64
	// intercepts has, by lane, those that a Profiled loss last found. It is nil for any other.
	intercepts [][]float64
}

// A profiledKernel has a GPU do the tasks of a Batch for a Profiled loss.
type profiledKernel interface {
	// sum puts some lanes' results in the batch's table on the host. It returns the lanes that it leaves to the host.
	sum(task device.LossTask, lanes []int32) (left []int32)
}

// A residentLoss is a Profiled one that has such a kernel. What that keeps on the device lasts as long as the arena.
type residentLoss interface {
	kernel(arena *device.Arena, b *Batch) profiledKernel
}

// StaysOn reports whether a device evaluates a loss of the family where its links are.
func (family *Family) StaysOn(d device.Device) bool {
	if family.Form != 0 {
		return device.Has[device.Losses](d)
	}
	return family.Profiled && family.Quantile == 0 && device.Has[device.CoupledLosses](d)
}

// NewBatch returns a batch of that many lanes for the family's loss of a response, which lasts as long as the arena.
func (family *Family) NewBatch(arena *device.Arena, whole Loss, r Response, lanes int) *Batch {
	d, n := arena.Device, len(r.Y)*max(1, r.Predictors)
	b := &Batch{device: d, whole: whole, parts: []Loss{whole}, size: n, Links: device.Matrix{Cols: n}}
	if family.Profiled {
		b.predictors = r.Predictors
	}
	b.Reserve(arena, lanes)
	switch resident, is := whole.(residentLoss); {
	case is && family.StaysOn(d):
		b.profiled = resident.kernel(arena, b)
	case family.Form != 0 && family.StaysOn(d):
		b.kernel, b.op = d.(device.Losses), device.Loss{Form: family.Form, Y: vec.Resident(arena, r.Y), Weights: vec.Resident(arena, r.Weights), Parameter: math.Inf(1)}
		if family.Threshold != nil || family.Power != 0 {
			b.op.Parameter = r.Parameter
		}
		return b
	case family.Form != 0 && n > partRows:
		b.parts, b.size = make([]Loss, (n+partRows-1)/partRows), partRows
		d.Pool().InRanges(n, partRows, func(from, to int) {
			b.parts[from/partRows] = family.New(Response{Y: r.Y[from:to], Weights: r.Weights[from:to], Parameter: r.Parameter})
		})
	}
	b.ones = vec.Filled(b.size, 1)
	return b
}

// Reserve replaces the lanes by so many new ones, which last as long as this arena.
func (b *Batch) Reserve(arena *device.Arena, lanes int) {
	n := b.Links.Cols
	b.given, b.results, b.intercepts = arena.Scratch(lanes, givenCols), arena.Scratch(lanes, resultCols), nil
	b.Links, b.Slopes, b.Curvatures = arena.New(device.Float64, lanes, n), arena.New(device.Float64, lanes, n), arena.New(device.Float64, lanes, n)
	for k := 0; k < lanes && b.predictors > 0; k++ {
		b.intercepts = append(b.intercepts, make([]float64, b.predictors))
	}
}

// Values evaluates the first lanes at their links as they are, for a response with no intercept, and returns their losses.
func (b *Batch) Values(count int) []float64 { return b.firstSums(device.Evaluate, vec.UpTo(count)) }

// FitIntercepts takes each lane's search to its end, and leaves the lane evaluated there.
func (b *Batch) FitIntercepts(lanes []int32, searches map[int32]*Search) {
	for running := slices.Clone(lanes); len(running) > 0; {
		for _, lane := range running {
			given := b.given.Row(int(lane))
			given[intercept], given[argument] = searches[lane].Intercept, searches[lane].enough
		}
		b.sum(device.Evaluate, running)
		running = slices.DeleteFunc(running, func(lane int32) bool {
			sums := b.results.Row(int(lane))
			return !searches[lane].Next(sums[0], sums[1], sums[2])
		})
	}
	var stepped []int32
	for _, lane := range lanes {
		given, search := b.given.Row(int(lane)), searches[lane]
		if b.intercepts != nil {
			search.Rough = given[argument]
		}
		given[intercept], given[argument] = search.Intercept, search.Step
		if search.Step != 0 {
			stepped = append(stepped, lane)
		}
	}
	if stepped == nil {
		return
	}
	arena := device.Arena{Device: b.device}
	defer arena.Release()
	b.given.Push()
	b.device.Combine(device.Combine{Dst: b.Slopes, Lanes: arena.List(stepped, b.Links.Rows), Table: b.given.Resident, Terms: device.Terms{
		{Src: b.Slopes, Scale: 1}, {Src: b.Curvatures, Scale: 1, Times: device.Col(argument)},
	}})
}

// Gaps returns each lane's part of the duality gap at a scale, as a Dual does.
func (b *Batch) Gaps(lanes []int32, scales []float64) []float64 {
	for k, lane := range lanes {
		b.given.Row(int(lane))[argument] = scales[k]
	}
	return b.firstSums(device.Gap, lanes)
}

// GapBounds returns cheaply upper bounds on Gaps that are close to them near scale 1, or nil for a Piecewise or Profiled loss.
// The conjugate of a likelihood curves as one over the variance, and on the way from the
// fitted mean towards y the variance stays above scale times its first value.
func (b *Batch) GapBounds(lanes []int32, scales []float64) []float64 {
	if _, piecewise := b.whole.(Piecewise); piecewise || b.intercepts != nil {
		return nil
	}
	bounds := b.firstSums(device.Pearson, lanes)
	for k, scale := range scales {
		bounds[k] *= (1 - scale) * (1 - scale) / (2 * scale)
	}
	return bounds
}

func (b *Batch) firstSums(task device.LossTask, lanes []int32) (sums []float64) {
	b.sum(task, lanes)
	for _, lane := range lanes {
		sums = append(sums, b.results.Row(int(lane))[0])
	}
	return sums
}

// Damped returns the curvatures, in which some lanes of a Piecewise loss are damped by a share.
func (b *Batch) Damped(arena *device.Arena, lanes []int32, share float64) device.Matrix {
	if _, piecewise := b.whole.(Piecewise); !piecewise {
		return b.Curvatures
	}
	for _, lane := range lanes {
		b.given.Row(int(lane))[argument] = share
	}
	damped := arena.New(device.Float64, b.Links.Rows, b.Links.Cols)
	if b.kernel != nil {
		b.launch(device.Damp, lanes, damped)
		return damped
	}
	host := device.Download(b.device, damped)
	b.inParts(lanes, func(_ int, f Loss, at Point, lane, from int) {
		own := device.Row[float64](host, lane)[from:][:len(at[0].Link)]
		copy(own, at[0].Curvatures)
		f.(Piecewise).Damp(own, at, share)
	})
	b.device.Copy(damped, host)
	return damped
}

// Point returns a lane's point on the host.
func (b *Batch) Point(lane int) Point {
	row := func(m device.Matrix) []float64 {
		return device.Row[float64](device.Download(b.device, m.RowRange(lane, 1)), 0)
	}
	return b.point(lane, row(b.Links), row(b.Slopes), row(b.Curvatures))
}

// point cuts a lane's vectors into those of its predictors.
func (b *Batch) point(lane int, link, slopes, curvatures []float64) Point {
	if b.intercepts == nil {
		return Point{{Link: link, Intercept: b.given.Row(lane)[intercept], Slopes: slopes, Curvatures: curvatures}}
	}
	at := make(Point, len(b.intercepts[lane]))
	for k, n := 0, len(link)/len(at); k < len(at); k++ {
		at[k] = Predictor{Link: link[k*n:][:n], Intercept: b.intercepts[lane][k], Slopes: slopes[k*n:][:n], Curvatures: curvatures[k*n:][:n]}
	}
	return at
}

// Coupling returns that of a Coupled loss at a lane's point.
func (b *Batch) Coupling(lane, most int) Coupling {
	if kernel, has := b.profiled.(interface {
		coupling(lane, most int) (Coupling, bool)
	}); has {
		if coupling, ok := kernel.coupling(lane, most); ok {
			return coupling
		}
	}
	return b.whole.(Coupled).Coupling(b.Point(lane), most)
}

// Baseline returns that of a Hazard at a lane's point.
func (b *Batch) Baseline(lane int) [][]float64 {
	if kernel, has := b.profiled.(*coxKernel); has && !kernel.extreme[int32(lane)] {
		return kernel.baseline(lane)
	}
	return b.whole.(Hazard).Baseline(b.Point(lane))
}

// Intercepts returns those that a Profiled loss last found for a lane.
func (b *Batch) Intercepts(lane int) []float64 { return slices.Clone(b.intercepts[lane]) }

func (b *Batch) launch(task device.LossTask, lanes []int32, results device.Matrix) {
	arena, op := device.Arena{Device: b.device}, b.op
	defer arena.Release()
	b.given.Push()
	op.Task, op.Lanes, op.Links, op.Slopes, op.Curvatures = task, arena.List(lanes, b.Links.Rows), b.Links, b.Slopes, b.Curvatures
	op.Intercepts, op.Arguments, op.Results = b.given.Resident.ColRange(intercept, 1), b.given.Resident.ColRange(argument, 1), results
	b.kernel.Loss(op)
}

// sum puts some lanes' results of a task on the host.
func (b *Batch) sum(task device.LossTask, lanes []int32) {
	if b.kernel != nil {
		b.launch(task, lanes, b.results.Resident)
		span := b.results.RowRange(int(lanes[0]), int(lanes[len(lanes)-1]-lanes[0])+1)
		span.Pull()
		return
	}
	if b.profiled != nil {
		if lanes = b.profiled.sum(task, lanes); len(lanes) == 0 {
			return
		}
	}
	parts := make([][resultCols]float64, len(lanes)*len(b.parts))
	b.inParts(lanes, func(number int, f Loss, at Point, lane, _ int) {
		switch p, sums := &at[0], &parts[number]; task {
		case device.Evaluate:
			p.Enough = b.given.Row(lane)[argument]
			sums[0] = f.Evaluate(at)
			if b.intercepts != nil {
				b.given.Row(lane)[argument] = p.Rough
			}
			sums[1], sums[2] = vec.SIMD.Dot(p.Slopes, b.ones), vec.SIMD.Dot(p.Curvatures, b.ones)
			for k := 0; k < len(at) && b.intercepts != nil; k++ {
				b.intercepts[lane][k] = at[k].Intercept
			}
		case device.Pearson:
			sums[0] = vec.SIMD.Pearson(p.Slopes, p.Curvatures)
		case device.Gap:
			sums[0] = f.(Dual).Gap(at, b.given.Row(lane)[argument])
		}
	})
	for k, lane := range lanes {
		totals := b.results.Row(int(lane))
		clear(totals)
		for _, part := range parts[k*len(b.parts):][:len(b.parts)] {
			for i, sum := range part {
				totals[i] += sum
			}
		}
	}
}

// inParts calls body on the host for each part of each lane, with its number and its first row.
func (b *Batch) inParts(lanes []int32, body func(number int, f Loss, at Point, lane, from int)) {
	d, n := b.device, b.Links.Cols
	links, slopes, curvatures := device.Download(d, b.Links), device.Download(d, b.Slopes), device.Download(d, b.Curvatures)
	// The lanes of one part come together, and find its response in cache.
	d.Pool().RunIf(n*len(lanes) > 4000, len(lanes)*len(b.parts), parallel.Func(func(task, _ int) {
		k, part := task%len(lanes), task/len(lanes)
		lane, from := int(lanes[k]), part*b.size
		of := func(m device.Matrix) []float64 { return device.Row[float64](m, lane)[from:min(from+b.size, n)] }
		body(k*len(b.parts)+part, b.parts[part], b.point(lane, of(links), of(slopes), of(curvatures)), lane, from)
	}))
	d.Copy(b.Slopes, slopes)
	d.Copy(b.Curvatures, curvatures)
}
