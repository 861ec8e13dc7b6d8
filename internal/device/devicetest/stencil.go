package devicetest

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// images is a random batch for the stencil operations.
type images struct {
	device.Stencil
	noisy, u, x, penalties *operand
	missing                []bool // in every lane
}

func (f *fixture) images(noisyKind device.Kind, masked bool) *images {
	few := func() int { return 1 + f.random.IntN(min(f.size, 4)) }
	s := device.Stencil{Channels: 1, Depth: 1, Height: 1, Width: f.side(), Isotropic: f.coin(), Masked: masked}
	switch f.random.IntN(5) {
	case 0:
		s.Width *= few()
	case 1:
		s.Depth, s.Height, s.Width = 1+f.side()/3, few(), 1+f.side()/2
	case 2:
		s.Depth, s.Height, s.Width = few(), 1+f.side()/3, 1+f.side()/2
	default:
		s.Height = 1 + f.side()/2
	}
	if f.random.IntN(3) == 0 {
		s.Channels = few()
	}
	for axis := range s.Weights {
		s.Weights[axis] = 0.5 + f.random.Float64()
	}
	lanes, samples := 1+f.random.IntN(min(f.size, 3)), s.Channels*s.Pixels()
	m := &images{Stencil: s, penalties: f.penalties(lanes, false), missing: make([]bool, samples)}
	for i := range m.missing {
		m.missing[i] = masked && f.random.IntN(4) == 0
	}
	sample := func(_, at int) float64 {
		if m.missing[at] {
			return math.NaN()
		}
		return f.random.NormFloat64()
	}
	m.u, m.noisy = f.fill(f.kind, lanes, samples, sample), f.fill(noisyKind, lanes, samples, sample)
	inner := make([]float64, samples*s.Axes())
	m.eachDifference(func(slot, _, _ int, _ float64) { inner[slot] = 1 })
	m.x = f.fill(f.kind, lanes, len(inner), func(_, slot int) float64 { return inner[slot] * f.random.NormFloat64() })
	return m
}

// eachSample visits the positions in a lane with their coordinates: column, row and plane.
func (m *images) eachSample(visit func(channel, at int, where [3]int)) {
	for row := range m.Channels * m.Depth * m.Height {
		for col := range m.Width {
			visit(row/(m.Depth*m.Height), row*m.Width+m.Place(col), [3]int{col, row % m.Height, row / m.Height % m.Depth})
		}
	}
}

// eachDifference visits the entries of a gradient that are not fixed at zero.
func (m *images) eachDifference(visit func(slot, at, next int, weight float64)) {
	sides, axes := [3]int{m.Width, m.Height, m.Depth}, m.Axes()
	m.eachSample(func(channel, at int, where [3]int) {
		strides := [3]int{m.Place(where[0]+1) - m.Place(where[0]), m.Width, m.Width * m.Height}
		for axis := range axes {
			if where[axis]+1 < sides[axis] && !m.missing[at] && !m.missing[at+strides[axis]] {
				visit((channel*axes+axis)*m.Pixels()+at%m.Pixels(), at, at+strides[axis], m.Weights[axis])
			}
		}
	})
}

func (m *images) gradient(u []float64) []float64 {
	y := make([]float64, len(u)*m.Axes())
	m.eachDifference(func(slot, at, next int, weight float64) { y[slot] = weight * (u[next] - u[at]) })
	return y
}

func (m *images) adjoint(p []float64) []float64 {
	u := make([]float64, len(p)/m.Axes())
	m.eachDifference(func(slot, at, next int, weight float64) {
		u[next] += weight * p[slot]
		u[at] -= weight * p[slot]
	})
	return u
}

// norms returns the norm of each group of a gradient. Entry i is in group i mod their number.
func (m *images) norms(v []float64) []float64 {
	norms := make([]float64, len(v))
	if m.Isotropic {
		norms = norms[:m.Pixels()]
	}
	for i := range v {
		norms[i%len(norms)] = math.Hypot(norms[i%len(norms)], v[i])
	}
	return norms
}

// shadows returns y, the reflection v and z for a lane.
func (m *images) shadows(lane int, reflect, delta float64) (y, v, z []float64) {
	y = m.gradient(m.u.want[lane])
	v, z = make([]float64, len(y)), make([]float64, len(y))
	for i, x := range m.x.want[lane] {
		v[i] = y[i] - reflect*(x-y[i])
	}
	norms := m.norms(v)
	for group, norm := range norms {
		if norm > 0 {
			norms[group] = shrink(arith.PenaltyIn(m.penalties.want[lane]), delta, 1, norm) / norm
		}
	}
	for i := range z {
		z[i] = v[i] * norms[i%len(norms)]
	}
	return y, v, z
}

func (m *images) iterate(lane int, schedule []float64, relaxations int) {
	b, u, x := m.noisy.want[lane], m.u.want[lane], m.x.want[lane]
	y, _, z := m.shadows(lane, schedule[device.Reflect]*schedule[device.Rescale], schedule[device.Delta])
	for i := range x {
		x[i] = y[i] + schedule[device.Rescale]*(x[i]-y[i]) + schedule[device.Relax]*(z[i]-y[i])
	}
	sigma := 1 / (schedule[device.Gamma] * schedule[device.Rescale])
	for pass := range 2*relaxations + 1 {
		misfit := m.gradient(u)
		for i := range misfit {
			misfit[i] = x[i] - misfit[i]
		}
		pull := m.adjoint(misfit)
		m.eachSample(func(_, at int, where [3]int) {
			if (where[0]+where[1]+where[2])%2 == pass%2 {
				u[at] += (b[at] - u[at] + sigma*pull[at]) / (1 + sigma*m.NormSquared()/2)
			}
		})
	}
}

func checkSmooth(f *fixture)       { checkSmoothOn(f, f.images(f.kind, false)) }
func checkMaskedSmooth(f *fixture) { checkSmoothOn(f, f.images(f.kind, true)) }

func checkSmoothOn(f *fixture, m *images) {
	iterations, relaxations := 1+f.random.IntN(3), 1+f.random.IntN(2)
	schedule := f.table(m.u.Rows, iterations*device.ScheduleCols, 0.3, 1)
	lanes, ids := f.lanes(m.u.Rows)
	f.Device.(device.Stencils).Smooth(device.Smooth{
		Stencil: m.Stencil, Noisy: m.noisy.Matrix, U: m.u.Matrix, X: m.x.Matrix, Lanes: lanes,
		Iterations: iterations, Relaxations: relaxations, Schedule: schedule.Matrix, Penalties: m.penalties.Matrix,
	})
	for _, lane := range ids {
		for k := range iterations {
			m.iterate(int(lane), schedule.want[lane][k*device.ScheduleCols:], relaxations)
		}
	}
	f.expect(200, m.u, m.x)
	f.expect(0, m.noisy, schedule, m.penalties)
}

func checkAssess(f *fixture)       { checkAssessOn(f, false) }
func checkMaskedAssess(f *fixture) { checkAssessOn(f, true) }

func checkAssessOn(f *fixture, masked bool) {
	noisyKind := f.kind
	if f.coin() {
		noisyKind = device.Float64
	}
	m := f.images(noisyKind, masked)
	schedule, sums := f.table(m.u.Rows, device.ScheduleCols, 0.3, 1), f.table(m.u.Rows, device.AssessCols, 0, 1)
	lanes, ids := f.lanes(m.u.Rows)
	f.Device.(device.Stencils).Assess(device.Assess{
		Stencil: m.Stencil, Noisy: m.noisy.Matrix, U: m.u.Matrix, X: m.x.Matrix, Lanes: lanes,
		Schedule: schedule.Matrix, Penalties: m.penalties.Matrix, Sums: sums.Matrix,
	})
	for _, lane := range ids {
		want, delta := sums.want[lane], schedule.want[lane][device.Delta]
		clear(want)
		y, p, z := m.shadows(int(lane), schedule.want[lane][device.Reflect], delta)
		for i := range p {
			p[i] = (p[i] - z[i]) / delta
			want[device.AssessPairing] += p[i] * y[i]
			want[device.AssessResidual] += (z[i] - y[i]) * (z[i] - y[i])
		}
		for _, norm := range m.norms(y) {
			want[device.AssessPenalty] += arith.PenaltyIn(m.penalties.want[lane]).Value(norm)
		}
		for i, pull := range m.adjoint(p) {
			if m.missing[i] {
				continue
			}
			change := m.u.want[lane][i] - m.noisy.want[lane][i]
			want[device.AssessFidelity] += change * change
			want[device.AssessStationarity] += (change + pull) * (change + pull)
		}
	}
	// The sums are in float64 at either precision: float32 arithmetic would be 100 times further off.
	f.expect(1e-10/f.kind.Epsilon(), sums)
	f.expect(0, m.noisy, m.u, m.x, schedule, m.penalties)
}
