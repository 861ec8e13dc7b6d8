package regress

import (
	"cmp"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
)

// A Fold is what cross-validation fitted without some rows.
type Fold struct {
	// HeldOut lists those rows, apart from any of weight zero.
	HeldOut []int
	// Fits has the one that was scored at each of the CrossValidation's Lambdas. A path that stopped early repeats its last.
	Fits []*Fit
}

// keep holds on to a fold's new fits of a path, if the options ask for that.
func (c *crossValidation) keep(f *fold, path int, fits []*homotopy.Fit) {
	if !c.run.options.KeepFolds {
		return
	} else if f.kept == nil {
		f.kept = make([][]*Fit, len(c.paths))
	}
	for _, fit := range fits {
		if fit != nil {
			f.kept[path] = append(f.kept[path], c.run.problem.outward(fit))
		}
	}
}

// kept returns the folds' fits of a path, at some levels that all have scored.
func (c *crossValidation) kept(path int, lambdas []float64) (folds []Fold) {
	for index := 0; index < len(c.folds) && c.run.options.KeepFolds && len(lambdas) > 0; index++ {
		var f Fold
		for _, i := range c.holdouts[index].Rows {
			f.HeldOut = append(f.HeldOut, int(i))
		}
		fits := c.folds[index].kept[path]
		slices.SortFunc(fits, func(a, b *Fit) int { return cmp.Compare(a.Lambda, b.Lambda) })
		for _, lambda := range lambdas {
			at, _ := slices.BinarySearchFunc(fits, lambda, func(fit *Fit, lambda float64) int { return cmp.Compare(fit.Lambda, lambda) })
			f.Fits = append(f.Fits, fits[min(at, len(fits)-1)])
		}
		folds = append(folds, f)
	}
	return folds
}
