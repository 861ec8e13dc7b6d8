package main

import (
	"sync/atomic"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
)

// sweepProgress moves the bar within a batch too, since its points may all be stored at the end.
type sweepProgress struct {
	app   *cli.App
	bar   *cli.Bar
	total int // set by the first report, which comes before any batch
	done  atomic.Int64
}

const stepsPerPoint = 1000

func (p *sweepProgress) stored(done, total int) {
	if p.total == 0 {
		p.total = total
		if done > 0 {
			p.app.Notef("resuming: %d of %d points are already solved", done, total)
			p.bar.Resume(done * stepsPerPoint)
		}
	}
	p.done.Store(int64(done))
	p.bar.Update(done*stepsPerPoint, total*stepsPerPoint)
}

// batch returns the solver's progress function for a batch of so many points.
func (p *sweepProgress) batch(points int) func(done, total int) {
	before := int(p.done.Load()) * stepsPerPoint
	return func(done, total int) {
		p.bar.Update(before+int(float64(points*stepsPerPoint)*float64(done)/float64(max(total, 1))), p.total*stepsPerPoint)
	}
}
