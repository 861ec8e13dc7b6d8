package datasets

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// roles says what the columns of a table are for.
type roles struct {
	targets     []int
	side        map[string]int // by flag, for those that are columns and not files
	features    []int          // under a schema, one for each of its columns
	categorical map[int]bool
	flags       map[int]string // the flag that claimed a column
}

// A sideOption names a column or a file.
type sideOption struct{ flag, value string }

func (r *reading) sideOptions() []sideOption {
	return slices.DeleteFunc([]sideOption{{"--weights", r.Weights}, {"--offset", r.Offset}, {"--folds", r.Folds}},
		func(option sideOption) bool { return option.value == "" })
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

func findColumn(f *frame.Frame, finder *frame.Finder, flag, name string) (int, error) {
	j := finder.Find(name)
	switch {
	case j < 0 && !f.Header:
		return 0, fmt.Errorf("%s %s: no header was found, so the columns are numbered from 1 to %d; --header yes takes the first row for names",
			flag, frame.Quote(name), len(f.Names))
	case j < 0:
		return 0, fmt.Errorf("%s %s is not among the columns, which are %s", flag, frame.Quote(name), frame.List(f.Names))
	case flag != "--drop" && flag != "--categorical" && slices.Contains(f.Repeated, f.Names[j]):
		return 0, fmt.Errorf("%s %s is ambiguous, since several columns have that name; rename one", flag, frame.Quote(name))
	}
	return j, nil
}

// assignRoles runs once the header is known, and tells the parser how to store each column.
func (r *reading) assignRoles(f *frame.Frame) error {
	r.roles = roles{side: map[string]int{}, categorical: map[int]bool{}, flags: map[int]string{}}
	if width := r.schema.Width; width > 0 && width == len(f.Names)-f.Labels {
		for j := range width {
			f.Names[f.Labels+j] = strconv.Itoa(j + 1)
		}
	}
	finder := frame.NewFinder(f.Names, frame.Fold)
	claim := func(flag, name string) (int, error) {
		j, err := findColumn(f, finder, flag, name)
		if other := r.roles.flags[j]; err == nil && other != "" && other != flag {
			err = fmt.Errorf("column %s is given to both %s and %s", frame.Quote(f.Names[j]), other, flag)
		} else if err == nil && other == "--target" {
			err = fmt.Errorf("column %s is given to --target twice", frame.Quote(f.Names[j]))
		}
		if err != nil {
			return 0, err
		}
		if r.roles.flags[j] = flag; f.Modes[j] == frame.Skipped {
			f.Modes[j] = frame.AsNumbers
		}
		return j, nil
	}
	for _, name := range r.targetNames() {
		j, err := claim("--target", name)
		if err != nil {
			return err
		}
		r.roles.targets = append(r.roles.targets, j)
	}
	if r.labelled && r.TargetFile == "" && r.roles.targets == nil {
		return fmt.Errorf("say what to predict with --target COLUMN or --y FILE; the columns are %s", frame.List(f.Names))
	}
	for _, option := range r.sideOptions() {
		if finder.Find(option.value) < 0 && isFile(option.value) {
			continue
		}
		j, err := claim(option.flag, option.value)
		if err != nil && finder.Find(option.value) < 0 {
			return fmt.Errorf("%s %s is neither a file nor one of the columns, which are %s", option.flag, frame.Quote(option.value), frame.List(f.Names))
		} else if err != nil {
			return err
		}
		r.roles.side[option.flag] = j
	}
	for _, name := range r.Drop {
		j, err := claim("--drop", name)
		if err != nil {
			return err
		}
		f.Modes[j] = frame.Skipped
	}
	for _, name := range r.Categorical {
		j, err := claim("--categorical", name)
		if err != nil {
			return err
		}
		f.Modes[j], r.roles.categorical[j] = frame.AsWords, true
	}
	for j, mode := range f.Modes {
		if mode != frame.Skipped && (r.roles.flags[j] == "" || r.roles.categorical[j]) {
			r.roles.features = append(r.roles.features, j)
		}
	}
	if r.learning {
		return nil
	}
	return r.matchSchema(f, finder)
}

func isFile(path string) bool {
	_, err := os.Stat(path)
	return path == "-" || !errors.Is(err, os.ErrNotExist)
}

// matchSchema finds the model's columns: by name, or by position if the training data had no names.
func (r *reading) matchSchema(f *frame.Frame, finder *frame.Finder) error {
	s, free := r.schema, r.roles.features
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
		for _, name := range s.Columns {
			j := finder.Find(name)
			if j < 0 || f.Names[j] != name && taken[j] || !f.Header && s.Width == 0 {
				absent = append(absent, name)
			} else if slices.Contains(f.Repeated, f.Names[j]) && !slices.Contains(s.Columns, name+".1") {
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
		f.Modes[j] = frame.Skipped
	}
	for k, j := range r.roles.features {
		if f.Modes[j] = frame.AsNumbers; s.Numbered == 0 && s.Levels[s.Columns[k]] != nil {
			f.Modes[j] = frame.AsWords
		}
	}
	return nil
}
