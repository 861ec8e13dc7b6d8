package arff

import (
	"bytes"
	"errors"
	"strings"
)

// A scanner takes apart one line.
type scanner struct {
	text    []byte
	scratch []byte
}

func (s *scanner) blanks() {
	for len(s.text) > 0 && s.text[0] <= ' ' {
		s.text = s.text[1:]
	}
}

// done reports whether only blanks or a comment are left.
func (s *scanner) done() bool {
	s.blanks()
	return len(s.text) == 0 || s.text[0] == '%'
}

// skip consumes c if it comes next.
func (s *scanner) skip(c byte) bool {
	s.blanks()
	if len(s.text) == 0 || s.text[0] != c {
		return false
	}
	s.text = s.text[1:]
	return true
}

// token returns a quoted text, or else the text up to a comment or one of some ends. It is valid until the next call.
func (s *scanner) token(ends string) (text []byte, quoted bool, err error) {
	s.blanks()
	if len(s.text) == 0 || s.text[0] != '\'' && s.text[0] != '"' {
		end := 0
		for end < len(s.text) && s.text[end] != '%' && strings.IndexByte(ends, s.text[end]) < 0 {
			end++
		}
		text, s.text = bytes.TrimSpace(s.text[:end]), s.text[end:]
		return text, false, nil
	}
	s.scratch = s.scratch[:0]
	for at := 1; at < len(s.text); at++ {
		c := s.text[at]
		if c == s.text[0] {
			s.text = s.text[at+1:]
			return s.scratch, true, nil
		}
		if c == '\\' && at+1 < len(s.text) {
			at++
			c = s.text[at]
			if strings.IndexByte("nrt", c) >= 0 {
				c = "\n\r\t"[strings.IndexByte("nrt", c)]
			}
		}
		s.scratch = append(s.scratch, c)
	}
	return nil, false, errors.New("a quote is never closed")
}
