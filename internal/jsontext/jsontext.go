// Package jsontext has what the JSON documents of this module share.
package jsontext

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"unicode"
	"unicode/utf8"
)

// Append appends encoded JSON, and escapes what the encoder leaves in its strings for a terminal to obey.
func Append(to, encoded []byte) []byte {
	obeyed := func(r rune) bool { return r > '~' && unicode.In(r, unicode.Cc, unicode.Bidi_Control) }
	for {
		i := bytes.IndexFunc(encoded, obeyed)
		if i < 0 {
			return append(to, encoded...)
		}
		r, size := utf8.DecodeRune(encoded[i:])
		to, encoded = fmt.Appendf(append(to, encoded[:i]...), `\u%04x`, r), encoded[i+size:]
	}
}

// A Number is null in JSON when it is NaN or infinite, and null is read as NaN.
type Number float64

// MarshalJSON implements json.Marshaler.
func (n Number) MarshalJSON() ([]byte, error) {
	if x := float64(n); !math.IsNaN(x) && !math.IsInf(x, 0) {
		return json.Marshal(x)
	}
	return []byte("null"), nil
}

// UnmarshalJSON implements json.Unmarshaler.
func (n *Number) UnmarshalJSON(text []byte) error {
	*n = Number(math.NaN())
	return json.Unmarshal(text, (*float64)(n))
}

// Seconds is the "seconds" field of a result.
type Seconds struct {
	Read  float64 `json:"read"`
	Solve float64 `json:"solve"`
}
