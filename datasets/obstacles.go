package datasets

import (
	"errors"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// Obstacles is the error of a table that other options would let through. It has all that
// stands in the way, so that the user need not meet one thing at a time.
type Obstacles struct {
	// Faults each name a file, a place and a cause.
	Faults []error

	// These options get past all of them, unless Hopeless is set.
	Drop     []string
	Missing  string // a rule, or empty if no value is missing
	Classes  bool   // the targets are text, with two values
	Hopeless bool

	// Binary says that the targets are numbers, but take only two values.
	Binary bool
}

func (o *Obstacles) Error() string   { return errors.Join(o.Faults...).Error() }
func (o *Obstacles) Unwrap() []error { return o.Faults }

// maxFaults bounds the faults of one kind that are spelled out.
const maxFaults = 12

// A gapSite is a column that may have missing values. All of a matrix is one.
type gapSite struct {
	path    string
	column  int
	feature bool
	text    bool
}

type gap struct {
	gapSite
	first string // place
	count int
}

// obstacles gathers them as a table is read.
type obstacles struct {
	Obstacles
	path  string // of the data
	gaps  []gap
	place map[gapSite]int
}

func (o *obstacles) addColumn(c column, fault error) {
	o.Drop = append(o.Drop, c.name())
	if len(o.Drop) <= maxFaults {
		o.Faults = append(o.Faults, inFile(c.path, fault))
	}
}

func (o *obstacles) addGap(in gapSite, place func() string) {
	if o.place == nil {
		o.place = map[gapSite]int{}
	}
	if _, seen := o.place[in]; !seen {
		o.place[in], o.gaps = len(o.gaps), append(o.gaps, gap{gapSite: in, first: place()})
	}
	o.gaps[o.place[in]].count++
}

// err returns nil if there is no obstacle.
func (o *obstacles) err(rows int) error {
	o.Hopeless = o.Hopeless || slices.ContainsFunc(o.gaps, func(g gap) bool { return !g.feature && g.count == rows })
	if more := len(o.Drop) - maxFaults; more > 0 {
		o.Faults = append(o.Faults, inFile(o.path, fmt.Errorf("%s cannot be used either: %s", plural.Count(more, "other column"), frame.List(o.Drop[maxFaults:]))))
	}
	remedy := message.Text("{missing drop} leaves out such rows, and {missing mean} fills in features")
	switch {
	case slices.ContainsFunc(o.gaps, func(g gap) bool { return g.text }):
		o.Missing, remedy = missingLevel, "{missing drop} leaves out such rows, {missing mean} fills in features, and {missing level} makes a missing text a level of its own"
	case slices.ContainsFunc(o.gaps, func(g gap) bool { return g.feature }):
		o.Missing = missingMean
	case o.gaps != nil:
		o.Missing = missingDrop
	}
	shown := o.gaps[:min(len(o.gaps), maxFaults)]
	for k, g := range shown {
		text := message.New("%s: the value is missing", g.first)
		if g.count > 1 {
			text += message.New(", as in %s", plural.Count(g.count-1, "other place"))
		}
		if more := len(o.gaps) - len(shown); k == len(shown)-1 && more > 0 {
			text += message.New(", and values are missing in %s too", plural.Count(more, "other column"))
		}
		if k == len(shown)-1 {
			text += "; " + remedy
		}
		o.Faults = append(o.Faults, inFile(g.path, message.Errorf("%s", text)))
	}
	if o.Faults == nil {
		return nil
	}
	return &o.Obstacles
}
