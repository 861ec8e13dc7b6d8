package options

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/parse"
)

func TestNames(t *testing.T) {
	var got []string
	flag := names(&got)
	for _, text := range []string{"a,b", "price, USD,c", `"d,e"`, `5" disk`} {
		_ = flag.Set(text)
	}
	if want := []string{"a", "b", "price, USD", "c", "d,e", `5" disk`}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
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
		if Integer(&count, 1).Set(text) == nil && count < 1 {
			t.Errorf("%q is the count %d", text, count)
		}
		var list []float64
		if numbers(&list, parse.Positive).Set(text) == nil && !(slices.Min(list) > 0 && slices.Max(list) <= math.MaxFloat64) {
			t.Errorf("%q is the list %v", text, list)
		}
		got := splitNames(text)
		if strings.Join(got, ",") != text && `"`+got[0]+`"` != text {
			t.Errorf("%q is the names %q", text, got)
		}
	})
}
