package datasets

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"sync"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/matrixfile"
)

// Schema records how a file became features, so that another file can be read in the same way.
// It is meant to be stored with a model, as JSON.
type Schema struct {
	// The features come from Columns, in order, and each text column gives one for each of its Levels.
	Columns []string            `json:"columns,omitempty"`
	Levels  map[string][]string `json:"levels,omitempty"`
	// Baselines gives some text columns one more level, which has no feature.
	Baselines map[string]string `json:"baselines,omitempty"`
	// Width is the number of columns, features or not, in a table that had no header.
	Width int `json:"width,omitempty"`

	// Alleles says that the last Columns are variants. It has two for each, of which the first is counted. Any columns before them are covariates.
	Alleles [][2]string `json:"alleles,omitempty"`

	// A matrix has no Columns, but this many features. They are named by number from 1,
	// or by the indices of a LIBSVM file, which start at FirstIndex.
	Numbered   int  `json:"numbered,omitempty"`
	FirstIndex *int `json:"first_index,omitempty"`

	// Splines and Interactions make further features from those above: see [Schema.Terms]. An interaction has the products of two columns' features, curves included.
	Splines      []Spline    `json:"splines,omitempty"`
	Interactions [][2]string `json:"interactions,omitempty"`

	Targets []Target `json:"targets,omitempty"`
	// Proportions names the targets that are shares of the positive class, in place of having Classes.
	Proportions []string `json:"proportions,omitempty"`

	// Survival is set if the target is a time to an event.
	Survival *Survival `json:"survival,omitempty"`

	HasOffset    bool   `json:"has_offset,omitempty"`
	OffsetColumn string `json:"offset_column,omitempty"`
	// HasExposure says that the offset was the logarithm of an exposure.
	HasExposure    bool   `json:"has_exposure,omitempty"`
	ExposureColumn string `json:"exposure_column,omitempty"`
	Transposed     bool   `json:"transposed,omitempty"`

	Missing string    `json:"missing,omitempty"`
	Means   []float64 `json:"means,omitempty"` // of every feature but the terms, when Missing is "mean" or "level", or there are Alleles
	NA      []string  `json:"na,omitempty"`
	Decimal string    `json:"decimal,omitempty"` // settles the numbers of an ambiguous file
}

// Target describes something to predict.
type Target struct {
	Name    string   `json:"name"`
	Classes []string `json:"classes,omitempty"` // the values that became 0, 1 and so on
}

// Positive returns the class that became 1, or nothing unless there are two.
func (t Target) Positive() string {
	if len(t.Classes) != 2 {
		return ""
	}
	return t.Classes[len(t.Classes)-1]
}

// absentLevel is what a missing text value becomes under the rule "level".
const absentLevel = "(missing)"

func hasRepeats(names []string) bool { return frame.Distinct(slices.Clone(names)) != nil }

// Validate refuses a schema that Read could not have made, such as one from an edited file.
func (s *Schema) Validate() error {
	if s == nil {
		return errors.New("the description of the columns is missing")
	}
	textColumns, badLevels := 0, false
	for _, name := range s.Columns {
		if levels, ok := s.Levels[name]; ok {
			textColumns, badLevels = textColumns+1, badLevels || len(levels) == 0 || hasRepeats(levels)
		}
	}
	var fault string
	switch {
	case s.Numbered > matrixfile.MaxFeatures+1:
		return fmt.Errorf("there are %d features, and the description of the columns holds at most %d", s.Numbered, matrixfile.MaxFeatures)
	case s.Numbered < 0 || (s.Numbered == 0) == (len(s.Columns) == 0):
		fault = "it needs either columns or a count of numbered features"
	case s.FirstIndex != nil && (s.Numbered == 0 || *s.FirstIndex < 0 || *s.FirstIndex > 1):
		fault = "the first index is not 0 or 1"
	case hasRepeats(s.Columns):
		fault = "a column is named twice"
	case badLevels || textColumns != len(s.Levels) || !s.hasSoundBaselines():
		fault = "levels are empty, repeated, or belong to no column"
	case len(s.Alleles) > len(s.Columns) || slices.ContainsFunc(s.variants(), func(name string) bool { return s.Levels[name] != nil }):
		fault = "the alleles do not fit the columns"
	case s.Width != 0 && (s.Width < len(s.Columns) || s.Numbered > 0):
		fault = "the width does not fit the columns"
	case oneOf("", s.Missing, missingRules...) != nil || oneOf("", s.Decimal, "point", "comma") != nil:
		fault = "the treatment of missing values or the decimal mark is not known"
	case (fills(s.Missing) || s.Means != nil || len(s.Alleles) > 0) && len(s.Means) != s.features(),
		slices.ContainsFunc(s.Means, func(mean float64) bool { return math.IsNaN(mean - mean) }):
		fault = "there is not one finite mean for each feature"
	case slices.ContainsFunc(s.Targets, func(t Target) bool { return len(t.Classes) == 1 || hasRepeats(t.Classes) }):
		fault = "a target does not have two distinct classes"
	case s.Survival != nil && (len(s.Targets) != 1 || len(s.Survival.Outcomes) == 0 || hasRepeats(s.Survival.Strata)):
		fault = "the times of survival need one target, a value for an event, and distinct strata"
	case s.checkTerms() != nil:
		fault = s.checkTerms().Error()
	default:
		return nil
	}
	return fmt.Errorf("the description of the columns is damaged: %s", fault)
}

func (s *Schema) variants() []string { return s.Columns[len(s.Columns)-len(s.Alleles):] }

// Covariates returns the number of features that come before the variants of a .bed, and are not to be penalised.
func (s *Schema) Covariates() int {
	if len(s.Alleles) == 0 {
		return 0
	}
	return s.features() - len(s.Alleles)
}

// Unpenalised lists the features that come from the covariates of a .bed.
func (s *Schema) Unpenalised() (features []int) {
	for j := range s.Covariates() {
		features = append(features, j)
	}
	if features != nil {
		first := s.features()
		for k := range s.Terms() {
			features = append(features, first+k)
		}
	}
	return features
}

// OnlyVariants returns the schema of a .bed without its covariates and its offset.
func (s *Schema) OnlyVariants() *Schema {
	return &Schema{Columns: s.variants(), Alleles: s.Alleles, Means: s.Means[s.Covariates():], Targets: s.Targets}
}

// span returns the number of features that a column gives.
func (s *Schema) span(column string) int { return max(1, len(s.Levels[column])) }

// features counts them without the terms.
func (s *Schema) features() int {
	n := s.Numbered
	for _, column := range s.Columns {
		n += s.span(column)
	}
	return n
}

// Groups returns, for each feature, the index of the column that it came from.
// The indicators of one text column share a group, as do a column and its curves. Each interaction is a further one.
func (s *Schema) Groups() []int {
	groups := make([]int, 0, s.features())
	for j := range s.Numbered {
		groups = append(groups, j)
	}
	for j, column := range s.Columns {
		for range s.span(column) {
			groups = append(groups, j)
		}
	}
	for _, term := range s.Terms() {
		groups = append(groups, term.Group)
	}
	return groups
}

// SourceNames returns a function that names each of the Groups.
func (s *Schema) SourceNames() func(group int) string {
	numbers := (&Schema{Numbered: s.Numbered, FirstIndex: s.FirstIndex}).plainNames()
	return func(group int) string {
		if k := group - s.Numbered - len(s.Columns); k >= 0 {
			return s.Interactions[k][0] + ":" + s.Interactions[k][1]
		} else if s.Numbered > 0 {
			return numbers.At(group)
		}
		return s.Columns[group]
	}
}

// Names holds the distinct names of the features. Numbered features take no memory.
type Names struct {
	first, count int
	list         []string
	finder       func() *frame.Finder
	terms        []string // which follow the count
	termPlaces   map[string]int
}

// Names returns the names of the features. Keep the result, since each call lists them anew.
func (s *Schema) Names() *Names {
	n := s.plainNames()
	n.termPlaces = map[string]int{}
	for k, term := range s.Terms() {
		n.terms, n.termPlaces[term.Name] = append(n.terms, term.Name), n.count+k
	}
	return n
}

// plainNames leaves out the terms.
func (s *Schema) plainNames() *Names {
	n := &Names{first: 1, count: s.features()}
	if s.FirstIndex != nil {
		n.first = *s.FirstIndex
	}
	for _, column := range s.Columns {
		if s.Levels[column] == nil {
			n.list = append(n.list, column)
		}
		for _, level := range s.Levels[column] {
			n.list = append(n.list, column+"="+level)
		}
	}
	if len(s.Levels) > 0 {
		frame.Distinct(n.list)
	}
	n.finder = sync.OnceValue(func() *frame.Finder { return frame.NewFinder(n.list, frame.Fold) })
	return n
}

// Len returns the number of features.
func (n *Names) Len() int { return n.count + len(n.terms) }

// At returns the name of feature j.
func (n *Names) At(j int) string {
	if j >= n.count && n.terms != nil {
		return n.terms[j-n.count]
	} else if n.list == nil {
		return strconv.Itoa(n.first + j)
	}
	return n.list[j]
}

// Index returns the feature that has exactly this name.
func (n *Names) Index(name string) (j int, ok bool) {
	if j, ok = n.termPlaces[name]; ok {
		return j, true
	}
	if n.list != nil {
		j = n.finder().Exact(name)
	} else if number, err := strconv.Atoi(name); err == nil && strconv.Itoa(number) == name {
		j = number - n.first
	} else {
		j = -1
	}
	return j, j >= 0 && j < n.count
}
