package cli

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/resolvent-solver/resolvent/internal/parse"
)

func TestNames(t *testing.T) {
	var got []string
	flag := Names(&got)
	for _, text := range []string{"a,b", "price, USD,c", `"d,e"`, `5" disk`} {
		_ = flag.Set(text)
	}
	if want := []string{"a", "b", "price, USD", "c", "d,e", `5" disk`}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestBarShowsTheTimeLeftAndMakesWayForNotes(t *testing.T) {
	var screen strings.Builder
	app := New(nil, &screen)
	if app.Progress("Work") != nil {
		t.Error("there is a bar without a terminal")
	}
	app.bar = &Bar{app: app, label: "Work", columns: 80, start: time.Now().Add(-time.Hour)}
	app.bar.Resume(25)
	const line = "Work [████████████············]  50%  20s left"
	if got := app.bar.line(50, 100, 9900*time.Millisecond); got != line {
		t.Errorf("got %q, want %q", got, line)
	}
	app.bar.Update(50, 100)
	app.Notes("a\x1b")
	if got := screen.String(); !strings.HasPrefix(got, "\rWork [") || !strings.HasSuffix(got, " \rnote: a\\x1b\n") {
		t.Errorf("the screen gets %q", got)
	}
}

func FuzzValues(f *testing.F) {
	for _, seed := range []string{"1e6", "90s", "0.5,0.1", "a, b,c", `"`, "nan"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if limit, err := parseDuration(text); err == nil && limit <= 0 {
			t.Errorf("%q is the time %v", text, limit)
		}
		var count int
		if Int(&count, 1).Set(text) == nil && count < 1 {
			t.Errorf("%q is the count %d", text, count)
		}
		var list []float64
		if Floats(&list, parse.Positive).Set(text) == nil && !(slices.Min(list) > 0 && slices.Max(list) <= math.MaxFloat64) {
			t.Errorf("%q is the list %v", text, list)
		}
		var names []string
		if _ = Names(&names).Set(text); strings.Join(names, ",") != text && `"`+names[0]+`"` != text {
			t.Errorf("%q is the names %q", text, names)
		}
	})
}
