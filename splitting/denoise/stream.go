package denoise

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tile"
)

// A Stream takes an image of any size from one file to another in tiles, within the memory that the process and any GPU have left.
// It reads, solves and writes at once. A run that ends early, even by a crash, resumes from its finished tiles.
type Stream struct {
	Source *images.Source
	Model
	Outliers Outliers

	// Folder holds the unfinished output and the record of its tiles. It is made, and removed once the output is whole.
	Folder string
	// Scratch is the folder for what Source cannot keep in memory. By default it is the system's for temporary files.
	Scratch string
	// Key stands for whatever else shapes the output. A run resumes only under the same input, model, options and key.
	Key string

	// Create opens the output in a partial file, as images.Create does. If it gives none, only the Result is kept, and no run resumes.
	Create func(plan *Plan, partial string) (Sink, error)
	// Score, if set, gives some numbers for each tile's result, which Solve adds up. It may hold three copies of that result.
	Score func(core images.Box, result *images.Image) ([]float64, error)
	// Begin, if set, is told of each pass over the image, and how much of the Progress that follows is already made.
	Begin func(pass string, done int)
	// Note, if set, is told how the work is cut up, and what was resumed.
	Note func(string)
}

// A Sink takes a Stream's result. An *images.Sink is one.
type Sink interface {
	Resumed() bool
	Write(images.Box, *images.Image) error
	Sync() error
	Commit() error
	Close() error
}

// A streaming is a Stream under way.
type streaming struct {
	*Stream
	problem *Problem
	options Options
	journal *tile.Journal
	sink    Sink // or nil
	room    room
	record  record
	// resumable says that the folder is from an earlier run of the same work.
	resumable bool
}

// A record is all that a run needs to resume, but for its tiles' own files.
type record struct {
	Key  [sha256.Size]byte
	Plan []byte
	Pass pass

	plan *Plan
}

const recordName, imageName = "run", "image"

// Solve returns a Result with no Image, and the sums of Score. If ctx ends first, the Result has only a Status, and nothing is committed.
// Options.Finished is not used.
func (s *Stream) Solve(ctx context.Context, options Options) (r Result, scores []float64, err error) {
	run := &streaming{Stream: s, problem: &Problem{Image: s.Source.Header(), Model: s.Model}, options: options}
	if err := cmp.Or(options.Validate(), run.problem.Admissible(options.Scheme)); err != nil {
		return r, nil, err
	}
	run.journal, err = tile.OpenJournal(s.Folder)
	if err != nil {
		return r, nil, err
	}
	keep := true
	defer func() {
		if run.sink != nil {
			_ = run.sink.Close() // all that counts was synced
		}
		run.journal.Close(keep)
	}()
	r, scores, err = run.solve(ctx)
	keep = err != nil && (run.sink != nil || run.resumable) && run.hasFinishedTiles() && run.unchanged() == nil
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		r, err = Result{Status: splitting.StatusOf(ctx)}, nil
	}
	if keep {
		run.notef("the finished tiles are kept in %s, and the same run goes on from them", s.Folder)
	}
	return r, scores, err
}

func (s *streaming) solve(ctx context.Context) (r Result, scores []float64, err error) {
	const mostCache, unseen = 256 << 20, 4 << 20 // the second is for stacks, and the collector's own
	debug.FreeOSMemory()
	available := memory.Available()
	cache := min(available/16, mostCache)
	s.Source.SetCache(cache, s.Scratch)
	available -= cache + cache/2 + unseen
	if err := s.start(ctx, available); err != nil {
		return r, nil, err
	}
	for {
		if err := s.runPass(ctx); err != nil {
			return r, nil, err
		}
		review, err := s.review()
		if err != nil {
			return r, nil, err
		}
		next, err := s.nextPass(review)
		if err != nil {
			return r, nil, err
		}
		if next == nil {
			r, err = s.commit(review)
			return r, review.scores, err
		}
		if err := s.begin(*next); err != nil {
			return r, nil, err
		}
	}
}

// start finds or makes the plan and the first pass, and opens the output.
func (s *streaming) start(ctx context.Context, available int64) (err error) {
	key, resumed := s.key(), s.restore()
	if resumed && s.record.Key != key {
		s.notef("%s is from another input or other settings, so the work starts afresh", s.Folder)
		resumed = false
	}
	s.resumable = resumed
	if !resumed {
		s.journal.Remove("", nil)
		s.record = record{Key: key}
		if err := s.makePlan(ctx, available); err != nil {
			return err
		}
	}
	s.room, err = newRoom(s.record.plan, s.problem.Image, available, s.Score != nil, &s.options)
	if err != nil {
		return err
	}
	if !s.journal.Has(imageName) { // no tile may outlive its samples, even if this run is killed too
		s.journal.Remove(tilePrefix, nil)
	}
	sink, err := s.Create(s.record.plan, s.journal.Path(imageName))
	if err != nil {
		return err
	}
	s.sink = sink
	if resumed && sink != nil && sink.Resumed() && s.canResume() {
		return nil
	}
	s.journal.Remove(tilePrefix, nil)
	first, err := s.firstPass()
	if err != nil {
		return err
	}
	return s.begin(first)
}

func (s *streaming) key() [sha256.Size]byte {
	model, o, hash := s.Model, &s.options, sha256.New()
	if k := model.PSF; k != nil {
		fmt.Fprintln(hash, k.Shape, k.Float32, k.Float64)
	}
	model.PSF = nil
	fmt.Fprintln(hash, tileFormat, s.Source.Stamp(), s.Key, model, s.Outliers, s.Score != nil, o.Tolerance, o.MaxIterations, o.Scheme, o.Precision, o.Seed, o.Trace)
	return [sha256.Size]byte(hash.Sum(nil))
}

// restore reads the record of an earlier run, if there is a sound one.
func (s *streaming) restore() bool {
	data, err := s.journal.Get(recordName)
	s.record.plan = new(Plan)
	return err == nil && decode(data, &s.record) == nil && s.record.plan.UnmarshalJSON(s.record.Plan) == nil
}

// makePlan reads as many crops as the memory lets it compare priors on.
func (s *streaming) makePlan(ctx context.Context, available int64) (err error) {
	const bytesPerSample, mostReaders = 64, 4
	read := func(boxes []tile.Box) ([]*images.Image, error) {
		crops, failures, pool := make([]*images.Image, len(boxes)), make([]error, len(boxes)), parallel.NewPool(min(s.options.Engine.Threads(), mostReaders))
		defer pool.Close()
		pool.Run(len(crops), parallel.Func(func(k, _ int) {
			failures[k] = ctx.Err()
			if failures[k] == nil {
				crops[k], failures[k] = s.Source.Read(exportBox(boxes[k]))
			}
		}))
		return crops, cmp.Or(failures...)
	}
	s.record.plan, err = s.problem.plan(ctx, int(min(available/bytesPerSample, tile.CropSamples)), read, s.Outliers, s.options)
	if err == nil {
		s.record.Plan, err = s.record.plan.MarshalJSON()
	}
	return err
}

// begin records a pass, and removes the files that it no longer needs.
func (s *streaming) begin(p pass) error {
	s.record.Pass = p
	data, err := encode(s.record)
	if err := cmp.Or(err, s.journal.Put(recordName, data)); err != nil {
		return err
	}
	needed := map[string]bool{}
	for n := range p.Grid.Len() {
		needed[p.shareName(n)], needed[stateName(p.Number-1, n)] = true, p.Leg != nil
	}
	s.journal.Remove(tilePrefix, func(name string) bool { return needed[name] })
	return nil
}

func (s *streaming) hasFinishedTiles() bool {
	names, _ := s.journal.Names()
	for _, name := range names {
		if strings.HasPrefix(name, tilePrefix) {
			return true
		}
	}
	return false
}

// unchanged reads a sample, which fails if its file has changed. The other slices of a stack are checked only as they are read.
func (s *streaming) unchanged() error {
	_, err := s.Source.Read(images.Box{Frames: 1, Depth: 1, Height: 1, Width: 1})
	return err
}

func (s *streaming) commit(review *review) (Result, error) {
	r, err := s.record.plan.Result(&review.sum, s.options)
	if err := cmp.Or(err, s.unchanged()); err != nil {
		return Result{}, err
	}
	p := &s.record.Pass
	if p.Leg != nil {
		r.Trace = p.traced(review.certificate, s.options.Trace)
	}
	if _, certified := s.record.plan.stitching(); !certified && p.Margin != s.record.plan.Margin() {
		r.Remarks = append(r.Remarks, warningf("the memory leaves its tiles too narrow a margin, so their seams may show; ").naming("memory", "", " sets the bound, if the machine has more"))
	}
	if s.sink == nil {
		return r, nil
	}
	debug.FreeOSMemory()
	return r, s.sink.Commit()
}

func (s *streaming) notef(format string, args ...any) {
	if s.Note != nil {
		s.Note(fmt.Sprintf(format, args...))
	}
}
