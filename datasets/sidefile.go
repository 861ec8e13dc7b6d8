package datasets

import (
	"errors"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// keepLabels has a table's row labels stored as they are written.
func keepLabels(f *frame.Frame) error {
	for j := range f.Labels {
		f.Modes[j] = frame.AsWords
	}
	return nil
}

// loadSide reads a file of targets, weights, labels or the like as a table, whatever its format.
// Its row labels are kept. The columns that follow them and have values are returned.
func loadSide(path string, o Options, plan frame.Plan) (*frame.Frame, []column, error) {
	plan.Side = true
	if plan.Prepare == nil {
		plan.Prepare = keepLabels
	}
	c, err := load(path, o.forSideFile(), plan)
	if err == nil && c.matrix != nil {
		if c.matrix.Labels != nil {
			return nil, nil, errors.New("it is a LIBSVM file, where plain columns are expected")
		}
		if d := c.matrix.Dense; d != nil && d.Rows == 1 && d.Cols > frame.MaxColumns {
			d.Rows, d.Cols = d.Cols, 1
		}
		c.table, err = tabulate(c.matrix, plan)
	}
	if err != nil {
		return nil, nil, err
	}
	f := c.table
	var columns []column
	for j, uses := range f.Survey() {
		if j >= f.Labels && !(f.Blank(uses) && len(f.Names) > 1) {
			columns = append(columns, column{path, f, j})
		}
	}
	if columns == nil {
		return nil, nil, errors.New("it has no values")
	}
	return f, columns, nil
}

// rowAsColumn turns the last row of some columns into one column.
func rowAsColumn(columns []column, plan frame.Plan) (column, error) {
	f, err := frame.New(nil, 1, plan)
	if err != nil {
		return column{}, err
	}
	from, builder := columns[0].frame, f.NewBuilder()
	f.Unit, f.Style = "entry", from.Style
	builder.Reserve(1, len(columns))
	for i, c := range columns {
		if cell := from.Cell(from.Rows-1, c.index); cell.Kind == frame.Number {
			builder.Cells[i] = builder.Number(0, cell.Value)
		} else {
			builder.Cells[i] = builder.Text(0, []byte(cell.Text))
		}
	}
	return column{columns[0].path, f, 0}, f.Finish([]*frame.Block{builder.Close()})
}

// promoteHeader takes the first row for a header, in a file that is one row too long, if it could be one:
// in each column it is a word that does not recur, or the number that pandas gives an unnamed column.
func promoteHeader(f *frame.Frame, columns []column) {
	if f.Header || f.Rows < 2 {
		return
	}
	for k, c := range columns {
		top := f.Cell(0, c.index)
		if top.Kind == frame.Number && top.Value == float64(k) {
			continue
		}
		if top.Kind != frame.Text || c.each(func(row int, cell frame.Word) error {
			if row > 0 && cell.Text == top.Text {
				return errors.ErrUnsupported
			}
			return nil
		}) != nil {
			return
		}
	}
	f.Note("took %s for a header", f.Place(0))
	for _, c := range columns {
		f.Names[c.index] = f.Cell(0, c.index).Spelling()
	}
	f.Header, f.Repeated = true, frame.Distinct(f.Names)
	f.Slice(1, f.Rows)
}

// rowFile reads a file that has an entry for each row of data: the named columns, or else all.
// Its rows are put in the order of the data's table, which is nil for a matrix.
func (r *reading) rowFile(data *frame.Frame, path string, names []string, single, numeric bool) (columns []column, err error) {
	defer func() { err = inFile(path, err) }()
	if path == "-" && r.path == "-" {
		return nil, errors.New("it can hold only one of the files")
	}
	plan, rows := r.forSideFile().plan(), r.table.InputRows
	plan.Wanted, plan.Usual = names, decimalMarks[r.schema.Decimal]
	plan.Single, plan.Labels = single || (r.Classes || r.ManyClasses) && len(names) == 0, true
	if r.samples != nil {
		plan.Single, plan.HeaderOf, plan.Prepare = false, r.samples.headerOf, func(f *frame.Frame) error { return labelSamples(f, "PHENO", frame.AsWords) }
	}
	f, columns, err := loadSide(path, r.Options, plan)
	if err != nil {
		return nil, err
	}
	bySample := r.samples != nil && f.Labels > 0
	if bySample {
		order, err := r.matchSamples(path, f)
		if err != nil {
			return nil, err
		}
		f.Reorder(order)
		r.table.TargetsByID = r.table.TargetsByID || path == r.TargetFile
		columns = slices.DeleteFunc(columns, func(c column) bool { return isSource(f, c.index) && len(columns) > 1 })
	} else if r.samples != nil {
		f.Note("it has no IDs, so its rows are taken in the order of %s", r.samples.path)
	}
	if f.Rows == rows+1 {
		promoteHeader(f, columns)
	}
	if f.Rows == rows+1 {
		removeTotals(f)
	}
	key, hasKey := column{}, false
	if !bySample {
		key, columns, hasKey = takeKey(data, f, columns, names)
	}
	for k := 0; k < len(columns) && numeric && len(f.Words) > 0; k++ {
		columns[k].readMoney(decimalMarks[r.Decimal])
	}
	r.table.addNotes(NoteDetected, path, f.Notes...)
	if hasKey {
		if err := r.pairRows(data, key); err != nil {
			return nil, err
		}
	}
	switch {
	case f.Rows == 1 && rows > 1 && len(columns) == rows:
		c, err := rowAsColumn(columns, plan)
		return []column{c}, err
	case f.Rows == rows-1 && data != nil && !data.Header && r.Header == "":
		return nil, message.Errorf("it has %s of values, and %s has %d; if the first of those is a header, say so with {header yes}", plural.Count(f.Rows, "row"), displayName(r.path), rows)
	case f.Rows != rows:
		return nil, fmt.Errorf("it has %s of values, and %s has %d", plural.Count(f.Rows, "row"), displayName(r.path), rows)
	case len(names) > 0:
		finder := frame.NewFinder(f.Names, frame.Fold)
		columns = nil
		for _, name := range names {
			j, err := findColumn(f, finder, "target", name)
			if err != nil {
				return nil, err
			}
			columns = append(columns, column{path, f, j})
		}
	case single && len(columns) > 1:
		return nil, message.Errorf("it has %d columns, where one is expected; numbers with a decimal comma need {decimal comma}", len(columns))
	case len(columns) > 1 && rows > 2 && columns[0].countsRows():
		return nil, message.Errorf("its column %s counts the rows; choose the targets among %s with {target}", frame.Quote(columns[0].name()), frame.List(f.Names))
	case len(columns) > 1 && r.Event == "":
		r.table.addNotes(NoteDetected, path, message.New("each of its %d columns is a target; {target} chooses among them", len(columns)))
	}
	return columns, nil
}
