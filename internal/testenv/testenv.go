// Package testenv finds what some tests need from outside the repository.
// A missing piece skips the test, and fails it when CI=true.
package testenv

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Missing skips the test for want of something, or fails it in CI.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is missing, and CI=true", what)
	}
	t.Skipf("%s is missing", what)
}

// Root returns the folder that holds the main module's go.mod. A compiled test that runs away from the checkout has none.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, missing := os.Stat(filepath.Join(dir, "go.mod")); missing == nil {
			return dir
		} else if dir == filepath.Dir(dir) {
			Missing(t, "the checkout")
		}
		dir = filepath.Dir(dir)
	}
}

// Shared returns the path of a file in the folder of public data beside the checkout.
func Shared(t testing.TB, path string) string {
	t.Helper()
	full := filepath.Join(Root(t), "..", "shared", filepath.FromSlash(path))
	if _, err := os.Stat(full); err != nil {
		Missing(t, "../shared/"+path)
	}
	return full
}

// Python returns an interpreter that has the modules: $RESOLVENT_PYTHON, or python3.
func Python(t testing.TB, modules ...string) string {
	t.Helper()
	python := cmp.Or(os.Getenv("RESOLVENT_PYTHON"), "python3")
	const probe = "import sys, importlib.util as u; sys.exit(not all(map(u.find_spec, sys.argv[1:])))"
	if exec.Command(python, append([]string{"-c", probe}, modules...)...).Run() != nil {
		Missing(t, "Python with "+strings.Join(modules, ", "))
	}
	return python
}
