// Package message lets errors, warnings and notes name an option without knowing how its user writes it.
//
// A format marks an option in braces, alone or with a value:
//
//	message.Errorf("{power} needs {loss tweedie}")
//
// The command line spells that "--power needs --loss tweedie", and Python `power needs loss="tweedie"`.
package message

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// A Text is a message whose options are yet to be spelled. A constant is one as it stands. Anything else
// must come in through New or Literal, which escape its braces, so that a user's text never names an option.
type Text string

// A Spelling writes an option for one front end. The value is empty if the message gives none.
type Spelling = func(option, value string) string

// Plain is the spelling of Error and String, which a Go caller reads.
func Plain(option, value string) string {
	if value == "" {
		return option
	}
	return option + "=" + value
}

var (
	escape = strings.NewReplacer(`\`, `\\`, `{`, `\{`, `}`, `\}`)
	syntax = regexp.MustCompile(`\\[\\{}]|\{(\\.|[^\\}])*\}`) // an escape, or an option
)

// Literal returns a text that reads as s under every spelling.
func Literal(s string) Text { return Text(escape.Replace(s)) }

// New is like fmt.Sprintf. Arguments are literal, apart from the options that a Text or an error names.
func New(format string, args ...any) Text {
	if false {
		_ = fmt.Sprintf(format, args...) // has go vet check the callers
	}
	escaped := make([]any, len(args))
	for i, arg := range args {
		switch arg := arg.(type) {
		case Text:
			escaped[i] = string(arg)
		case error:
			escaped[i] = string(Of(arg))
		default:
			escaped[i] = literal{arg}
		}
	}
	return Text(fmt.Sprintf(format, escaped...))
}

type literal struct{ arg any }

func (l literal) Format(to fmt.State, verb rune) {
	_, _ = escape.WriteString(to, fmt.Sprintf(fmt.FormatString(to, verb), l.arg))
}

// Spell returns the text as one front end's user should read it.
func (t Text) Spell(spell Spelling) string {
	return syntax.ReplaceAllStringFunc(string(t), func(match string) string {
		if match[0] == '\\' {
			return match[1:]
		}
		option, value, _ := strings.Cut(match[1:len(match)-1], " ")
		return spell(option, Text(value).Spell(spell))
	})
}

func (t Text) String() string { return t.Spell(Plain) }

type textError struct {
	text  Text
	cause error
}

func (e *textError) Error() string { return e.text.String() }
func (e *textError) Unwrap() error { return e.cause }

// Errorf is like fmt.Errorf with at most one %w, and takes the formats of New.
func Errorf(format string, args ...any) error {
	return &textError{New(strings.Replace(format, "%w", "%v", 1), args...), errors.Unwrap(fmt.Errorf(format, args...))}
}

// Of returns an error's message with the options that it names, through any wrapping and joining.
func Of(err error) Text {
	var causes []error
	switch err := err.(type) {
	case *textError:
		return err.text
	case interface{ Text(Spelling) string }: // a denoise.SigmaError, which holds no text of the user's
		return Text(err.Text(func(option, value string) string { return string(New("{%s %s}", option, value)) }))
	case interface{ Unwrap() []error }:
		causes = err.Unwrap()
	case interface{ Unwrap() error }:
		causes = []error{err.Unwrap()}
	}
	// A wrapper's own words, such as a file's name, come before its causes, so the search is from the end.
	rest, tail := err.Error(), Text("")
	for i := len(causes) - 1; i >= 0 && causes[i] != nil; i-- {
		cause := causes[i].Error()
		if at := strings.LastIndex(rest, cause); at >= 0 {
			rest, tail = rest[:at], Of(causes[i])+Literal(rest[at+len(cause):])+tail
		}
	}
	return Literal(rest) + tail
}
