package throughput

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"

	"gorgonia.org/tensor"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/operators"
)

// tolerance is that of every whole solve but the images'.
const tolerance = 1e-6

// A workload makes the trial of a whole solve at a size.
type workload struct {
	name, unit string
	// bytes is the memory for each unit of size, and up and down are what crosses to and from a GPU.
	bytes, up, down int64
	trial           func(size int) (trial, error)
}

// ladder measures a workload at rising sizes, for as long as memory and time allow.
func (s *session) ladder(w workload, sizes []int) error {
	const patience = 20 // seconds for one run
	var last *Measurement
	for _, size := range sizes {
		reason := ""
		if last != nil && last.Seconds*float64(size)/float64(last.Size) > patience {
			reason = fmt.Sprintf("a run would take more than %d s", patience)
		} else if !s.fits(w.bytes * int64(size)) {
			reason = "there is too little memory"
		}
		if reason != "" {
			s.Skipped = append(s.Skipped, fmt.Sprintf("%s from size %d: %s", w.name, size, reason))
			return nil
		}
		t, err := w.trial(size)
		if err != nil {
			return err
		}
		m := Measurement{Name: w.name, Size: size, Unit: w.unit}
		if s.up > 0 {
			m.TransferSeconds = float64(size) * (float64(w.up)/s.up + float64(w.down)/s.down)
		}
		last, err = s.record(m, nil, t)
		if err != nil {
			return err
		}
	}
	return nil
}

func powersOfTen(first, last int) (sizes []int) {
	for size := first; size <= last; size *= 10 {
		sizes = append(sizes, size)
	}
	return sizes
}

// solving is the trial of splitting.Solve from zeros.
func (s *session) solving(a, b splitting.Operator, lanes, length int, options splitting.Options, verify func(lane int, w []float64) error) trial {
	start := hugepage.Make[float64](lanes * length)
	x := tensor.New(tensor.WithShape(lanes, length), tensor.WithBacking(start))
	options.Tolerance, options.Engine = tolerance, s.engine
	var result *splitting.Result
	return trial{
		prepare: func() { result = nil; clear(start) },
		run: func() (err error) {
			result, err = splitting.Solve(s.ctx, a, b, x, options)
			return err
		},
		verify: func() error {
			solution := result.Solution.Float64s()
			for lane, report := range result.Lanes {
				if err := cmp.Or(converged(report.Status), verify(lane, solution[lane*length:][:length])); err != nil {
					return err
				}
			}
			return nil
		},
	}
}

func converged(status splitting.Status) error {
	if !status.Converged() {
		return fmt.Errorf("a problem ended with the status %q", status)
	}
	return nil
}

// A quadratic is wᵀ·Matrix·w/2 + Offset·w.
type quadratic struct {
	matrix *datasets.Dense
	offset []float64
}

// newQuadratic has eigenvalues spread evenly from least to most, in a basis that a reflection hides.
func newQuadratic(n int, least, most float64) quadratic {
	random := rand.New(rand.NewPCG(1, 2))
	q := quadratic{&datasets.Dense{Rows: n, Cols: n, Values: make([]float64, n*n)}, make([]float64, n)}
	normal, squares := make([]float64, n), 0.0
	for j := range n {
		normal[j], q.offset[j] = random.NormFloat64(), 2*random.NormFloat64()
		squares += normal[j] * normal[j]
	}
	vector := make([]float64, n)
	for k := range n {
		for j := range vector {
			vector[j] = -2 * normal[k] * normal[j] / squares
		}
		vector[k]++
		eigenvalue := least + (most-least)*float64(k)/float64(n-1)
		for at := range q.matrix.Values {
			q.matrix.Values[at] += eigenvalue * (vector[at/n] * vector[at%n])
		}
	}
	return q
}

// stationary checks the optimality conditions with an MCP, which at no concavity is the lasso.
func (q quadratic) stationary(w []float64, level, concavity float64) error {
	for i, gradient := range q.offset {
		for j, entry := range q.matrix.Values[i*len(w):][:len(w)] {
			gradient += entry * w[j]
		}
		violation := softThreshold(gradient, level)
		if w[i] != 0 {
			violation = gradient + math.Copysign(max(level-concavity*math.Abs(w[i]), 0), w[i])
		}
		if err := expect("the distance from optimality", violation, 0, 100*tolerance); err != nil {
			return err
		}
	}
	return nil
}

// batch solves small lassos that share a Gram matrix, each at a level of its own.
func (s *session) batch() error {
	const n = 16
	q := newQuadratic(n, 1, 4)
	return s.ladder(workload{"lassos of 16 variables", "problems/s", 64*n + 512, 8 * n, 16 * n, func(lanes int) (trial, error) {
		levels := make([]float64, lanes)
		for lane := range levels {
			levels[lane] = 1 + wave(lane)/2
		}
		t := s.solving(operators.Affine(q.matrix, q.offset), operators.L1(levels...), lanes, n, splitting.Options{},
			func(lane int, w []float64) error { return q.stationary(w, levels[lane], 0) })
		t.amount = float64(lanes)
		return t, nil
	}}, powersOfTen(1, pick(s, 1_000_000, 100)))
}

// dimension solves one long problem, whose answer is known: firm thresholding.
func (s *session) dimension() error {
	const level, shape = 0.2, 3
	return s.ladder(workload{"MCP on one vector", "entries/s", 48, 16, 16, func(n int) (trial, error) {
		centre := hugepage.Make[float64](n)
		for j := range centre {
			centre[j] = wave(j)
		}
		t := s.solving(operators.SquaredDistance(centre), operators.MCP(shape, level), 1, n, splitting.Options{}, func(_ int, w []float64) error {
			squares := 0.0
			for j, want := range centre {
				if math.Abs(want) < shape*level {
					want = softThreshold(want, level) * shape / (shape - 1)
				}
				squares += (w[j] - want) * (w[j] - want)
			}
			return expect("the root mean square error", math.Sqrt(squares/float64(n)), 0, 10*tolerance)
		})
		t.amount = float64(n)
		return t, nil
	}}, powersOfTen(100, pick(s, 100_000_000, 10_000)))
}
