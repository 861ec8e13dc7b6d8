// Package crossval scores the fits of folds, and joins their scores into curves. It fits nothing itself.
package crossval

import (
	"cmp"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/resample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/score"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Validator scores each fold's fits of some paths on the fold's held-out rows.
type Validator struct {
	Settings
	// KeepsScorers spares a fold that is scored in stages the sorting of its risk sets, at some memory.
	KeepsScorers bool
	paths        []path
	folds        []fold
}

// Settings say what is scored, and how.
type Settings struct {
	Data resample.Rows
	// Exposures are set if the targets have been divided by them.
	Exposures []float64
	Measure   string
	// EqualFolds counts the folds equally, and not by their weights.
	EqualFolds bool
}

// A Path is one target at about so many levels.
type Path struct{ Target, Levels int }

type path struct {
	Path
	// pooled says that some fold has one class only, and so no AUC of its own.
	pooled bool
}

type fold struct {
	resample.Holdout
	size   float64 // what its scores count for
	byPath []foldScores
	added  deviance // its added deviance, if that is kept
}

// foldScores is what one fold makes of one path.
type foldScores struct {
	byLevel map[float64]levelScore
	last    float64          // the least level that was fitted
	status  splitting.Status // the first that did not converge
	failed  float64          // the largest level that did not
}

type levelScore struct {
	score float64
	links []float32 // of the held-out rows, if the path is pooled
	wrong []float64 // the weight of each class that a multinomial fit takes for another
}

// New returns a validator, unless the predictions that it must keep do not fit in memory.
func New(settings Settings, holdouts []resample.Holdout, paths []Path) (*Validator, error) {
	v, rows, pooledLevels := &Validator{Settings: settings}, 0, 0
	for _, h := range holdouts {
		v.folds, rows = append(v.folds, fold{Holdout: h, byPath: make([]foldScores, len(paths))}), rows+len(h.Rows)
	}
	for _, p := range paths {
		pooled := score.Ranks(v.Measure) && slices.ContainsFunc(holdouts, func(h resample.Holdout) bool {
			y := vec.Pick(v.Data.Problem.Y[p.Target], h.Rows)
			return slices.Max(y) == 0 || slices.Min(y) == 1
		})
		v.paths = append(v.paths, path{p, pooled})
		if pooled {
			pooledLevels += p.Levels
		}
	}
	return v, memory.Check("the held-out predictions", memory.Product(4, pooledLevels, rows))
}

// Score records more of a fold's fits of a path, of which some may be nil. If all converged, those of the levels
// to fill that lie below the last are predicted with that, as glmnet does for a fold that separates early. Folds may be scored at once.
func (v *Validator) Score(d device.Device, x design.Design, foldIndex, pathIndex int, fits []*homotopy.Fit, fill []float64) {
	p, f, path := v.Data.Problem, &v.folds[foldIndex], &v.paths[pathIndex]
	fits = slices.DeleteFunc(slices.Clone(fits), func(fit *homotopy.Fit) bool { return fit == nil })
	scores := &f.byPath[pathIndex]
	if scores.byLevel == nil {
		scores.byLevel, scores.last = map[float64]levelScore{}, math.Inf(1)
	}
	of := v.scorer(d, f, path)
	rows := of.rows
	f.size = of.size
	lanes := p.MaxLanes(d)
	if p.Size.External {
		lanes *= 4 * p.Size.Rows / cmp.Or(len(rows), p.Size.Rows) // each group is a pass, and a lane here is one short vector
	}
	for group := range slices.Chunk(fits, lanes) {
		var models []sample.Linear
		for _, fit := range group {
			models = append(models, fit.Linear(p.Size.Cols)...)
		}
		for k, level := range of.score(x, models) {
			fit := group[k]
			if fit.Status != splitting.Interrupted && fit.Status != splitting.TimeLimit {
				scores.byLevel[fit.Lambda], scores.last = level, min(scores.last, fit.Lambda)
			}
			if !fit.Status.Converged() {
				scores.status, scores.failed = cmp.Or(scores.status, fit.Status), max(scores.failed, fit.Lambda)
			}
		}
	}
	if len(scores.byLevel) == 0 || scores.status != "" {
		return
	}
	for _, lambda := range fill {
		scores.byLevel[lambda] = scores.byLevel[max(lambda, scores.last)]
	}
}
