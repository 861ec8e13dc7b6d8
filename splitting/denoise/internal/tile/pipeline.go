package tile

import (
	"context"
	"errors"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// A Pipeline overlaps reading, solving and writing. It holds one item that is read, one for each solver, and one that is being written.
type Pipeline[T any] struct {
	Solvers int
	Read    func(item int) (T, error)
	Solve   func(context.Context, T) error
	Write   func(T) error
}

// Run takes so many items through, until a step fails or ctx ends. What has been solved is then still written.
func (p *Pipeline[T]) Run(ctx context.Context, items int) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var relay parallel.Relay
	// do reports whether a step went through, and otherwise stops the others.
	do := func(step func() error) bool {
		err := errors.New("a step panicked")
		relay.Do(func() { err = step() })
		if err != nil {
			stop(err)
		}
		return err == nil
	}
	read, solved := make(chan T), make(chan T)
	var solvers sync.WaitGroup
	go func() {
		defer close(read)
		for k := 0; k < items && ctx.Err() == nil; k++ {
			var item T
			if do(func() (err error) { item, err = p.Read(k); return err }) {
				read <- item
			}
		}
	}()
	for range p.Solvers {
		solvers.Go(func() {
			for item := range read {
				if ctx.Err() == nil && do(func() error { return p.Solve(ctx, item) }) {
					solved <- item
				}
			}
		})
	}
	go func() {
		solvers.Wait()
		close(solved)
	}()
	written, writing := 0, true
	for item := range solved {
		writing = writing && do(func() error { return p.Write(item) })
		written++
	}
	relay.Raise()
	if writing && written == items {
		return nil
	}
	return context.Cause(ctx)
}
