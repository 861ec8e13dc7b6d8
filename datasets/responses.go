package datasets

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// responses holds the labels among the targets and folds until the rows that stay are known.
// Those that are numbers are in the table already.
type responses struct {
	classes []*labels // by target; nil for one that is a number
	folds   *labels
}

// labels is a column of labels, each row's as an index into distinct, or -1.
type labels struct {
	column
	distinct []frame.Word
	rows     []int
}

// readResponses reads the targets, weights, offset and folds: from the columns of f, which may be nil, or from files.
func (r *reading) readResponses(f *frame.Frame, targets []column) (p responses, err error) {
	if r.TargetFile != "" {
		if targets, err = r.rowFile(r.TargetFile, r.Targets, false); err != nil {
			return p, err
		}
	}
	if !r.learning && r.labelled && len(targets) != len(r.schema.Targets) {
		return p, fmt.Errorf("the model has %s, and these data have %d", plural.Count(len(r.schema.Targets), "target"), len(targets))
	}
	if err := memory.Check("the targets", memory.Product(len(targets), r.table.InputRows, 16)); err != nil {
		return p, err
	}
	p.classes, r.table.Y = make([]*labels, len(targets)), make([][]float64, len(targets))
	for k, c := range targets {
		if r.learning {
			r.schema.Targets = append(r.schema.Targets, Target{Name: targetName(c, c.frame == f)})
		}
		if r.learning && r.Classes || r.schema.Targets[k].Classes != nil {
			p.classes[k], err = r.readLabels(c)
		} else {
			r.table.Y[k], err = r.readNumbers(c, "; a target of two classes needs --loss logistic")
		}
		if err != nil {
			return p, err
		}
	}
	for _, option := range r.sideOptions() {
		j, isColumn := r.roles.side[option.flag]
		c := column{r.path, f, j}
		if !isColumn {
			found, err := r.rowFile(option.value, nil, true)
			if err != nil {
				return p, err
			}
			c = found[0]
		}
		switch option.flag {
		case "--weights":
			r.table.Weights, err = r.readNumbers(c, "")
			if row := slices.IndexFunc(r.table.Weights, func(w float64) bool { return w < 0 }); err == nil && row >= 0 {
				err = inFile(c.path, fmt.Errorf("%s: the weight %v is negative", c.place(row), r.table.Weights[row]))
			}
		case "--offset":
			if r.table.Offset, err = r.readNumbers(c, ""); r.learning && isColumn && f.Header {
				r.schema.OffsetColumn = c.name()
			}
		case "--folds":
			p.folds, err = r.readLabels(c)
		}
		if err != nil {
			return p, err
		}
	}
	return p, nil
}

// targetName calls the unnamed columns of a file of targets y, or y1, y2 and so on.
func targetName(c column, inData bool) string {
	switch {
	case inData || c.frame.Header:
		return c.name()
	case len(c.frame.Names) == 1:
		return "y"
	}
	return "y" + c.name()
}

func (r *reading) readNumbers(c column, remedy string) ([]float64, error) {
	values := make([]float64, c.frame.Rows)
	if !slices.ContainsFunc(c.frame.Blocks, func(b *frame.Block) bool { return b.HasWords }) {
		source.Each(len(c.frame.Blocks), func(k int) {
			b := c.frame.Blocks[k]
			for i := range b.Lines {
				values[b.First+i] = b.Cells[i*len(c.frame.Names)+c.index]
			}
		})
		return values, nil
	}
	return values, c.each(func(row int, cell frame.Word) error {
		if values[row] = cell.Value; cell.Value-cell.Value == 0 {
			return nil
		}
		hint := ""
		if c.frame.Cell(0, c.index).Kind == frame.Text && c.frame.Cell(c.frame.Rows-1, c.index).Kind == frame.Text {
			hint = remedy
		}
		if err := c.notNumber(row, cell, hint); err != nil {
			return err
		}
		return r.leaveOut(row, func() string { return c.place(row) })
	})
}

func (r *reading) readLabels(c column) (*labels, error) {
	l, err := c.labels()
	for row := 0; err == nil && row < len(l.rows); row++ {
		if l.rows[row] < 0 {
			err = inFile(c.path, r.leaveOut(row, func() string { return c.place(row) }))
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

// ranks returns, in order, the labels of the given rows, and the rank of each row's.
func (l *labels) ranks(rows []int) (names []string, ranks []int) {
	present, seen := []frame.Word(nil), make([]bool, len(l.distinct))
	for _, at := range rows {
		if !seen[at] {
			seen[at], present = true, append(present, l.distinct[at])
		}
	}
	sortLabels(present)
	rank, rankOf := map[string]int{}, make([]int, len(l.distinct))
	for k, label := range present {
		names, rank[label.Spelling()] = append(names, label.Spelling()), k
	}
	for at, label := range l.distinct {
		rankOf[at] = rank[label.Spelling()]
	}
	ranks = make([]int, len(rows))
	for i, at := range rows {
		ranks[i] = rankOf[at]
	}
	return names, ranks
}

// finishResponses removes the rows that were left out, and numbers the labels.
func (r *reading) finishResponses(p responses) (err error) {
	t := &r.table
	t.Weights, t.Offset = keptOf(r, t.Weights), keptOf(r, t.Offset)
	if t.Weights != nil && slices.Max(t.Weights) == 0 {
		return errors.New("every weight is 0")
	}
	if p.folds != nil {
		var names []string
		if names, t.Folds = p.folds.ranks(keptOf(r, p.folds.rows)); len(names) < 2 {
			return inFile(p.folds.path, fmt.Errorf("cross-validation needs at least two folds, and every row is in fold %s", frame.List(names)))
		}
		r.noteAlike(p.folds.column, names)
	}
	for k, l := range p.classes {
		if l == nil {
			t.Y[k] = keptOf(r, t.Y[k])
		} else if t.Y[k], err = r.encodeClasses(l, &r.schema.Targets[k]); err != nil {
			return inFile(l.path, err)
		}
	}
	if len(t.Y) == 0 {
		t.Y = nil
	}
	return nil
}

func (r *reading) encodeClasses(l *labels, target *Target) ([]float64, error) {
	names, ranks := l.ranks(keptOf(r, l.rows))
	placeOf := func(rank int) string {
		row := slices.Index(ranks, rank)
		if r.table.Kept != nil {
			row = r.table.Kept[row]
		}
		return l.place(row)
	}
	if r.learning && len(names) == 1 {
		return nil, fmt.Errorf("the target %s is %s in every row, and two classes are needed", frame.Quote(target.Name), frame.List(names))
	} else if r.learning && len(names) > 2 {
		counts := make([]int, len(names))
		for _, rank := range ranks {
			counts[rank]++
		}
		rarest := slices.Index(counts, slices.Min(counts))
		return nil, fmt.Errorf("the target must have two classes, and it has %d values: %s; the rarest is %s (%s)",
			len(names), frame.List(names), frame.Quote(names[rarest]), placeOf(rarest))
	} else if r.learning {
		target.Classes = names
		r.noteAlike(l.column, names)
	}
	finder, class := frame.NewFinder(target.Classes, levelKey), make([]float64, len(names))
	for rank, name := range names {
		if class[rank] = float64(finder.Find(name)); class[rank] < 0 {
			return nil, fmt.Errorf("%s: %s is not one of the model's classes, %s", placeOf(rank), frame.Quote(name), frame.List(target.Classes))
		}
	}
	y := make([]float64, len(ranks))
	for i, rank := range ranks {
		y[i] = class[rank]
	}
	return y, nil
}
