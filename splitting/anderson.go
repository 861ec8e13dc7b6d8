package splitting

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

const (
	slots = device.MaxTerms
	// ridge regularises the small least-squares problem, in multiples of the precision.
	ridge = 1e4
)

// anderson accelerates the map from one check to the next. It moves x to the
// affine combination of recent results whose residuals have the least norm,
// and goes back when the next residual shows that this did harm.
type anderson struct {
	device            device.Device
	start             device.Matrix // x after the last check
	results, residual []device.Matrix
	newest            int
	table             device.Twin // inner products come back in it, and weights go up
	lanes             []memoryOfLane
	ridge             float64
}

type memoryOfLane struct {
	count        int // valid slots, up to the newest; -1 skips the coming result
	extrapolated bool
	gram         [slots][slots]float64
}

func newAnderson(arena *device.Arena, x device.Matrix, depth int) *anderson {
	a := &anderson{device: arena.Device, table: arena.NewTwin(x.Rows, depth), lanes: make([]memoryOfLane, x.Rows)}
	a.ridge = min(ridge*x.Kind.Epsilon(), 1e-5)
	all := arena.New(x.Kind, (2*depth+1)*x.Rows, x.Cols)
	for slot := range depth {
		a.results = append(a.results, all.RowRange(2*slot*x.Rows, x.Rows))
		a.residual = append(a.residual, all.RowRange((2*slot+1)*x.Rows, x.Rows))
	}
	a.start = all.RowRange(2*depth*x.Rows, x.Rows)
	a.device.Copy(a.start, x)
	return a
}

func (a *anderson) extrapolate(s *hook.State, plan *schedule) {
	d := a.device
	a.newest = (a.newest + 1) % len(a.results)
	d.Combine(device.Combine{Dst: a.results[a.newest], Lanes: s.Lanes, Terms: device.Terms{{Src: s.X, Scale: 1}}})
	d.Combine(device.Combine{Dst: a.residual[a.newest], Lanes: s.Lanes, Terms: device.Terms{{Src: s.X, Scale: 1}, {Src: a.start, Scale: -1}}})
	dots := device.Dots{Table: a.table.Resident, Lanes: s.Lanes, Src: a.residual[a.newest]}
	copy(dots.With[:], a.residual)
	d.Dots(dots)
	a.table.Pull()
	for _, lane := range s.Lanes.IDs {
		memory := &a.lanes[lane]
		if s.Moved[lane] {
			memory.count, memory.extrapolated = 0, false // so that x stays where it was put
		}
		a.weigh(memory, a.table.Row(int(lane)))
		if s.Steps[lane] != plan.current[lane].Step {
			memory.count, memory.extrapolated = -1, false
		} else if s.Moved[lane] {
			memory.count, memory.extrapolated = 0, false
		}
		s.Moved[lane] = false
	}
	a.table.Push()
	mix := device.Combine{Dst: s.X, Lanes: s.Lanes, Table: a.table.Resident}
	for slot, result := range a.results {
		mix.Terms[slot] = device.Term{Src: result, Scale: 1, Times: device.Col(slot)}
	}
	d.Combine(mix)
	d.Combine(device.Combine{Dst: a.start, Lanes: s.Lanes, Terms: device.Terms{{Src: s.X, Scale: 1}}})
}

// weigh replaces the inner products of the newest residual, in row, by the weights of the results.
func (a *anderson) weigh(m *memoryOfLane, row []float64) {
	depth := len(row)
	var recent [slots]int // newest first
	for k := range depth {
		if recent[k] = a.newest - k; recent[k] < 0 {
			recent[k] += depth
		}
		m.gram[a.newest][k], m.gram[k][a.newest] = row[k], row[k]
	}
	clear(row)
	if m.extrapolated && !(m.gram[a.newest][a.newest] <= m.gram[recent[1]][recent[1]]) {
		row[recent[1]], m.count, m.extrapolated = 1, 0, false
		return
	}
	m.count = min(m.count+1, depth)
	var weights [slots]float64
	if m.extrapolated = m.count > 1 && a.leastNorm(weights[:m.count], m, recent[:m.count]); !m.extrapolated {
		row[a.newest] = 1
		return
	}
	for k, weight := range weights[:m.count] {
		row[recent[k]] = weight
	}
}

// leastNorm solves Gram·weights ∝ 1 by elimination, for weights that add up to 1.
func (a *anderson) leastNorm(weights []float64, m *memoryOfLane, recent []int) bool {
	var g [slots][slots]float64
	n := len(weights)
	for i := range n {
		for j := i; j < n; j++ {
			g[i][j] = m.gram[recent[i]][recent[j]]
		}
		g[i][i] *= 1 + a.ridge
		weights[i] = 1
	}
	for k := range n {
		if !(g[k][k] > 0) {
			return false
		}
		g[k][k] = 1 / g[k][k]
		for i := k + 1; i < n; i++ {
			factor := g[k][i] * g[k][k]
			for j := i; j < n; j++ {
				g[i][j] -= factor * g[k][j]
			}
			weights[i] -= factor * weights[k]
		}
	}
	total := 0.0
	for k := n - 1; k >= 0; k-- {
		for j := k + 1; j < n; j++ {
			weights[k] -= g[k][j] * weights[j]
		}
		weights[k] *= g[k][k]
		total += weights[k]
	}
	size := 0.0
	for k := range weights {
		weights[k] /= total
		size += math.Abs(weights[k])
	}
	// Huge weights amplify rounding error, or leap along a direction of constant drift.
	return size < 1e-6/a.ridge+100
}
