package memory

import "testing"

func TestAReasonNamesTheOptionOfItsRemedyAndNoOther(t *testing.T) {
	shout := func(option, _ string) string { return "<" + option + ">" }
	for stopped, want := range map[string]string{
		"{x} needs more memory; " + Remedy.String(): "{x} needs more memory; <memory> sets the bound, if the machine has more",
		"{x} has enough memory":                     "{x} has enough memory",
	} {
		if got := Reason(stopped).Spell(shout); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
