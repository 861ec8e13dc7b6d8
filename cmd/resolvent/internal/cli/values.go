package cli

import (
	"fmt"
	"reflect"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/parse"

	"github.com/spf13/pflag"
)

// Value makes a flag from a parser, whose error is shown after the flag's name. The default is what *to holds.
func Value[T any](to *T, kind string, parse func(string) (T, error)) pflag.Value {
	v := &value[T]{to: to, kind: kind, parse: parse}
	if !reflect.ValueOf(to).Elem().IsZero() {
		v.text = fmt.Sprint(*to)
	}
	return v
}

type value[T any] struct {
	to         *T
	kind, text string
	parse      func(string) (T, error)
}

func (v *value[T]) Type() string   { return v.kind }
func (v *value[T]) String() string { return v.text }

func (v *value[T]) Set(text string) error {
	parsed, err := v.parse(text)
	if err == nil {
		*v.to, v.text = parsed, text
	}
	return err
}

// Float is a flag for one number.
func Float(to *float64, r parse.Range) pflag.Value { return Value(to, "number", r.Parse) }

// Floats is a flag for numbers between commas.
func Floats(to *[]float64, r parse.Range) pflag.Value {
	return Value(to, "list", func(text string) (list []float64, err error) {
		for item := range strings.SplitSeq(text, ",") {
			x, err := r.Parse(item)
			if err != nil {
				return nil, fmt.Errorf("at %q: %w", item, err)
			}
			list = append(list, x)
		}
		return list, nil
	})
}

// Int is a flag for a whole number, which may be written as in 1e6.
func Int(to *int, least int) pflag.Value {
	return Value(to, "integer", func(text string) (int, error) { return parse.Int(text, least) })
}

// Choice is a flag for one of some words, in any letter case.
func Choice[T ~string](to *T, choices ...T) pflag.Value {
	return Value(to, "name", func(text string) (T, error) { return parse.Choose(text, choices...) })
}

// Named is a flag for words that stand for values.
func Named[T comparable](to *T, values map[string]T) pflag.Value {
	v := &value[T]{to: to, kind: "name", parse: func(text string) (T, error) { return parse.Named(text, values) }}
	for word, meaning := range values {
		if meaning == *to {
			v.text = word
		}
	}
	return v
}

// Names is a flag that may be repeated, or hold several names between commas. A comma that is followed
// by a space is part of a name, and so is any comma in a name between double quotes.
func Names(to *[]string) pflag.Value { return &names{to: to} }

type names struct {
	to    *[]string
	given []string
}

func (n *names) Type() string   { return "names" }
func (n *names) String() string { return strings.Join(n.given, ",") }

// GetSlice returns each use of the flag, as it was typed.
func (n *names) GetSlice() []string { return n.given }

// AsName spells one name for a flag of Names.
func AsName(name string) string {
	if strings.ContainsAny(name, `,"`) {
		return `"` + name + `"`
	}
	return name
}

func (n *names) Set(text string) error {
	n.given = append(n.given, text)
	if name, quoted := strings.CutPrefix(text, `"`); quoted && strings.HasSuffix(name, `"`) {
		*n.to = append(*n.to, strings.TrimSuffix(name, `"`))
		return nil
	}
	for i, part := range strings.Split(text, ",") {
		if i > 0 && strings.HasPrefix(part, " ") {
			(*n.to)[len(*n.to)-1] += "," + part
		} else {
			*n.to = append(*n.to, part)
		}
	}
	return nil
}
