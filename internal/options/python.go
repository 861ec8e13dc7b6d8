package options

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/message"
)

// NoPython marks an option that Python lacks, such as one about files.
const NoPython = "-"

func withoutPython(table Table) Table {
	for _, o := range table {
		o.Python = NoPython
	}
	return table
}

// Parameter returns the option's name in Python, or NoPython.
func (o *Option) Parameter() string {
	if o.Python != "" {
		return o.Python
	}
	return strings.ReplaceAll(o.Name, "-", "_")
}

var everyOption = slices.Concat(Fits.Table, Images.Table, new(Machine).Options())

// AsParameter is Python's spelling of an option in a message.
func AsParameter(option, value string) string {
	o := everyOption.Find(option)
	switch {
	case o == nil || o.Python == NoPython:
		return message.Plain(option, value)
	case o.Value.IsSwitch():
		on := cmp.Or(value, "true") == "true"
		return o.Parameter() + map[bool]string{true: "=True", false: "=False"}[on != o.isNegative()]
	case value != "" && o.Value.Words != nil && !isNumber(value):
		return o.Parameter() + "=" + strconv.Quote(value)
	}
	return message.Plain(o.Parameter(), value)
}

func (o *Option) isNegative() bool { return strings.HasPrefix(o.Name, "no-") }

// FromPython returns the settings with some parameters, each written as a literal such as 0.5, 'mcp', True or [1, 2].
func (e *Editor[S]) FromPython(settings S, literals map[string]string) (S, error) {
	return e.Edit(settings, func(table Table) error {
		for _, name := range slices.Sorted(maps.Keys(literals)) {
			if err := table.setParameter(name, literals[name]); err != nil {
				return err
			}
		}
		return table.Check()
	})
}

func (t Table) setParameter(name, literal string) error {
	// One parameter may stand for two options, of which one takes a list.
	for _, o := range t {
		if o.Parameter() != name {
			continue
		}
		text, suits := o.fromLiteral(literal)
		if !suits {
			continue
		}
		if err := o.Value.Set(text); err != nil {
			return fmt.Errorf("%s is %.60s, and %w", name, literal, err)
		}
		return nil
	}
	return fmt.Errorf("%s cannot be %.60s", name, literal)
}

// fromLiteral returns a literal as the command line would give it, and reports whether it has the option's type.
func (o *Option) fromLiteral(literal string) (text string, suits bool) {
	v := o.Value
	switch {
	case literal == "True" || literal == "False":
		return strconv.FormatBool(literal == "True" != o.isNegative()), v.IsSwitch()
	case strings.HasPrefix(literal, "["):
		return strings.Trim(literal, "[]"), v.list
	case strings.HasPrefix(literal, "'"):
		// An unknown word is left to Set, whose error lists the known ones. Python's own code knows no other letter case, and no number in quotes.
		word := strings.TrimSuffix(literal[1:], "'")
		return word, (v.Words != nil || v.quoted) && !v.IsSwitch() && word == strings.ToLower(word) && !isNumber(word)
	}
	return literal, isNumber(literal) && !v.list && !v.IsSwitch()
}

func isNumber(text string) bool {
	_, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	return err == nil
}
