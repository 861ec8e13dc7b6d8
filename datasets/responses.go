package datasets

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// responses holds the labels among the targets and folds until the rows that stay are known.
// Those that are numbers are in the table already.
type responses struct {
	classes         []*labels // by target; nil for one that is a number
	folds, cvGroups *labels
	events, strata  *labels
}

// hasClasses reports whether a target is read as labels.
func (r *reading) hasClasses(target int) bool {
	if r.learning {
		return r.Classes || r.ManyClasses
	}
	return target < len(r.schema.Targets) && r.schema.Targets[target].Classes != nil
}

// readResponses reads the targets, weights, offset and folds: from the columns of f, which may be nil, or from files.
func (r *reading) readResponses(f *frame.Frame, targets []column) (p responses, err error) {
	if r.TargetFile != "" {
		targets, err = r.rowFile(f, r.TargetFile, r.Targets, false, !r.hasClasses(0))
		if err != nil {
			return p, err
		}
	}
	beside, targets, err := r.takeFromTargets(targets)
	if err != nil {
		return p, err
	}
	for _, c := range targets {
		if err := r.decodePhenotype(c); err != nil {
			return p, err
		}
	}
	p.classes, err = r.readTargets(f, targets)
	if err != nil {
		return p, err
	}
	for _, option := range r.sideOptions() {
		j, isColumn := r.roles.side[option.name]
		c, isLabels := column{r.path, f, j}, slices.Contains([]string{"folds", "cv-groups", "event", "strata"}, option.name)
		if other, found := beside[option.name]; found {
			c, isColumn = other, true
		} else if !isColumn && !r.learning && option.name == "weights" && !isFile(option.value) {
			r.note("it has no column %s of weights, so its rows count equally", frame.Quote(option.value))
			continue
		} else if !isColumn {
			found, err := r.rowFile(f, option.value, nil, true, !isLabels)
			if err != nil {
				return p, err
			}
			c = found[0]
		}
		if err := r.decodeMissing(c); err != nil {
			return p, err
		}
		remembered := ""
		if isColumn && (c.frame.Header || c.frame != f) {
			remembered = c.name()
		}
		switch option.name {
		case "weights":
			r.table.Weights, err = r.readNumbers(c, r.leavingOut(c))
			err = cmp.Or(err, c.refuse(r.table.Weights, func(w float64) bool { return w < 0 }, "the weight %v is negative"))
		case "offset":
			r.table.Offset, err = r.readNumbers(c, r.leavingOut(c))
			if r.learning {
				r.schema.OffsetColumn = remembered
			}
		case "exposure":
			r.table.Offset, err = r.readExposure(c)
			if r.learning {
				r.schema.ExposureColumn = remembered
			}
		case "folds":
			p.folds, err = readLabels(c, r.leavingOut(c))
		case "cv-groups":
			p.cvGroups, err = readLabels(c, r.leavingOut(c))
		default:
			err = r.readSurvival(&p, option.name, c, remembered)
		}
		if err != nil {
			return p, err
		}
	}
	return p, r.checkDomain(targets)
}

// checkDomain refuses a target that the loss cannot take, in a row that has some exposure.
func (r *reading) checkDomain(targets []column) error {
	for k := 0; k < len(targets) && r.Refuses != nil; k++ {
		for row, y := range r.table.Y[k] {
			if !math.IsNaN(y) && r.Refuses(y) != "" && !r.unexposed(row) {
				return inFile(targets[k].path, fmt.Errorf("%s: the target is %v, and must be %s", targets[k].place(row), y, r.Refuses(y)))
			}
		}
	}
	return nil
}

func (r *reading) unexposed(row int) bool {
	return r.table.Offset != nil && math.IsInf(r.table.Offset[row], -1)
}

// leavingOut returns the handler for a row whose target, weight or other response is missing.
func (r *reading) leavingOut(c column) func(row int) {
	return func(row int) {
		r.leaveOut(row, gapSite{path: c.path, column: c.index}, func() string { return c.place(row) })
	}
}

// readTargets puts the numbers in the table, and returns the labels.
func (r *reading) readTargets(f *frame.Frame, targets []column) (classes []*labels, err error) {
	if !r.learning && r.labelled && len(targets) != len(r.schema.Targets) {
		return nil, fmt.Errorf("the model has %s, and these data have %d", plural.Count(len(r.schema.Targets), "target"), len(targets))
	}
	if err := memory.Check("the targets", memory.Product(len(targets), r.table.InputRows, 16)); err != nil {
		return nil, err
	}
	classes, r.table.Y = make([]*labels, len(targets)), make([][]float64, len(targets))
	gaps, textual, binary := map[int]int{}, 0, r.learning && !r.Classes
	for k, c := range targets {
		onGap := r.leavingOut(c)
		if leaveOut := onGap; r.OwnRows && (r.Missing == missingDrop || fills(r.Missing)) {
			onGap = func(row int) {
				gaps[row]++
				if gaps[row] == len(targets) {
					leaveOut(row)
				}
			}
		}
		if r.learning {
			r.schema.Targets = append(r.schema.Targets, Target{Name: targetName(c, c.frame == f)})
		}
		if r.hasClasses(k) {
			classes[k], err = readLabels(c, onGap)
		} else {
			r.table.Y[k], err = r.readNumbers(c, onGap)
			if err != nil && r.learning && c.countLabels() == 2 {
				r.obstacles.Faults = append(r.obstacles.Faults, message.Errorf("%w; a target of two classes needs {loss logistic}", err))
				textual++
				_, err = readLabels(c, onGap)
			} else if err != nil && r.learning && c.holdsClasses() {
				err = inFile(c.path, message.Errorf("%w; a target of %d classes needs {loss multinomial}", errors.Unwrap(err), c.countLabels()))
			} else {
				binary = binary && err == nil && IsBinary(r.table.Y[k])
				if err == nil && slices.Contains(r.schema.Proportions, r.schema.Targets[k].Name) {
					err = c.refuse(r.table.Y[k], func(y float64) bool { return y < 0 || y > 1 }, "%v is not a proportion, as the model's target is")
				}
			}
		}
		if err != nil {
			return nil, err
		}
	}
	r.obstacles.Classes, r.obstacles.Binary, r.obstacles.Hopeless = textual > 0, binary && textual == 0, textual > 0 && !binary
	return classes, nil
}

// IsBinary reports whether a target takes exactly two values, apart from NaN.
func IsBinary(y []float64) bool {
	var seen []float64
	for i := 0; i < len(y) && len(seen) < 3; i++ {
		if !math.IsNaN(y[i]) && !slices.Contains(seen, y[i]) {
			seen = append(seen, y[i])
		}
	}
	return len(seen) == 2
}

// targetName calls the unnamed columns of a file of targets y, or y1, y2 and so on.
func targetName(c column, inData bool) string {
	switch {
	case inData || c.frame.Header:
		return c.name()
	case len(c.frame.Names)-c.frame.Labels == 1:
		return "y"
	}
	return "y" + c.name()
}

// readNumbers leaves NaN where a value is missing, and calls onGap there.
func (r *reading) readNumbers(c column, onGap func(row int)) ([]float64, error) {
	values := make([]float64, c.frame.Rows)
	if !slices.ContainsFunc(c.frame.Blocks, func(b *frame.Block) bool { return b.HasWords }) {
		source.Each(len(c.frame.Blocks), func(k int) {
			b := c.frame.Blocks[k]
			for i, value := range c.frame.Column(b, c.index) {
				values[b.First+i] = value
			}
		})
		return values, nil
	}
	if err := c.each(func(row int, cell frame.Word) error {
		values[row] = cell.Value
		return c.notNumber(row, cell, "")
	}); err != nil {
		return nil, err
	}
	for row, value := range values {
		if math.IsNaN(value) {
			onGap(row)
		}
	}
	return values, nil
}

// refuse returns an error about the first of a column's values that is bad, or nil.
func (c column) refuse(values []float64, bad func(float64) bool, format string) error {
	if row := slices.IndexFunc(values, bad); row >= 0 {
		return inFile(c.path, fmt.Errorf("%s: "+format, c.place(row), values[row]))
	}
	return nil
}

// readExposure returns the logarithms, once the targets are known. A row with no exposure says nothing about a rate, so only a prediction keeps it.
func (r *reading) readExposure(c column) ([]float64, error) {
	values, err := r.readNumbers(c, r.leavingOut(c))
	if err := cmp.Or(err, c.refuse(values, func(v float64) bool { return v < 0 }, "the exposure %v is negative")); err != nil {
		return nil, err
	}
	for row, value := range values {
		values[row] = math.Log(value)
		if value != 0 || !r.labelled {
			continue
		}
		if slices.ContainsFunc(r.table.Y, func(y []float64) bool { return y != nil && y[row] > 0 }) {
			return nil, inFile(c.path, fmt.Errorf("%s: the exposure is 0 and the target is not, which no rate can explain", c.place(row)))
		}
		r.exclude(row)
		r.unexposedRows++
	}
	if r.unexposedRows == len(values) {
		return nil, inFile(c.path, errors.New("every exposure is 0"))
	} else if r.unexposedRows > 0 {
		r.noteAs(NoteNoExposure, "left out %s whose exposure and target are both 0", plural.Count(r.unexposedRows, "row"))
	}
	return values, nil
}

// finishResponses removes the rows that were left out, and numbers the labels.
func (r *reading) finishResponses(p responses) (err error) {
	t := &r.table
	t.Weights, t.Offset = keptOf(r, t.Weights), keptOf(r, t.Offset)
	if t.Weights != nil && slices.Max(t.Weights) == 0 {
		return errors.New("every weight is 0")
	}
	t.Folds, err = r.numberLabels(p.folds, "fold")
	if err != nil {
		return err
	}
	t.CVGroups, err = r.numberLabels(p.cvGroups, "group")
	if err != nil {
		return err
	}
	if err := r.finishSurvival(p); err != nil {
		return err
	}
	for k, l := range p.classes {
		if l == nil {
			t.Y[k] = keptOf(r, t.Y[k])
		} else {
			t.Y[k], err = r.encodeClasses(l, &r.schema.Targets[k])
			if err != nil {
				return inFile(l.path, err)
			}
		}
		name, present := frame.Quote(r.schema.Targets[k].Name), len(rowsWith(t.Y[k]))
		if present == 0 {
			return fmt.Errorf("the target %s is missing in every row", name)
		} else if present < len(t.Y[k]) {
			r.noteAs(NoteMissingValues, "the target %s keeps the %d of %d rows in which it has a value", name, present, len(t.Y[k]))
		}
	}
	if len(t.Y) == 0 {
		t.Y = nil
	}
	return nil
}

// numberLabels numbers the folds or the groups of the rows that stay. It returns nil for nil.
func (r *reading) numberLabels(l *labels, kind string) ([]int, error) {
	if l == nil {
		return nil, nil
	}
	present, ranks := l.ranks(keptOf(r, l.rows))
	names := spellings(present)
	if len(names) < 2 {
		return nil, inFile(l.path, fmt.Errorf("cross-validation needs at least two %[1]ss, and every row is in %[1]s %[2]s", kind, frame.List(names)))
	}
	r.noteAlike(l.column, names)
	return ranks, nil
}
