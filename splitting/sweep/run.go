package sweep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/resolvent-solver/resolvent/splitting"
)

// A Job solves the points of one shard that the folder lacks.
type Job struct {
	Shard Shard
	// Solve gives record a row for each wanted point, as soon as it is known and from any goroutine.
	// An error from record ends the sweep. Rows that were interrupted or ran out of time are not stored.
	Solve func(ctx context.Context, chains []Chain, record func(Row) error) error
	// Workers is how many calls of Solve may run at once, as for several GPUs. Zero means 1.
	Workers int
	// Revision rises with each change of a default on which the points depend, so that rows from before it are not mixed with later ones.
	Revision int
	// Progress, if set, counts the shard's points, one call at a time. The first call has those of earlier runs.
	Progress func(done, total int)
}

// Larger batches share more work, but a solver may finish all of a batch's points together, and so lose
// them together. Batches start small, and grow while they are quick.
const (
	firstBatch, largestBatch = 32, 1 << 14 // in points
	quickBatch, slowBatch    = 2 * time.Second, 30 * time.Second
)

type run struct {
	Job
	folder *Folder

	mutex       sync.Mutex // guards the rest, and the folder's rows
	journal     *journal
	pending     []Chain
	done, total int
}

// Run does a job, and returns the number of its points that are left because ctx ended.
func (f *Folder) Run(ctx context.Context, job Job) (left int, err error) {
	job.Shard, job.Workers = cmp.Or(job.Shard, Shard{0, 1}), cmp.Or(job.Workers, 1)
	switch {
	case !job.Shard.valid():
		return 0, fmt.Errorf("there is no shard %d of %d", job.Shard.Index, job.Shard.Count)
	case job.Solve == nil || job.Workers < 0:
		return 0, errors.New("a job needs a Solve function, and a number of workers that is not negative")
	}
	if unfinished := slices.Contains(f.rows, nil); unfinished && job.Revision < f.revision {
		return 0, fmt.Errorf("%s has points from a later resolvent, whose defaults differ: finish it with that one", f.dir)
	} else if unfinished {
		f.advance(job.Revision)
	}
	r := &run{Job: job, folder: f}
	r.pending, r.total = f.chains(job.Shard)
	r.done = r.total
	for _, chain := range r.pending {
		r.done -= len(chain.Wanted)
	}
	r.report()
	if len(r.pending) == 0 {
		return 0, nil
	}
	r.journal, err = f.newJournal(job.Shard)
	if err != nil {
		return r.total - r.done, err
	}
	f.shards = max(f.shards, job.Shard.Count)

	workers, working := errgroup.WithContext(ctx)
	for range job.Workers {
		workers.Go(func() error { return r.work(working) })
	}
	err = workers.Wait()
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		err = nil
	}
	err, left = cmp.Or(r.journal.close(), err), r.total-r.done
	if err == nil && left > 0 && ctx.Err() == nil {
		err = fmt.Errorf("the solver gave no row for %d points", left)
	}
	return left, err
}

func (r *run) work(ctx context.Context) error {
	for size := firstBatch; ctx.Err() == nil; {
		batch, start := r.take(size), time.Now()
		if len(batch) == 0 {
			break
		}
		if err := r.Solve(ctx, batch, r.record); err != nil {
			return err
		}
		if elapsed := time.Since(start); elapsed < quickBatch {
			size = min(4*max(size, len(batch[0].Wanted)), largestBatch)
		} else if elapsed > slowBatch {
			size = max(size/2, 1)
		}
	}
	return nil
}

// take returns whole chains with about so many points, and leaves a share for the other workers.
func (r *run) take(points int) []Chain {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.journal.syncAfter(quickBatch/10) != nil {
		return nil
	}
	count, most := 0, (len(r.pending)+r.Workers-1)/r.Workers
	for ; count < most && points > 0; count++ {
		points -= len(r.pending[count].Wanted)
	}
	batch := r.pending[:count:count]
	r.pending = r.pending[count:]
	return batch
}

func (r *run) record(row Row) error {
	if row.Status == splitting.Interrupted || row.Status == splitting.TimeLimit {
		return nil
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if err := r.folder.check(&row); err != nil || r.folder.has(row.Point) {
		return err
	}
	if err := r.journal.append(r.folder.formatRow(&row)); err != nil {
		return err
	}
	r.folder.rows[row.Point] = &row
	r.done++
	r.report()
	return nil
}

func (r *run) report() {
	if r.Progress != nil {
		r.Progress(r.done, r.total)
	}
}
