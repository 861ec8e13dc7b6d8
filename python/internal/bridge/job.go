// Package bridge does the work of the Python package.
//
// Messages are JSON, and an array in one is the address of memory that its sender keeps alive. Each request is a job on
// a goroutine of its own, which Python polls. Go never calls Python, and so needs neither its lock nor its signal handlers:
// a job that wants something of a Dask array makes that the answer to the next poll.
package bridge

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// poll is the longest that Python waits, and so how soon it sees Ctrl-C.
const poll = 50 * time.Millisecond

// An event is what a poll returns. The job has ended if it has a Result or a Failure.
type event struct {
	Progress *progress `json:",omitempty"`
	Question any       `json:",omitempty"`
	Result   any       `json:",omitempty"`
	Failure  *failure  `json:",omitempty"`
	Notes    []string  `json:",omitempty"`
}

type progress struct {
	Stage       string
	Done, Total int
}

// A failure has the name of the exception that Python is to raise.
type failure struct {
	Exception, Text string
	Errno           int
}

// An unwritable is the error of a file that could not be written.
type unwritable struct{ error }

func (u unwritable) Unwrap() error { return u.error }

func failureOf(err error) *failure {
	f := &failure{Exception: "ValueError", Text: message.Of(err).Spell(options.AsParameter)}
	if errno, is := errors.AsType[syscall.Errno](err); is {
		f.Exception, f.Errno = "OSError", int(errno)
	} else if errors.As(err, new(unwritable)) {
		f.Exception = "OSError"
	} else if errors.As(err, new(memory.Shortage)) {
		f.Exception = "MemoryError"
	} else if errors.As(err, new(*parallel.Panic)) {
		f.Exception, f.Text = "RuntimeError", "resolvent failed inside: "+f.Text
	}
	return f
}

type job struct {
	ctx      context.Context
	cancel   context.CancelFunc
	events   chan sent
	answers  chan []byte
	ended    chan struct{}
	progress atomic.Pointer[progress]
	last     sent // Python may be reading it
}

// A sent event is kept beside its text, so that its arrays stay alive.
type sent struct {
	event
	text []byte
}

var jobs sync.Map // by the number that Python chose

// Exchange starts a job with its first message, and after that passes on any answer. It returns the next
// event as JSON that ends with a zero byte. That and its arrays last until the next call for the job.
func Exchange(id uint64, text []byte) []byte {
	known, running := jobs.Load(id)
	j, _ := known.(*job)
	if !running {
		j = start(text)
		jobs.Store(id, j)
	} else if len(text) > 0 {
		j.answers <- text
	}
	var ready bool
	j.last, ready = receive(j.events)
	if !ready {
		j.last = j.encode(event{})
	}
	return j.last.text
}

// receive waits for one poll at most. It sets no timer if it need not wait, since that wakes a thread.
func receive[T any](from <-chan T) (value T, ready bool) {
	select {
	case value = <-from:
		return value, true
	default:
	}
	select {
	case value = <-from:
		return value, true
	case <-time.After(poll):
		return value, false
	}
}

// Close cancels a job, and reports whether it has ended within one poll. Until it has, it may read Python's arrays.
func Close(id uint64) bool {
	known, running := jobs.Load(id)
	if !running {
		return true
	}
	j := known.(*job)
	j.cancel()
	_, ended := receive(j.ended)
	if ended {
		jobs.Delete(id)
	}
	return ended
}

// start does a brief operation on the caller's thread, since waking another takes as long as a small fit.
// If it outlasts a poll after all, it begins again on a goroutine.
func start(text []byte) *job {
	j := &job{events: make(chan sent, 1), answers: make(chan []byte, 1), ended: make(chan struct{})}
	j.ctx, j.cancel = context.WithCancel(context.Background())
	r, err := parse(text)
	if err != nil {
		j.end(nil, err)
		return j
	}
	if r.operation.brief() {
		ctx, cancel := context.WithTimeout(j.ctx, poll)
		defer cancel()
		if result, err := r.serve(ctx, j); !errors.Is(err, context.DeadlineExceeded) {
			j.end(result, err)
			return j
		}
	}
	go func() { j.end(r.serve(j.ctx, j)) }()
	return j
}

func (j *job) end(result any, err error) {
	last := event{Result: result, Notes: takeNotes()}
	if err != nil {
		last.Result, last.Failure = nil, failureOf(err)
	}
	close(j.ended)
	_ = j.send(last)
}

func (j *job) encode(e event) sent {
	e.Progress = j.progress.Load()
	text, err := json.Marshal(e)
	if err != nil {
		return j.encode(event{Failure: failureOf(err)})
	}
	return sent{e, append(text, 0)}
}

func (j *job) send(e event) error {
	select {
	case j.events <- j.encode(e):
		return nil
	case <-j.ctx.Done():
		return j.ctx.Err()
	}
}

// ask waits for Python to answer a question. The answer's arrays last until the next one is asked.
func (j *job) ask(question, answer any) error {
	if err := j.send(event{Question: question}); err != nil {
		return err
	}
	select {
	case text := <-j.answers:
		return decode(text, answer)
	case <-j.ctx.Done():
		return j.ctx.Err()
	}
}

func (j *job) report(stage string, done, total int) { j.progress.Store(&progress{stage, done, total}) }

func decode(text []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	if mistyped, is := errors.AsType[*json.UnmarshalTypeError](err); is {
		return fmt.Errorf("the parameter that sets %s cannot be this %s", mistyped.Field, mistyped.Value)
	}
	return err
}
