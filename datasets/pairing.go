package datasets

import (
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// rowLabels returns a column's cells as written, and whether no two are the same.
func (c column) rowLabels() (labels []string, distinct bool) {
	_ = c.each(func(_ int, cell frame.Word) error {
		labels = append(labels, cell.Spelling())
		return nil
	})
	return labels, !hasRepeats(labels)
}

// isNames reports whether a column starts with text and has no value twice.
func (c column) isNames() bool {
	if c.frame.Cell(0, c.index).Kind != frame.Text {
		return false
	}
	_, distinct := c.rowLabels()
	return distinct
}

// takeKey finds the column that labels the rows of a side file, and returns the other columns.
// It is one that was not asked for and looks like an identifier, or else the file's row labels.
func takeKey(data, side *frame.Frame, columns []column, asked []string) (key column, rest []column, found bool) {
	var inData *frame.Finder
	if data != nil && data.Header && side.Header {
		inData = frame.NewFinder(data.Names, frame.Fold)
	}
	for k := 0; k < len(columns) && len(columns) > 1 && side.Rows > 2; k++ {
		c := columns[k]
		if slices.ContainsFunc(asked, func(name string) bool { return frame.Fold(name) == frame.Fold(c.name()) }) {
			continue
		}
		named, shared := side.Header && frame.IsKeyName(c.name()), inData != nil && inData.Find(c.name()) >= 0
		if named && (shared || data != nil && data.Labels > 0) || (k == 0 || named || shared) && c.isNames() {
			return c, slices.Delete(slices.Clone(columns), k, k+1), true
		}
	}
	return column{columns[0].path, side, side.Labels - 1}, columns, side.Labels > 0 && side.Rows > 1
}

// keyOf finds the column of the data whose labels correspond to a side file's key.
func (r *reading) keyOf(data *frame.Frame, side column) (key column, found bool) {
	if data == nil {
		return key, false
	}
	key = column{r.path, data, -1}
	if data.Header && side.frame.Header && !side.frame.Unnamed(side.index) {
		key.index = frame.NewFinder(data.Names, frame.Fold).Find(side.name())
	}
	if key.index < 0 {
		key.index = data.Labels - 1
	}
	if key.index < 0 {
		key.index = 0
		return key, data.Modes[0] != frame.Skipped && (key.isNames() || data.Modes[0] == frame.AsLabels && frame.IsKeyName(key.name()))
	}
	return key, data.Modes[key.index] != frame.Skipped
}

// pairRows puts the rows of a side file in the order of the data's, if both have labels.
func (r *reading) pairRows(data *frame.Frame, side column) error {
	say := func(kind NoteKind, format string, args ...any) {
		r.table.addNotes(kind, side.path, message.New(format, args...))
	}
	own, found := r.keyOf(data, side)
	if !found {
		if !side.counts() {
			say(NoteDetected, "its rows have labels and those of %s have none, so they are paired by position", displayName(r.path))
		}
		return nil
	}
	if from, other := data.Cell(0, own.index).Value, side.frame.Cell(0, side.index).Value; from*other == 0 && from+other == 1 && own.counts() && side.counts() {
		say(NoteDetected, "its rows are counted from %v and those of %s from %v, so they are paired by position", other, displayName(r.path), from)
		return nil
	}
	wanted, distinct := own.rowLabels()
	given, alsoDistinct := side.rowLabels()
	order, absent := matchLabels(wanted, given)
	switch {
	case slices.Equal(wanted, given):
	case absent == len(wanted) && len(wanted) == len(given):
		say(NoteUnpairedRows, "its row labels, such as %s, are not those of %s, such as %s, so the rows are paired by position", frame.Quote(given[0]), displayName(r.path), frame.Quote(wanted[0]))
		return nil
	case absent == len(wanted):
		return nil // the caller reports the lengths
	case absent > 0:
		row := slices.Index(order, -1)
		return fmt.Errorf("its row labels only partly match: it lacks %s of %s, such as %s (%s there); give both files the same rows, or remove the labels of one to pair them by position",
			plural.Count(absent, "label"), displayName(r.path), frame.Quote(wanted[row]), data.Place(row))
	case !distinct || !alsoDistinct || len(slices.Compact(slices.Sorted(slices.Values(order)))) < len(order):
		repeated := slices.Concat(frame.Distinct(wanted), frame.Distinct(given))
		return fmt.Errorf("its row labels are not in the order of those of %s, and cannot pair the rows since some repeat: %s", displayName(r.path), frame.List(repeated))
	case len(given) > len(wanted):
		extra, _ := matchLabels(given, wanted)
		row := max(0, slices.Index(extra, -1))
		return fmt.Errorf("its row labels only partly match: it has %s that %s lacks, such as %s (%s); give both files the same rows",
			plural.Count(len(given)-len(wanted), "label"), displayName(r.path), frame.Quote(given[row]), side.frame.Place(row))
	case !slices.IsSorted(order):
		side.frame.Reorder(order)
		r.table.Revised = true
		say(NotePairedRows, "its rows are in another order than those of %s, and were paired with them by their labels", displayName(r.path))
	}
	if at := slices.Index(r.roles.features, own.index); r.learning && at >= 0 && !r.roles.categorical[own.index] {
		r.roles.features, r.table.Revised = slices.Delete(r.roles.features, at, at+1), true
		r.note("column %s labels the rows, and is no feature", frame.Quote(own.name()))
	}
	return nil
}

// matchLabels returns the place of each wanted label among the given ones, or -1, and counts those.
func matchLabels(wanted, given []string) (order []int, absent int) {
	finder := frame.NewFinder(given, levelKey)
	order = make([]int, len(wanted))
	for i, label := range wanted {
		order[i] = finder.Find(label)
		if order[i] < 0 {
			absent++
		}
	}
	return order, absent
}
