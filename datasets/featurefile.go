package datasets

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// ReadValues reads a number for each feature, such as a penalty factor or a bound, which may be infinite.
// The file lists them in order, one for each feature or for each column, or else has pairs of a name and a value.
// The name of a text column stands for all its indicators, and a spline's curves follow their column. A feature without a value gets unlisted.
func (s *Schema) ReadValues(path string, unlisted float64, o Options) (values []float64, notes []string, err error) {
	values, typed, err := s.ReadValuesWithNotes(path, unlisted, o)
	return values, textsOf(typed), err
}

// ReadValuesWithNotes is ReadValues with its notes as in Table.TypedNotes.
func (s *Schema) ReadValuesWithNotes(path string, unlisted float64, o Options) (values []float64, notes []Note, err error) {
	c, rows, notes, err := s.featureFile(path, o)
	if err != nil {
		return nil, nil, inFile(path, err)
	}
	values = make([]float64, len(rows))
	for j, row := range rows {
		values[j] = unlisted
		if row < 0 {
			continue
		}
		switch cell := c.frame.Cell(row, c.index); cell.Kind {
		case frame.Number:
			values[j] = cell.Value
		case frame.Text:
			return nil, nil, inFile(path, c.notNumber(row, cell, ""))
		default:
			return nil, nil, inFile(path, fmt.Errorf("%s: the value is missing", c.place(row)))
		}
	}
	return values, notes, nil
}

// ReadGroups reads a label for each feature, from a file of a form that ReadValues takes, and numbers
// the groups from 0 in order of appearance. A column without a label is a group of its own.
func (s *Schema) ReadGroups(path string, o Options) (groups []int, notes []string, err error) {
	groups, typed, err := s.ReadGroupsWithNotes(path, o)
	return groups, textsOf(typed), err
}

// ReadGroupsWithNotes is ReadGroups with its notes as in Table.TypedNotes.
func (s *Schema) ReadGroupsWithNotes(path string, o Options) (groups []int, notes []Note, err error) {
	c, rows, notes, err := s.featureFile(path, o)
	var l *labels
	if err == nil {
		l, err = c.labels()
	}
	if err != nil {
		return nil, nil, inFile(path, err)
	}
	groups, numbers := s.Groups(), map[int]int{}
	for j, row := range rows {
		key := -1 - groups[j]
		if row >= 0 {
			key = l.rows[row]
			if key < 0 {
				return nil, nil, inFile(path, fmt.Errorf("%s: the group is missing", c.place(row)))
			}
		}
		if _, known := numbers[key]; !known {
			numbers[key] = len(numbers)
		}
		groups[j] = numbers[key]
	}
	return groups, notes, nil
}

// featureFile returns a column of entries, and the row in it of each feature, or -1.
func (s *Schema) featureFile(path string, o Options) (c column, rows []int, notes []Note, err error) {
	if err := errors.Join(s.Validate(), o.Validate()); err != nil {
		return c, nil, nil, err
	}
	plan, match := o.forSideFile().plan(), s.matcher()
	plan.Usual, plan.NA = decimalMarks[s.Decimal], nil
	f, columns, err := loadSide(path, o, plan)
	if err == nil && len(columns) == 2 && f.Rows > 1 && isRegular(path) && match(f.Cell(f.Rows-1, columns[0].index).Spelling()) == nil {
		// What looked like pairs may be labels with a space.
		plan.Single = true
		if whole, one, err := loadSide(path, o, plan); err == nil && len(one) == 1 && (whole.Rows >= s.Numbered+len(s.Columns)) {
			f, columns = whole, one
		}
	}
	if err != nil {
		return c, nil, nil, err
	}
	features, sources := s.features(), s.Numbered+len(s.Columns)
	terms := s.Terms()
	all := features + len(terms)
	inOrder := func(n int) bool { return n == features || n == sources || n == all }
	var names []string
	c = columns[len(columns)-1]
	switch {
	case f.Rows == 1 && len(columns) > 1 && f.Header && match(columns[0].name()) != nil:
		for _, c := range columns {
			names = append(names, c.name())
		}
		c, err = rowAsColumn(columns, plan)
	case f.Rows == 1 && len(columns) > 1 && inOrder(len(columns)) && (len(columns) > 2 || s.Numbered > 0 || match(f.Cell(0, columns[0].index).Spelling()) == nil):
		c, err = rowAsColumn(columns, plan)
	case len(columns) > 2:
		err = fmt.Errorf("it has %d columns, where one of values, or a name and a value, is expected", len(columns))
	case len(columns) == 2, f.Labels > 0 && !(inOrder(f.Rows) && column{frame: f}.counts()):
		key := column{path, f, 0}
		if len(columns) == 2 {
			key = columns[0]
		}
		if match(f.Cell(0, key.index).Spelling()) == nil {
			promoteHeader(f, columns)
		}
		for row := range f.Rows {
			names = append(names, f.Cell(row, key.index).Spelling())
		}
	case inOrder(f.Rows-1) && (!inOrder(f.Rows) || strings.TrimSuffix(frame.Fold(f.Cell(0, c.index).Text), "s") == "group"):
		promoteHeader(f, columns)
	}
	notes = notesOn(NoteDetected, path, f.Notes...)
	switch {
	case err != nil:
	case names != nil:
		rows, err = rowsByName(c.frame, names, all, match)
		if err == nil && slices.Contains(rows, -1) {
			notes = append(notes, notesOn(NoteDetected, path, "features that it does not name keep the default")...)
		}
	case c.frame.Rows == sources:
		rows = s.Groups()[:features]
	case c.frame.Rows == features || c.frame.Rows == all:
		rows = (&Schema{Numbered: c.frame.Rows}).Groups()
	default:
		err = fmt.Errorf("it has %s, and the data have %s; give one for each, or pairs of a name and a value",
			plural.Count(c.frame.Rows, "value"), plural.Count(all, "feature"))
	}
	for k := 0; k < len(terms) && err == nil; k++ {
		if len(rows) == features+k {
			rows = append(rows, -1)
		}
		if rows[features+k] < 0 && terms[k].Curve != nil {
			rows[features+k] = rows[terms[k].Of[0]]
		}
	}
	return c, rows, notes, err
}

// isRegular reports whether a file can be read twice.
func isRegular(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// matcher returns a function that gives the features that a name stands for, as a first and an end, or nil.
func (s *Schema) matcher() func(name string) []int {
	names, columns, starts := s.Names(), frame.NewFinder(s.Columns, frame.Fold), []int{0}
	for k, name := range s.Columns {
		starts = append(starts, starts[k]+s.span(name))
	}
	return func(name string) []int {
		j, ok := names.Index(name)
		if k := columns.Find(name); !ok && k >= 0 {
			return starts[k : k+2]
		}
		if k := slices.IndexFunc(s.Interactions, func(pair [2]string) bool { return pair[0]+":"+pair[1] == name }); k >= 0 {
			groups, own := s.Groups(), s.Numbered+len(s.Columns)+k
			first := slices.Index(groups, own)
			return []int{first, first + len(slices.DeleteFunc(groups, func(group int) bool { return group != own }))}
		}
		if !ok && names.list != nil {
			j = names.finder().Find(name)
			ok = j >= 0
		}
		if !ok {
			return nil
		}
		return []int{j, j + 1}
	}
}

func rowsByName(f *frame.Frame, names []string, features int, match func(string) []int) ([]int, error) {
	rows := slices.Repeat([]int{-1}, features)
	for row, name := range names {
		span := match(name)
		if span == nil {
			var hint message.Text
			if _, err := strconv.Atoi(name); err == nil {
				hint = "; one column of numbers with a decimal comma needs {decimal comma}"
			}
			return nil, message.Errorf("%s: there is no feature named %s%s", f.Place(row), frame.Quote(name), hint)
		}
		for j := span[0]; j < span[1]; j++ {
			if rows[j] >= 0 {
				return nil, fmt.Errorf("%s: %s has a value already, from %s", f.Place(row), frame.Quote(name), f.Place(rows[j]))
			}
			rows[j] = row
		}
	}
	return rows, nil
}
