package matrixfile

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/number"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/scratch"
	"github.com/resolvent-solver/resolvent/internal/stream"
)

// IsMarket reports whether text begins with the banner of Matrix Market.
func IsMarket(head []byte) bool {
	lead := strings.ToLower(string(head[:min(len(head), 64)]))
	return strings.HasPrefix(strings.TrimLeft(lead, " \t\r\n"), "%%matrixmarket") || strings.HasPrefix(lead, "%matrixmarket")
}

// market is the header of a Matrix Market file.
type market struct {
	array, pattern      bool
	mirror              float64 // the factor on an entry's mirror image, or 0 in a general matrix
	rows, cols, entries int
}

// marketRun is a block of entries, with their mirror images.
type marketRun struct {
	rows, cols   scratch.Array[int32]
	values       scratch.Array[float64]
	written      int
	upper, lower bool
}

func (r *marketRun) load() *triplets { return &triplets{r.rows.Load(), r.cols.Load(), r.values.Load()} }

// ReadMarket reads a real matrix in any form of Matrix Market.
func ReadMarket(text *source.Text) (*Contents, error) {
	m, err := readMarketHeader(text)
	if err != nil {
		return nil, err
	}
	blocks, err := source.Parse(text, source.LastLine, func() source.Parser[*marketRun] { return (&marketParser{market: m, space: text.Space}).block })
	if err != nil {
		return nil, err
	}
	written, count, upper, lower := 0, 0, false, false
	for _, b := range blocks {
		written, count, upper, lower = written+b.written, count+b.values.Len(), upper || b.upper, lower || b.lower
	}
	if written != m.entries {
		return nil, fmt.Errorf("the header claims %d entries, and the file holds %d", m.entries, written)
	}
	if m.array {
		return m.dense(text.Space, blocks)
	}
	c, repeats, err := m.sparse(text.Space, count, blocks)
	if err == nil && repeats > 0 && upper && lower {
		err = errors.New("the header says symmetric, but entries are given on both sides of the diagonal; change it to general")
	}
	return c, err
}

// sparse joins so many entries, and empties their blocks.
func (m market) sparse(space *scratch.Space, count int, blocks []*marketRun) (c *Contents, repeats int, err error) {
	if !FitsSparse(space, count) {
		return spilled(space, m.rows, m.cols, func(visit func(i, j int, value float64)) error {
			for _, b := range blocks {
				run := b.load()
				for k, value := range run.values {
					visit(int(run.rows[k]), int(run.cols[k]), value)
				}
			}
			return space.Err()
		})
	}
	runs, c := make([]*triplets, len(blocks)), new(Contents)
	for k, b := range blocks {
		runs[k], blocks[k] = b.load(), nil
	}
	c.Sparse, repeats, err = compress(m.rows, m.cols, runs)
	return c.summed(repeats), repeats, err
}

func readMarketHeader(text *source.Text) (m market, err error) {
	var banner, sizes []string
	for sizes == nil {
		if len(text.Head()) == 0 {
			return m, errors.New("the Matrix Market header has no line of sizes")
		}
		lines := 0
		for line := range bytes.Lines(text.Head()) {
			lines++
			line = bytes.TrimSpace(line)
			if len(line) > 0 && banner == nil {
				banner = strings.Fields(strings.ToLower(fmt.Sprintf("%.200s", line)))
			} else if len(line) > 0 && line[0] != '%' {
				sizes = strings.Fields(fmt.Sprintf("%.200s", line))
				break
			}
		}
		if err := text.SkipLines(lines); err != nil {
			return m, err
		}
	}
	if len(banner) != 5 || banner[1] != "matrix" || banner[2] != "array" && banner[2] != "coordinate" {
		return m, errors.New(`the first line is not of the form "%%MatrixMarket matrix coordinate real general"`)
	}
	m.array, m.pattern = banner[2] == "array", banner[3] == "pattern"
	if !slices.Contains([]string{"real", "double", "integer", "unsigned-integer", "pattern"}, banner[3]) || m.array && m.pattern {
		return m, fmt.Errorf("the matrix holds %s entries, not real numbers", frame.Quote(banner[3]))
	}
	var known bool
	m.mirror, known = map[string]float64{"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}[banner[4]]
	if !known {
		return m, fmt.Errorf("the symmetry %s is not known", frame.Quote(banner[4]))
	}
	return m, m.setSizes(sizes, text)
}

func (m *market) setSizes(sizes []string, text *source.Text) error {
	fields, form, shortest := []*int{&m.rows, &m.cols, &m.entries}, "rows, columns and entries", int64(len("1 1\n"))
	if m.array {
		fields, form, shortest = fields[:2], "rows and columns", int64(len("1\n"))
	}
	for k, size := range sizes {
		n, err := strconv.Atoi(size)
		if err != nil || n < 0 || len(sizes) != len(fields) {
			return fmt.Errorf("line %d should give the numbers of %s", text.Line-1, form)
		}
		*fields[k] = n
	}
	if err := checkShape(m.rows, m.cols); err != nil {
		return err
	}
	if m.mirror != 0 && m.rows != m.cols {
		return fmt.Errorf("a symmetric matrix cannot be %d × %d", m.rows, m.cols)
	}
	if m.array {
		m.entries = m.rows * m.cols
		if m.mirror != 0 {
			m.entries = m.rows * (m.rows + int(m.mirror)) / 2
		}
	}
	if text.Size >= 0 && int64(m.entries) > text.Size/shortest {
		return fmt.Errorf("the header claims %d entries, which a file of %s cannot hold", m.entries, memory.Format(text.Size))
	}
	return nil
}

// dense joins the entries of an array, which come by columns: from the diagonal down, if it is symmetric.
func (m market) dense(space *scratch.Space, runs []*marketRun) (*Contents, error) {
	if m.mirror == 0 && !space.Fits(memory.Product(m.rows, m.cols, 8)) {
		file, err := scratch.Create(space.Folder)
		for k := 0; k < len(runs) && err == nil; k++ {
			_, err = file.Write(scratch.Bytes(runs[k].values.Load()))
		}
		return &Contents{Streamed: stream.NewDense(stream.Private(file), stream.Layout{Rows: m.rows, Cols: m.cols, ColumnMajor: true, Size: 8})}, err
	}
	if err := memory.Check("the matrix", memory.Product(m.rows, m.cols, 8)); err != nil {
		return nil, err
	}
	d := &Dense{Rows: m.rows, Cols: m.cols, ColumnMajor: true, Values: make([]float64, m.rows*m.cols)}
	below := int(max(-m.mirror, 0))
	i, j := below, 0
	for _, run := range runs {
		if m.mirror == 0 {
			i += copy(d.Values[i:], run.values.Load())
			continue
		}
		for _, value := range run.values.Load() {
			d.Values[i*m.rows+j], d.Values[j*m.rows+i] = m.mirror*value, value
			i++
			if i == m.rows {
				j++
				i = j + below
			}
		}
	}
	return &Contents{Dense: d}, nil
}

type marketParser struct {
	market
	space *scratch.Space
	run   marketRun
	read  triplets
}

func (p *marketParser) block(text []byte, line int) (*marketRun, int, error) {
	p.run, p.read = marketRun{}, triplets{p.read.rows[:0], p.read.cols[:0], p.read.values[:0]}
	for at := 0; at < len(text); at, line = at+1, line+1 {
		at = skipBlanks(text, at)
		if text[at] != '\n' && text[at] != '%' {
			var err error
			at, err = p.entry(text, at)
			if err != nil {
				return nil, 0, fmt.Errorf("line %d: %w", line, err)
			}
		}
		if text[at] != '\n' {
			at = lineEnd(text, at)
		}
	}
	run := p.run
	run.rows, run.cols = scratch.Store(p.space, p.read.rows, slices.Clone), scratch.Store(p.space, p.read.cols, slices.Clone)
	run.values = scratch.Store(p.space, p.read.values, slices.Clone)
	return &run, run.values.Held(), nil
}

func (p *marketParser) entry(text []byte, at int) (int, error) {
	var place [2]int32
	for k, limit := range [2]int{p.rows, p.cols} {
		if p.array {
			break
		}
		index, end := number.Index(text, at)
		if !endsToken(text[end]) || index < 1 || index > limit {
			return 0, fmt.Errorf("the %s %s is not a whole number from 1 to %d", [2]string{"row", "column"}[k], quoteToken(text, at), limit)
		}
		place[k], at = int32(index-1), skipBlanks(text, end)
	}
	value, run := 1.0, &p.read
	if !p.pattern {
		var end int
		value, end = scanValue(text, at)
		if end == at {
			return 0, fmt.Errorf("the value %s is not a number", quoteToken(text, at))
		}
		at = skipBlanks(text, end)
	}
	if text[at] != '\n' && text[at] != '%' && text[at] != '#' {
		return 0, fmt.Errorf("%s follows a whole entry", quoteToken(text, at))
	}
	run.values, p.run.written = append(run.values, value), p.run.written+1
	if i, j := place[0], place[1]; !p.array {
		run.rows, run.cols = append(run.rows, i), append(run.cols, j)
		if p.mirror != 0 && i != j {
			run.rows, run.cols, run.values = append(run.rows, j), append(run.cols, i), append(run.values, p.mirror*value)
			p.run.upper, p.run.lower = p.run.upper || i < j, p.run.lower || i > j
		}
	}
	return at, nil
}
