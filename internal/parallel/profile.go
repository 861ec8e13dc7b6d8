package parallel

import (
	"runtime"
	"sync/atomic"
	"time"
)

// recording is the profile in progress. As with the runtime's profiles, a process has one at a time.
var recording atomic.Pointer[Profile]

// A Profile has the time of every task that the pools were given, and of what one thread did between their jobs.
type Profile struct {
	Jobs []Timing
	// After is the time from the last job to the end.
	After time.Duration

	since time.Time
}

// A Timing is that of one job.
type Timing struct {
	Callers [6]uintptr
	Before  time.Duration // since the job before it
	Tasks   []time.Duration
}

// Record calls a function, during which every pool runs its tasks in turn on the caller.
// Work is still cut for the pool's size, so a few cores can show how well many could be used.
// The function must use one pool at a time.
func Record(f func()) *Profile {
	profile := &Profile{since: time.Now()}
	recording.Store(profile)
	defer recording.Store(nil)
	f()
	profile.After = time.Since(profile.since)
	return profile
}

func (p *Profile) run(tasks int, job Job) {
	timing := Timing{Before: time.Since(p.since)}
	timing.Tasks = make([]time.Duration, tasks)
	runtime.Callers(3, timing.Callers[:])
	for task := range tasks {
		start := time.Now()
		job.Do(task, 0)
		timing.Tasks[task] = time.Since(start)
	}
	p.Jobs = append(p.Jobs, timing)
	p.since = time.Now()
}
