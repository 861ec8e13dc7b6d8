package matrixfile

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/internal/number"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/scratch"
)

var pairs = regexp.MustCompile(`^\s*([^\s:;"]+\s+)?(qid|\d+):[^\s:,;]+(\s+\d+:[^\s:,;]*)*(\s+\d*)?$`)

// IsLIBSVM reports whether most of the first lines that have several tokens hold index:value pairs.
func IsLIBSVM(head []byte) bool {
	votes, rows, headed := 0, 0, false
	for line := range bytes.Lines(head) {
		line, _, _ = bytes.Cut(line[:min(len(line), 120)], []byte{'#'})
		line = bytes.TrimSpace(line)
		switch {
		case pairs.Match(line):
			votes++
		case len(line) == 0 || number.Is(string(line)):
			continue
		default:
			votes--
			// A header above times of day is a table.
			headed = headed || rows == 0 && line[0]|0x20-'a' < 26
		}
		rows++
		if rows == 20 {
			break
		}
	}
	return votes > 0 && !headed
}

// svmRows is a block of rows, with indices as written.
type svmRows struct {
	labels          []float64
	lines, ends     []int32
	indices         scratch.Array[int32]
	values          scratch.Array[float64]
	lowest, highest int32
	queries         bool
}

// ReadLIBSVM reads rows of the form "label index:value ...". Indices count from 0 if any is 0, and else from 1.
func ReadLIBSVM(text *source.Text) (*Contents, error) {
	blocks, err := source.Parse(text, source.LastLine, func() source.Parser[*svmRows] { return (&svmParser{space: text.Space}).block })
	if err != nil {
		return nil, err
	}
	c, s := &Contents{FirstIndex: 1}, &Sparse{}
	rowOf, entryOf, queries := make([]int, len(blocks)+1), make([]int, len(blocks)+1), false
	for k, b := range blocks {
		rowOf[k+1], entryOf[k+1] = rowOf[k]+len(b.labels), entryOf[k]+b.values.Len()
		c.FirstIndex, s.Cols, queries = min(c.FirstIndex, int(b.lowest)), max(s.Cols, int(b.highest)), queries || b.queries
	}
	count := entryOf[len(blocks)]
	s.Rows, s.Cols = rowOf[len(blocks)], s.Cols+1-c.FirstIndex
	if s.Rows == 0 {
		return nil, errors.New("it has no rows of data")
	}
	if err := checkShape(s.Rows, max(s.Cols, 1)); err != nil {
		return nil, err
	}
	c.Labels, c.Lines = make([]float64, s.Rows), make([]int32, s.Rows)
	for k, b := range blocks {
		copy(c.Labels[rowOf[k]:], b.labels)
		copy(c.Lines[rowOf[k]:], b.lines)
	}
	if queries {
		c.Notes = append(c.Notes, "left out the query numbers (qid)")
	}
	if !FitsSparse(text.Space, count) {
		c.Streamed, _, err = Spill(text.Space, s.Rows, s.Cols, func(visit func(i, j int, value float64)) error {
			for k, b := range blocks {
				b.each(func(i, index int, value float64) { visit(rowOf[k]+i, index-c.FirstIndex, value) })
			}
			return text.Space.Err()
		})
		return c, err
	}
	if err := memory.Check("the sparse matrix", memory.Product(2*count+2*s.Rows, 4)); err != nil {
		return nil, err
	}
	c.Sparse, s.Starts, s.Indices = s, make([]int64, s.Rows+1), hugepage.Make[int32](count)
	source.Each(len(blocks), func(k int) {
		b, indices := blocks[k], s.Indices[entryOf[k]:entryOf[k+1]]
		for i, end := range b.ends {
			s.Starts[rowOf[k]+i+1] = int64(entryOf[k]) + int64(end)
		}
		for i, index := range b.indices.Load() {
			indices[i] = index - int32(c.FirstIndex)
		}
		b.indices = scratch.Array[int32]{}
	})
	release(count)
	s.Values = hugepage.Make[float64](count)
	source.Each(len(blocks), func(k int) { copy(s.Values[entryOf[k]:], blocks[k].values.Load()) })
	clear(blocks)
	release(count)
	return c, nil
}

func (b *svmRows) each(visit func(i, index int, value float64)) {
	indices, values, k := b.indices.Load(), b.values.Load(), int32(0)
	for i, end := range b.ends {
		for ; k < end; k++ {
			visit(i, int(max(indices[k], b.lowest)), values[k]) // a failed reading gives zeros
		}
	}
}

type svmParser struct {
	svmRows
	space     *scratch.Space
	indices   []int32
	values    []float64
	sorting   []entry
	valueSlab source.Slab[float64]
	indexSlab source.Slab[int32]
}

func (p *svmParser) block(text []byte, line int) (*svmRows, int, error) {
	p.svmRows = svmRows{labels: p.labels[:0], lines: p.lines[:0], ends: p.ends[:0], lowest: 1}
	p.indices, p.values = p.indices[:0], p.values[:0]
	for at := 0; at < len(text); at, line = at+1, line+1 {
		at = skipBlanks(text, at)
		if text[at] != '\n' && text[at] != '#' && text[at] != '`' {
			var err error
			at, err = p.row(text, at)
			if err != nil {
				return nil, 0, fmt.Errorf("line %d: %w", line, err)
			}
			p.lines = append(p.lines, int32(min(line, math.MaxInt32)))
		}
		if text[at] != '\n' {
			at = lineEnd(text, at)
		}
	}
	b := p.svmRows
	b.labels, b.values = slices.Clone(b.labels), scratch.Store(p.space, p.values, p.valueSlab.Keep)
	b.lines, b.ends, b.indices = slices.Clone(b.lines), slices.Clone(b.ends), scratch.Store(p.space, p.indices, p.indexSlab.Keep)
	return &b, 16*len(b.labels) + b.values.Held(), nil
}

// row reads up to the end of the line, or to a comment.
func (p *svmParser) row(text []byte, at int) (int, error) {
	label, end := scanValue(text, at)
	if end == at {
		if word := token(text, at); !slices.Contains([]byte(word), ':') {
			return 0, fmt.Errorf("the label %s is not one number", quoteToken(text, at))
		}
		label = math.NaN()
	}
	at = skipBlanks(text, end)
	if bytes.HasPrefix(text[at:], []byte("qid:")) {
		at, p.queries = skipBlanks(text, at+len(token(text, at))), true
	}
	indices, values := p.indices, p.values
	for text[at] != '\n' && text[at] != '#' {
		index, colon := number.Index(text, at)
		if index > MaxFeatures {
			return 0, fmt.Errorf("the index of %s is above the limit of %d", quoteToken(text, at), MaxFeatures)
		}
		if colon == at || text[colon] != ':' {
			return 0, fmt.Errorf("%s is not of the form index:value, with a whole index of 0 or more", quoteToken(text, at))
		}
		value, end := number.Scan(text, colon+1, '.')
		if text[end] != ' ' || end == colon+1 {
			value, end = scanValue(text, colon+1)
			if end == colon+1 {
				return 0, fmt.Errorf("the value of %s is not a number", quoteToken(text, at))
			}
		}
		indices, values = append(indices, int32(index)), append(values, value)
		at = skipBlanks(text, end)
	}
	if row := indices[len(p.indices):]; len(row) > 0 {
		if !rises(row) {
			p.sorting = sortEntries(row, values[len(p.values):], p.sorting)
			for k := 1; k < len(row); k++ {
				if row[k] == row[k-1] {
					return 0, fmt.Errorf("the index %d appears twice", row[k])
				}
			}
		}
		p.lowest, p.highest = min(p.lowest, row[0]), max(p.highest, row[len(row)-1])
	}
	p.indices, p.values = indices, values
	p.labels, p.ends = append(p.labels, label), append(p.ends, int32(len(indices)))
	return at, nil
}
