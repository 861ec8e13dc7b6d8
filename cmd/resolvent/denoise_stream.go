package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// chooseWay sends a file through in tiles if that suits it better than memory does, and refuses one that can go neither way.
func (r *denoiseRun) chooseWay(f *imageFile, header *images.Image) error {
	shortage := memory.Check(fmt.Sprintf("denoising an image of %v", header.Shape), f.bytes)
	if shortage == nil && memory.Check("", r.comfortableBytes(f, header)) == nil && !f.problem.ExceedsGPU(r.Solver) {
		return nil
	}
	err := r.checkStreamable(f, header)
	f.streamed = err == nil
	switch {
	case f.streamed, shortage == nil:
		return nil
	case errors.Is(err, images.ErrNotStreamable):
		return fmt.Errorf("%s: %w; %s", f.input.name, shortage, strings.TrimPrefix(err.Error(), f.input.name+": "))
	}
	return err
}

// comfortableBytes adds what a solve in memory could do without: every prior that restore might choose, and the copies that are saved and scored.
func (r *denoiseRun) comfortableBytes(f *imageFile, header *images.Image) int64 {
	n, input := int64(header.Len()), header.SampleBytes()
	solving, saving := f.bytes, 2*input+8*n
	if f.problem.Penalty == denoise.Best {
		largest := f.problem
		largest.Penalty = denoise.TV
		if largest.Validate() == nil && largest.PSF == nil && largest.GaussianPSF == [3]float64{} {
			solving = max(solving, input+largest.Memory(r.Solver))
		}
		solving += input // a copy without outliers
	}
	if r.Float || r.KeepUnits || r.mayFloat || r.Preview != "" {
		saving += 8 * n
	}
	return max(solving, saving)
}

func (r *denoiseRun) checkStreamable(f *imageFile, header *images.Image) error {
	for _, file := range []imageSource{f.input, f.reference} {
		if file.name == "" {
			continue
		}
		source, err := file.open(r.Reading)
		if err != nil {
			return err
		}
		source.Close()
	}
	if f.output == "" || f.sliceOutputs != nil || images.HoldsFloats(f.output) {
		return nil
	}
	_, err := images.Create("", f.output, header) // which says why not
	return err
}

// A streamedFile is one on its way through tiles.
type streamedFile struct {
	*imageFile
	run    *denoiseRun
	source *images.Source
	plan   *denoise.Plan
}

// stream denoises a file in tiles, and writes it. An interruption leaves the output as it was.
func (r *denoiseRun) stream(ctx context.Context, f *imageFile) (err error) {
	start := time.Now()
	defer func() { r.seconds.Solve += time.Since(start).Seconds() }()
	s := &streamedFile{imageFile: f, run: r}
	s.source, err = f.input.open(r.Reading)
	if err != nil {
		return err
	}
	defer s.source.Close()
	header := s.source.Header()
	f.units, f.notes, f.problem.Image = unitsOf(header), header.SpellNotes(cli.AsFlag), header
	r.describe(f)
	var bar *cli.Bar
	stream := denoise.Stream{
		Source: s.source, Model: f.problem.Model, Outliers: denoise.Outliers(r.Outliers), Scratch: r.Scratch, Key: fmt.Sprint(r.Float, r.KeepUnits, r.mayFloat),
		Create: func(plan *denoise.Plan, partial string) (denoise.Sink, error) { return s.create(ctx, plan, partial) },
		Note:   func(note string) { r.app.Notef("%s: %s", f.input.name, note) },
		Begin: func(pass string, done int) {
			bar = r.app.Progress(pass)
			bar.Resume(done)
		},
	}
	stream.Folder, err = s.folder()
	if err != nil {
		return err
	}
	var scorer *tileScorer
	if f.reference.name != "" {
		scorer, err = newTileScorer(s)
		if err != nil {
			return err
		}
		defer scorer.reference.Close()
		stream.Score, stream.Key = scorer.score, stream.Key+scorer.reference.Stamp()
	}
	solver := r.Solver
	solver.Progress = func(done, total int) { bar.Update(done, total) }
	var scores []float64
	f.result, scores, err = stream.Solve(ctx, solver)
	bar.Close()
	if err != nil {
		return s.named(err)
	}
	f.written = f.result.Penalty != ""
	if !f.written {
		return nil
	}
	tell(r.app, f.input.name, f.result.Remarks...)
	r.describeVoxels(f)
	if scorer != nil {
		f.quality = qualityOf(scores)
	}
	return s.drawPreview(ctx)
}

// folder returns that of the unfinished tiles. It lies beside the output, which is then moved into place and not copied.
func (s *streamedFile) folder() (string, error) {
	switch {
	case s.sliceOutputs != nil:
		return filepath.Join(s.output, "stack.partial"), nil
	case s.output != "":
		return s.output + ".partial", nil
	}
	return os.MkdirTemp(s.run.Scratch, "resolvent-*")
}

// named gives an error the input's name, unless it starts with that.
func (s *streamedFile) named(err error) error {
	if strings.HasPrefix(err.Error(), s.input.name+": ") {
		return err
	}
	return fmt.Errorf("%s: %w", s.input.name, err)
}

// create opens the output, if there is one, once a few crops have shown whether it should hold floats.
func (s *streamedFile) create(ctx context.Context, plan *denoise.Plan, partial string) (denoise.Sink, error) {
	s.plan = plan
	outputs, like := s.outputs(), s.source.Header()
	if outputs == nil {
		return nil, nil
	}
	if _, _, rounds := like.Type.Range(); rounds && !s.run.Float && !isArray(outputs[0]) {
		sample, err := s.sample(ctx)
		if err == nil {
			_, err = s.run.settleRounding(s.imageFile, sample)
		}
		if err != nil {
			return nil, err
		}
	}
	if s.problem.Fill {
		like = images.Whole(like)
	}
	sink := convertingSink{file: s, convert: func(img *images.Image) (*images.Image, error) {
		return s.run.converted(outputs[0], img, s.run.Float || s.floatNote != "")
	}}
	like, err := sink.convert(like)
	if err == nil {
		err = s.eachOutput(like, func(path string, part *images.Image) error {
			warnings, err := images.CheckOutput(path, part)
			s.warn(s.output, warnings)
			return err
		})
	}
	switch {
	case err != nil:
	case s.sliceOutputs != nil:
		sink.Sink, err = images.CreateStack(partial, s.sliceOutputs, like)
	default:
		sink.Sink, err = images.Create(partial, s.output, like)
	}
	if err != nil {
		return nil, err
	}
	return sink, nil
}

// A convertingSink brings each box to the output's units and precision.
type convertingSink struct {
	*images.Sink
	file    *streamedFile
	convert func(*images.Image) (*images.Image, error)
}

func (c convertingSink) Write(box images.Box, img *images.Image) error {
	img, err := c.convert(img)
	if err != nil {
		return err
	}
	return c.Sink.Write(box, img)
}

// Commit first looks at every slice of a stack again, since one may have changed after its last tile was read.
func (c convertingSink) Commit() error {
	now, err := c.file.input.open(c.file.run.Reading)
	if err != nil {
		return err
	}
	defer now.Close()
	if now.Stamp() != c.file.source.Stamp() {
		return errors.New("a file changed while it was being read")
	}
	return c.Sink.Commit()
}
