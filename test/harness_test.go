// Package test runs the resolvent binary as its users do.
package test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/testenv"
)

var built struct {
	once      sync.Once
	dir, path string
	err       error
}

func TestMain(m *testing.M) {
	code := m.Run()
	if built.dir != "" {
		os.RemoveAll(built.dir)
	}
	os.Exit(code)
}

// binary returns the program's path, and builds it on the first call. RESOLVENT_TEST_BINARY names another, such as one under an emulator.
func binary(t testing.TB) string {
	t.Helper()
	if other := os.Getenv("RESOLVENT_TEST_BINARY"); other != "" {
		return other
	}
	root := testenv.Root(t)
	built.once.Do(func() {
		built.dir, built.err = os.MkdirTemp("", "resolvent-test-")
		if built.err != nil {
			return
		}
		built.path = filepath.Join(built.dir, "resolvent")
		if runtime.GOOS == "windows" {
			built.path += ".exe"
		}
		build := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", built.path, "./cmd/resolvent")
		build.Dir, build.Env = root, append(os.Environ(), "CGO_ENABLED=0") // as releases are built
		if output, err := build.CombinedOutput(); err != nil {
			built.err = fmt.Errorf("go build: %w\n%s", err, output)
		}
		touchSources(root)
	})
	if built.err != nil {
		t.Fatal(built.err)
	}
	return built.path
}

// touchSources shows the Go tool that these tests depend on every source file, so that it
// does not serve a cached result after a change to the program.
func touchSources(root string) {
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), ".") {
			return filepath.SkipDir
		}
		if ext := filepath.Ext(path); ext == ".go" || ext == ".s" || ext == ".ptx" {
			_, _ = os.Stat(path)
		}
		return nil
	})
}

// A workspace is an empty folder in which to run the program.
type workspace struct {
	t     testing.TB
	dir   string
	env   []string // added to the environment
	stdin string
}

func newWorkspace(t testing.TB) *workspace { return &workspace{t: t, dir: t.TempDir()} }

func (w *workspace) path(name string) string { return filepath.Join(w.dir, name) }

func (w *workspace) write(name, text string) {
	w.t.Helper()
	if err := os.WriteFile(w.path(name), []byte(text), 0o666); err != nil {
		w.t.Fatal(err)
	}
}

func (w *workspace) read(name string) string {
	w.t.Helper()
	text, err := os.ReadFile(w.path(name))
	if err != nil {
		w.t.Fatal(err)
	}
	return string(text)
}

func (w *workspace) listing() string {
	entries, _ := os.ReadDir(w.dir)
	return fmt.Sprint(entries)
}

// command prepares a run that the test starts and stops itself.
func (w *workspace) command(args ...string) *exec.Cmd {
	w.t.Helper()
	return w.program(binary(w.t), args...)
}

// program is command for any executable.
func (w *workspace) program(name string, args ...string) *exec.Cmd {
	command := exec.Command(name, args...)
	command.Dir, command.Env = w.dir, append(os.Environ(), w.env...)
	command.Stdin = strings.NewReader(w.stdin)
	return command
}

type outcome struct {
	t              testing.TB
	stdout, stderr string
	code           int
}

// run runs the program, and fails the test only if it panics.
func (w *workspace) run(args ...string) outcome {
	w.t.Helper()
	return w.finish(w.command(args...))
}

func (w *workspace) finish(command *exec.Cmd) outcome {
	w.t.Helper()
	var stdout, stderr bytes.Buffer
	command.Stdout, command.Stderr = &stdout, &stderr
	if err := command.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		w.t.Fatal(err)
	}
	if strings.Contains(stderr.String(), "\ngoroutine ") {
		w.t.Fatalf("%q crashed:\n%s", command.Args, &stderr)
	}
	return outcome{w.t, stdout.String(), stderr.String(), command.ProcessState.ExitCode()}
}

// ok runs the program and demands exit code 0.
func (w *workspace) ok(args ...string) outcome {
	w.t.Helper()
	return w.exits(0, "", args...)
}

// exits runs the program and demands an exit code, and a message on standard error that contains the given one.
func (w *workspace) exits(code int, message string, args ...string) outcome {
	w.t.Helper()
	o := w.run(args...)
	if o.code != code || !strings.Contains(o.stderr, message) {
		w.t.Fatalf("resolvent %s: exit code %d, want %d with %q\n%s", strings.Join(args, " "), o.code, code, message, o.stderr)
	}
	return o
}

// decode reads standard output, which must be exactly one JSON document.
func (o outcome) decode(into any) {
	o.t.Helper()
	if err := json.Unmarshal([]byte(o.stdout), into); err != nil {
		o.t.Fatalf("standard output is not one JSON document: %v\n%.500s", err, o.stdout)
	}
}

// words splits a command line that has no quotes, and appends arguments that may hold spaces.
func words(line string, more ...string) []string { return append(strings.Fields(line), more...) }

func skipIfShort(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("it takes seconds")
	}
}
