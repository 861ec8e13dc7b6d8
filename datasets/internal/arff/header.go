// Package arff reads Weka's attribute-relation files, with dense or sparse rows.
package arff

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
)

type attribute struct {
	name string
	// numeric is also true of a nominal attribute whose values are 0 and 1, which is one indicator already.
	numeric bool
	// values are those of a nominal attribute, and omitted is what a sparse row means by leaving the attribute out.
	values  map[string]bool
	omitted string
}

// Is reports whether the first line that is no comment declares a relation or an attribute.
func Is(head []byte) bool {
	for line := range bytes.Lines(head) {
		line = bytes.TrimSpace(line)
		if len(line) > 0 && line[0] != '%' {
			word, _ := keyword(line)
			return word == "@relation" || word == "@attribute"
		}
	}
	return false
}

func keyword(line []byte) (word string, rest scanner) {
	end := bytes.IndexAny(line, " \t\r\n{")
	if end < 0 {
		end = len(line)
	}
	return strings.ToLower(string(line[:end])), scanner{text: line[end:]}
}

// readHeader consumes the lines up to @data.
func readHeader(text *source.Text) (attributes []attribute, err error) {
	for {
		line, err := text.NextLine()
		if err != nil {
			return nil, err
		} else if line == nil {
			return nil, errors.New("it ends before its line @data")
		}
		switch word, rest := keyword(bytes.TrimSpace(line)); {
		case word == "@data" && attributes == nil:
			return nil, errors.New("it declares no attribute")
		case word == "@data":
			return attributes, nil
		case word == "@attribute" && len(attributes) < frame.MaxColumns:
			a, err := readAttribute(&rest)
			if err != nil {
				return nil, fmt.Errorf("line %d: %w", text.Line-1, err)
			}
			attributes = append(attributes, a)
		case word == "@attribute":
			return nil, fmt.Errorf("it has more than the limit of %d columns", frame.MaxColumns)
		case word != "@relation" && len(bytes.TrimSpace(line)) > 0 && !strings.HasPrefix(word, "%"):
			return nil, fmt.Errorf("line %d: %s is not @relation, @attribute or @data", text.Line-1, frame.Quote(word))
		}
	}
}

func readAttribute(s *scanner) (a attribute, err error) {
	name, _, err := s.token(" \t{")
	a.name, a.omitted = frame.Clean(string(name)), "0"
	if err != nil {
		return a, err
	}
	if s.skip('{') {
		return a, a.readValues(s)
	}
	kind, _, err := s.token(" \t")
	switch strings.ToLower(string(kind)) {
	case "numeric", "real", "integer":
		a.numeric = true
	case "string", "date":
		a.omitted = ""
	default:
		err = fmt.Errorf("attribute %s has the type %s, and must be numeric, string, date or a list of values", frame.Quote(a.name), frame.Quote(string(kind)))
	}
	return a, err
}

func (a *attribute) readValues(s *scanner) error {
	a.values = map[string]bool{}
	for !s.skip('}') {
		if s.done() {
			return fmt.Errorf("the values of attribute %s have no closing brace", frame.Quote(a.name))
		}
		value, _, err := s.token(",}")
		if err != nil {
			return err
		}
		if len(a.values) == 0 {
			a.omitted = string(value)
		}
		a.values[string(value)] = true
		s.skip(',')
	}
	a.numeric = len(a.values) == 2 && a.omitted == "0" && a.values["1"]
	return nil
}
