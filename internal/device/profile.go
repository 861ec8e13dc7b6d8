package device

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"
)

// A Profile adds up the time of a GPU's operations by name. Several streams may share one.
type Profile struct {
	mutex sync.Mutex
	spent map[string]Spent
}

// Spent is what all the calls of one operation took.
type Spent struct {
	Name  string
	Calls int64
	Time  time.Duration
}

// Add records a call.
func (p *Profile) Add(name string, took time.Duration) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.spent == nil {
		p.spent = map[string]Spent{}
	}
	before := p.spent[name]
	p.spent[name] = Spent{name, before.Calls + 1, before.Time + took}
}

// Slowest lists the operations by falling time.
func (p *Profile) Slowest() []Spent {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return slices.SortedFunc(maps.Values(p.spent), func(a, b Spent) int { return cmp.Compare(b.Time, a.Time) })
}
