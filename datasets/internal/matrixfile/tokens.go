package matrixfile

import (
	"bytes"
	"math"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/number"
)

// Blocks of text end in '\n', which stops every loop here.

func isBlank(c byte) bool { return c == ' ' || c == '\t' || c == '\r' }

func skipBlanks(text []byte, at int) int {
	for isBlank(text[at]) {
		at++
	}
	return at
}

func lineEnd(text []byte, at int) int { return at + bytes.IndexByte(text[at:], '\n') }

func endsToken(c byte) bool { return c <= ' ' && (c == '\n' || isBlank(c)) || c == '#' }

func token(text []byte, at int) string {
	end := at
	for !endsToken(text[end]) {
		end++
	}
	return string(text[at:end])
}

func quoteToken(text []byte, at int) string { return frame.Quote(token(text, at)) }

// fortran respells the exponent of a double as Fortran prints it.
var fortran = strings.NewReplacer("D", "e", "d", "e")

// scanValue reads a token that is a number, or NaN for a missing value. It returns at for anything else.
func scanValue(text []byte, at int) (value float64, end int) {
	value, end = number.Scan(text, at, '.')
	if endsToken(text[end]) {
		return value, end
	}
	word := token(text, at)
	if lower := strings.ToLower(word); lower == "nan" || lower == "-nan" || lower == "na" {
		return math.NaN(), at + len(word)
	}
	if value, ok := (number.Style{Mark: '.'}).Parse(fortran.Replace(word)); ok {
		return value, at + len(word)
	}
	return 0, at
}
