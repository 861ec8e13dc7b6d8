package frame

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Distinct renames repeats in place, as x, x.1, x.2, and returns the names that were repeated.
func Distinct(names []string) (repeated []string) {
	taken := make(map[string]int, len(names))
	for _, name := range names {
		taken[name] = 0
	}
	if len(taken) == len(names) {
		return nil
	}
	for i, name := range names {
		n := taken[name]
		if n == 1 {
			repeated = append(repeated, name)
		}
		for ; n > 0; n++ {
			names[i] = name + "." + strconv.Itoa(n)
			if _, used := taken[names[i]]; !used {
				taken[names[i]] = 1
				break
			}
		}
		taken[name] = n + 1
	}
	return repeated
}

// Finder looks names up exactly, or else by a loose key where that is unambiguous.
type Finder struct {
	names        []string
	key          func(string) string
	exact, loose map[string]int
}

// NewFinder returns a finder for distinct names.
func NewFinder(names []string, key func(string) string) *Finder {
	f := &Finder{names: names, key: key, exact: make(map[string]int, len(names))}
	for i, name := range names {
		f.exact[name] = i
	}
	return f
}

// Exact returns the position of name, or -1.
func (f *Finder) Exact(name string) int {
	if i, ok := f.exact[name]; ok {
		return i
	}
	return -1
}

// Find returns the position of name or of its only look-alike, or -1.
func (f *Finder) Find(name string) int {
	if i := f.Exact(name); i >= 0 {
		return i
	}
	if f.loose == nil {
		f.loose = make(map[string]int, len(f.names))
		for i, name := range f.names {
			key := f.key(name)
			if _, twice := f.loose[key]; twice {
				i = -1
			}
			f.loose[key] = i
		}
	}
	if i, ok := f.loose[f.key(Clean(name))]; ok {
		return i
	}
	return -1
}

// Quote quotes a user's text for a message, shortened if it is long.
func Quote(text string) string {
	if short := fmt.Sprintf("%.60s", text); short != text {
		text = short + "…"
	}
	return strconv.Quote(text)
}

// List quotes the first few names.
func List(names []string) string {
	var quoted []string
	for _, name := range names[:min(len(names), 8)] {
		quoted = append(quoted, Quote(name))
	}
	if more := len(names) - len(quoted); more > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(quoted, ", "), more)
	}
	return strings.Join(quoted, ", ")
}

var keyName = regexp.MustCompile(`(?i)^(id|iid|index|idx|key|name|row|sample|subject|patient|gene|probe|feature|variable|wavelength|no\.?|#)$|[ _.]id$`)

// IsKeyName reports whether a name is one that people give to a column of labels.
func IsKeyName(name string) bool { return keyName.MatchString(name) || camelID.MatchString(name) }

var camelID = regexp.MustCompile(`[a-z]I[dD]$`)
