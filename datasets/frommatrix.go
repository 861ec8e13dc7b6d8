package datasets

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/matrixfile"
	"github.com/resolvent-solver/resolvent/datasets/internal/number"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// fromMatrix makes the table of a file that has numbered columns, without copying it.
func (r *reading) fromMatrix(m *matrixfile.Contents) error {
	x := matrixOf(m)
	r.table.X = x
	r.table.addNotes(NoteDetected, r.path, m.Notes...)
	r.table.InputRows, _ = x.Dims()
	if len(r.Drop)+len(r.Categorical) > 0 || r.TargetFile == "" && len(r.Targets) > 0 && r.learning {
		return errors.New("--target, --drop and --categorical need a table or a dense matrix, and this is a sparse one")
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
	gaps, err := r.findGaps(x, m.Lines)
	if err != nil {
		return err
	}
	if _, err := r.settleRows(); err != nil {
		return err
	}
	if r.incomplete != nil {
		keepRows(x, r.table.Kept)
	}
	if r.learning && fills(r.Missing) {
		r.schema.Means = columnMeans(x)
	}
	if gaps && fills(r.Missing) {
		r.filled = fillGaps(x, r.schema.Means)
	} else if gaps && r.Needed != nil {
		fillGaps(x, make([]float64, r.schema.Numbered))
	}
	return r.finishResponses(responses)
}

// numberFeatures records the numbering of the columns, or brings it into line with the schema's.
func (r *reading) numberFeatures(m *matrixfile.Contents) error {
	s, libsvm := r.schema, m.Labels != nil
	_, cols := r.table.X.Dims()
	switch {
	case r.learning && cols == 0:
		return errors.New("no row has a feature")
	case r.learning:
		if s.Numbered = cols; libsvm {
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
		if lost := renumber((*Sparse)(m.Sparse), m.FirstIndex-first, s.Numbered); lost > 0 {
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
		return nil, errors.New("a matrix holds no target; give a file of them with --y FILE")
	}
	f, err := tabulate(&matrixfile.Contents{Dense: &matrixfile.Dense{Rows: len(m.Labels), Cols: 1, Values: m.Labels}}, frame.Plan{NA: r.NA})
	if err != nil {
		return nil, err
	}
	f.Unit, f.Blocks[0].Line, f.Blocks[0].Lines = "line", 0, m.Lines
	return []column{{r.path, f, 0}}, nil
}

// findGaps refuses infinities, applies the policy for missing values, and reports whether there are any.
func (r *reading) findGaps(x Matrix, lines []int32) (gaps bool, err error) {
	values, values32 := stored(x)
	var sentinels []float64
	for _, word := range r.NA {
		if value, ok := number.Point.Parse(word); ok {
			sentinels = append(sentinels, value)
		}
	}
	if markGaps(values, sentinels)+markGaps(values32, sentinels) == 0 {
		return false, nil
	}
	names, needed := r.schema.Names(), r.neededColumns()
	eachEntry(x, func(i, j int, value float64) {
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
	return true, err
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
