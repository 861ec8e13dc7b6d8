package model

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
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
	RareClass      WarningKind = "rare_class"   // too few rows for cross-validation to be trusted
	RawOffset      WarningKind = "raw_offset"   // it looks like an exposure
	PooledAUC      WarningKind = "pooled_auc"
	FeatureLimit   WarningKind = "feature_limit" // the path ended where it was asked to
	CentredRisk    WarningKind = "centred_risk"  // a Cox model predicts against the average training row
	EmptyClass     WarningKind = "empty_class"   // all its rows have the weight 0

	NoRefit         WarningKind = "no_refit"
	NoIntervals     WarningKind = "no_intervals"     // for some features of a refit, or for all
	NarrowIntervals WarningKind = "narrow_intervals" // since the same rows chose the features
	RenamedVariants WarningKind = "renamed_variants" // PLINK will not find them by the model's names
	NoHeldOut       WarningKind = "no_held_out"      // predictions
	FewChances      WarningKind = "few_chances"      // the bound of stability selection may have kept real variables out
)

// IsNote reports whether a warning of this kind only tells what was done, and so may be left out of a quiet run.
func (k WarningKind) IsNote() bool {
	return k == PooledAUC || k == FeatureLimit || k == CentredRisk || k == EmptyClass
}

// A Warning puts a result in doubt.
type Warning struct {
	Kind WarningKind
	Text string

	text message.Text
}

// Spell returns the Text with each option that it names written by spell, which gets an empty value if the warning gives none.
func (w Warning) Spell(spell func(option, value string) string) string {
	return cmp.Or(w.text, message.Literal(w.Text)).Spell(spell)
}

func warning(kind WarningKind, format string, args ...any) Warning {
	text := message.New(format, args...)
	return Warning{kind, text.String(), text}
}

func (t *Training) add(kind WarningKind, format string, args ...any) {
	t.Warnings = append(t.Warnings, warning(kind, format, args...))
}

func (t *Training) warnOfStatus() {
	switch t.Model.Status {
	case splitting.MaxIterations:
		t.add(NotConverged, "not every fit converged: raise {max-iter}, or loosen {tol}")
	case splitting.TimeLimit:
		t.add(NotConverged, "the time limit passed before every fit was finished")
	case splitting.Diverged:
		if !slices.ContainsFunc(t.Warnings, func(w Warning) bool { return w.Kind == NoMinimum }) {
			t.add(NoMinimum, "a fit diverged: it has no minimum, so use a larger λ")
		}
	}
}

// warn adds what is doubtful about the data and about each target.
func (t *Training) warn(spec *Spec) {
	table := t.Problem.data.Table
	t.Warnings = append(t.Warnings, Doubts(table, spec)...)
	for k, target := range t.Model.Targets {
		if target.Separating != nil {
			t.add(NoMinimum, "a fit of %s diverged: it has no minimum, since %s can predict some rows perfectly, and the coefficients then grow for ever; %s",
				target.Name, quoted(target.Separating), remedyForSeparation(spec))
		}
		if target.CV != nil && target.CV.Pooled {
			t.add(PooledAUC, "some folds hold only one class of %s, so the %s is pooled over all the held-out rows", target.Name, target.CV.Measure.Title())
		}
		if len(target.Fits) > 0 {
			t.Warnings = append(t.Warnings, t.Model.noteCentre(target.Featured())...)
		}
		if len(target.Fits) > 0 && spec.ForScoring {
			t.warnOfRenamed(target.Featured())
		}
		switch result := &t.Results[k]; {
		case result.Full:
			t.add(FeatureLimit, "the path of %s ends at {max-features}: %s", target.Name, target.Stopped)
		case target.Stopped != "":
			t.add(PathStopped, "the path of %s stopped early: %s", target.Name, memory.Reason(target.Stopped))
		case target.Criterion != nil:
			t.warnOfCriterion(&target, spec.Levels)
		case target.CV != nil && !spec.Levels.Fixed():
			t.warnOfEdge(&target, result, spec.Levels)
		}
	}
}

func remedyForSeparation(spec *Spec) string {
	if slices.Contains(spec.Model.Factors, 0) {
		return "give them a penalty factor and a λ above 0, or leave them out"
	}
	return "use a λ above 0"
}

// quoted lists the first few names.
func quoted(names []string) string {
	const most = 5
	var list []string
	for _, name := range names[:min(len(names), most)] {
		list = append(list, strconv.Quote(name))
	}
	if more := len(names) - most; more > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(list, ", "), more)
	}
	return strings.Join(list, ", ")
}

// warnOfEdge says when a better λ may lie beyond the path. A default path has already been extended while its score improved.
func (t *Training) warnOfEdge(target *Target, result *regress.Result, levels Levels) {
	cv := result.CV
	if len(cv.Lambdas) < 2 {
		return
	}
	selects := slices.ContainsFunc(result.Fits, func(fit regress.Fit) bool { return fit.Lambda == cv.Best && len(fit.Columns) > 0 })
	switch {
	case cv.Best == slices.Min(cv.Lambdas) && cv.Best > 0 && levels.given():
		t.add(BestAtEdge, "the best λ of %s is the smallest on the path, at its edge, and a smaller one may do better", target.Name)
	case cv.Unfinished:
		t.add(BestAtEdge, "the score of %s may still be improving at the end of the path: try a smaller λ, as with {lambda-min-ratio}", target.Name)
	case cv.Best == slices.Max(cv.Lambdas) && levels.given() && selects && cv.Best < float64(target.LambdaMax):
		t.add(BestAtEdge, "the best λ of %s is the largest on the path, at its edge, and a larger one may do better", target.Name)
	}
}
