package workbook

import (
	"archive/zip"
	"encoding/xml"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/charmap"
)

// scanSheets looks for what excelize passes over: broken XML, which it takes for the end of a sheet, and
// formulas without a stored value, which it takes for empty cells. It returns the places, such as C2, that hold those in any sheet.
func scanSheets(archive *zip.Reader) (unevaluated map[string]bool, err error) {
	unevaluated = map[string]bool{}
	for _, member := range archive.File {
		if !strings.HasPrefix(member.Name, "xl/worksheets/") || !strings.HasSuffix(member.Name, ".xml") {
			continue
		}
		r, err := member.Open()
		if err == nil {
			err = scanSheet(r, unevaluated)
			r.Close()
		}
		if err != io.EOF {
			return nil, fmt.Errorf("the workbook is damaged: %s: %w", member.Name, err)
		}
	}
	return unevaluated, nil
}

func scanSheet(r io.Reader, unevaluated map[string]bool) error {
	decoder := xml.NewDecoder(r)
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return charmap.ISO8859_1.NewDecoder().Reader(r), nil }
	var cell []xml.Attr
	var inside string
	var formula, valued bool
	for {
		token, err := decoder.Token()
		switch token := token.(type) {
		case nil:
			return err
		case xml.StartElement:
			inside = token.Name.Local
			if inside == "c" {
				cell, formula, valued = token.Attr, false, false
			}
			// A formula whose result is text may store an empty one.
			formula, valued = formula || inside == "f", valued || inside == "is" || inside == "v" && attribute(cell, "t") == "str"
		case xml.CharData:
			valued = valued || inside == "v"
		case xml.EndElement:
			inside = ""
			if token.Name.Local == "c" && formula && !valued {
				unevaluated[attribute(cell, "r")] = true
			}
		}
	}
}

func attribute(all []xml.Attr, name string) string {
	for _, a := range all {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}
