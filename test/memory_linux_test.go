package test

import (
	"math"
	"strings"
	"testing"
)

type streamedModel struct {
	Passes  int
	Stopped string
	Fits    []struct {
		Objective float64
		Status    string
	}
}

// peak fits a model, and returns it with the most memory that the program had.
func (w *workspace) peak(args ...string) (m streamedModel, bytes int64) {
	o, bytes := w.measured(append(args, "--json")...)
	if o.code != 0 {
		w.t.Fatalf("%q: exit code %d: %s", args, o.code, o.stderr)
	}
	o.decode(&m)
	return m, bytes
}

func TestMemoryBoundsTheProcess(t *testing.T) {
	skipIfShort(t)
	const bound = 80e6
	w := newWorkspace(t)
	w.ok(words("generate regression -o x.npy --y y.npy --rows 3000 --cols 5000")...)
	w.ok(words("generate regression -o x.libsvm --design sparse --rows 20000 --cols 20000 --per-row 300")...)
	for _, data := range []string{"x.npy --y y.npy", "x.libsvm"} {
		command := words("path " + data + " --n-lambda 5 --lambda-min-ratio 0.2 --cv 2")
		want, held := w.peak(command...)
		got, peak := w.peak(append(command, "--memory", "80MB")...)
		if held < 1.25*bound || peak == 0 || peak > 1.25*bound || want.Passes != 0 || got.Passes == 0 || len(got.Fits) != 5 {
			t.Fatalf("%s took %d bytes in memory, and %d for %+v", data, held, peak, got)
		}
		for k, fit := range got.Fits {
			if fit.Status != "optimal" || math.Abs(fit.Objective/want.Fits[k].Objective-1) > 1e-6 {
				t.Errorf("%s: fit %d is %+v, and in memory %+v", data, k, fit, want.Fits[k])
			}
		}
	}

	got, peak := w.peak(words("path x.npy --y y.npy --lambda-min-ratio 0.001 --n-lambda 12 --memory 80MB -o model.json")...)
	if !strings.Contains(got.Stopped, "do not fit in") || len(got.Fits) < 3 || len(got.Fits) == 12 || got.Fits[len(got.Fits)-1].Status != "optimal" || peak > 1.25*bound {
		t.Errorf("a path that outgrows its memory took %d bytes for %+v", peak, got)
	}
	w.ok(words("predict model.json x.npy --lambda 0.5 --memory 80MB")...)
	w.exits(1, "do not fit in", words("fit x.npy --y y.npy --penalty ridge --lambda 1 --memory 80MB")...)
	w.exits(2, "at least 64 MB", words("fit x.npy --y y.npy --memory 300")...)

	// A limit on the size of files stands in for a full disk.
	o := w.finish(w.program("sh", "-c", `trap '' XFSZ; ulimit -f 1000; exec "$0" fit x.libsvm --memory 80MB --scratch .`, binary(t)))
	if o.code != 1 || !strings.Contains(o.stderr, "x.libsvm: the data do not fit in memory, and the disk of . is full") || strings.Contains(w.listing(), "resolvent-") {
		t.Errorf("on a full disk: exit code %d, %s, leaving %s", o.code, o.stderr, w.listing())
	}
}
