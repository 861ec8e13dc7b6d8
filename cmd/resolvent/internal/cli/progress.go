package cli

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/resolvent-solver/resolvent/internal/safetext"
)

// A Bar shows progress and the time remaining. It appears only on a terminal, and only once
// the work has proved long. A nil Bar does nothing.
type Bar struct {
	app           *App
	label, remark string
	columns       int
	start, drawn  time.Time
	before        int // done before the start, which says nothing about the speed
	done, total   int
	width         int // of the line on the screen
}

const (
	barDelay    = 400 * time.Millisecond
	barInterval = 100 * time.Millisecond
)

// Progress starts a bar, which the caller closes before it prints results.
func (a *App) Progress(label string) *Bar {
	fd, ok := a.stderrFile()
	if a.Quiet || !ok || !term.IsTerminal(fd) || os.Getenv("TERM") == "dumb" {
		return nil
	}
	columns, _, err := term.GetSize(fd)
	if err != nil || columns <= 0 {
		columns = 80
	}
	a.console.Lock()
	defer a.console.Unlock()
	a.bar.erase()
	a.bar = &Bar{app: a, label: safetext.Terminal(label), columns: columns, start: time.Now()}
	return a.bar
}

// Resume says how much was done in an earlier run.
func (b *Bar) Resume(done int) {
	if b != nil {
		b.before = done
	}
}

// Remark sets what follows the time remaining, from the next Update on.
func (b *Bar) Remark(text string) {
	if b != nil {
		b.app.console.Lock()
		defer b.app.console.Unlock()
		b.remark = "  " + text
	}
}

// Update may be called often, and from any goroutine.
func (b *Bar) Update(done, total int) {
	if b == nil || total <= 0 {
		return
	}
	b.app.console.Lock()
	defer b.app.console.Unlock()
	now := time.Now()
	if now.Sub(b.start) < barDelay || now.Sub(b.drawn) < barInterval {
		return
	}
	if total != b.total {
		b.done, b.total = 0, total
	}
	b.done = min(max(done, b.done), total) // reports from several workers may cross
	line := []rune(b.line(b.done, total, now.Sub(b.start)))
	line = line[:min(len(line), b.columns-1)]
	fmt.Fprintf(b.app.stderr, "\r%-*s", b.width, string(line))
	b.drawn, b.width = now, max(b.width, len(line))
}

func (b *Bar) line(done, total int, elapsed time.Duration) string {
	const cells = 24
	share := float64(done) / float64(total)
	filled := int(share * cells)
	line := fmt.Sprintf("%s [%s%s] %3d%%", b.label, strings.Repeat("█", filled), strings.Repeat("·", cells-filled), int(100*share))
	if done > b.before {
		left := time.Duration(float64(elapsed) * float64(total-done) / float64(done-b.before))
		line += fmt.Sprintf("  %v left", left.Truncate(time.Second)+time.Second)
	}
	return line + b.remark
}

// Close removes the bar from the screen.
func (b *Bar) Close() {
	if b == nil {
		return
	}
	b.app.console.Lock()
	defer b.app.console.Unlock()
	b.erase()
}

// erase uses spaces and not an escape sequence, which older Windows consoles would print.
func (b *Bar) erase() {
	if b != nil && b.width > 0 {
		_, _ = io.WriteString(b.app.stderr, "\r"+strings.Repeat(" ", b.width)+"\r")
		b.width = 0
	}
}
