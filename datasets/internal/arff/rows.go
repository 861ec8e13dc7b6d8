package arff

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/number"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/scratch"
)

// Read reads a table. If its rows are sparse, the plain numeric features stay so, in the frame's bulk.
func Read(text *source.Text, plan frame.Plan) (*frame.Frame, error) {
	attributes, err := readHeader(text)
	if err != nil {
		return nil, err
	}
	blocks, err := source.Parse(text, source.LastLine, func() source.Parser[*rows] {
		return (&parser{attributes: attributes, space: text.Space, last: make([]int, len(attributes))}).block
	})
	if err != nil {
		return nil, err
	}
	if plan.NA == nil {
		plan.NA = []string{} // only ? is missing, so NA is a level
	}
	return assemble(attributes, blocks, plan)
}

// rows are a block's entries, in compressed rows. A value that is NaN stands for the next of the words.
type rows struct {
	lines, ends []int32
	indices     scratch.Array[int32]
	values      scratch.Array[float64]
	words       []string // empty for a missing value
	sparse      bool
}

type parser struct {
	scanner
	*rows
	space      *scratch.Space
	indices    []int32
	values     []float64
	attributes []attribute
	last       []int // by attribute, the line on which it last appeared
	line       int
}

func (p *parser) block(text []byte, line int) (*rows, int, error) {
	p.rows, p.line, p.indices, p.values = new(rows), line, p.indices[:0], p.values[:0]
	for p.text = range bytes.Lines(text) {
		if !p.done() {
			if err := p.row(); err != nil {
				return nil, 0, fmt.Errorf("line %d: %w", p.line, err)
			}
			p.lines, p.ends = append(p.lines, int32(min(p.line, math.MaxInt32))), append(p.ends, int32(len(p.indices)))
		}
		p.line++
	}
	b := p.rows
	b.indices, b.values = scratch.Store(p.space, p.indices, slices.Clone), scratch.Store(p.space, p.values, slices.Clone)
	return b, b.indices.Held() + b.values.Held() + 24*len(b.words), nil
}

func (p *parser) row() (err error) {
	if p.skip('{') {
		p.sparse, err = true, p.sparseRow()
	} else {
		err = p.denseRow()
	}
	p.skip(',')
	switch {
	case err != nil || p.done():
		return err
	case p.skip('{'):
		return message.Errorf("the row ends with a weight in braces; make the weights an attribute, and name it with {weights}")
	}
	return fmt.Errorf("it has more values than the %d attributes", len(p.attributes))
}

func (p *parser) denseRow() error {
	for j := range p.attributes {
		if j > 0 && !p.skip(',') && p.done() {
			return fmt.Errorf("it has %d values for %d attributes", j, len(p.attributes))
		}
		if err := p.value(j, ",\t"); err != nil {
			return err
		}
	}
	return nil
}

func (p *parser) sparseRow() error {
	for !p.skip('}') {
		if p.done() {
			return errors.New("the row has no closing brace")
		}
		text, _, _ := p.token(" \t,}")
		j, err := strconv.Atoi(string(text))
		switch {
		case err != nil || j < 0 || j >= len(p.attributes):
			return fmt.Errorf("%s is not the index of an attribute, from 0 to %d", frame.Quote(string(text)), len(p.attributes)-1)
		case p.last[j] == p.line:
			return fmt.Errorf("the index %d appears twice", j)
		}
		p.last[j] = p.line
		if err := p.value(j, ",}"); err != nil {
			return err
		}
		p.skip(',')
	}
	return nil
}

// value reads that of attribute j.
func (p *parser) value(j int, ends string) error {
	a := &p.attributes[j]
	text, quoted, err := p.token(ends)
	missing := !quoted && (len(text) == 0 || string(text) == "?")
	switch {
	case err != nil:
		return err
	case missing:
		text = nil
	case a.values != nil && !a.values[string(text)]:
		return fmt.Errorf("%s is not among the declared values of %s", frame.Quote(string(text)), frame.Quote(a.name))
	case a.numeric:
		value, end := number.Scan(text, 0, '.')
		if end == len(text) && end > 0 {
			if value != 0 {
				p.indices, p.values = append(p.indices, int32(j)), append(p.values, value)
			}
			return nil
		}
	}
	p.indices, p.values, p.words = append(p.indices, int32(j)), append(p.values, math.NaN()), append(p.words, string(text))
	return nil
}
