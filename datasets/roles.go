package datasets

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// roles says what the columns of a table are for.
type roles struct {
	targets     []int
	side        map[string]int // by option, for those that are columns and not files
	features    []int          // under a schema, one for each of its columns, or unneeded; those of a bulk follow the frame's
	categorical map[int]bool
	baselines   map[int]string
	claims      map[int]string // the option that claimed a column
}

// A sideOption names a column or a file.
type sideOption struct{ name, value string }

func (r *reading) sideOptions() []sideOption {
	return slices.DeleteFunc([]sideOption{{"weights", r.Weights}, {"offset", r.Offset}, {"exposure", r.Exposure}, {"folds", r.Folds}, {"cv-groups", r.CVGroups},
		{"event", r.Event}, {"start", r.Start}, {"strata", r.Strata}}, func(option sideOption) bool { return option.value == "" })
}

// besideTargets reports whether an option may name a column of the file of targets.
func (r *reading) besideTargets(option sideOption) bool {
	return r.TargetFile != "" && slices.Contains([]string{"event", "start", "strata"}, option.name) && !isFile(option.value)
}

// unneeded stands for a column of the schema that is not read.
const unneeded = -1

// hasSideFiles reports whether another file may have to be paired with the rows.
func (r *reading) hasSideFiles() bool {
	return r.TargetFile != "" || slices.ContainsFunc(r.sideOptions(), func(option sideOption) bool { return isFile(option.value) })
}

// claimed lists the names of the columns that an option or the schema makes something other than a numeric feature.
func (r *reading) claimed() []string {
	names := slices.Concat(r.targetNames(), r.Drop, r.Categorical, r.baselineColumns(), slices.Collect(maps.Keys(r.schema.Levels)))
	for _, option := range r.sideOptions() {
		names = append(names, option.value)
	}
	return names
}

// targetNames returns the targets that are columns of the data file.
func (r *reading) targetNames() []string {
	if !r.labelled || r.TargetFile != "" {
		return nil
	}
	names := slices.Clone(r.Targets)
	for k := 0; len(r.Targets) == 0 && k < len(r.schema.Targets); k++ {
		names = append(names, r.schema.Targets[k].Name)
	}
	return names
}

// wanted lists the names that would mark a row as the header.
func (r *reading) wanted() []string {
	if r.schema.Width > 0 {
		return nil
	}
	return slices.Concat(r.targetNames(), r.Drop, r.Categorical, r.schema.Columns)
}

func findColumn(f *frame.Frame, finder *frame.Finder, option, name string) (int, error) {
	j := finder.Find(name)
	switch {
	case j < 0 && !f.Header:
		return 0, message.Errorf("{%s %s}: no header was found, so the columns are numbered from 1 to %d; {header yes} takes the first row for names",
			option, frame.Quote(name), len(f.Names))
	case j < 0:
		return 0, message.Errorf("{%s %s} is not among the columns, which are %s", option, frame.Quote(name), frame.List(f.Names))
	case option != "drop" && option != "categorical" && slices.Contains(f.Repeated, f.Names[j]):
		return 0, message.Errorf("{%s %s} is ambiguous, since several columns have that name; rename one", option, frame.Quote(name))
	}
	return j, nil
}

// assignRoles runs once the header is known, and tells the parser how to store each column.
func (r *reading) assignRoles(f *frame.Frame) error {
	r.roles = roles{side: map[string]int{}, categorical: map[int]bool{}, claims: map[int]string{}}
	if width := r.schema.Width; width > 0 && width == len(f.Names)-f.Labels {
		for j := range width {
			f.Names[f.Labels+j] = strconv.Itoa(j + 1)
		}
	}
	finder, pairs := frame.NewFinder(f.Names, frame.Fold), r.hasSideFiles()
	claim := func(option, name string) (int, error) {
		j, err := findColumn(f, finder, option, name)
		if other := r.roles.claims[j]; err == nil && other != "" && other != option {
			err = message.Errorf("column %s is given to both {%s} and {%s}", frame.Quote(f.Names[j]), other, option)
		} else if err == nil && other == "target" {
			err = message.Errorf("column %s is given to {target} twice", frame.Quote(f.Names[j]))
		}
		if err != nil {
			return 0, err
		}
		r.roles.claims[j] = option
		if f.Modes[j] == frame.Skipped {
			f.Modes[j] = frame.AsNumbers
		}
		return j, nil
	}
	for _, name := range r.targetNames() {
		j, err := claim("target", name)
		if err != nil {
			return err
		}
		r.roles.targets = append(r.roles.targets, j)
	}
	if r.labelled && r.TargetFile == "" && r.roles.targets == nil {
		return message.Errorf("say what to predict with {target COLUMN} or {y FILE}; the columns are %s", frame.List(f.Names))
	}
	for _, option := range r.sideOptions() {
		if finder.Find(option.value) < 0 && isFile(option.value) || r.besideTargets(option) && (finder.Find(option.value) < 0 || !f.Header) {
			continue
		}
		if !r.learning && option.name == "weights" && finder.Find(option.value) < 0 {
			continue // readResponses says so
		}
		j, err := claim(option.name, option.value)
		if err != nil && finder.Find(option.value) < 0 {
			return message.Errorf("{%s %s} is neither a file nor one of the columns, which are %s", option.name, frame.Quote(option.value), frame.List(f.Names))
		} else if err != nil {
			return err
		}
		r.roles.side[option.name] = j
	}
	for _, name := range r.Drop {
		j, err := claim("drop", name)
		if err != nil {
			return err
		}
		f.Modes[j] = frame.Skipped
	}
	withBaselines, err := r.claimBaselines(f, finder)
	if err != nil {
		return err
	}
	for _, name := range slices.Concat(r.Categorical, withBaselines) {
		j, err := claim("categorical", name)
		if err != nil {
			return err
		}
		f.Modes[j], r.roles.categorical[j] = frame.AsWords, true
	}
	for j, mode := range f.Modes {
		if mode != frame.Skipped && (r.roles.claims[j] == "" || r.roles.categorical[j]) {
			r.roles.features = append(r.roles.features, j)
			r.roles.categorical[j] = r.roles.categorical[j] || f.Nominal != nil && f.Nominal[j]
		}
	}
	if f.Bulk != nil {
		r.roles.features = withBulk(f, r.roles.features)
		finder = frame.NewFinder(slices.Concat(f.Names, f.Bulk.Names), frame.Fold)
	}
	if !r.learning {
		if err := r.matchSchema(f, finder); err != nil {
			return err
		}
	}
	// Columns that are no features may still pair the rows with those of another file.
	for j := 0; j < len(f.Modes) && pairs; j++ {
		if f.Modes[j] == frame.Skipped && (j < f.Labels+2 || frame.IsKeyName(f.Names[j])) {
			f.Modes[j] = frame.AsLabels
		}
	}
	return nil
}

// withBulk adds the columns of a frame's bulk to some of its own, in the order of the file.
func withBulk(f *frame.Frame, own []int) (all []int) {
	for k, before := range f.Bulk.Before {
		for len(own) > 0 && own[0] < before {
			all, own = append(all, own[0]), own[1:]
		}
		all = append(all, len(f.Names)+k)
	}
	return append(all, own...)
}

// neededColumns reports, for each column or numbered feature of the schema, whether it must be read.
func (r *reading) neededColumns() func(k int) bool {
	if r.Needed == nil {
		return func(int) bool { return true }
	}
	needed, columnOf := map[int]bool{}, func(feature int) int { return feature }
	if r.schema.Numbered == 0 {
		groups := r.schema.Groups()
		columnOf = func(feature int) int { return groups[feature] }
	}
	for _, feature := range r.Needed {
		needed[columnOf(feature)] = true
	}
	return func(k int) bool { return needed[k] }
}

func isFile(path string) bool {
	_, err := os.Stat(path)
	return path == "-" || !errors.Is(err, os.ErrNotExist)
}

// matchSchema finds the model's columns: by name, or by position if the training data had no names.
func (r *reading) matchSchema(f *frame.Frame, finder *frame.Finder) error {
	s, free, needed, names := r.schema, slices.Clone(r.roles.features), r.neededColumns(), f.Names
	if f.Bulk != nil {
		names = slices.Concat(names, f.Bulk.Names)
	}
	if count := s.Numbered + len(s.Columns); s.Numbered > 0 || s.Width > 0 && s.Width != len(f.Names)-f.Labels {
		if len(free) != count {
			return fmt.Errorf("the model's columns have no names, so this file needs exactly its %d in order, and it has %d", count, len(free))
		}
		if f.Header {
			f.Note("the model's columns have no names, so these were taken in order")
		}
	} else {
		r.roles.features = nil
		var absent []string
		taken := map[int]bool{}
		for _, name := range s.Columns {
			taken[finder.Exact(name)] = true
		}
		for k, name := range s.Columns {
			j := finder.Find(name)
			if !needed(k) {
				j = unneeded
			} else if j < 0 || names[j] != name && taken[j] || !f.Header && s.Width == 0 {
				absent = append(absent, name)
			} else if slices.Contains(f.Repeated, names[j]) && !slices.Contains(s.Columns, name+".1") {
				return fmt.Errorf("the model's column %s is ambiguous, since several columns have that name; rename one", frame.Quote(name))
			}
			r.roles.features, taken[j] = append(r.roles.features, j), true
		}
		if absent != nil && !f.Header {
			return fmt.Errorf("no header was found, and the model needs columns named %s", frame.List(absent))
		} else if absent != nil {
			return fmt.Errorf("the model needs %s that the file lacks: %s", plural.Count(len(absent), "column"), frame.List(absent))
		}
	}
	for _, j := range free {
		if j < len(f.Modes) {
			f.Modes[j] = frame.Skipped
		}
	}
	for k, j := range r.roles.features {
		switch {
		case !needed(k):
			r.roles.features[k] = unneeded
		case j >= len(f.Modes):
		case s.Numbered == 0 && s.Levels[s.Columns[k]] != nil:
			f.Modes[j] = frame.AsWords
		default:
			f.Modes[j] = frame.AsNumbers
		}
	}
	return nil
}
