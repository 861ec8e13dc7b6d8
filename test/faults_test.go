//go:build unix

package test

import (
	"encoding/xml"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

// onFullDisk runs the program where no file can grow beyond so many blocks of 512 bytes.
func (w *workspace) onFullDisk(blocks int, args ...string) outcome {
	script := fmt.Sprintf(`trap "" XFSZ; ulimit -f %d; exec "$@"`, blocks)
	return w.finish(w.program("sh", append([]string{"-c", script, "sh", binary(w.t)}, args...)...))
}

func TestOutputsAreProbedBeforeTheDataIsRead(t *testing.T) {
	w := withRegression(t, "")
	w.write("broken.csv", "y,x\n1\n")
	for _, flag := range []string{"-o", "--plot", "--coefficients"} {
		w.exits(1, "the folder no does not exist", words("fit broken.csv --target y "+flag+" no/such.png")...)
	}
	if err := os.Symlink("data.csv", w.path("link.csv")); err != nil {
		t.Fatal(err)
	}
	before := w.read("data.csv") + w.read("test.csv")
	for _, output := range []string{"data.csv", "link.csv", "./test.csv"} {
		w.exits(1, "never overwritten", words("fit data.csv --target y --test test.csv -o "+output)...)
	}
	if w.read("data.csv")+w.read("test.csv") != before {
		t.Error("an input changed")
	}
}

func TestAFullDiskKeepsTheEarlierModel(t *testing.T) {
	w := withRegression(t, "")
	w.write("m.json", "earlier")
	before := w.listing()
	o := w.onFullDisk(4, words("path data.csv --target y -o m.json")...)
	if o.code != 1 || !strings.Contains(o.stderr, "cannot write m.json") || w.read("m.json") != "earlier" || w.listing() != before {
		t.Errorf("exit code %d, %q, and the files %s", o.code, o.stderr, w.listing())
	}
	w.ok(words("fit data.csv --target y --lambda 0.1 -o m.json")...)
	o = w.finish(w.program("sh", "-c", `trap "" XFSZ; ulimit -f 1; exec "$0" predict m.json test.csv >out.csv`, binary(t)))
	if o.code != 1 || !strings.Contains(o.stderr, "cannot write the standard output") {
		t.Errorf("exit code %d, %q", o.code, o.stderr)
	}
}

// signalAfter starts a command, and signals it after a delay that begins when ready first holds.
func signalAfter(t *testing.T, command *exec.Cmd, ready func() bool, delay time.Duration, signal syscall.Signal) (exitCode int) {
	t.Helper()
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan error, 1)
	go func() { ended <- command.Wait() }()
	for !ready() && len(ended) == 0 {
		time.Sleep(time.Millisecond)
	}
	time.Sleep(delay)
	_ = command.Process.Signal(signal)
	<-ended
	return command.ProcessState.ExitCode()
}

func TestASignalWritesWhatIsFinished(t *testing.T) {
	w := withRegression(t, "")
	w.write("data.csv", strings.ReplaceAll(w.read("data.csv"), ",", ";")) // which earns a note once it is read
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		// The fits take moments and the bootstrap would take hours. A busy machine may need a longer moment.
		var m modelFile
		for delay := 200 * time.Millisecond; len(m.Fits) < 100 && delay < time.Minute; delay *= 4 {
			command := w.command(words("path data.csv --target y --bootstrap 1000000 -o m.json")...)
			log, err := os.Create(w.path("log"))
			if err != nil {
				t.Fatal(err)
			}
			defer log.Close()
			command.Stderr = log
			os.Remove(w.path("m.json"))
			if code := signalAfter(t, command, func() bool { return w.read("log") != "" }, delay, signal); code != 130 {
				t.Fatalf("%v gives exit code %d: %s", signal, code, w.read("log"))
			}
			if strings.Contains(w.listing(), "m.json") {
				m = w.model("m.json")
			}
		}
		if m.Status != "interrupted" || len(m.Fits) != 100 || m.Fits[99].Status != "optimal" {
			t.Errorf("%v leaves %d fits, %s", signal, len(m.Fits), m.Status)
		}
	}
}

func TestADenseMatrixIsHeldOnce(t *testing.T) {
	skipIfShort(t)
	const matrix = 1000 * 50000 * 8
	w := newWorkspace(t)
	w.ok(words("generate regression -o X.npy --y y.npy --rows 1000 --cols 50000 --nonzero 30")...)
	if o, peak := w.measured(words("path X.npy --y y.npy --lambda-min-ratio 0.1 --n-lambda 30 -o m.json")...); o.code != 0 || peak > 1.5*matrix {
		t.Errorf("exit code %d, with %.2f times the matrix: %s", o.code, float64(peak)/matrix, o.stderr)
	}
}

func TestNamesStayText(t *testing.T) {
	t.Parallel()
	const formula, markup, escape = "=1+cmd|x", "<b>&amp", "red\x1b[31m"
	w, text := newWorkspace(t), fmt.Sprintf("@y,%s,%s,%s\n", formula, markup, escape)
	for i := range 60 {
		text += fmt.Sprintf("%s,%d,%d,%d\n", []string{"+no", "=yes"}[(i%3+i%5+i%7+i%2*4)/9], -(i % 3), i%5, i%7)
	}
	w.write("data.csv", text)
	o := w.ok(words("path data.csv --target @y --loss logistic --lambdas 0.02,0.01 -o m.json --coefficients c.csv --plot p.svg")...)
	if strings.Contains(o.stdout+o.stderr, "\x1b") || !strings.Contains(o.stdout, `[31m`) {
		t.Errorf("the terminal gets %q", o.stdout+o.stderr)
	}
	if o := w.exits(1, `\x1b`, "fit", "data.csv", "--target", "no\x1b[2J"); strings.Contains(o.stderr, "\x1b") {
		t.Errorf("the terminal gets %q", o.stderr)
	}
	if row := csvRows(t, w.read("c.csv"), ',')[1]; row["target"] != "'@y" || row["feature"] != "'"+formula || cellNumber(t, row["coefficient"]) >= 0 {
		t.Errorf("--coefficients has the row %v", row)
	}
	if class := csvRows(t, w.ok(words("predict m.json data.csv --lambda 0.01")...).stdout, ',')[0]["class"]; class != "'+no" {
		t.Errorf("the class is %q", class)
	}
	var picture struct {
		Texts []string `xml:"g>text"`
	}
	if err := xml.Unmarshal([]byte(w.read("p.svg")), &picture); err != nil || !strings.Contains(strings.Join(picture.Texts, "\n"), markup) {
		t.Errorf("the picture has the texts %q, %v", picture.Texts, err)
	}
}
