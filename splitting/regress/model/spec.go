package model

import (
	"cmp"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// Data are the tables that a model is trained and judged on.
type Data struct {
	// Table is read as the loss needs: see [Spec.Reading].
	Table *datasets.Table
	// Test, if given, has rows on which each fit is scored. It comes from Table.Schema.ReadTest.
	Test *datasets.Table
	// Truth, if given, has the true coefficients of the one target.
	Truth []float64
}

// A Spec says what to fit. The zero value is the lasso, at the λ that cross-validation chooses.
type Spec struct {
	Model regress.Model
	// Lower and Upper, if set, bound every coefficient, in place of the Model's bounds.
	Lower, Upper *float64
	Penalty      Penalty
	Levels       Levels
	// WholePath keeps the fit at every λ, and then cross-validates only if Folds asks.
	WholePath bool
	// Folds is the number for cross-validation, or TableFolds, or 0 to leave it open.
	Folds int
	// GroupedFolds asks for cross-validation that keeps each of the table's CVGroups in one fold.
	GroupedFolds bool
	// Seed draws the folds and the resamples.
	Seed uint64
	// Resamples asks for a bootstrap of that size.
	Resamples int
	// Refit asks for the features of the featured fit to be fitted again with no penalty. A positive RefitShare
	// does too, on that share of the rows, which then have no part in anything else.
	Refit      bool
	RefitShare float64
	// Stability, if positive, asks for stability selection with at most so many false selections expected.
	Stability float64
	// ForScoring says that the variants will be written for PLINK, which must then know them by name.
	ForScoring bool
	// PredictHeldOut asks for cross-validation, and for each Target's HeldOut.
	PredictHeldOut bool
	Parameters     splitting.Parameters
	// Options are the solver's. Their Folds, Finished and Progress are not used.
	Options regress.Options
	// Progress, if set, counts the fits of each stage, such as "Fitting".
	Progress func(stage string, done, total int)
}

// TableFolds stands for the labels in the table's Folds.
const TableFolds = -1

// defaultFolds is their number where the spec leaves it open, unless there are fewer rows.
const defaultFolds = 5

// CrossValidates reports whether the fits are scored on folds: on request, or as the only way to choose λ.
func (s *Spec) CrossValidates() bool {
	return s.Folds != 0 || s.GroupedFolds || len(s.Options.Splits) > 0 || s.PredictHeldOut || !s.WholePath && !s.Levels.Fixed() && !s.Levels.Lambda.Rule.IsCriterion()
}

// Measure returns the one that scores the fits.
func (s *Spec) Measure() regress.Measure {
	return cmp.Or(s.Options.Measure, regress.DefaultMeasure(s.Model.Loss))
}

// Validate refuses contradictions, as far as they show without the data.
func (s *Spec) Validate() error {
	switch measure := s.Options.Measure; {
	case measure != "" && slices.Contains(regress.Measures(), measure) && measure.Suits(s.Model.Loss) != nil:
		suited := slices.DeleteFunc(regress.Losses(), func(loss regress.Loss) bool { return measure.Suits(loss) != nil })
		return message.Errorf("{measure %s} needs {loss} %s", measure, plural.Either(suited))
	case s.GroupedFolds && s.Folds == TableFolds:
		return message.Errorf("{folds} gives the folds, so it cannot go with {cv-groups}")
	case s.Levels.MaxFeatures > 0 && s.Penalty.Ratio() == 0:
		return message.Errorf("{max-features} needs a penalty that selects features, and a ridge keeps them all")
	case s.Stability != 0 && s.Penalty.Ratio() == 0:
		return message.Errorf("{stability} needs a penalty that selects features, and a ridge keeps them all")
	case s.Levels.Lambda.Rule.IsCriterion() && s.Penalty.Ratio() == 0:
		return message.Errorf("{lambda %s} counts the selected features, and a ridge keeps them all", s.Levels.Lambda.Rule)
	case !(s.RefitShare >= 0 && s.RefitShare < 1):
		return message.Errorf("{refit-share} is %g, and must be between 0 and 1", s.RefitShare)
	case s.Levels.Route != nil && !s.Levels.Fixed():
		return message.Errorf("{route} needs {lambda} or {lambda-ratio}, and is in the same units")
	}
	return cmp.Or(s.Penalty.validate(), s.Options.Validate(), s.Model.Validate())
}

// Reading returns o with the settings that read the targets as the loss needs them, such as classes.
func (s *Spec) Reading(o datasets.Options) datasets.Options {
	loss := s.Model.Loss
	o.Classes, o.ManyClasses, o.OwnRows, o.Refuses = loss.Binary(), loss.Classes(), !s.Model.Joint && !loss.Survival(), loss.Refuses
	return o
}

// A Penalty describes one by the names that users know, which include the elastic net and the ridge. The zero value is the lasso.
type Penalty struct {
	// Name is one of PenaltyNames.
	Name string
	// Shape is the gamma of a concave penalty, or 0 for its default.
	Shape float64
	// L1Ratio is by default 1, or 0.5 for the elastic net.
	L1Ratio *float64
}

// The names of mixes of the lasso with a ridge.
const elasticNet, ridge = "elasticnet", "ridge"

// PenaltyNames lists the names of penalties.
func PenaltyNames() (names []string) {
	for _, family := range regress.Families() {
		names = append(names, string(family))
	}
	return slices.Insert(names, 1, elasticNet, ridge)
}

// Ratio returns the share of λ that is not ridge.
func (p Penalty) Ratio() float64 {
	switch {
	case p.L1Ratio != nil:
		return *p.L1Ratio
	case p.Name == ridge:
		return 0
	case p.Name == elasticNet:
		return 0.5
	}
	return 1
}

// Form returns the penalty as the solver takes it.
func (p Penalty) Form() regress.Penalty {
	family := regress.Family(p.Name)
	if p.Name == "" || p.Name == elasticNet || p.Name == ridge {
		family = regress.Lasso
	}
	return regress.Penalty{Family: family, Shape: p.Shape, RidgeRatio: 1 - p.Ratio()}
}

// HasShape reports whether the penalty is one of the concave ones.
func (p Penalty) HasShape() bool { return Penalty{Name: p.Name}.Form().WithDefaults().Shape != 0 }

func (p Penalty) validate() error {
	switch {
	case p.Shape != 0 && !p.HasShape():
		return message.Errorf("{gamma} shapes mcp, scad and logsum, and not %s", cmp.Or(p.Name, "lasso"))
	case p.Name == ridge && p.Ratio() != 0:
		return message.Errorf("{l1-ratio} contradicts {penalty ridge}, which has the ratio 0")
	}
	return p.Form().Validate()
}

// Levels say at which λ to fit. The zero value is the default path, from which cross-validation's best is taken.
type Levels struct {
	// Lambda is a value, or the rule by which to choose from the path.
	Lambda Level
	// Ratio, if set, gives λ as a share of λmax.
	Ratio *float64
	// List, if given, is the path. Otherwise Count and MinRatio shape it, as for regress.Problem.Lambdas.
	List     []float64
	Count    int
	MinRatio float64
	// Route lists other levels to pass on the way to a fixed one, in the same units. Which
	// local minimum a concave penalty finds depends on them.
	Route []float64
	// MaxFeatures, if positive, ends the path before the model has more.
	MaxFeatures int
	// PastSeparation is that of a regress.Path.
	PastSeparation bool
}

// given reports whether the user chose where the path ends.
func (l Levels) given() bool { return l.List != nil || l.MinRatio != 0 }

// Fixed reports whether one λ is given, so that none need be chosen.
func (l Levels) Fixed() bool { return l.Lambda.Rule == ByValue || l.Ratio != nil }
