package message

import (
	"errors"
	"fmt"
	"io"
	"testing"
)

func shout(option, value string) string { return "<" + option + "|" + value + ">" }

func TestOptionsSurviveWrappingAndJoining(t *testing.T) {
	inner := Errorf("%w; {power} needs {loss tweedie}", io.EOF)
	err := Errorf("%w, or {skip %d}", fmt.Errorf("a.csv: %w (twice)", errors.Join(inner, io.EOF, inner)), 3)
	const want = "a.csv: EOF; <power|> needs <loss|tweedie>\nEOF\nEOF; <power|> needs <loss|tweedie> (twice), or <skip|3>"
	if got := Of(err).Spell(shout); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if inner.Error() != "EOF; power needs loss=tweedie" || !errors.Is(err, io.EOF) {
		t.Errorf("a Go caller gets %q", inner)
	}
}

func FuzzUsersTextIsNeverRewritten(f *testing.F) {
	for _, seed := range []string{"--x", "{loss}", "{loss cox", `}\`, `\{a\}`, "%s%!", "\xff\n{", "", "drop", "drop=drop"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		err := fmt.Errorf("%s: %w", text, Errorf("%s, %.3q, %v: {drop %s}", New("%s", text), text, errors.New(text), text))
		want := fmt.Sprintf("%[1]s: %[1]s, %.3[1]q, %[1]s: <drop|%[1]s>", text)
		if got := Of(err).Spell(shout); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}
