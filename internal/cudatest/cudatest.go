// Package cudatest gives tests a stand-in for NVIDIA's driver, which runs the
// kernels' own source on the host. The product has no hook for it: it is a
// library named libcuda.so.1, and its devices say that they are not GPUs.
//
// It checks bounds, leaks, launch limits, barriers and the calling thread's
// context. It cannot show speed, data races, or what NVIDIA's compilers do.
//
// Settings are words such as "devices=2 memory=65536":
//
//	devices, memory  how many, and the bytes of each (1 and 1 GiB)
//	version          of CUDA (11080); from 12000 a stand-in for cuBLAS loads, and from 13000 another
//	capability       10·major + minor (80)
//	slowdown         of float64 (2)
//	prohibited       a device on which computing is not allowed
//	cuInit, ...      the status that this symbol returns
//	failAt           the number of the operation at which the context is lost
//	failAllocation   the number of the allocation that is refused once, which counts in refusals
//	skip             a kernel, such as dots_f32, that silently does nothing
//	badCompiler      modules are rejected, with a log
//	blasCreate, blasProduct  the status that these return
//	blasWrong        cuBLAS is slightly off: with 1 every version, or else the one named
//	blasNeeds        the free bytes without which its products fail
//	counting         kernels count their steps, and do not check their bounds
//	report           print every counter as name=value, when the last context closes
//	quiet            do not print violations
//
// The counters are calls, operations (on a stream), launches, uploads, downloads,
// bytesUp, bytesDown, waits, allocations, peak (of bytes allocated), contexts, streams,
// violations, gemm, syrk, and each kernel's name. With counting there are also steps
// (basic blocks, over all threads), touched (bytes of global memory, cached or not),
// span (the steps of each launch's slowest block, summed) and span.NAME for each kernel.
package cudatest

import (
	"cmp"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	kernels "github.com/resolvent-solver/resolvent/kernels/cuda"
)

// WithBLAS is the setting under which cuBLAS loads.
const WithBLAS = "version=12040"

// OnHardware reports whether the tests are to use the machine's own driver, as in "make test-gpu".
func OnHardware() bool { return os.Getenv("RESOLVENT_TEST_GPU") != "" }

// Use is for tests that hold on any GPU. It emulates one, except on hardware.
func Use(t testing.TB, settings string) {
	t.Helper()
	if !OnHardware() {
		Emulate(t, settings)
	}
}

// Environment returns the variables under which a child process gets the
// stand-in. On hardware it skips the test.
func Environment(t testing.TB, settings string) []string {
	t.Helper()
	return []string{"LD_LIBRARY_PATH=" + libraries(t), "EMULATED_CUDA=" + settings, "CUDA_VISIBLE_DEVICES=0,1,2,3,4,5,6,7"}
}

// A Driver is the stand-in, loaded into this process.
type Driver struct {
	set   func(settings string, afresh bool)
	count func(name string) int64
}

// Set changes settings from now on.
func (d *Driver) Set(settings string) { d.set(settings, false) }

// Count returns a counter, which started at zero with the test.
func (d *Driver) Count(name string) int64 { return d.count(name) }

// Emulate makes the stand-in this process's driver, for a test that is not
// parallel. The test fails if it misuses the driver or leaves a context open. On
// hardware it is skipped. Once it has ended, the driver finds no device.
func Emulate(t testing.TB, settings string) *Driver {
	t.Helper()
	d := load(t, libraries(t))
	t.Setenv("CUDA_VISIBLE_DEVICES", "")
	os.Unsetenv("CUDA_VISIBLE_DEVICES")
	d.set(settings, true)
	t.Cleanup(func() {
		if violations, open := d.Count("violations"), d.Count("contexts"); violations != 0 || open != 0 {
			t.Errorf("the driver saw %d violations, and has %d contexts open", violations, open)
		}
		d.set("devices=0", true)
	})
	return d
}

// Take returns a counter, and sets it to zero.
func (d *Driver) Take(name string) int64 {
	defer d.Set("zero=" + name)
	return d.Count(name)
}

// A Span is that of all the launches of a kernel.
type Span struct {
	Kernel string
	Steps  int64
}

// TakeSpans is Take for the span of each kernel that has one, from the longest down.
func (d *Driver) TakeSpans() (spans []Span) {
	modules, _ := fs.Glob(kernels.PTX(), "ptx/*.ptx")
	for _, module := range modules {
		text, _ := fs.ReadFile(kernels.PTX(), module)
		for _, entry := range strings.Split(string(text), ".entry ")[1:] {
			name, _, _ := strings.Cut(entry, "(")
			if steps := d.Take("span." + name); steps > 0 {
				spans = append(spans, Span{name, steps})
			}
		}
	}
	slices.SortFunc(spans, func(a, b Span) int { return cmp.Compare(b.Steps, a.Steps) })
	return spans
}
