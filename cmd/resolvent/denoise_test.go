package main

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

func TestAnInterruptedImageReplacesNoFile(t *testing.T) {
	img, err := images.Generate("shapes", 1, 8, 8, 0)
	if err != nil {
		t.Fatal(err)
	}
	earlier, fresh := filepath.Join(t.TempDir(), "a.png"), filepath.Join(t.TempDir(), "b.png")
	if err := os.WriteFile(earlier, []byte("earlier"), 0o666); err != nil {
		t.Fatal(err)
	}
	run := &denoiseRun{app: cli.New(io.Discard, io.Discard)}
	for path, want := range map[string]string{earlier: "earlier", fresh: "\x89PNG"} {
		f := &imageFile{output: path, result: denoise.Result{Image: img, Status: splitting.Interrupted, Iterations: 5}}
		if err := run.save(f); err != nil {
			t.Fatal(err)
		}
		if got, _ := os.ReadFile(path); !strings.HasPrefix(string(got), want) || (f.entry().Output != nil) != (path == fresh) {
			t.Errorf("%s holds %.8q, and is reported as %v", path, got, f.entry().Output)
		}
	}
}

func TestAStackWhoseLastSliceChangedIsNotCommitted(t *testing.T) {
	img, err := images.Generate("shapes", 1, 8, 8, 0)
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	input, output := imageSource{name: dir, slices: []string{filepath.Join(dir, "1.tif"), filepath.Join(dir, "2.tif")}}, filepath.Join(dir, "out.npy")
	for _, path := range input.slices {
		if _, err := images.Write(path, img); err != nil {
			t.Fatal(err)
		}
	}
	file := &streamedFile{imageFile: &imageFile{input: input, output: output}, run: new(denoiseRun)}
	file.source, err = input.open(images.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer file.source.Close()
	sink, err := file.create(t.Context(), nil, filepath.Join(dir, "partial"))
	if err != nil {
		t.Fatal(err)
	}
	defer sink.Close()
	if err := os.Chtimes(input.slices[1], time.Time{}, time.Now().Add(time.Hour)); err != nil {
		t.Fatal(err)
	}
	if err := sink.Commit(); err == nil || !strings.Contains(err.Error(), "changed") || exists(output) {
		t.Errorf("got %v", err)
	}
}
