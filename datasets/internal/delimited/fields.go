package delimited

import (
	"bytes"

	"github.com/resolvent-solver/resolvent/datasets/internal/source"
)

// A dialect is a delimiter. The space stands for any run of spaces and tabs, and '\n' for a single column.
type dialect byte

// pads reports whether c may stand round a value.
func (d dialect) pads(c byte) bool { return c == ' ' || c == '\r' || c == '\t' && d != '\t' }

// ends reports whether c ends a field without quotes.
func (d dialect) ends(c byte) bool { return c == byte(d) || c == '\n' || d == ' ' && d.pads(c) }

// skip passes over padding. Text ends in '\n', which stops every loop here.
func (d dialect) skip(text []byte, at int) int {
	for d.pads(text[at]) {
		at++
	}
	return at
}

// field reads the field at text[at], and returns where the next starts, or -1 if a quote is left open.
// A quote is special only at the start of a field. Doubled quotes stay doubled: see unescape.
func (d dialect) field(text []byte, at int) (cell []byte, quoted bool, next int, last bool) {
	start := d.skip(text, at)
	at = start
	closing := -1
	if text[start] == '"' {
		closing = closingQuote(text, start)
		if closing < 0 {
			return nil, false, -1, true
		}
		at = closing + 1
	}
	for !d.ends(text[at]) {
		at++
	}
	end := at
	for end > start && d.pads(text[end-1]) {
		end--
	}
	quoted = closing >= 0 && closing == end-1
	if quoted {
		start, end = start+1, closing
	}
	if d == ' ' {
		at = d.skip(text, at)
		if text[at] != '\n' {
			return text[start:end], quoted, at, false
		}
	}
	return text[start:end], quoted, at + 1, text[at] == '\n'
}

func closingQuote(text []byte, opening int) int {
	for at := opening + 1; ; at += 2 {
		n := bytes.IndexByte(text[at:], '"')
		if n < 0 {
			return -1
		}
		at += n
		if at+1 == len(text) || text[at+1] != '"' {
			return at
		}
	}
}

func unescape(cell []byte, quoted bool) []byte {
	if quoted && bytes.IndexByte(cell, '"') >= 0 {
		return bytes.ReplaceAll(cell, []byte(`""`), []byte(`"`))
	}
	return cell
}

// cut returns the length of the whole records in text: up to the last line end outside quotes.
func (d dialect) cut(text []byte) int {
	text = text[:source.LastLine(text)]
	whole := 0
	for at := 0; ; {
		n := bytes.IndexByte(text[at:], '"')
		if n < 0 {
			return len(text)
		}
		if lines := source.LastLine(text[at : at+n]); lines > 0 {
			whole = at + lines
		}
		at += n
		before := at - 1
		for before >= 0 && !d.ends(text[before]) && d.pads(text[before]) {
			before--
		}
		if before < 0 || d.ends(text[before]) {
			at = closingQuote(text, at)
			if at < 0 {
				return whole
			}
		}
		at++
	}
}
