package regress

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// A Problem is data and a model, checked and standardised. Several goroutines may use one.
type Problem struct {
	data       Data
	model      Model
	rows, cols int
	storage    storage
	layout     *layout
	all        *sample

	huberDeltas []float64
	// entryGradients are the gradients, by target, once only the unpenalised columns are fitted.
	entryGradients [][]float64
}

// onHost runs preparations, which read X once or twice and so gain nothing from a GPU.
func onHost(engine *tensorops.Engine, threads int, job func(device.Device) error) error {
	return device.ProviderOf(engine).Run(device.Work{HostOnly: "it reads the data where they are", Quiet: true, Threads: threads}, job)
}

// New checks the data against the model, and makes a first pass over them.
func New(data Data, model Model) (*Problem, error) {
	if err := model.Validate(); err != nil {
		return nil, err
	}
	if err := data.validate(model); err != nil {
		return nil, err
	}
	if model.Loss = cmp.Or(model.Loss, Squared); len(data.Offset) == 0 {
		data.Offset = nil
	}
	p := &Problem{data: data, model: model}
	if p.rows, p.cols = data.X.Dims(); len(data.Weights) == 0 {
		p.data.Weights = filled(p.rows, 1)
	}
	need := memory.Product(8, p.cols+p.rows, 16+2*len(data.Y))
	if sparse, ok := data.X.(*datasets.Sparse); ok && !sparse.ColumnMajor {
		need += 12 * int64(len(sparse.Values))
	}
	err := memory.Check("the regression", need)
	if err == nil {
		p.layout, err = newLayout(&model, p.cols)
	}
	if err != nil {
		return nil, err
	}
	targets := make([]int, len(data.Y))
	for target, y := range data.Y {
		targets[target] = target
		if delta := model.HuberDelta; model.Loss == Huber && delta == 0 {
			p.huberDeltas = append(p.huberDeltas, 1.345*robustSpread(y, data.Offset, p.data.Weights))
		} else {
			p.huberDeltas = append(p.huberDeltas, delta)
		}
	}
	err = onHost(nil, 0, func(d device.Device) (err error) {
		p.storage = newStorage(data.X, d.Pool())
		x := p.storage.on(&device.Arena{Device: d})
		if p.all, err = p.newSample(d, x, p.data.Weights, targets); err != nil {
			return err
		}
		return p.fitUnpenalised(d, x)
	})
	if err != nil {
		return nil, err
	}
	return p, nil
}

func (p *Problem) fitUnpenalised(d device.Device, x design) error {
	options := Options{Tolerance: 1e-9, MaxIterations: 5000}
	for index, t := range p.all.targets {
		gradient := t.gradient
		if len(p.layout.free) > 0 && t.steepest > 0 {
			s := newSolver(context.Background(), d, x, newFrame(p.all, false), nil, &options)
			c := s.newChain(&Path{Target: index, Lambdas: []float64{largest}}, func(int) bool { return false })
			c.deliver = func(int, *Fit) error { return nil }
			err := s.follow([]*chain{c})
			if s.release(); err != nil {
				return err
			}
			gradient = c.last.gradient
		}
		p.entryGradients = append(p.entryGradients, gradient)
	}
	return nil
}

// HuberDelta returns the threshold of the Huber loss for a target, or 0 for another loss.
func (p *Problem) HuberDelta(target int) float64 { return p.huberDeltas[target] }

// LambdaMax returns the least level at which every penalised coefficient is zero.
// A ridge has none, and is given that of an ℓ1 ratio of 0.001.
func (p *Problem) LambdaMax(target int, penalty Penalty) float64 {
	return p.all.entryLevel(p.entryGradients[target], penalty)
}

func (s *sample) entryLevel(gradient []float64, penalty Penalty) float64 {
	highest := 0.0
	s.pressing(gradient, 0, func(_ int32, pressure float64) { highest = max(highest, pressure) })
	if penalty.RidgeRatio == 1 {
		return highest * 1000
	}
	return highest / (1 - penalty.RidgeRatio)
}

// maxLevels bounds the length of a generated path.
const maxLevels = 100000

// Lambdas returns count levels, evenly spaced in their logarithm from LambdaMax down
// to minRatio times it. The defaults are 100, and 0.01 for wide data or else 0.0001.
// If no column can explain the target, the only level is 0.
func (p *Problem) Lambdas(target int, penalty Penalty, count int, minRatio float64) ([]float64, error) {
	if err := p.checkPath(&Path{Target: target, Penalty: penalty, Lambdas: []float64{0}}); err != nil {
		return nil, err
	}
	if count < 0 || count > maxLevels || !(minRatio >= 0 && minRatio < 1) {
		return nil, fmt.Errorf("a path needs from 1 to %d levels and a least ratio between 0 and 1, not %d and %g", maxLevels, count, minRatio)
	}
	if minRatio == 0 {
		if minRatio = 1e-4; len(p.all.weights) < p.cols {
			minRatio = 0.01
		}
	}
	top := p.LambdaMax(target, penalty)
	if top == 0 {
		return []float64{0}, nil
	}
	lambdas := make([]float64, cmp.Or(count, 100))
	for k := range lambdas {
		lambdas[k] = top * math.Pow(minRatio, ratio(float64(k), float64(len(lambdas)-1)))
	}
	return lambdas, nil
}

func (p *Problem) checkPath(path *Path) error {
	if path.Target < 0 || path.Target >= len(p.data.Y) {
		return fmt.Errorf("target %d is not one of the %d", path.Target, len(p.data.Y))
	}
	if len(path.Lambdas) == 0 {
		return fmt.Errorf("a path has no λ")
	}
	if err := each("λ number", path.Lambdas, "finite and not negative", func(v float64) bool { return v >= 0 && finite(v) }); err != nil {
		return err
	}
	return path.Penalty.Validate()
}

// Admissible checks a path, and whether the paper promises convergence with its
// Parameters at every level. The loss counts as α = 0, since working sets are often singular.
func (p *Problem) Admissible(path Path, scheme splitting.Scheme) error {
	if err := p.checkPath(&path); err != nil || path.Parameters == (splitting.Parameters{}) {
		return err
	}
	f := newFrame(p.all, p.concave(&path))
	for _, lambda := range path.Lambdas {
		penalty := path.Penalty.at(lambda)
		beta := f.modulus(&penalty)
		if _, err := scheme.Choose(splitting.Properties{Modulus: proximalFor(beta, scheme)}, splitting.Properties{Modulus: beta}, path.Parameters); err != nil {
			return err
		}
	}
	return nil
}

// concave reports whether the penalty is not convex at some level of a path.
func (p *Problem) concave(path *Path) bool {
	return slices.ContainsFunc(path.Lambdas, func(lambda float64) bool {
		penalty := path.Penalty.at(lambda)
		return p.layout.modulus(&penalty) < 0
	})
}

// maxLanes bounds a batch, so that its vectors over rows and columns stay small
// beside X, and leave most of a GPU's memory to the working set.
func (p *Problem) maxLanes(d device.Device) int {
	entries := max(1<<22, p.storage.entries()/4)
	if !d.OnHost() {
		entries = min(entries, int(d.Capacity()/8/4))
	}
	return min(256, max(1, entries/(p.cols+4*p.rows)))
}
