package datasets

import (
	"cmp"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/stream"
)

// Files of several blocks are partly in memory and partly on disk, and a sparse one is sorted in several bands.
func TestLargeFilesGoByWayOfTheDisk(t *testing.T) {
	for name, kind := range map[string]string{"a.csv": "independent", "a.csv.gz": "independent", "a.npy.gz": "independent", "a.mtx": "independent", "b.mtx": "text", "b.libsvm": "text"} {
		design := Design{Kind: kind, Rows: 700, Cols: 80, Nonzero: 3, SNR: 1}
		if kind == "text" {
			design.Cols, design.PerRow = 900, 50
		}
		problem, err := Generate(design)
		path, y, folder := file(t, name, ""), file(t, "y.npy", ""), t.TempDir()
		if together, _ := HoldsTargets(name); together {
			err = cmp.Or(err, Write(path, problem.X, problem.Y))
		} else {
			err = cmp.Or(err, Write(path, problem.X, nil))
		}
		if err := cmp.Or(err, Write(y, nil, problem.Y)); err != nil {
			t.Fatal(err)
		}
		o := Options{TargetFile: y, Scratch: folder}
		want := mustRead(t, path, o)
		o.Memory = 300_000
		got := mustRead(t, path, o)
		if _, onDisk := got.X.(*stream.Matrix); !onDisk || !reflect.DeepEqual(rowsOf(got.X), rowsOf(want.X)) || !reflect.DeepEqual(got.Schema, want.Schema) {
			t.Errorf("%s as a %T is not what it is in memory", name, got.X)
		}
		if left, _ := os.ReadDir(folder); len(left) > 0 && runtime.GOOS != "windows" {
			t.Errorf("%s has left %v", name, left)
		}
		o.Scratch = filepath.Join(folder, "absent")
		table, err := Read(path, o)
		expect(t, table, err, "error: create a scratch file in "+o.Scratch)
	}
}

func TestAFileThatChangesWhileItIsReadIsAnError(t *testing.T) {
	text := lines("y,a", 100000, func(i int) string { return "1,2" })
	defer func() { openFile = source.Open }()
	for want, after := range map[string]string{"cut short": text[:len(text)/2+2], "was changed": text + "3,4\n"} {
		for _, memory := range []int64{0, 1} {
			path := file(t, "data.csv", text)
			openFile = func(name string) (*source.File, error) {
				defer overwrite(t, path, after)
				return source.Open(name)
			}
			table, err := Read(path, Options{Targets: []string{"y"}, Memory: memory})
			expect(t, table, err, "error: "+want)
		}
	}
}
