//go:build amd64 && !nocuda

package cudatest

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/ebitengine/purego"
)

const supported = true

// load opens the libraries by path. The loader then gives them to whoever asks for their names.
func load(t testing.TB, folder string) *Driver {
	t.Helper()
	driver, err := purego.Dlopen(filepath.Join(folder, driverName), purego.RTLD_NOW)
	for k := 0; k < len(blasVersions) && err == nil; k++ {
		_, err = purego.Dlopen(filepath.Join(folder, blasPrefix+blasVersions[k]), purego.RTLD_NOW)
	}
	if err != nil {
		t.Fatal(err)
	}
	d := new(Driver)
	purego.RegisterLibFunc(&d.set, driver, "emulatorSet")
	purego.RegisterLibFunc(&d.count, driver, "emulatorCount")
	return d
}

// lockFolder makes the tests of several packages wait for one compilation.
func lockFolder(t testing.TB, path string) (unlock func()) {
	t.Helper()
	folder, err := os.Open(path)
	if err == nil {
		err = syscall.Flock(int(folder.Fd()), syscall.LOCK_EX)
	}
	if err != nil {
		t.Fatal(err)
	}
	return func() { folder.Close() }
}
