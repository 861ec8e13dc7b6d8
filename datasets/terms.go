package datasets

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/matrixfile"
	"github.com/resolvent-solver/resolvent/datasets/internal/spline"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// A Spline adds curves to a column of numbers, which stays a feature. Each is the natural cubic spline through its Values at the Knots.
type Spline struct {
	Column string      `json:"column"`
	Knots  []float64   `json:"knots"`
	Values [][]float64 `json:"values"`
}

// A Term is a feature that is made from earlier ones: the Curve of one, or the product of two.
type Term struct {
	Name  string
	Of    []int
	Curve func(float64) float64
	// Group is its place in [Schema.Groups].
	Group int
}

// The numbers of knots.
const (
	DefaultKnots = 6
	MaxKnots     = 50
)

// HasTerms reports whether some features are made from others.
func (s *Schema) HasTerms() bool { return len(s.Splines)+len(s.Interactions) > 0 }

// Terms returns the features that follow those of the columns: first the splines' curves, and then the products. The schema must be valid.
func (s *Schema) Terms() []Term {
	terms, _ := s.terms()
	return terms
}

// A sourceColumn is one that terms may be made from.
type sourceColumn struct {
	name     string
	place    int
	features []int
	names    []string
}

// source finds a column, by its name or by a matrix's number.
func (s *Schema) source(name string) (c sourceColumn, found bool) {
	if s.Numbered > 0 {
		j, found := s.plainNames().Index(name)
		return sourceColumn{name, j, []int{j}, []string{name}}, found
	}
	first := 0
	for place, column := range s.Columns[:len(s.Columns)-len(s.Alleles)] {
		if column != name {
			first += s.span(column)
			continue
		}
		c = sourceColumn{name: name, place: place}
		for k := range s.span(column) {
			c.features, c.names = append(c.features, first+k), append(c.names, name)
			if levels := s.Levels[name]; levels != nil {
				c.names[k] += "=" + levels[k]
			}
		}
		return c, true
	}
	return c, false
}

func (s *Schema) terms() (terms []Term, err error) {
	if !s.HasTerms() {
		return nil, nil
	}
	plain, splined := s.features(), map[string]sourceColumn{}
	for _, own := range s.Splines {
		c, found := s.source(own.Column)
		if _, again := splined[own.Column]; !found || again || s.Levels[own.Column] != nil || len(own.Knots) > MaxKnots {
			return nil, fmt.Errorf("the spline of %s is not the only one of a column of numbers, or has too many knots", frame.Quote(own.Column))
		}
		for k, values := range own.Values {
			curve, err := spline.New(own.Knots, values)
			if err != nil {
				return nil, fmt.Errorf("the spline of %s: %w", frame.Quote(own.Column), err)
			}
			term := Term{fmt.Sprintf("s%d(%s)", k+1, own.Column), c.features[:1:1], curve.At, c.place}
			c.features, c.names, terms = append(c.features, plain+len(terms)), append(c.names, term.Name), append(terms, term)
		}
		splined[own.Column] = c
	}
	for k, pair := range s.Interactions {
		var sides [2]sourceColumn
		for side, name := range pair {
			c, found := splined[name]
			if !found {
				c, found = s.source(name)
			}
			if sides[side] = c; !found {
				return nil, fmt.Errorf("%s, of an interaction, is not a column", frame.Quote(name))
			}
		}
		if plain+len(terms)+len(sides[0].names)*len(sides[1].names) > min(matrixfile.MaxFeatures, plain+maxTerms) {
			return nil, fmt.Errorf("the interactions have more than the limit of %d features", maxTerms)
		}
		for a, left := range sides[0].features {
			for b, right := range sides[1].features {
				terms = append(terms, Term{Name: sides[0].names[a] + ":" + sides[1].names[b], Of: []int{left, right}, Group: s.Numbered + len(s.Columns) + k})
			}
		}
	}
	return terms, nil
}

const maxTerms = 1 << 20

// checkTerms also refuses a name that two features would have.
func (s *Schema) checkTerms() error {
	terms, err := s.terms()
	if terms == nil {
		return err
	}
	plain, seen := s.plainNames(), map[string]bool{}
	for _, term := range terms {
		if _, taken := plain.Index(term.Name); taken || seen[term.Name] {
			return fmt.Errorf("two features would have the name %s", frame.Quote(term.Name))
		}
		seen[term.Name] = true
	}
	return nil
}

// LearnTerms gives a schema that has none the splines and the interactions that the options ask for. X has its features, in the training rows.
func (s *Schema) LearnTerms(x Matrix, o Options) error {
	finder := frame.NewFinder(s.Columns[:len(s.Columns)-len(s.Alleles)], frame.Fold)
	find := func(option, name string) (sourceColumn, error) {
		if k := finder.Find(name); k >= 0 {
			name = s.Columns[k]
		}
		c, found := s.source(name)
		switch {
		case !found && s.Numbered > 0:
			return c, message.Errorf("{%s %s}: the columns of a matrix are named by number, from %s", option, frame.Quote(name), s.plainNames().At(0))
		case !found && len(s.Alleles) > 0:
			return c, message.Errorf("{%s %s} is not among the columns of {covariates}", option, frame.Quote(name))
		case !found:
			return c, message.Errorf("{%s %s} is not among the columns that are features, which are %s", option, frame.Quote(name), frame.List(s.Columns))
		}
		return c, nil
	}
	for _, name := range o.Splines {
		c, err := find("spline", name)
		if err == nil && !slices.ContainsFunc(s.Splines, func(own Spline) bool { return own.Column == c.name }) {
			err = s.learnSpline(x, c, cmp.Or(o.Knots, DefaultKnots))
		}
		if err != nil {
			return err
		}
	}
	for _, pair := range o.Interactions {
		left, right := splitPair(pair, ':', func(name string) bool { return finder.Find(name) >= 0 })
		a, err := find("interact", left)
		b, other := find("interact", right)
		switch {
		case err != nil || other != nil:
			return cmp.Or(err, other)
		case a.name == b.name:
			return message.Errorf("{interact %s} needs two columns; {spline} gives one a curve", frame.Quote(pair))
		case !slices.Contains(s.Interactions, [2]string{a.name, b.name}) && !slices.Contains(s.Interactions, [2]string{b.name, a.name}):
			s.Interactions = append(s.Interactions, [2]string{a.name, b.name})
		}
	}
	return s.checkTerms()
}

func (s *Schema) learnSpline(x Matrix, c sourceColumn, count int) error {
	if s.Levels[c.name] != nil {
		return message.Errorf("{spline %s} needs numbers, and the column has levels", frame.Quote(c.name))
	}
	rows, _ := x.Dims()
	columns, err := gatherSparse(x.(matrix.Columns), c.features)
	if err != nil {
		return err
	}
	values := columns[0].dense(rows)
	own := Spline{Column: c.name, Knots: spline.Knots(values, count)}
	if len(own.Knots) < 3 {
		err = errors.New("a curve needs three different values")
	} else {
		own.Values, err = spline.Basis(values, own.Knots)
	}
	if err != nil {
		return message.Errorf("{spline %s}: %w", frame.Quote(c.name), err)
	}
	s.Splines = append(s.Splines, own)
	return nil
}

// plainNeeds replaces the terms among some features by what they are made from.
func (s *Schema) plainNeeds(features []int) []int {
	if features == nil || !s.HasTerms() {
		return features
	}
	terms, plain, needs, left := s.Terms(), s.features(), []int{}, slices.Clone(features)
	for k := 0; k < len(left); k++ {
		if j := left[k]; j >= plain && j < plain+len(terms) {
			left = append(left, terms[j-plain].Of...)
		} else {
			needs = append(needs, j)
		}
	}
	return needs
}
