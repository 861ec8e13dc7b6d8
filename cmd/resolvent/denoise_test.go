package main

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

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
