package regress

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

// One fit to a tall table spends nearly all its time on the Gram matrix, which takes half as long in float32. Two passes
// over X then make that matrix exact along the solution, and so its gradient and its certificate are exact too.

const (
	// leastRoughWork is the rows times the squared columns at which that repays the passes.
	leastRoughWork = 2e9
	// A rough Gram matrix gets so many corrections, and each of its solves so many iterations.
	mostCorrections, roughIterations = 3, 300
)

// suitsRoughGram reports whether a sample that wants a Gram matrix may try a rough one first.
func (r *run) suitsRoughGram(at site, s *sample.Sample, paths []Path) bool {
	size, path := s.Problem.Size, &paths[0]
	_, inPlace := at.x.(design.InPlace)
	return r.total == 1 && len(paths) == 1 && path.Lambdas[0] > 0 && path.MaxFeatures == 0 && !r.problem.concave(path) && r.options.Precision != 64 &&
		inPlace && at.device.OnHost() && s.Rows == nil && s.Problem.Predictors == 1 && s.Problem.Groups.Lower == nil && !s.HasLargeMean() &&
		float64(size.Entries)*float64(size.Cols) >= leastRoughWork
}

// fitByRoughGram returns the one fit of a path, or nil if the rough matrix has not led to a certificate.
func (r *run) fitByRoughGram(at site, s *sample.Sample, path *Path) (fit *homotopy.Fit, err error) {
	arena := device.Arena{Device: at.device}
	defer arena.Release()
	frame, settings, request, x := s.Frame(false), r.settings(), path.request(), at.x.(design.InPlace)
	frame.Memory, settings.MaxIterations = at.memory, min(settings.MaxIterations, roughIterations)
	request.Deliver = func(_ int, solved *homotopy.Fit) error { fit = solved; return nil }
	data, iterations := newton.Data{Device: at.device, X: at.x, Frame: frame, Gram: hessian.NewRoughGram(&arena, x, frame)}, 0
	for corrections := 0; ; corrections++ {
		followed := homotopy.NewPath(frame, request)
		on := homotopy.Reduce(data, settings, followed)
		fit = nil
		err = homotopy.Follow(r.ctx, on, []*homotopy.Path{followed}, r.options.Tolerance)
		on.Release()
		if err != nil || fit == nil || !fit.Status.Converged() {
			return nil, err
		} else if corrections > 0 && fit.Iterations == 0 {
			fit.Iterations = iterations
			return fit, nil // it stands where the matrix is exact
		} else if corrections == mostCorrections {
			return nil, nil
		}
		data.Gram.Correct(x, fit.Columns, fit.Coefficients)
		request.Start, iterations = followed.End, iterations+fit.Iterations
	}
}
