package cli

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"

	"github.com/resolvent-solver/resolvent/internal/jsontext"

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
	a.DashMeansJSON()
	if a.Output != "" {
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
	_, err := w.Write(jsontext.Append(nil, text.Bytes()))
	return err
}
