package parallel

import (
	"fmt"
	"runtime/debug"
	"sync/atomic"
)

// A Relay carries a panic from helping goroutines to the one that they work for, which may recover.
// Left on a helper it would end the process, which may be a Python interpreter.
type Relay struct{ first atomic.Pointer[Panic] }

// A Panic is one that was carried, with the stack on which it began.
type Panic struct {
	Value any
	Stack []byte
}

func (p *Panic) Error() string { return fmt.Sprintf("%v\n\n%s", p.Value, p.Stack) }

// Do calls work, and keeps its panic. A fault in memory counts as one, as when a mapped file has been cut short.
func (r *Relay) Do(work func()) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer r.catch()
	work()
}

func (r *Relay) catch() {
	switch value := recover().(type) {
	case nil:
	case *Panic:
		r.first.CompareAndSwap(nil, value)
	default:
		r.first.CompareAndSwap(nil, &Panic{value, debug.Stack()})
	}
}

// Take returns the first panic since it was last called, or nil. The helpers must have finished.
func (r *Relay) Take() *Panic {
	if r.first.Load() == nil {
		return nil
	}
	return r.first.Swap(nil)
}

// Raise panics with what Take returns, if anything.
func (r *Relay) Raise() {
	if p := r.Take(); p != nil {
		panic(p)
	}
}
