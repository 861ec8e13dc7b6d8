package regress

import (
	"cmp"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A role is what a sample is for.
type role int

const (
	allRows role = iota
	trainingRows
	resampledRows
	halfOfRows
)

// mostResumed is the number of paths whose last gradients take less memory than their sample.
const mostResumed = 4

// A batchKey is what paths must have in common to be solved as one batch.
type batchKey struct {
	concave  bool
	step, mu float64
	target   int // -1 when any will do
	alone    int // the path's number from 1, if it needs a batch to itself
}

// batches sorts the paths that have work left by their keys, in the order in which those first appear.
func (p *Problem) batches(paths []Path, answers []answer, hasGram bool) (order []batchKey, batches map[batchKey][]int) {
	batches = map[batchKey][]int{}
	for i := range paths {
		path := &paths[i]
		if !answers[i].pending() {
			continue
		}
		key := batchKey{concave: p.concave(path), step: path.Parameters.Step, target: path.Target}
		if key.step == 0 && !newton.Tuned(path.Parameters) {
			key.mu = path.Parameters.Mu
		}
		if hasGram {
			key.target = -1
		}
		// A ridge needs every column, and a concave path its own Hessian or proximal weight.
		if path.Penalty.RidgeRatio == 1 && !hasGram || key.concave && (!hasGram || key.mu != 0) {
			key.alone = i + 1
		}
		if batches[key] == nil {
			order = append(order, key)
		}
		batches[key] = append(batches[key], i)
	}
	return order, batches
}

func (p *Problem) wantsGram(s *sample.Sample, paths []Path) bool {
	if !hessian.MayHaveGram(s) {
		return false
	}
	levels, violators := 0, 0
	for i, path := range paths {
		levels += len(path.Lambdas)
		if len(path.Lambdas) > 0 {
			violators += s.Violators(s.Targets[path.Target].Gradient, slices.Min(path.Lambdas)*(1-path.Penalty.RidgeRatio))
		}
		// Only the whole matrix can prove a concave penalty's problem convex.
		if p.concave(&paths[i]) {
			levels += 100
		}
	}
	return hessian.WantsGram(s, levels, violators)
}

// solveSample fills in the answers that are missing.
func (r *run) solveSample(at site, s *sample.Sample, paths []Path, answers []answer, as role) (err error) {
	if r.problem.loss().HasQuantile() {
		return r.solveQuantiles(at, s, paths, answers, as)
	} else if err := r.tryQuasiNewton(at, s, paths, answers, as); err != nil {
		return err
	}
	arena := device.Arena{Device: at.device}
	defer arena.Release()
	hasGram := r.problem.wantsGram(s, paths)
	order, byKey := r.problem.batches(paths, answers, hasGram)
	if hasGram && as == allRows && len(order) > 0 && r.suitsRoughGram(at, s, paths) {
		if fit, err := r.fitByRoughGram(at, s, &paths[0]); err != nil {
			return err
		} else if fit != nil {
			answers[0].fits[0] = fit
			return r.report(0, 0, fit, true)
		}
	}
	var duplicates *sample.Duplicates
	if !hasGram && len(order) > 0 && !slices.ContainsFunc(paths, func(path Path) bool { return !path.ignoresDuplicates() }) {
		duplicates = s.Duplicates(at.device, at.x, paths[0].Target)
	}
	if duplicates != nil {
		s = duplicates.Distinct
	}
	// Unstandardised columns are scaled otherwise under a concave penalty.
	frames, grams := map[bool]*sample.Frame{}, map[bool]*hessian.Gram{}
	var batches [][]int
	var apart []bool
	for _, key := range order {
		own := key.concave && !s.Problem.Standardize
		if frames[own] == nil {
			frames[own] = s.Frame(own)
			frames[own].Memory = at.memory
			if hasGram {
				grams[own] = r.newGram(&arena, at.x, frames[own], own, as)
			}
		}
		for batch := range slices.Chunk(byKey[key], frames[own].MaxLanes(at.device)) {
			batches, apart = append(batches, batch), append(apart, own)
		}
	}
	solve := func(at site, k int) error {
		frame := *frames[apart[k]]
		frame.Memory = at.memory
		return r.solveBatch(newton.Data{Device: at.device, X: at.x, Frame: &frame, Gram: grams[apart[k]]}, paths, answers, batches[k], as, duplicates)
	}
	left := vec.UpTo(len(batches))
	if as == allRows && !hasGram && at.sharesPasses() {
		left, err = r.together(at, left, solve)
	}
	for k := 0; k < len(left) && err == nil; k++ {
		err = solve(at, int(left[k]))
	}
	return cmp.Or(err, at.x.Sync())
}

// A gramKey names the Gram matrix of a sample, in one of its two frames.
type gramKey struct {
	sample *sample.Sample
	own    bool
}

// newGram keeps the moments of all the rows, from which those of a fold follow cheaply. It also keeps the Gram matrices that later stages will want.
func (r *run) newGram(arena *device.Arena, x design.Design, f *sample.Frame, own bool, as role) *hessian.Gram {
	key := gramKey{f.Sample, own}
	if values, kept := r.grams.Load(key); kept {
		return hessian.GramOf(arena, f, values.([]float64))
	}
	var known *hessian.Moments
	if as != resampledRows {
		known = r.moments
	}
	gram, moments := hessian.NewGram(arena, x, f, known)
	if as == allRows && r.moments == nil && x.Sync() == nil {
		r.moments = moments
	}
	if r.keepsGrams && x.Sync() == nil {
		r.grams.Store(key, gram.Values())
	}
	return gram
}

// ignoresDuplicates reports whether the path's fits need only the first of some equal columns.
func (path *Path) ignoresDuplicates() bool {
	return path.Penalty.RidgeRatio == 0 && path.MaxFeatures == 0 && !slices.Contains(path.Lambdas, 0)
}

func (path *Path) request() homotopy.Request {
	return homotopy.Request{Target: path.Target, Penalty: path.Penalty.spec(), Lambdas: path.Lambdas, Parameters: path.Parameters, MaxFeatures: path.MaxFeatures, PastSeparation: path.PastSeparation}
}

func (r *run) solveBatch(data newton.Data, paths []Path, answers []answer, batch []int, as role, duplicates *sample.Duplicates) error {
	followed := make([]*homotopy.Path, len(batch))
	for k, i := range batch {
		a, request := &answers[i], paths[i].request()
		request.Done = func(index int) bool { return !a.lacks(index) }
		request.Start = a.checkpoint
		if as != allRows && as != halfOfRows {
			request.MaxFeatures = 0 // the levels are those that all the rows reached
		}
		request.NoBaseline, request.MayResume = as != allRows && !r.options.KeepFolds, r.keepsSamples && len(paths) <= mostResumed
		// A concave penalty is least with the whole coefficient on one duplicate.
		shares := duplicates != nil && !r.problem.concave(&paths[i])
		request.Deliver = func(index int, fit *homotopy.Fit) error {
			if shares {
				shared := *fit
				shared.Columns, shared.Coefficients, shared.Intercepts = duplicates.Share(fit.Columns, fit.Coefficients, fit.Intercepts)
				fit = &shared
			}
			if as == allRows {
				if err := r.checkMinimum(data.Device, data.X, request.Target, fit, a); err != nil {
					return err
				}
			}
			a.fits[index] = fit
			return r.report(i, index, a.fits[index], as == allRows)
		}
		followed[k] = homotopy.NewPath(data.Frame, request)
	}
	on := homotopy.Reduce(data, r.settings(), followed...)
	defer on.Release()
	err := homotopy.Follow(r.ctx, on, followed, r.options.Tolerance)
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.peak.Store(max(r.peak.Load(), on.Memory.Peak))
	for k, i := range batch {
		if a, path := &answers[i], followed[k]; path.OutOfMemory && on.Frame.Memory < r.problem.shared.Memory {
			err = cmp.Or(err, errShareTooSmall)
		} else if a.stopped == "" {
			a.stopped, a.full, a.outOfMemory, a.checkpoint = path.Stopped, path.Full, path.OutOfMemory, path.End
		}
	}
	return err
}
