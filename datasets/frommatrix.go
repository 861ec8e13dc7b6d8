package datasets

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/matrixfile"
	"github.com/resolvent-solver/resolvent/datasets/internal/number"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/internal/stream"
)

// fromMatrix makes the table of a file that has numbered columns, without copying it.
func (r *reading) fromMatrix(m *matrixfile.Contents) error {
	r.table.X = matrixOf(m)
	r.table.addNotes(NoteDetected, r.path, m.Notes...)
	r.table.InputRows = rowCount(r.table.X)
	if len(r.Drop)+len(r.Categorical)+len(r.Baselines) > 0 || r.TargetFile == "" && len(r.Targets) > 0 && r.learning {
		return message.Errorf("{target}, {drop}, {categorical} and {baseline} need a table or a dense matrix, and this is a sparse one")
	}
	if err := r.numberFeatures(m); err != nil {
		return err
	}
	targets, err := r.ownLabels(m)
	if err != nil {
		return err
	}
	responses, err := r.readResponses(nil, targets)
	if err != nil {
		return err
	}
	gaps, err := r.findGaps(m.Lines)
	if err != nil {
		return err
	}
	if _, err := r.settleRows(); err != nil {
		return err
	}
	if r.incomplete != nil {
		r.table.X = keepRows(r.table.X, r.table.Kept)
	}
	fillers := r.schema.Means
	if fills(r.Missing) && (r.learning || gaps) {
		var means []float64
		means, r.filled, err = columnMeans(r.table.X)
		if err != nil {
			return err
		} else if r.learning {
			r.schema.Means, fillers = means, means
		}
	} else if gaps {
		fillers = make([]float64, r.schema.Numbered)
	}
	if gaps {
		r.table.X = fillGaps(r.table.X, r.sentinels(), fillers)
	}
	return r.finishResponses(responses)
}

// numberFeatures records the numbering of the columns, or brings it into line with the schema's.
func (r *reading) numberFeatures(m *matrixfile.Contents) (err error) {
	s, libsvm := r.schema, m.Labels != nil
	_, cols := r.table.X.Dims()
	switch {
	case r.learning && cols == 0:
		return errors.New("no row has a feature")
	case r.learning:
		s.Numbered = cols
		if libsvm {
			s.FirstIndex = new(m.FirstIndex)
		}
		if libsvm && m.FirstIndex == 0 {
			r.note("indices count from 0")
		}
	case s.Numbered == 0:
		return fmt.Errorf("the model needs a table with the columns %s, and this matrix has no names", frame.List(s.Columns))
	case libsvm:
		first := m.FirstIndex
		if s.FirstIndex != nil {
			first = *s.FirstIndex
		}
		var lost int
		if m.Streamed == nil {
			lost = renumber((*Sparse)(m.Sparse), m.FirstIndex-first, s.Numbered)
		} else {
			r.table.X, lost, err = r.renumbered(m.Streamed, m.FirstIndex-first, s.Numbered)
			if err != nil {
				return err
			}
		}
		if lost > 0 {
			r.note("left out %s whose index is outside the model's, which run from %d to %d", plural.Count(lost, "value"), first, first+s.Numbered-1)
		}
	case cols != s.Numbered:
		return fmt.Errorf("it has %s, and the model has %d", plural.Count(cols, "column"), s.Numbered)
	}
	return nil
}

// ownLabels returns the labels of a LIBSVM file as a column, if they are the target.
func (r *reading) ownLabels(m *matrixfile.Contents) ([]column, error) {
	switch {
	case !r.labelled:
		return nil, nil
	case r.TargetFile != "":
		if m.Labels != nil {
			r.note("left out its labels in favour of %s", displayName(r.TargetFile))
		}
		return nil, nil
	case m.Labels == nil:
		return nil, message.Errorf("a matrix holds no target; give a file of them with {y FILE}")
	}
	f, err := tabulate(&matrixfile.Contents{Dense: &matrixfile.Dense{Rows: len(m.Labels), Cols: 1, Values: m.Labels}}, frame.Plan{NA: r.NA})
	if err != nil {
		return nil, err
	}
	f.Unit, f.Blocks[0].Line, f.Blocks[0].Lines = "line", 0, m.Lines
	return []column{{r.path, f, 0}}, nil
}

// sentinels returns the numbers that stand for a missing value.
func (r *reading) sentinels() (sentinels []float64) {
	for _, word := range r.NA {
		if value, ok := number.Point.Parse(word); ok {
			sentinels = append(sentinels, value)
		}
	}
	return sentinels
}

// findGaps refuses infinities, applies the policy for missing values, and reports whether there are any.
func (r *reading) findGaps(lines []int32) (gaps bool, err error) {
	if onDisk, is := r.table.X.(*stream.Matrix); is {
		onDisk = onDisk.Mending(r.sentinels(), nil)
		r.table.X = onDisk
		gaps, err = mayHaveGaps(onDisk)
	} else {
		values, values32 := stored(r.table.X)
		gaps = markGaps(values, r.sentinels())+markGaps(values32, r.sentinels()) > 0
	}
	if !gaps || err != nil {
		return false, err
	}
	names, needed := r.schema.Names(), r.neededColumns()
	failure := eachAnywhere(r.table.X, func(i, j int, value float64) {
		if err != nil || value-value == 0 {
			return
		}
		place := func() string {
			if lines != nil {
				return fmt.Sprintf("line %d, index %s", lines[i], names.At(j))
			}
			return fmt.Sprintf("row %d, column %d", i+1, j+1)
		}
		if !math.IsNaN(value) {
			err = fmt.Errorf("%s: %v is not a finite number", place(), value)
		} else if !fills(r.Missing) && needed(j) {
			r.leaveOut(i, gapSite{path: r.path, column: -1, feature: true}, place)
		}
	})
	return true, cmp.Or(failure, err)
}

// markGaps turns sentinels into NaN, and counts the values that are not finite.
func markGaps[T float32 | float64](values []T, sentinels []float64) int64 {
	var total atomic.Int64
	parts := slices.Collect(slices.Chunk(values, 1<<18))
	source.Each(len(parts), func(k int) {
		for _, sentinel := range sentinels {
			for i, value := range parts[k] {
				if value == T(sentinel) {
					parts[k][i] = T(math.NaN())
				}
			}
		}
		var count int64
		for _, value := range parts[k] {
			if value-value != 0 {
				count++
			}
		}
		total.Add(count)
	})
	return total.Load()
}
