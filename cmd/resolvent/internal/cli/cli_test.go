package cli

import (
	"strings"
	"testing"
	"time"
)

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
