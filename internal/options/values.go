package options

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/parse"
)

// A Value reads an option's text into the field that it is bound to. It is a pflag.Value.
// Its errors complete a sentence about the option.
type Value struct {
	// Words are the values that have a name.
	Words []string

	kind  string // as the help shows it
	list  bool
	field reflect.Value
	set   func(text string) error
	file  *string                 // the name of a file to read, if the value may be one
	axis  func(text string) error // in place of set, where a sweep takes less

	text  string
	typed []string // each use of a flag that may be repeated
	// quoted says that Python may give it as a string, though it has no list of Words.
	quoted bool
}

// The kinds that front ends tell apart.
const (
	boolKind = "bool"
	wordKind = "name"
)

// Parsed makes a value from a parser. Its default is what the field holds.
func Parsed[T any](field *T, kind string, read func(string) (T, error), words ...string) *Value {
	v := &Value{Words: words, kind: kind, field: reflect.ValueOf(field).Elem(), set: into(field, read)}
	if !v.field.IsZero() {
		v.text = fmt.Sprint(*field)
	}
	return v
}

func into[T any](field *T, read func(string) (T, error)) func(string) error {
	return func(text string) error {
		value, err := read(text)
		if err == nil {
			*field = value
		}
		return err
	}
}

// Set reads a value as the command line gives it.
func (v *Value) Set(text string) error {
	before := v.text
	v.text = text // set may respell it
	err := v.set(text)
	if err != nil {
		v.text = before
	}
	return err
}

// SetAxis reads one value of a sweep's axis.
func (v *Value) SetAxis(text string) error {
	if v.axis != nil {
		return v.axis(text)
	}
	return v.set(text)
}

// Clear leaves the choice to the library.
func (v *Value) Clear() { v.field.SetZero() }

// Type names the kind of value.
func (v *Value) Type() string { return v.kind }

// String returns the value as it was typed.
func (v *Value) String() string { return v.text }

// GetSlice returns each use of the flag that counts, as it was typed.
func (v *Value) GetSlice() []string {
	if v.typed != nil {
		return v.typed
	}
	return []string{v.text}
}

// IsSwitch reports whether the flag needs no value.
func (v *Value) IsSwitch() bool { return v.kind == boolKind }

// MayBeFile reports whether the value may name a file to read.
func (v *Value) MayBeFile() bool { return v.file != nil }

// Number is one number of a range.
func Number(field *float64, r parse.Range) *Value { return Parsed(field, "number", r.Parse) }

// optional is a number for which zero does not mean that it was left out.
func optional(field **float64, r parse.Range) *Value {
	return Parsed(field, "number", pointerTo(r.Parse))
}

func pointerTo[T any](read func(string) (T, error)) func(string) (*T, error) {
	return func(text string) (*T, error) {
		value, err := read(text)
		return &value, err
	}
}

// numbers is a list of them, between commas.
func numbers(field *[]float64, r parse.Range) *Value {
	return asList(Parsed(field, "list", r.ParseList))
}

// asList marks a value that Python gives as a list.
func asList(v *Value) *Value {
	v.list = true
	return v
}

// Integer is a whole number, which may be written as in 1e6.
func Integer(field *int, least int) *Value {
	return Parsed(field, "integer", func(text string) (int, error) { return parse.Int(text, least) })
}

// limit is a positive integer that may be as large as an int, which is how programs say that there is none.
func limit(field *int) *Value {
	return Parsed(field, "integer", func(text string) (int, error) {
		if n, err := strconv.Atoi(text); err == nil && n > 0 {
			return n, nil
		}
		return parse.Int(text, 1)
	})
}

// Choice is one of some words, in any letter case.
func Choice[T ~string](field *T, choices ...T) *Value {
	v := Parsed(field, wordKind, func(text string) (T, error) { return parse.Choose(text, choices...) })
	for _, choice := range choices {
		v.Words = append(v.Words, string(choice))
	}
	return v
}

// named is one of some words that stand for values.
func named[T any](field *T, kind string, meanings map[string]T) *Value {
	return Parsed(field, kind, func(text string) (T, error) { return parse.Named(text, meanings) }, slices.Sorted(maps.Keys(meanings))...)
}

// onOff is a switch. Its text is always true or false, since a sweep's folder is tied to that.
func onOff(field *bool) *Value {
	v := &Value{kind: boolKind, field: reflect.ValueOf(field).Elem(), text: "false"}
	v.set = into(field, func(text string) (bool, error) {
		on, err := strconv.ParseBool(text)
		v.text = strconv.FormatBool(on)
		return on, err
	})
	return v
}

// text is any text, which the library checks.
func text(field *string, words ...string) *Value {
	return Parsed(field, "string", func(text string) (string, error) { return text, nil }, words...)
}

// input is text that may name a file to read.
func input(field *string) *Value {
	v := text(field)
	v.file = field
	return v
}

// bound is one number for all the coefficients, or a file with one for each. As an axis it is a number.
func bound(number **float64, file *string, r parse.Range) *Value {
	v := Parsed(number, "bound", func(text string) (*float64, error) {
		value, err := strconv.ParseFloat(text, 64)
		*file = ""
		if err != nil && text != "" {
			*file = text
			return nil, nil
		} else if err != nil || math.IsNaN(value) || !r.Admits(value) {
			return nil, errors.New("it must be a file, or a number that lets a coefficient be 0")
		}
		return &value, nil
	})
	v.file, v.axis = file, into(number, pointerTo(r.Parse))
	return v
}

// names may be repeated, or hold several names between commas. A comma that is followed
// by a space is part of a name, and so is any comma in a name between double quotes.
func names(field *[]string, words ...string) *Value {
	v := &Value{Words: words, kind: "names", field: reflect.ValueOf(field).Elem()}
	v.set = func(text string) error {
		*field = append(*field, splitNames(text)...)
		v.typed = append(v.typed, text)
		v.text = strings.Join(v.typed, ",")
		return nil
	}
	return v
}

func splitNames(text string) (names []string) {
	if name, quoted := strings.CutPrefix(text, `"`); quoted && strings.HasSuffix(name, `"`) {
		return []string{strings.TrimSuffix(name, `"`)}
	}
	for i, part := range strings.Split(text, ",") {
		if i > 0 && strings.HasPrefix(part, " ") {
			names[len(names)-1] += "," + part
		} else {
			names = append(names, part)
		}
	}
	return names
}

// AsName writes one name for an option that takes several.
func AsName(name string) string {
	if strings.ContainsAny(name, `,"`) {
		return `"` + name + `"`
	}
	return name
}
