package datasets

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/matrixfile"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// An encoder turns a column into features. Its cells are first resolved in place:
// to a number or the index of a level, to NaN if missing, and to -1 for a baseline or an unseen level.
type encoder struct {
	column
	first    int // feature
	levels   []string
	baseline string
	resolved map[int]float64 // by word; nil if the column has none
	// booleans says that a column which the model has as numbers holds True and False here, as pandas writes indicators.
	booleans bool
}

func (r *reading) fromTable(f *frame.Frame) error {
	r.readMoney(f)
	if r.samples == nil {
		removeTotals(f)
	}
	r.table.InputRows, r.table.Revised = f.Rows, f.Revised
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
	encoders, bulk, err := r.encoders(f)
	if err != nil {
		return err
	}
	r.resolve(f, encoders)
	rows, err := r.settleRows()
	if err != nil {
		return err
	}
	if err := r.finishResponses(responses); err != nil {
		return err
	}
	if r.learning && fills(r.Missing) {
		r.schema.Means = r.tableMeans(f, encoders, bulk)
	}
	// Indicators are mostly zeros, so a large table with many of them is stored sparse.
	if features := r.schema.features(); bulk != nil || features > 6*len(encoders) && rows*features > 1<<18 {
		r.table.X, err = r.encodeSparse(f, encoders, bulk, rows)
	} else {
		r.table.X, err = r.encodeDense(f, encoders, rows)
	}
	return err
}

// encoders makes the schema's columns if it is being learnt, and an encoder for each that can be used.
// The sparse columns in frame.Bulk need no encoder, so bulk maps each to its feature, or to unneeded.
func (r *reading) encoders(f *frame.Frame) (encoders []encoder, bulk []int, err error) {
	s, uses, first := r.schema, f.Survey(), 0
	if r.learning {
		uses = r.declareBands(f, uses)
	}
	if f.Bulk != nil {
		bulk = slices.Repeat([]int{unneeded}, len(f.Bulk.Names))
	}
	var empty, booleans []string
	for k, j := range r.roles.features {
		e := encoder{column: column{r.path, f, j}, first: first}
		if !r.learning && s.Numbered == 0 {
			e.levels, e.baseline = s.Levels[s.Columns[k]], s.Baselines[s.Columns[k]]
		}
		switch {
		case j == unneeded:
		case j >= len(f.Names):
			bulk[j-len(f.Names)] = first
			if r.learning {
				s.Columns = append(s.Columns, f.Bulk.Names[j-len(f.Names)])
			}
		case r.learning && f.Rows > 2 && !r.roles.categorical[j] && e.counts() && f.Unnamed(j):
			r.note("left out column %d, which has no name and counts the rows", j+1)
			continue
		default:
			isEmpty, err := r.prepare(&e, uses[j], k)
			if err != nil && !r.learning {
				return nil, nil, err
			} else if err != nil {
				r.obstacles.addColumn(e.column, err)
				continue
			} else if isEmpty {
				empty = append(empty, e.name())
				continue
			}
			encoders = append(encoders, e)
			if e.booleans {
				booleans = append(booleans, e.name())
			}
		}
		first += max(1, len(e.levels))
	}
	if r.learning {
		r.noteColumns(empty)
	}
	if booleans != nil {
		r.note("took True for 1 and False for 0 in %s", frame.List(booleans))
	}
	if r.learning && !f.Header {
		s.Width = len(f.Names)
	}
	switch {
	case first == 0 && r.obstacles.Drop != nil:
		r.obstacles.Hopeless = true
	case first == 0:
		err = message.Errorf("no column is left to use as a feature; if the file has more, set {delimiter}")
	case first > matrixfile.MaxFeatures:
		err = fmt.Errorf("its %d features are beyond the limit of %d", first, matrixfile.MaxFeatures)
	}
	return encoders, bulk, err
}

// prepare readies the encoder of the feature column at some position, and adds it to a schema that is being learnt.
func (r *reading) prepare(e *encoder, uses []frame.Use, position int) (empty bool, err error) {
	if r.learning {
		e.levels, empty, err = r.learnLevels(e.column, uses)
		if err != nil || empty {
			return empty, err
		} else if err := r.takeBaseline(e); err != nil {
			return false, err
		}
	}
	if err := r.lookUp(e, uses); err != nil || !r.learning {
		return false, err
	}
	s := r.schema
	s.Columns = append(s.Columns, e.name())
	if e.levels != nil {
		if s.Levels == nil {
			s.Levels = map[string][]string{}
		}
		s.Levels[e.name()] = e.levels
	} else if position < 3 && e.frame.Rows > 3 && e.countsRows() {
		r.noteAs(NoteOddColumn, "column %[1]s counts the rows, and is used as a feature; {drop %[1]s} leaves it out", frame.Quote(e.name()))
	}
	return false, nil
}

func (r *reading) noteColumns(empty []string) {
	if empty != nil {
		r.note("left out %s without values: %s", plural.Count(len(empty), "column"), frame.List(empty))
	}
	var text, withAbsent []string
	indicators := 0
	for _, name := range r.schema.Columns {
		levels := r.schema.Levels[name]
		indicators += len(levels)
		if levels != nil {
			text = append(text, name)
		}
		if r.Missing == missingLevel && slices.Contains(levels, absentLevel) {
			withAbsent = append(withAbsent, name)
		}
	}
	if text != nil {
		r.note("made %s from %s", plural.Count(indicators, "indicator"), frame.List(text))
	}
	if withAbsent != nil {
		r.noteAs(NoteMissingValues, "a missing value is the level %s in %s", absentLevel, frame.List(withAbsent))
	}
}

// lookUp gives each word of a column its value.
func (r *reading) lookUp(e *encoder, uses []frame.Use) error {
	if len(uses) == 0 {
		return nil
	}
	e.resolved = make(map[int]float64, len(uses))
	known := e.levels
	if e.baseline != "" {
		known = append(slices.Clip(known), e.baseline)
	}
	finder := frame.NewFinder(known, levelKey)
	var unseen, respelled []string
	unseenRows := 0
	for _, use := range uses {
		word := e.frame.Words[use.Word]
		value := word.Value
		if truth := slices.Index([]string{"false", "true"}, strings.ToLower(word.Text)); e.levels == nil && truth >= 0 && !r.learning {
			value, e.booleans = float64(truth), true
		} else if e.levels == nil {
			if err := e.notNumber(use.FirstRow, word, ""); err != nil {
				return err
			}
		} else if word.Kind != frame.Missing {
			level := finder.Find(word.Text)
			value = float64(level)
			if level < 0 {
				unseen, unseenRows = append(unseen, word.Text), unseenRows+use.Count
			} else if known[level] != word.Text {
				respelled = append(respelled, word.Text)
			}
		} else if level := finder.Exact(absentLevel); r.Missing == missingLevel && level >= 0 {
			value = float64(level)
		}
		if e.baseline != "" && value == float64(len(e.levels)) {
			value = -1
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

func (r *reading) resolve(f *frame.Frame, encoders []encoder) {
	wordy := slices.DeleteFunc(slices.Clone(encoders), func(e encoder) bool { return e.resolved == nil })
	for _, b := range f.Blocks {
		if !b.HasWords || len(wordy) == 0 {
			continue
		}
		for i, row := range f.Edit(b) {
			for k := range wordy {
				e := &wordy[k]
				word, ok := frame.Unbox(row[e.index])
				if !ok {
					continue
				}
				row[e.index] = e.resolved[word]
				if !math.IsNaN(row[e.index]) {
					continue
				}
				if fills(r.Missing) && r.keeps(b.First+i) {
					r.filled++
				} else {
					r.leaveOut(b.First+i, gapSite{r.path, e.index, true, e.levels != nil}, func() string { return e.place(b.First + i) })
				}
			}
		}
	}
}

// eachRow visits the rows of a block that are kept.
func (r *reading) eachRow(f *frame.Frame, b *frame.Block, visit func(row []float64)) {
	for i, row := range f.Each(b) {
		if r.keeps(b.First + i) {
			visit(row)
		}
	}
}

// tableMeans returns the mean of every feature, which for an indicator is the share of its level.
func (r *reading) tableMeans(f *frame.Frame, encoders []encoder, bulk []int) []float64 {
	means, counts := make([]float64, r.schema.features()), make([]float64, len(encoders))
	for _, b := range f.Blocks {
		r.eachRow(f, b, func(row []float64) {
			for k := range encoders {
				e := &encoders[k]
				if value := row[e.index]; !math.IsNaN(value) {
					counts[k]++
					if e.levels == nil {
						means[e.first] = runningMean(means[e.first], value, counts[k])
					} else if value >= 0 {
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
	rows := float64(cmp.Or(len(r.table.Kept), f.Rows))
	for row := 0; row < f.Rows && bulk != nil; row++ {
		if r.keeps(row) {
			eachInBulk(f.Bulk, bulk, row, func(feature int, value float64) { means[feature] += value / rows })
		}
	}
	return means
}

// runningMean adds the nth value. It cannot overflow, and it leaves a constant column constant.
func runningMean(mean, value, n float64) float64 { return mean + (value/n - mean/n) }
