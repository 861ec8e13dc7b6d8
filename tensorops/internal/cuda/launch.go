package cuda

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strings"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/device"
	kernels "github.com/resolvent-solver/resolvent/kernels/cuda"
)

const (
	warpThreads = 32
	maxThreads  = 256 // the kernels' launch bound
	// maxBlocks is CUDA's limit on a grid's y axis. The x axis allows more, and needs no more.
	maxBlocks = 65535
	// perThread is the least work that is worth a thread's setting up.
	perThread = 4
	// maxParts bounds the blocks that share a row.
	maxParts = 1024
)

// A grid is the shape of a launch. Kernels stride over what it does not cover.
// It depends only on the operands, never on the GPU, which fixes the order of every sum.
type grid struct{ across, down, threads int }

// byRows gives each row its own blocks, whose threads run along it.
func byRows(rows, cols int) grid {
	threads := powerOfTwo(ceilDiv(cols, perThread), warpThreads, maxThreads)
	return grid{min(ceilDiv(cols, threads*perThread), maxParts), rows, threads}
}

// byCostlyRows is byRows for a kernel that has enough to do with one entry to a thread.
func byCostlyRows(rows, cols int) grid { return byRows(rows, perThread*cols) }

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// powerOfTwo rounds n up, within limits that are powers of two.
func powerOfTwo(n, least, most int) int { return min(1<<bits.Len(uint(max(n, least)-1)), most) }

// A launcher loads kernels when they are first needed, and lays out their arguments.
type launcher struct {
	modules map[string]uintptr
	loaded  map[kernelID]*kernel
	touched map[string]bool // modules, for Guard
	latest  kernelID

	words    [512]uint64 // CUDA allows 4 KiB of parameters
	used     int
	pointers [32]uintptr
	given    []parameter
}

type kernelID struct {
	name  string
	bytes int
}

type kernel struct {
	entry
	handle uintptr
}

func (id kernelID) String() string { return fmt.Sprintf("%s_f%d", id.name, 8*id.bytes) }

func newLauncher() launcher {
	return launcher{modules: map[string]uintptr{}, loaded: map[kernelID]*kernel{}, touched: map[string]bool{}}
}

// A record is a struct parameter, whose fields are again arguments.
type record []any

// anyReal is the kernels' AnyReal.
type anyReal device.Matrix

// picks is the kernels' Picks: count indices, or with no ids the first count.
type picks struct {
	ids   device.Matrix
	count int
}

func listed(lanes device.Lanes, rows int) picks {
	if lanes.IDs == nil {
		return picks{count: rows}
	}
	return picks{lanes.Resident, len(lanes.IDs)}
}

// launch runs the version of a kernel for that kind. The context is current.
// An argument is an int or bool (Index), a float64, a device.Matrix (View), a
// record, or one of the structs that put knows. They must match the PTX.
func (e *Engine) launch(name string, kind device.Kind, g grid, args ...any) {
	if g.across == 0 || g.down == 0 {
		return
	}
	e.latest = kernelID{name, kind.Size()}
	k := e.kernel(e.latest)
	if e.failure != nil {
		return
	}
	e.used, e.given, e.touched[k.module] = 0, e.given[:0], true
	for i, arg := range args {
		start := e.used
		e.pointers[i] = uintptr(unsafe.Pointer(&e.words[start]))
		class := e.put(arg)
		e.given = append(e.given, parameter{class, 8 * (e.used - start)})
	}
	if !slices.Equal(e.given, k.parameters) {
		e.fail(fmt.Errorf("kernel %s takes %v, and was given %v", name, k.parameters, e.given))
	}
	e.enqueue(cuLaunchKernel, k.handle, uintptr(min(g.across, maxBlocks)), uintptr(min(g.down, maxBlocks)), 1,
		uintptr(g.threads), 1, 1, 0, e.stream, uintptr(unsafe.Pointer(&e.pointers)), 0)
}

// put appends an argument, and returns its class. Every field is 8 bytes, so nothing is padded.
func (e *Engine) put(arg any) string {
	switch arg := arg.(type) {
	case int:
		e.word(uint64(arg))
		return "u64"
	case bool:
		e.word(uint64(flag(arg)))
		return "u64"
	case float64:
		e.word(math.Float64bits(arg))
		return "f64"
	case device.Matrix:
		e.view(arg)
	case anyReal:
		var byKind [2]device.Matrix
		byKind[arg.Kind] = device.Matrix(arg)
		e.view(byKind[device.Float32], byKind[device.Float64])
	case sums:
		e.view(arg.table, arg.parts)
	case picks:
		e.view(arg.ids)
		e.words[e.used-2] = uint64(arg.count)
	case record:
		for _, field := range arg {
			e.put(field)
		}
	case *device.Separable:
		e.view(arg.Table, arg.Groups, arg.Center, arg.Factors, arg.RidgeFactors, arg.Units, arg.Lower, arg.Upper)
	case *device.Stencil:
		for _, n := range [...]int{arg.Channels, arg.Axes(), arg.Pixels(), arg.Width, arg.Height, arg.Depth, int(flag(arg.Isotropic)), int(flag(arg.Masked))} {
			e.word(uint64(n))
		}
		for _, weight := range arg.Weights {
			e.word(math.Float64bits(weight))
		}
	case *device.Operands:
		e.view(arg[:]...)
	case *device.Terms:
		for i := range arg {
			e.view(arg[i].Src)
			e.word(math.Float64bits(arg[i].Scale), uint64(arg[i].Times), uint64(arg[i].Over))
		}
	default:
		panic("cuda: a kernel's argument is of a type that put does not know")
	}
	return "b8"
}

func (l *launcher) word(values ...uint64) { l.used += copy(l.words[l.used:], values) }

func (e *Engine) view(matrices ...device.Matrix) {
	for i := range matrices {
		m := &matrices[i]
		if m.Empty() {
			e.word(0, 0, 0, 0)
			continue
		}
		if m.Host != nil {
			e.fail(fmt.Errorf("a %d×%d operand is in host memory", m.Rows, m.Cols))
		}
		e.word(uint64(m.Address), uint64(m.Rows), uint64(m.Cols), uint64(m.Stride))
	}
}

func (e *Engine) kernel(id kernelID) *kernel {
	if k := e.loaded[id]; k != nil || e.failure != nil {
		return k
	}
	name := id.String()
	k := &kernel{entry: entries()[name]}
	if k.module == "" {
		e.fail(fmt.Errorf("the PTX has no kernel %s", name))
	} else if module := e.module(k.module); e.failure == nil {
		text := []byte(name + "\x00")
		e.fail(e.api.call(cuModuleGetFunction, uintptr(unsafe.Pointer(&k.handle)), module, uintptr(unsafe.Pointer(&text[0]))))
	}
	if e.failure == nil {
		e.loaded[id] = k
	}
	return k
}

// module has the driver compile a PTX file for this GPU. The driver caches the result on disk.
func (e *Engine) module(path string) uintptr {
	if module, loaded := e.modules[path]; loaded {
		return module
	}
	text, _ := kernels.PTX().ReadFile(path)
	text = append(text, 0)
	const errorLog, errorLogBytes = 5, 6 // CUjit_option
	log, options := new([2048]byte), [...]int32{errorLog, errorLogBytes}
	values := struct {
		log   *[2048]byte
		bytes uintptr
	}{log, uintptr(len(log))}
	var module uintptr
	err := e.api.call(cuModuleLoadDataEx, uintptr(unsafe.Pointer(&module)), uintptr(unsafe.Pointer(&text[0])),
		uintptr(len(options)), uintptr(unsafe.Pointer(&options)), uintptr(unsafe.Pointer(&values)))
	if err == nil {
		e.modules[path] = module
	} else if remarks := strings.Join(strings.Fields(untilZero(log[:])), " "); remarks != "" {
		err = fmt.Errorf("%w: %s", err, remarks)
	}
	e.fail(err)
	return module
}
