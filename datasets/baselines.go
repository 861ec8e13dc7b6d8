package datasets

import (
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/internal/message"
)

// splitPair cuts text at the first separator that follows the name of a column, since a name may hold one too.
func splitPair(text string, separator byte, isColumn func(string) bool) (column, rest string) {
	for at := range len(text) {
		if text[at] == separator && isColumn(text[:at]) {
			return text[:at], text[at+1:]
		}
	}
	column, rest, _ = strings.Cut(text, string(separator))
	return column, rest
}

// claimBaselines finds the columns that have one. Those become indicators, whatever they look like.
func (r *reading) claimBaselines(f *frame.Frame, finder *frame.Finder) (categorical []string, err error) {
	r.roles.baselines = map[int]string{}
	for _, pair := range r.Baselines {
		name, level := splitPair(pair, '=', func(name string) bool { return finder.Find(name) >= 0 })
		j, err := findColumn(f, finder, "baseline", name)
		switch {
		case err != nil:
			return nil, err
		case r.roles.claims[j] != "":
			return nil, message.Errorf("column %s is given to both {%s} and {baseline}, which is for features", frame.Quote(f.Names[j]), r.roles.claims[j])
		case r.roles.baselines[j] != "":
			return nil, message.Errorf("{baseline} gives column %s two levels", frame.Quote(f.Names[j]))
		}
		r.roles.baselines[j], categorical = frame.Clean(level), append(categorical, name)
	}
	return categorical, nil
}

// baselineColumns lists the names that may be meant, before the header is known.
func (o *Options) baselineColumns() (names []string) {
	for _, pair := range o.Baselines {
		name, _, _ := strings.Cut(pair, "=")
		names = append(names, name)
	}
	return names
}

// takeBaseline removes from the levels that were learnt the one that gets no indicator.
func (r *reading) takeBaseline(e *encoder) error {
	level := r.roles.baselines[e.index]
	if level == "" {
		return nil
	}
	at := frame.NewFinder(e.levels, levelKey).Find(level)
	if at < 0 {
		return message.Errorf("{baseline}: column %s has no level %s; it has %s", frame.Quote(e.name()), frame.Quote(level), frame.List(e.levels))
	} else if len(e.levels) == 1 {
		return message.Errorf("{baseline}: column %s has no level to measure against %s", frame.Quote(e.name()), frame.Quote(level))
	}
	if r.schema.Baselines == nil {
		r.schema.Baselines = map[string]string{}
	}
	e.baseline, r.schema.Baselines[e.name()] = e.levels[at], e.levels[at]
	e.levels = slices.Delete(e.levels, at, at+1)
	return nil
}

// hasSoundBaselines reports whether each belongs to a text column, and has no indicator.
func (s *Schema) hasSoundBaselines() bool {
	for column, level := range s.Baselines {
		if level == "" || s.Levels[column] == nil || slices.Contains(s.Levels[column], level) {
			return false
		}
	}
	return true
}
