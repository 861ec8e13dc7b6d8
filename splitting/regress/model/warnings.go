package model

import (
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting"
)

// A WarningKind says what a warning is about. Its value does not change with the wording.
type WarningKind string

// The kinds of warning.
const (
	NotConverged   WarningKind = "not_converged"
	NoMinimum      WarningKind = "no_minimum"
	ConstantTarget WarningKind = "constant_target"
	PathStopped    WarningKind = "path_stopped" // before its last λ
	BestAtEdge     WarningKind = "best_at_edge" // of the path, so that a better λ may lie beyond
	OtherLambda    WarningKind = "other_lambda" // the nearest fit stands in for the one that was asked for
)

// A Warning puts a result in doubt.
type Warning struct {
	Kind WarningKind
	Text string
}

func warning(kind WarningKind, format string, args ...any) Warning {
	return Warning{kind, fmt.Sprintf(format, args...)}
}

func (t *Training) warn() {
	add := func(kind WarningKind, format string, args ...any) {
		t.Warnings = append(t.Warnings, warning(kind, format, args...))
	}
	switch t.Model.Status {
	case splitting.MaxIterations:
		add(NotConverged, "not every fit converged: raise --max-iter, or loosen --tol")
	case splitting.TimeLimit:
		add(NotConverged, "the time limit passed before every fit was finished")
	case splitting.Diverged:
		add(NoMinimum, "a fit diverged: it has no minimum, so use a larger λ")
	}
	table := t.Problem.data.Table
	for k, target := range t.Model.Targets {
		if y := table.Y[k]; slices.Min(y) == slices.Max(y) && table.Offset == nil {
			add(ConstantTarget, "the target %s is %g in every row, so there is nothing for the features to explain", target.Name, y[0])
		}
		if target.Stopped != "" {
			add(PathStopped, "the path of %s stopped early: %s", target.Name, target.Stopped)
		} else if cv := target.CV; cv != nil && len(cv.Lambdas) > 2 && cv.Best == slices.Min(t.Paths[k].Lambdas) && cv.Sparsest == cv.Best {
			add(BestAtEdge, "the score of %s is still improving at the end of the path: try a smaller λ, as with --lambda-min-ratio", target.Name)
		}
	}
}
