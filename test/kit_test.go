package test

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/cudatest"
)

var kitArchive = flag.String("kit", "", `what "make gpu-kit" has packed`)

func TestKitRunsAwayFromTheCheckout(t *testing.T) {
	if *kitArchive == "" {
		t.Skip("this needs -kit")
	}
	if info, err := os.Stat(*kitArchive); err != nil || info.Size() >= 40e6 {
		t.Fatalf("the kit is missing or too large: %v, %v", info, err)
	}
	w := newWorkspace(t)
	listing, err := w.program("tar", "-xvf", *kitArchive).CombinedOutput()
	if err != nil || strings.Contains(string(listing), "libcu") {
		t.Fatalf("unpacking gave %v, and:\n%s", err, listing)
	}
	// The script gets these and no other program: no Go, and no compiler.
	tools := t.TempDir()
	for name := range strings.FieldsSeq("cat date dirname grep mktemp rm tee timeout uname") {
		path, err := exec.LookPath(name)
		if err == nil {
			err = os.Symlink(path, filepath.Join(tools, name))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	run := func(settings string, code int, wanted ...string) {
		w.env = append(cudatest.Environment(t, settings), "PATH="+tools)
		script := w.program(w.path("resolvent-gpu-kit/run.sh"), "--quick")
		output, _ := script.CombinedOutput()
		report := w.read("report.txt")
		if script.ProcessState.ExitCode() != code {
			t.Errorf("with %q the exit code is not %d:\n%s\n%s", settings, code, output, report)
		}
		for _, pattern := range wanted {
			if !regexp.MustCompile(pattern).MatchString(report) {
				t.Errorf("with %q the report lacks %q:\n%s", settings, pattern, report)
			}
		}
	}
	run(cudatest.WithBLAS, 0, `ok +self-check`, `--- PASS: TestConformance `, `--- PASS: TestCUDASolversAgreeWithTheCPU`, `(?s)== cuda:0.*Cox path.*launches.*== cpu.*Cox path`, `skipped +compute-sanitizer`)

	sanitizer := "#!/bin/sh\necho \"$2 has looked at $7\"\n"
	if err := os.WriteFile(filepath.Join(tools, "compute-sanitizer"), []byte(sanitizer), 0o777); err != nil {
		t.Fatal(err)
	}
	run("skip=softmax_f64", 1, `FAILED +self-check`, `FAILED +softmax`, `--- FAIL: TestConformance/softmax`, `racecheck has looked at ./cuda.test`, `ok +jobs-cpu`)
}
