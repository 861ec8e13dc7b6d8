package cli

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"unicode"
	"unicode/utf8"

	"github.com/resolvent-solver/resolvent/internal/atomicfile"
)

// Report prints the document if --json was given, and otherwise the summary,
// which passes users' text through safetext.Terminal.
func (a *App) Report(document any, summary func(io.Writer)) error {
	return a.Print(func(w io.Writer) error {
		if a.JSON {
			return WriteJSON(w, document)
		}
		summary(w)
		return nil
	})
}

// SaveAndReport is Report for a command whose -o saves the document.
func (a *App) SaveAndReport(document any, summary func(io.Writer)) error {
	if a.DashMeansJSON(); a.Output != "" {
		a.WarnOfExtension(a.Output, "JSON")
		if err := atomicfile.Write(a.Output, func(w io.Writer) error { return WriteJSON(w, document) }); err != nil {
			return err
		}
	}
	return a.Report(document, summary)
}

// Print gives fill the standard output, buffered, and reports any failure to write it.
func (a *App) Print(fill func(io.Writer) error) error {
	w := bufio.NewWriterSize(a.Stdout, 1<<16)
	err := fill(w)
	if failed := w.Flush(); failed != nil {
		return fmt.Errorf("cannot write the standard output: %w", failed)
	}
	return err
}

// WriteJSON writes an indented document.
func WriteJSON(w io.Writer, document any) error {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(document); err != nil {
		return err
	}
	_, err := w.Write(AppendJSON(nil, text.Bytes()))
	return err
}

// AppendJSON appends encoded JSON, and escapes what the encoder leaves in its strings for a terminal to obey.
func AppendJSON(to, encoded []byte) []byte {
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
