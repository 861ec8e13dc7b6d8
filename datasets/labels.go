package datasets

import (
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/internal/message"
)

// labels is a column of labels, each row's as an index into distinct, or -1.
type labels struct {
	column
	distinct []frame.Word
	rows     []int
}

func readLabels(c column, onGap func(row int)) (*labels, error) {
	l, err := c.labels()
	for row := 0; err == nil && row < len(l.rows); row++ {
		if l.rows[row] < 0 {
			onGap(row)
		}
	}
	return l, err
}

// labels tells numbers apart by value, so that 1, +1 and 1.0 are one label.
func (c column) labels() (*labels, error) {
	type key struct {
		text  string
		value float64
	}
	l, index := &labels{column: c, rows: make([]int, c.frame.Rows)}, map[key]int{}
	err := c.each(func(row int, cell frame.Word) error {
		k := key{text: cell.Text}
		if math.IsInf(cell.Value, 0) {
			return c.notNumber(row, cell, "")
		} else if cell.Kind == frame.Number {
			k, cell.Text = key{value: cell.Value}, ""
		}
		at, known := index[k]
		if cell.Kind == frame.Missing {
			at = -1
		} else if !known {
			at, index[k], l.distinct = len(l.distinct), len(l.distinct), append(l.distinct, cell)
		}
		l.rows[row] = at
		return nil
	})
	// Among numbers, a lone "-" or "?" is a missing value. Beside a single number it is the other label.
	isKind := func(kind frame.Kind) int {
		return len(slices.DeleteFunc(slices.Clone(l.distinct), func(w frame.Word) bool { return w.Kind != kind }))
	}
	if err == nil && isKind(frame.Placeholder) > 0 && isKind(frame.Text) == 0 && isKind(frame.Number) > 1 {
		for row, at := range l.rows {
			if at >= 0 && l.distinct[at].Kind == frame.Placeholder {
				l.rows[row] = -1
			}
		}
	}
	return l, err
}

func (c column) countLabels() int {
	l, err := c.labels()
	if err != nil {
		return 0
	}
	return len(l.distinct)
}

// holdsClasses reports whether a column is a few words, each many times over.
func (c column) holdsClasses() bool {
	l, err := c.labels()
	return err == nil && len(l.distinct) > 2 && plausibleClasses(len(l.distinct), len(l.rows)) &&
		!slices.ContainsFunc(l.distinct, func(w frame.Word) bool { return w.Kind == frame.Number })
}

func plausibleClasses(classes, rows int) bool {
	return classes <= maxLevels && (classes <= fewLevels || 3*classes <= rows)
}

func spellings(words []frame.Word) (names []string) {
	for _, word := range words {
		names = append(names, word.Spelling())
	}
	return names
}

// ranks returns, in order, the labels of the given rows, and the rank of each row's, or -1 where it has none.
func (l *labels) ranks(rows []int) (present []frame.Word, ranks []int) {
	seen := make([]bool, len(l.distinct))
	for _, at := range rows {
		if at >= 0 && !seen[at] {
			seen[at], present = true, append(present, l.distinct[at])
		}
	}
	sortLabels(present)
	rank, rankOf := map[string]int{}, make([]int, len(l.distinct))
	for k, label := range present {
		rank[label.Spelling()] = k
	}
	for at, label := range l.distinct {
		rankOf[at] = rank[label.Spelling()]
	}
	ranks = slices.Clone(rows)
	for i, at := range rows {
		if at >= 0 {
			ranks[i] = rankOf[at]
		}
	}
	return present, ranks
}

// placeOf names the first of the rows that stay whose label has a rank.
func (r *reading) placeOf(l *labels, ranks []int, rank int) string {
	row := slices.Index(ranks, rank)
	if r.table.Kept != nil {
		row = r.table.Kept[row]
	}
	return l.place(row)
}

// encodeClasses returns the numbers of the classes, or else the proportions, with NaN where a row has no value.
func (r *reading) encodeClasses(l *labels, target *Target) ([]float64, error) {
	present, ranks := l.ranks(keptOf(r, l.rows))
	placeOf := func(rank int) string { return r.placeOf(l, ranks, rank) }
	if r.learning && len(present) > 0 {
		if err := r.learnClasses(l.column, target, present, ranks, placeOf); err != nil {
			return nil, err
		}
	}
	values := make([]float64, len(present))
	places, err := r.placesAmong(target.Classes, "classes", l, present, ranks)
	for rank, label := range present {
		if target.Classes == nil {
			values[rank] = label.Value
		} else if err != nil {
			return nil, err
		} else {
			values[rank] = float64(places[rank])
		}
	}
	y := slices.Repeat([]float64{math.NaN()}, len(ranks))
	for i, rank := range ranks {
		if rank >= 0 {
			y[i] = values[rank]
		}
	}
	return y, nil
}

func (r *reading) learnClasses(c column, target *Target, present []frame.Word, ranks []int, placeOf func(rank int) string) error {
	names, name := spellings(present), frame.Quote(target.Name)
	shares := !slices.ContainsFunc(present, func(w frame.Word) bool { return !(w.Value >= 0 && w.Value <= 1) })
	switch {
	case len(names) == 1:
		return fmt.Errorf("the target %s is %s in every row, and two classes are needed", name, frame.List(names))
	case r.ManyClasses && !plausibleClasses(len(names), len(ranks)):
		return fmt.Errorf("the target %s has %d values in %d rows, such as %s, which are too many for classes", name, len(names), len(ranks), frame.List(names))
	case r.ManyClasses:
	case len(names) > 2 && shares && r.Positive == "":
		note := message.New("the target %s is read as a proportion", name)
		if r.Weights == "" {
			note += ", and its rows count equally; {weights} gives the number of trials"
		}
		r.schema.Proportions = append(r.schema.Proportions, target.Name)
		r.table.addNotes(NoteDetected, c.path, note)
		return nil
	case len(names) > 2:
		counts := make([]int, len(names))
		for _, rank := range ranks {
			if rank >= 0 {
				counts[rank]++
			}
		}
		rarest := slices.Index(counts, slices.Min(counts))
		return message.Errorf("the target must have two classes, and it has %d values: %s; the rarest is %s (%s); {loss multinomial} takes any number",
			len(names), frame.List(names), frame.Quote(names[rarest]), placeOf(rarest))
	case r.Positive != "":
		positive := frame.NewFinder(names, levelKey).Find(r.Positive)
		if positive < 0 {
			return message.Errorf("{positive %s} is not one of the classes of %s, which are %s", frame.Quote(r.Positive), name, frame.List(names))
		}
		names = []string{names[1-positive], names[positive]}
	case names[1] != "1":
		r.table.addNotes(NoteDetected, c.path, message.New("the model is of the probability that %s is %s; {positive %s} turns that round", name, frame.Quote(names[1]), frame.Quote(names[0])))
	}
	target.Classes = names
	r.noteAlike(c, names)
	return nil
}

// placesAmong returns the place of each label that is present among a schema's.
func (r *reading) placesAmong(known []string, what string, l *labels, present []frame.Word, ranks []int) ([]int, error) {
	finder, places := frame.NewFinder(known, levelKey), make([]int, len(present))
	for rank, label := range present {
		places[rank] = finder.Find(label.Spelling())
		if places[rank] < 0 {
			return nil, inFile(l.path, fmt.Errorf("%s: %s is not one of the model's %s, %s", r.placeOf(l, ranks, rank), frame.Quote(label.Spelling()), what, frame.List(known)))
		}
	}
	return places, nil
}
