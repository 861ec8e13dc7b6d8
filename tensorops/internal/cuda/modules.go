package cuda

import (
	"cmp"
	"fmt"
	"io/fs"
	"runtime"
	"slices"
	"strings"
	"unsafe"

	"golang.org/x/sync/errgroup"

	kernels "github.com/resolvent-solver/resolvent/kernels/cuda"
)

// module loads a PTX file when it is first needed. The context is current.
func (e *Engine) module(path string) uintptr {
	if module, loaded := e.modules[path]; loaded {
		return module
	}
	module, err := e.api.compile(path)
	if err == nil {
		e.modules[path] = module
	}
	e.fail(err)
	return module
}

// loadModules loads them all, on several threads, since the first time takes one thread some seconds.
func (e *Engine) loadModules() {
	paths, _ := fs.Glob(kernels.PTX(), "ptx/*.ptx")
	paths = slices.DeleteFunc(paths, func(path string) bool { return e.modules[path] != 0 })
	modules := make([]uintptr, len(paths))
	var loading errgroup.Group
	loading.SetLimit(runtime.GOMAXPROCS(0))
	for k, path := range paths {
		loading.Go(func() error {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			err := e.api.call(cuCtxPushCurrent, e.context)
			if err != nil {
				return err
			}
			var popped uintptr
			modules[k], err = e.api.compile(path)
			return cmp.Or(err, e.api.call(cuCtxPopCurrent, uintptr(unsafe.Pointer(&popped))))
		})
	}
	e.fail(loading.Wait())
	for k, module := range modules {
		if module != 0 {
			e.modules[paths[k]] = module
		}
	}
}

// compile has the driver compile a PTX file for the GPU whose context is current. The driver caches the result on disk.
func (a *api) compile(path string) (uintptr, error) {
	text, _ := kernels.PTX().ReadFile(path)
	text = append(text, 0)
	const errorLog, errorLogBytes = 5, 6 // CUjit_option
	log, options := new([2048]byte), [...]int32{errorLog, errorLogBytes}
	values := struct {
		log   *[2048]byte
		bytes uintptr
	}{log, uintptr(len(log))}
	var module uintptr
	err := a.call(cuModuleLoadDataEx, uintptr(unsafe.Pointer(&module)), uintptr(unsafe.Pointer(&text[0])),
		uintptr(len(options)), uintptr(unsafe.Pointer(&options)), uintptr(unsafe.Pointer(&values)))
	if remarks := strings.Join(strings.Fields(untilZero(log[:])), " "); err != nil && remarks != "" {
		err = fmt.Errorf("%w: %s", err, remarks)
	}
	return module, err
}
