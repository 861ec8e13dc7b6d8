package datasets

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/matrixfile"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// An encoder turns a column into features. Its cells are first resolved in place:
// to a number or the index of a level, to NaN if missing, and to -1 for an unseen level.
type encoder struct {
	column
	first    int // feature
	levels   []string
	resolved map[int]float64 // by word; nil if the column has none
}

func (r *reading) fromTable(f *frame.Frame) error {
	removeTotals(f)
	r.table.InputRows = f.Rows
	r.table.addNotes(NoteDetected, r.path, f.Notes...)
	if r.learning && f.Style.Mark == ',' {
		r.schema.Decimal = "comma"
	} else if r.learning && f.Style.Grouped {
		r.schema.Decimal = "point"
	}
	var targets []column
	for _, j := range r.roles.targets {
		targets = append(targets, column{r.path, f, j})
	}
	responses, err := r.readResponses(f, targets)
	if err != nil {
		return err
	}
	encoders, err := r.encoders(f)
	if err != nil {
		return err
	}
	if err := r.resolve(f, encoders); err != nil {
		return err
	}
	rows, err := r.settleRows()
	if err != nil {
		return err
	}
	if err := r.finishResponses(responses); err != nil {
		return err
	}
	if r.learning && r.Missing == missingMean {
		r.schema.Means = r.tableMeans(f, encoders)
	}
	// Indicators are mostly zeros, so a large table with many of them is stored sparse.
	if features := r.schema.features(); features > 6*len(encoders) && rows*features > 1<<18 {
		r.table.X, err = r.encodeSparse(f, encoders, rows)
	} else {
		r.table.X, err = r.encodeDense(f, encoders, rows)
	}
	return err
}

// encoders makes the schema's columns if it is being learnt, and an encoder for each.
func (r *reading) encoders(f *frame.Frame) ([]encoder, error) {
	s, uses, first := r.schema, f.Survey(), 0
	encoders := make([]encoder, 0, len(r.roles.features))
	var empty, text []string
	for k, j := range r.roles.features {
		e := encoder{column: column{r.path, f, j}, first: first}
		if r.learning && f.Rows > 2 && !r.roles.categorical[j] && e.counts() && f.Unnamed(j) {
			r.note("left out column %d, which has no name and counts the rows", j+1)
			continue
		}
		if r.learning {
			var isEmpty bool
			var err error
			if e.levels, isEmpty, err = r.learnLevels(e.column, uses[j]); err != nil {
				return nil, err
			} else if isEmpty {
				empty = append(empty, e.name())
				continue
			}
			if s.Columns = append(s.Columns, e.name()); e.levels != nil {
				if s.Levels == nil {
					s.Levels = map[string][]string{}
				}
				s.Levels[e.name()], text = e.levels, append(text, e.name())
			} else if k < 3 && f.Rows > 3 && e.countsRows() {
				r.noteAs(NoteOddColumn, "column %[1]s counts the rows, and is used as a feature; --drop %[1]s leaves it out", frame.Quote(e.name()))
			}
		} else if s.Numbered == 0 {
			e.levels = s.Levels[s.Columns[k]]
		}
		if err := r.lookUp(&e, uses[j]); err != nil {
			return nil, err
		}
		encoders, first = append(encoders, e), first+max(1, len(e.levels))
	}
	if empty != nil {
		r.note("left out %s without values: %s", plural.Count(len(empty), "column"), frame.List(empty))
	}
	if text != nil {
		r.note("made %s from %s", plural.Count(first-len(encoders)+len(text), "indicator"), frame.List(text))
	}
	if r.learning && !f.Header {
		s.Width = len(f.Names)
	}
	if first == 0 {
		return nil, errors.New("no column is left to use as a feature; if the file has more, set --delimiter")
	} else if first > matrixfile.MaxFeatures {
		return nil, fmt.Errorf("its %d features are beyond the limit of %d", first, matrixfile.MaxFeatures)
	}
	return encoders, nil
}

// lookUp gives each word of a column its value.
func (r *reading) lookUp(e *encoder, uses []frame.Use) error {
	if len(uses) == 0 {
		return nil
	}
	e.resolved = make(map[int]float64, len(uses))
	finder := frame.NewFinder(e.levels, levelKey)
	var unseen, respelled []string
	unseenRows := 0
	for _, use := range uses {
		word := e.frame.Words[use.Word]
		value := word.Value
		if e.levels == nil {
			if err := e.notNumber(use.FirstRow, word, ""); err != nil {
				return err
			}
		} else if word.Kind != frame.Missing {
			level := finder.Find(word.Text)
			if value = float64(level); level < 0 {
				unseen, unseenRows = append(unseen, word.Text), unseenRows+use.Count
			} else if e.levels[level] != word.Text {
				respelled = append(respelled, word.Text)
			}
		}
		e.resolved[use.Word] = value
	}
	if unseen != nil {
		r.noteAs(NoteUnseenLevels, "column %s has levels that the model has not seen, in %s: %s; all its indicators are 0 there",
			frame.Quote(e.name()), plural.Count(unseenRows, "row"), frame.List(unseen))
	}
	if respelled != nil {
		r.note("column %s: took %s for the model's levels that are spelled nearly so", frame.Quote(e.name()), frame.List(respelled))
	}
	return nil
}

func (r *reading) resolve(f *frame.Frame, encoders []encoder) error {
	wordy := slices.DeleteFunc(slices.Clone(encoders), func(e encoder) bool { return e.resolved == nil })
	for _, b := range f.Blocks {
		for i := 0; b.HasWords && i < len(b.Lines); i++ {
			row := f.Row(b, i)
			for k := range wordy {
				e := &wordy[k]
				word, ok := frame.Unbox(row[e.index])
				if !ok {
					continue
				}
				if row[e.index] = e.resolved[word]; !math.IsNaN(row[e.index]) {
					continue
				}
				if r.Missing == missingMean && r.keeps(b.First+i) {
					r.filled++
				} else if err := r.leaveOut(b.First+i, func() string { return e.place(b.First + i) }); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// eachRow visits the rows of a block that are kept.
func (r *reading) eachRow(f *frame.Frame, b *frame.Block, visit func(row []float64)) {
	for i := range b.Lines {
		if r.keeps(b.First + i) {
			visit(f.Row(b, i))
		}
	}
}

// tableMeans returns the mean of every feature, which for an indicator is the share of its level.
func (r *reading) tableMeans(f *frame.Frame, encoders []encoder) []float64 {
	means, counts := make([]float64, r.schema.features()), make([]float64, len(encoders))
	for _, b := range f.Blocks {
		r.eachRow(f, b, func(row []float64) {
			for k := range encoders {
				e := &encoders[k]
				if value := row[e.index]; !math.IsNaN(value) {
					if counts[k]++; e.levels == nil {
						means[e.first] = runningMean(means[e.first], value, counts[k])
					} else {
						means[e.first+int(value)]++
					}
				}
			}
		})
	}
	for k, e := range encoders {
		for level := range e.levels {
			means[e.first+level] /= max(counts[k], 1)
		}
	}
	return means
}

// runningMean adds the nth value. It cannot overflow, and it leaves a constant column constant.
func runningMean(mean, value, n float64) float64 { return mean + (value/n - mean/n) }

// emit gives the features of a resolved cell that may be other than zero.
func (e *encoder) emit(cell float64, means []float64, set func(feature int, value float64)) {
	switch {
	case math.IsNaN(cell):
		for j := e.first; j < e.first+max(1, len(e.levels)); j++ {
			set(j, means[j])
		}
	case e.levels == nil:
		set(e.first, cell)
	case cell >= 0:
		set(e.first+int(cell), 1)
	}
}

func (r *reading) encodeDense(f *frame.Frame, encoders []encoder, rows int) (Matrix, error) {
	cols := r.schema.features()
	// Neighbouring columns of plain numbers are copied together.
	type stretch struct{ from, to, length int }
	var plain []stretch
	var others []encoder
	for _, e := range encoders {
		if n := len(plain) - 1; e.resolved != nil {
			others = append(others, e)
		} else if n >= 0 && plain[n].from+plain[n].length == e.index && plain[n].to+plain[n].length == e.first {
			plain[n].length++
		} else {
			plain = append(plain, stretch{e.index, e.first, 1})
		}
	}
	encode := func(out, row []float64) {
		for _, s := range plain {
			copy(out[s.to:], row[s.from:s.from+s.length])
		}
		for i := range others {
			others[i].emit(row[others[i].index], r.schema.Means, func(feature int, value float64) { out[feature] = value })
		}
	}
	x := &Dense{Rows: rows, Cols: cols}
	if arena := f.Arena(); cols <= len(f.Names) && len(arena) > 0 && 2*rows*cols > len(arena) {
		// No row moves towards the end of the array, so each block closes up on its own, and then the blocks do.
		// A row can overwrite itself only if its columns are plain and stay in order.
		direct := others == nil && slices.IsSortedFunc(plain, func(a, b stretch) int { return a.from - b.from })
		source.Each(len(f.Blocks), func(k int) {
			b, end := f.Blocks[k], 0
			var aside []float64
			r.eachRow(f, b, func(row []float64) {
				out := b.Cells[end : end+cols]
				if end += cols; !direct {
					aside = append(aside[:0], row...)
					row = aside
					clear(out)
				}
				encode(out, row)
			})
			b.Cells = b.Cells[:end]
		})
		x.Values = arena[: 0 : rows*cols]
		for _, b := range f.Blocks {
			x.Values = append(x.Values, b.Cells...)
		}
		return x, nil
	}
	if err := memory.Check(fmt.Sprintf("a matrix of %d × %d", rows, cols), memory.Product(rows, cols, 8)); err != nil {
		return nil, err
	}
	x.Values = hugepage.Make[float64](rows * cols)
	source.Each(len(f.Blocks), func(k int) {
		start := f.Blocks[k].First
		if r.table.Kept != nil {
			start, _ = slices.BinarySearch(r.table.Kept, start)
		}
		out := x.Values[start*cols:]
		r.eachRow(f, f.Blocks[k], func(row []float64) {
			encode(out, row)
			out = out[cols:]
		})
	})
	return x, nil
}

func (r *reading) encodeSparse(f *frame.Frame, encoders []encoder, rows int) (Matrix, error) {
	walk := func(set func(int, float64), endRow func()) {
		for _, b := range f.Blocks {
			r.eachRow(f, b, func(row []float64) {
				for k := range encoders {
					encoders[k].emit(row[encoders[k].index], r.schema.Means, set)
				}
				endRow()
			})
		}
	}
	count := 0
	walk(func(int, float64) { count++ }, func() {})
	if err := memory.Check("the sparse matrix", memory.Product(count+rows, 12)); err != nil {
		return nil, err
	}
	x := &Sparse{Rows: rows, Cols: r.schema.features(),
		Starts: make([]int64, 1, rows+1), Indices: make([]int32, 0, count), Values: make([]float64, 0, count)}
	walk(func(feature int, value float64) {
		if value != 0 {
			x.Indices, x.Values = append(x.Indices, int32(feature)), append(x.Values, value)
		}
	}, func() { x.Starts = append(x.Starts, int64(len(x.Values))) })
	return x, nil
}
