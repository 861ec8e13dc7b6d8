package images

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestSlicesMakeAStackAndComeApart(t *testing.T) {
	folder, parts := t.TempDir(), []*Image{}
	for i := range 11 {
		part := must(decoded(encoded(typed(must(Generate("colour", 1, 5, 6, uint64(i))), Uint16), ".png"), Options{}))
		part.kept.XMP, parts = fmt.Append(nil, i), append(parts, part)
		must(Write(filepath.Join(folder, fmt.Sprintf("z%d.png", i)), part))
	}
	must(0, os.WriteFile(filepath.Join(folder, "notes.txt"), nil, 0o644))
	paths, others, err := ListFolder(folder)
	if err != nil || !slices.Equal(others, []string{"notes.txt"}) {
		t.Fatal(others, err)
	}
	for pages, want := range map[string]Shape{"": {1, 3, 11, 5, 6}, "time": {11, 3, 1, 5, 6}} {
		stack := must(ReadStack(paths, Options{Pages: pages}))
		if back := must(decoded(encoded(stack, ".tif"), Options{})); back.Shape != want || !sameSamples(back, stack) {
			t.Fatalf("read %v, want %v", back.Shape, want)
		}
		for i, part := range parts {
			if got := must(Slice(stack, i)); !sameSamples(got, part) || !slices.Equal(got.kept.XMP, part.kept.XMP) {
				t.Errorf("slice %d is that of file %s, or has other samples", i, got.kept.XMP)
			}
		}
	}
	must(Write(paths[3], small("colour", 1, Uint16)))
	_, err = StatStack(paths, Options{})
	wantError(t, "a slice of another size", err, "z3.png: this slice is 9×5")
}
