// Package tensorops opens the devices that the solvers compute on: the CPU, and
// NVIDIA GPUs through a driver that is loaded when one is first wanted.
package tensorops

import (
	"cmp"
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/kernels"
	"github.com/resolvent-solver/resolvent/tensorops/internal/cpu"
)

// Options choose the hardware. The zero value lets the engine choose.
type Options struct {
	// Device is "auto" (the default), "cpu", "cuda" for any GPU, or "cuda:N".
	//
	// With "auto", solves that would repay starting a GPU and uploading their data go to one if it works, and
	// finish on the CPU if it fails. The variable RESOLVENT_GPU_FLOPS, if set, says how many operations
	// make a solve that large. With "cuda", a GPU's failure is the solve's error.
	Device string
	// Threads bounds the host threads. Zero means GOMAXPROCS.
	Threads int
	// Note receives remarks for the user, such as why a GPU was not used. Each is
	// made once, and calls do not overlap.
	Note func(string)
}

// An Engine gives each solve the device that suits it. Several goroutines may
// share one, and their solves take turns on the GPUs, so a solve's callbacks must
// not start another. A nil *Engine stands for the one that Open(Options{}) returns.
type Engine struct {
	options Options
	gpus    *fleet // nil if only the CPU may be used
	insists bool   // on a GPU
	// threshold, unless it is negative, is the flops from which a job goes to a GPU, whatever the estimates say.
	threshold float64

	mutex   sync.Mutex
	idle    map[int][]*cpu.Engine // by number of threads
	forgone float64               // the seconds that a GPU would have saved so far, or has
	asked   device.Load

	noting sync.Mutex
	noted  map[string]bool
}

// Open returns an engine, which the caller closes. It loads the CUDA driver only
// if a GPU is demanded, and then fails if there is none.
func Open(options Options) (*Engine, error) {
	if _, err := kernels.InstructionSet(); err != nil {
		return nil, err
	}
	if options.Threads < 0 {
		return nil, fmt.Errorf("the number of threads is %d: it cannot be negative", options.Threads)
	}
	if options.Threads == 0 || options.Threads > 4*runtime.NumCPU() {
		options.Threads = runtime.GOMAXPROCS(0)
	}
	e := &Engine{options: options, idle: map[int][]*cpu.Engine{}, noted: map[string]bool{}}
	var err error
	switch name := cmp.Or(options.Device, "auto"); name {
	case "cpu":
	case "auto":
		e.gpus = newFleet(anyGPU, e.note)
		e.threshold, err = givenThreshold()
	default:
		var ordinal int
		ordinal, err = parseOrdinal(name)
		if err == nil {
			e.gpus, e.insists = newFleet(ordinal, e.note), true
			_, err = e.gpus.usable()
			err = e.blame(err)
		}
	}
	if err != nil {
		return nil, err
	}
	return e, nil
}

func parseOrdinal(name string) (int, error) {
	if name == "cuda" {
		return anyGPU, nil
	}
	digits, prefixed := strings.CutPrefix(name, "cuda:")
	ordinal, err := strconv.ParseUint(digits, 10, 31)
	if !prefixed || err != nil {
		return 0, fmt.Errorf("the device is %q: it must be auto, cpu, cuda or cuda:N", name)
	}
	return int(ordinal), nil
}

var defaultEngine = sync.OnceValues(func() (*Engine, error) { return Open(Options{}) })

// Close frees the engine's threads and devices, once no solve is running.
func (e *Engine) Close() {
	if e == nil {
		return
	}
	if e.gpus != nil {
		e.gpus.close()
	}
	e.mutex.Lock()
	defer e.mutex.Unlock()
	for _, engines := range e.idle {
		for _, engine := range engines {
			engine.Close()
		}
	}
	clear(e.idle)
}

// Threads returns the number of host threads that the engine may use.
func (e *Engine) Threads() int {
	if e == nil {
		return runtime.GOMAXPROCS(0)
	}
	return e.options.Threads
}

// blame names the device that was demanded in an error, if there is one.
func (e *Engine) blame(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot use device %s: %w", e.options.Device, err)
}

func (e *Engine) note(text string) {
	e.noting.Lock()
	defer e.noting.Unlock()
	if e.options.Note != nil && !e.noted[text] {
		e.noted[text] = true
		e.options.Note(text)
	}
}

// borrowHost returns a CPU engine that nothing else is using, with at most that many threads unless they are zero.
func (e *Engine) borrowHost(most int) (engine *cpu.Engine, giveBack func()) {
	threads := e.options.Threads
	if most > 0 {
		threads = min(threads, most)
	}
	e.mutex.Lock()
	defer e.mutex.Unlock()
	if idle := e.idle[threads]; len(idle) > 0 {
		engine, e.idle[threads] = idle[len(idle)-1], idle[:len(idle)-1]
	} else {
		engine = cpu.New(threads)
	}
	return engine, func() {
		engine.Reset()
		e.mutex.Lock()
		defer e.mutex.Unlock()
		e.idle[threads] = append(e.idle[threads], engine)
	}
}
