package bridge

import (
	"context"
	"encoding/json"
	"fmt"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// A call is what an operation has to work with.
type call struct {
	ctx    context.Context
	job    *job
	engine *tensorops.Engine
}

// An operation has its arguments as its fields.
type operation interface {
	// run returns the context's error if that cut it short.
	run(call) (result any, err error)
	// brief reports whether it asks no question, and probably ends within a poll.
	brief() bool
}

// A preparer is an operation that reads its parameters before anything else.
type preparer interface{ prepare() error }

// An operation embeds one of these if its answer to brief is constant.
type (
	short struct{}
	long  struct{}
)

func (short) brief() bool { return true }
func (long) brief() bool  { return false }

var operations = map[string]func() operation{
	"fit":         func() operation { return new(fit) },
	"save":        func() operation { return new(save) },
	"load":        func() operation { return new(load) },
	"means":       func() operation { return new(means) },
	"survival":    func() operation { return new(survival) },
	"concordance": func() operation { return new(concordance) },
	"moments":     func() operation { return new(chunkMoments) },
	"join":        func() operation { return new(joinMoments) },
	"products":    func() operation { return new(chunkProducts) },
	"gram":        func() operation { return new(bandGram) },
	"expand":      func() operation { return new(expansion) },
	"samples":     func() operation { return new(samples) },
	"genotypes":   func() operation { return new(genotypes) },
	"scores":      func() operation { return new(scores) },
	"denoise":     func() operation { return new(denoising) },
	"crops":       func() operation { return new(cropping) },
	"plan":        func() operation { return new(planning) },
	"tile":        func() operation { return new(tileSolving) },
	"shares":      func() operation { return new(shareAdding) },
	"certificate": func() operation { return new(certifying) },
}

type hardware struct {
	Device  string
	Threads int
}

type request struct {
	hardware
	operation operation
}

func parse(text []byte) (r request, err error) {
	var message struct {
		Operation string
		hardware
		Arguments json.RawMessage
	}
	if err := decode(text, &message); err != nil {
		return r, err
	} else if operations[message.Operation] == nil {
		return r, fmt.Errorf("there is no operation %q", message.Operation)
	}
	r = request{message.hardware, operations[message.Operation]()}
	err = decode(message.Arguments, r.operation)
	if o, is := r.operation.(preparer); is && err == nil {
		err = o.prepare()
	}
	return r, err
}

// serve turns a panic into an error.
func (r request) serve(ctx context.Context, j *job) (result any, err error) {
	var relay parallel.Relay
	relay.Do(func() {
		c := call{ctx: ctx, job: j}
		c.engine, err = engineFor(r.hardware)
		if err == nil {
			result, err = r.operation.run(c)
		}
	})
	if p := relay.Take(); p != nil {
		return nil, p
	}
	return result, err
}

// Engines stay open, since a GPU takes a second to start, and a grid search fits hundreds of times.
var engines struct {
	sync.Mutex
	open map[hardware]*tensorops.Engine
}

func engineFor(h hardware) (*tensorops.Engine, error) {
	engines.Lock()
	defer engines.Unlock()
	if engine := engines.open[h]; engine != nil {
		return engine, nil
	}
	engine, err := tensorops.Open(tensorops.Options{Device: h.Device, Threads: h.Threads, Note: addNote})
	if engines.open == nil {
		engines.open = map[hardware]*tensorops.Engine{}
	}
	engines.open[h] = engine
	return engine, err
}

// An engine serves many jobs, so its notes go with the next that ends.
var notes struct {
	sync.Mutex
	waiting []string
}

func addNote(text string) {
	notes.Lock()
	defer notes.Unlock()
	notes.waiting = append(notes.waiting, text)
}

func takeNotes() (taken []string) {
	notes.Lock()
	defer notes.Unlock()
	taken, notes.waiting = notes.waiting, nil
	return taken
}
