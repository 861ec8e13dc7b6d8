package datasets

import (
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/internal/message"
)

// Survival describes what goes with a target that is a time to an event.
type Survival struct {
	// These name columns, and are empty for what came from a file of its own.
	EventColumn  string `json:"event_column,omitempty"`
	StartColumn  string `json:"start_column,omitempty"`
	StrataColumn string `json:"strata_column,omitempty"`
	HasStart     bool   `json:"has_start,omitempty"`
	// Outcomes are the values that mark a censored time, and last the one that marks an event.
	Outcomes []string `json:"outcomes"`
	Strata   []string `json:"strata,omitempty"`
}

// follow sets the options that find the same columns in another file. S may be nil.
func (s *Survival) follow(o *Options, labelled bool) error {
	o.Event, o.Start = "", ""
	switch {
	case o.Strata != "" && (s == nil || s.Strata == nil):
		return message.Errorf("{strata} is given, and the model has none")
	case s == nil || !labelled:
		return nil
	}
	o.Event, o.Start, o.Strata = s.EventColumn, s.StartColumn, s.StrataColumn
	if o.Event == "" || s.HasStart && o.Start == "" || s.Strata != nil && o.Strata == "" {
		return errors.New("events, start times and strata must be named columns, of the data or beside the times, to be found in a second file")
	}
	return nil
}

// takeFromTargets finds, by option, the columns of a file of targets that other options name, and returns the targets without them.
func (r *reading) takeFromTargets(targets []column) (taken map[string]column, rest []column, err error) {
	taken = map[string]column{}
	for _, option := range r.sideOptions() {
		if _, inData := r.roles.side[option.name]; inData || !r.besideTargets(option) {
			continue
		}
		c := targets[0]
		c.index, err = findColumn(c.frame, frame.NewFinder(c.frame.Names, frame.Fold), option.name, option.value)
		if err != nil {
			return nil, nil, inFile(c.path, err)
		}
		taken[option.name] = c
		targets = slices.DeleteFunc(targets, func(target column) bool { return target == c })
		if len(targets) == 0 {
			return nil, nil, inFile(c.path, message.Errorf("column %s is given to {%s}, which leaves none for the times", frame.Quote(c.name()), option.name))
		}
	}
	if r.Event != "" && len(targets) != 1 {
		return nil, nil, message.Errorf("times of survival are one target, and there are %d: choose it with {target}", len(targets))
	}
	return taken, targets, nil
}

// readSurvival reads the column of Event, Start or Strata, once the times are known.
func (r *reading) readSurvival(p *responses, option string, c column, name string) (err error) {
	s := *r.schema.Survival
	switch option {
	case "event":
		s.EventColumn = name
		p.events, err = readLabels(c, r.leavingOut(c))
	case "strata":
		s.StrataColumn = name
		p.strata, err = readLabels(c, r.leavingOut(c))
	case "start":
		s.StartColumn = name
		r.table.Start, err = r.readNumbers(c, r.leavingOut(c))
		for row, stop := range r.table.Y[0] {
			if err == nil && r.table.Start[row] >= stop {
				err = inFile(c.path, fmt.Errorf("%s: the row starts at %v, which is not before its stop at %v", c.place(row), r.table.Start[row], stop))
			}
		}
	}
	if r.learning {
		*r.schema.Survival = s
	}
	return err
}

// finishSurvival numbers the events and the strata of the rows that stay.
func (r *reading) finishSurvival(p responses) (err error) {
	s, t := r.schema.Survival, &r.table
	t.Start = keptOf(r, t.Start)
	if l := p.strata; l != nil {
		present, ranks := l.ranks(keptOf(r, l.rows))
		if r.learning {
			s.Strata = spellings(present)
			r.noteAlike(l.column, s.Strata)
		}
		places, err := r.placesAmong(s.Strata, "strata", l, present, ranks)
		if err != nil {
			return err
		}
		t.Strata = pick(places, ranks)
	}
	l := p.events
	if l == nil {
		return nil
	}
	present, ranks := l.ranks(keptOf(r, l.rows))
	if r.learning {
		s.Outcomes, err = r.learnOutcomes(l.column, spellings(present))
		if err != nil {
			return inFile(l.path, err)
		}
	}
	outcomes, err := r.placesAmong(s.Outcomes, "outcomes", l, present, ranks)
	t.Event = make([]float64, len(ranks))
	for i, outcome := range pick(outcomes, ranks) {
		if outcome == len(s.Outcomes)-1 {
			t.Event[i] = 1
		}
	}
	if err == nil && !slices.Contains(t.Event, 1) {
		return inFile(l.path, fmt.Errorf("there are no events: column %s is never %s, so every time is censored", frame.Quote(l.name()), frame.Quote(s.Outcomes[len(s.Outcomes)-1])))
	}
	return err
}

var eventWord = regexp.MustCompile(`(?i)^(1: ?)?(true|t|yes|y|dead|died|death|deceased|event|failed|failure)$`)

// learnOutcomes puts last the value that marks an event.
func (r *reading) learnOutcomes(c column, values []string) ([]string, error) {
	within := func(a, b string) bool {
		return !slices.ContainsFunc(values, func(v string) bool { return v != a && v != b })
	}
	event, name := slices.IndexFunc(values, eventWord.MatchString), frame.Quote(c.name())
	switch {
	case r.Positive != "":
		event = frame.NewFinder(values, levelKey).Find(r.Positive)
		if event < 0 {
			return nil, message.Errorf("there are no events: {positive %s} is not among the values of column %s, which are %s", frame.Quote(r.Positive), name, frame.List(values))
		}
	case within("0", "1"):
		values, event = []string{"0", "1"}, 1
	case within("1", "2"):
		values, event = []string{"1", "2"}, 1
	case event < 0 || len(values) > 2:
		return nil, message.Errorf("column %s has the values %s; say which marks an event with {positive}", name, frame.List(values))
	}
	outcomes := append(slices.Delete(slices.Clone(values), event, event+1), values[event])
	if suspect := censoredName.MatchString(c.name()) && r.Positive == ""; suspect || !slices.Equal(outcomes, []string{"0", "1"}) {
		note := message.New("a row has an event where %s is %s, and is otherwise censored; {positive} names another value", name, frame.Quote(values[event]))
		r.table.addNotes(NoteDetected, c.path, note)
	}
	return outcomes, nil
}

// censoredName matches a column in which 1 may well mean no event.
var censoredName = regexp.MustCompile(`(?i)cens|alive|surviv`)
