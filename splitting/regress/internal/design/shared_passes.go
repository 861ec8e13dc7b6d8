package design

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/stream"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// A request is for something that takes a pass over an external X.
type request struct {
	kind   requestKind
	member int
	// Products set dst from src. Moments set dst and deviation from the weights in src.
	dst, src  [][]float64
	deviation []float64
	// Columns are found.
	columns []int32
	found   []*stream.Column

	done chan error
}

// A requestKind comes before those that are later in a solve's round.
type requestKind int

const (
	forMoments requestKind = iota
	forColumns
	forProducts
)

// serve answers requests of one kind.
func (s *externalStorage) serve(requests []*request) (err error) {
	s.calling.Lock()
	defer s.calling.Unlock()
	var dst, src, deviations [][]float64
	for _, r := range requests {
		dst, src, deviations = append(dst, r.dst...), append(src, r.src...), append(deviations, r.deviation)
	}
	what := "taking the moments of"
	switch kind := requests[0].kind; {
	case kind == forColumns:
		return s.fetch(requests)
	case kind == forProducts:
		what, err = "multiplying by", s.x.TransposeTimes(dst, src)
	case s.file != nil:
		err = s.file.EachMoments(src, dst, deviations)
	default:
		for k := 0; k < len(src) && err == nil; k++ {
			err = s.x.Moments(src[k], dst[k], deviations[k])
		}
	}
	if err != nil && s.file == nil {
		err = fmt.Errorf("%s X: %w", what, err)
	}
	return err
}

// lend gives a request those of its columns that are in memory, and reports whether it then has all.
func (s *externalStorage) lend(r *request) bool {
	s.lending.Lock()
	defer s.lending.Unlock()
	for k, j := range r.columns {
		if l := s.lent[j]; l != nil && r.found[k] == nil {
			r.found[k], l.users = l.column, l.users+1
		}
	}
	return !slices.Contains(r.found, nil)
}

// fetch reads the columns that some requests lack.
func (s *externalStorage) fetch(requests []*request) error {
	var wanted []int32
	for _, r := range requests {
		s.lend(r)
		for k, j := range r.columns {
			if r.found[k] == nil {
				wanted = append(wanted, j)
			}
		}
	}
	slices.Sort(wanted)
	wanted = slices.Compact(wanted)
	columns, err := s.read(wanted)
	if err != nil {
		return err
	}
	s.lending.Lock()
	for k, j := range wanted {
		s.lent[j] = &loan{column: columns[k]}
	}
	s.lending.Unlock()
	for _, r := range requests {
		s.lend(r)
	}
	return nil
}

func (s *externalStorage) read(wanted []int32) (columns []*stream.Column, err error) {
	if s.file != nil {
		return s.file.Columns(wide(wanted))
	}
	for some := range slices.Chunk(wanted, gatherable(s.size.Rows)) {
		part, err := gather[matrix.Dense](s.x, some)
		if err != nil {
			return nil, err
		}
		for k := range some {
			columns = append(columns, stream.ColumnOf(part, k))
		}
	}
	return columns, nil
}

// gatherable returns how many dense columns may be asked for at once.
func gatherable(rows int) int { return int(max(1, min(memory.Limit()/8, 1<<30)/8/int64(max(rows, 1)))) }

// SharedPasses lets several solves, its members, read an external X in the same pass. Each waits until all the others need a pass too.
type SharedPasses struct {
	storage *externalStorage
	mutex   sync.Mutex
	active  int
	waiting []*request
}

// NewSharedPasses expects that many members, each of which must Leave. X is external, and on the host.
func NewSharedPasses(x Design, members int) *SharedPasses {
	return &SharedPasses{storage: x.(*externalDesign).storage, active: members}
}

// Design returns X for a member, on a host device of its own.
func (s *SharedPasses) Design(d device.Device, member int) Design {
	return &externalDesign{storage: s.storage, device: d, shared: s, member: member}
}

// Leave says that a member has finished.
func (s *SharedPasses) Leave() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.active--
	s.serve()
}

func (s *SharedPasses) ask(r *request) error {
	r.done = make(chan error, 1)
	s.join(r)
	return <-r.done
}

func (s *SharedPasses) join(r *request) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.waiting = append(s.waiting, r)
	s.serve()
}

// serve answers the earliest kind of request, once everyone waits. Those members then catch up with the rest.
func (s *SharedPasses) serve() {
	if len(s.waiting) < max(s.active, 1) {
		return
	}
	slices.SortFunc(s.waiting, func(a, b *request) int { return cmp.Or(int(a.kind-b.kind), a.member-b.member) })
	count := 1
	for count < len(s.waiting) && s.waiting[count].kind == s.waiting[0].kind {
		count++
	}
	err := errors.New("a pass over X panicked") // nobody may be left waiting if it does
	defer func() {
		for _, r := range s.waiting[:count] {
			r.done <- err
		}
		s.waiting = slices.Delete(s.waiting, 0, count)
	}()
	err = s.storage.serve(s.waiting[:count])
}
