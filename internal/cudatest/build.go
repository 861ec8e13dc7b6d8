package cudatest

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/cpu"

	"github.com/resolvent-solver/resolvent/internal/testenv"
)

const driverName, blasPrefix = "libcuda.so.1", "libcublas.so."

var blasVersions = []string{"12", "13"}

// libraries returns the folder of the stand-ins. They are compiled once for each state of their sources.
func libraries(t testing.TB) string {
	t.Helper()
	if OnHardware() {
		t.Skip("this test needs the emulated driver")
	} else if !supported {
		t.Skip("the emulated driver needs linux/amd64, and a build with CUDA")
	}
	root := testenv.Root(t)
	own, kernels := filepath.Join(root, "internal", "cudatest", "testdata"), filepath.Join(root, "kernels", "cuda")
	hash, unit := sha256.New(), "#include \"kernels.h\"\nnamespace {\n"
	for _, folder := range []string{filepath.Dir(own), own, kernels} {
		files, err := os.ReadDir(folder)
		if err != nil {
			t.Fatal(err)
		}
		for _, file := range files {
			if file.IsDir() || folder == kernels && !strings.Contains(file.Name(), ".cu") {
				continue
			}
			text, err := os.ReadFile(filepath.Join(folder, file.Name()))
			if err != nil {
				t.Fatal(err)
			}
			hash.Write(text)
			if filepath.Ext(file.Name()) == ".cu" {
				unit += "#include \"" + file.Name() + "\"\n"
			}
		}
	}
	folder := filepath.Join(root, ".cache", "cuda", fmt.Sprintf("emulator-%x", hash.Sum(nil)[:8]))
	if err := os.MkdirAll(filepath.Dir(folder), 0o777); err != nil {
		t.Fatal(err)
	}
	defer lockFolder(t, filepath.Dir(folder))()
	if _, err := os.Stat(folder); err == nil {
		return folder
	}
	if _, err := exec.LookPath("g++"); err != nil {
		testenv.Missing(t, "g++")
	}
	if err := compile(folder, own, kernels, unit+"}\n"); err != nil {
		t.Fatal(err)
	}
	return folder
}

func compile(folder, own, kernels, unit string) error {
	work, err := os.MkdirTemp(filepath.Dir(folder), "building-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	run := func(args ...string) error {
		command := exec.Command("g++", append([]string{"-std=c++17", "-fPIC", "-I" + own, "-I" + kernels}, args...)...)
		command.Dir, command.Stdin = work, strings.NewReader(unit)
		if output, err := command.CombinedOutput(); err != nil {
			return fmt.Errorf("compiling the emulated driver: %w\n%s", err, output)
		}
		return nil
	}
	if err := copyUnrolled(filepath.Join(work, "unrolled"), kernels); err != nil {
		return err
	}
	var objects errgroup.Group
	fused := "-mno-fma"
	if cpu.X86.HasFMA {
		fused = "-mfma" // as on a GPU
	}
	for _, bits := range []string{"32", "64"} {
		objects.Go(func() error { return run("-O2", fused, "-c", "-DPRECISION="+bits, "-o", bits+".o", "-x", "c++", "-") })
		objects.Go(func() error {
			return run("-O2", "-iquote", "unrolled", "-DCOUNTING", "-fsanitize-coverage=trace-pc", "-c", "-DPRECISION="+bits, "-o", "counting"+bits+".o", "-x", "c++", "-")
		})
	}
	objects.Go(func() error {
		return run("-Og", "-c", filepath.Join(own, "driver.cpp"), filepath.Join(own, "threads.cpp"))
	})
	if err := objects.Wait(); err != nil {
		return err
	}
	if err := run("-shared", "-Wl,-soname,"+driverName, "-o", driverName, "driver.o", "threads.o", "32.o", "64.o", "counting32.o", "counting64.o"); err != nil {
		return err
	}
	for _, major := range blasVersions {
		objects.Go(func() error {
			return run("-Og", "-shared", "-DMAJOR="+major, "-Wl,-soname,"+blasPrefix+major, "-o", blasPrefix+major, filepath.Join(own, "cublas.cpp"), driverName)
		})
	}
	if err := objects.Wait(); err != nil {
		return err
	}
	return os.Rename(work, folder)
}

// copyUnrolled copies the kernels with g++'s spelling of a pragma. A loop that a GPU runs unrolled then counts as one step.
func copyUnrolled(folder, kernels string) error {
	sources, _ := filepath.Glob(filepath.Join(kernels, "*.cu*"))
	err := os.Mkdir(folder, 0o777)
	for _, source := range sources {
		text, failure := os.ReadFile(source)
		text = bytes.ReplaceAll(text, []byte("#pragma unroll\n"), []byte("#pragma GCC unroll 16\n"))
		err = cmp.Or(err, failure, os.WriteFile(filepath.Join(folder, filepath.Base(source)), text, 0o666))
	}
	return err
}
