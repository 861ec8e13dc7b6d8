package frame

import (
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// Transpose returns a table with a column for each row of f. A first column of labels or
// of text names them, and f's header gives the new table's row labels.
func Transpose(f *Frame, plan Plan) (*Frame, error) {
	lead := f.Labels
	if lead == 0 && len(f.Names) > 1 && f.namesRows() {
		lead = 1
	}
	labels := flag(f.Header && lead > 0)
	var samples []int // the columns of f that have values
	for j, uses := range f.Survey() {
		if j >= lead && !f.Blank(uses) {
			samples = append(samples, j)
		}
	}
	if blank := len(f.Names) - lead - len(samples); blank > 0 {
		f.Note("left out %s without values", plural.Count(blank, "column"))
	}
	rows, width := len(samples), labels+f.Rows
	var names []string
	if lead > 0 {
		names = make([]string, labels, width)
		for row := range f.Rows {
			names = append(names, f.Cell(row, lead-1).Spelling())
		}
	}
	t, err := named(names, width, plan)
	if err != nil {
		return nil, err
	}
	t.Style, t.Unit, t.Transposed, t.Notes = f.Style, "column", true, append(f.Notes, t.Notes...)
	for row := range f.Rows {
		if t.Modes[labels+row] == AsNumbers && f.mostlyText(row, lead) {
			t.Modes[labels+row] = AsWords
		}
	}
	if err := t.prepare(plan); err != nil {
		return nil, err
	}
	gatherer, err := t.NewGatherer(rows)
	if err != nil {
		return nil, err
	}
	err = gatherer.AddColumns(rows, func(i int) int { return samples[i] + 1 }, func(builder *Builder, col int, cells []float64) error {
		for i := 0; i < rows && col < labels; i++ {
			cells[i] = builder.Text(0, []byte(f.Names[samples[i]]))
		}
		if col < labels {
			return nil
		}
		saved := f.row(col - labels)
		for i, j := range samples {
			if word, boxed := Unbox(saved[j]); boxed {
				cells[i] = builder.Text(col, []byte(f.Words[word].Text))
			} else {
				cells[i] = builder.Number(col, saved[j])
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return t, t.Finish(gatherer.Blocks())
}

// namesRows reports whether the first column holds names: text, or under a header whole numbers that all differ.
func (f *Frame) namesRows() bool {
	texts, whole := 0, map[float64]bool{}
	for row := range f.Rows {
		if cell := f.Cell(row, 0); cell.Kind == Text {
			texts++
		} else if cell.Value == float64(int64(cell.Value)) {
			whole[cell.Value] = true
		}
	}
	return 2*texts > f.Rows || f.Header && len(whole)+texts == f.Rows && (texts > 0 || IsKeyName(f.Names[0]))
}

func (f *Frame) mostlyText(row, from int) bool {
	balance := 0
	for _, cell := range f.row(row)[from:] {
		if word, boxed := Unbox(cell); !boxed || f.Words[word].Kind == Number {
			balance--
		} else if f.Words[word].Kind == Text {
			balance++
		}
	}
	return balance > 0
}
