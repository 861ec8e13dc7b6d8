//go:build unix

package test

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"syscall"
)

// peakFile is the variable that makes the test binary run its arguments, and store their peak of memory in the file that it names.
const peakFile = "RESOLVENT_TEST_PEAK_FILE"

func init() {
	path := os.Getenv(peakFile)
	if path == "" {
		return
	}
	command := exec.Command(os.Args[1], os.Args[2:]...)
	command.Stdout, command.Stderr = os.Stdout, os.Stderr
	if err := command.Run(); command.ProcessState == nil {
		panic(err)
	}
	peak := int64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)
	if runtime.GOOS != "darwin" {
		peak *= 1024
	}
	if err := os.WriteFile(path, fmt.Append(nil, peak), 0o600); err != nil {
		panic(err)
	}
	os.Exit(command.ProcessState.ExitCode())
}

// measured runs the program, and returns the most bytes that it had.
// A child starts with its parent's peak, which other tests have raised, so a new copy of the test binary starts the program.
func (w *workspace) measured(args ...string) (outcome, int64) {
	w.t.Helper()
	self, err := os.Executable()
	if err != nil {
		w.t.Fatal(err)
	}
	command := w.program(self, append([]string{binary(w.t)}, args...)...)
	command.Env = append(command.Env, peakFile+"=peak")
	o := w.finish(command)
	peak, err := strconv.ParseInt(w.read("peak"), 10, 64)
	if err != nil {
		w.t.Fatal(err)
	}
	return o, peak
}
