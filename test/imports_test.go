package test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/testenv"
)

// layers is the table of docs/code.md. A package belongs to the first layer that starts its path.
var layers = []string{
	"test", "internal/verify", "cmd", "python", "bench", "splitting/sweep", "internal/options", "splitting/regress/model", "splitting/regress", "splitting/denoise",
	"splitting/autodiff", "splitting/operators", "splitting", "datasets", "internal/stream", "internal/moments", "tensorops", "internal/cholesky", "internal/cudatest", "kernels", "internal",
}

func TestImportsPointDown(t *testing.T) {
	skipIfShort(t)
	list := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Deps " "}}`, "./...")
	list.Dir = testenv.Root(t)
	out, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	const module = "github.com/resolvent-solver/resolvent/"
	layerOf := func(path string) int {
		return slices.IndexFunc(layers, func(layer string) bool { return strings.HasPrefix(path, module+layer) })
	}
	for line := range strings.Lines(string(out)) {
		paths := strings.Fields(line)
		for _, imported := range paths[1:] {
			if strings.HasPrefix(imported, module) && layerOf(imported) < layerOf(paths[0]) {
				t.Errorf("%s imports %s, which is above it", paths[0], imported)
			}
			if paths[0] == module+"splitting/regress" && strings.HasPrefix(imported, module+"datasets") {
				t.Errorf("regress imports %s, and so the libraries of file formats", imported)
			}
		}
	}
}
