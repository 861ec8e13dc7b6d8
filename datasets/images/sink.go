package images

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/internal/atomicfile"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/scratch"
)

// A Sink is an output that is written a box at a time, into a partial file. Several goroutines may use one.
//
// The partial file holds the drafts of the outputs, and then a mark by which a later run knows it.
// An uncompressed file's draft becomes the output itself. Others are copied out, and so need room for both.
type Sink struct {
	header  *raster.Raster
	alpha   func(Box) (raster.Samples, error)
	outputs []sinkOutput
	stack   bool // each output is a slice
	size    int64
	mark    []byte
	resumed bool

	mu      sync.Mutex
	partial string
	file    *os.File
}

type sinkOutput struct {
	raster.Draft
	path   string
	offset int64
	header *raster.Raster
	adapt  func(*raster.Raster) *raster.Raster
}

// Create starts the file that [Write] would make of an image like the given one, which needs no samples. [CheckOutput] has its warnings.
// The format follows finalName. An .npy file holds float32 if like's samples do, or if it has none and that is its type.
//
// It creates partialPath, or reopens the file that an earlier Create left there for the same output, and keeps what was written.
// Any other file there is replaced.
func Create(partialPath, finalName string, like *Image) (*Sink, error) {
	if f, known := formatOf(finalName); known && f.integers {
		return nil, fmt.Errorf("%s: %s %w, so the whole image has to fit in memory; %s", finalName, f.name, ErrNotStreamable, streamable)
	}
	header, err := like.header()
	if err != nil {
		return nil, naming(finalName, err)
	}
	planned := *header
	planned.Data = raster.Samples{F32: like.Float32[:0:0], F64: like.Float64[:0:0]} // only their precision counts
	s := &Sink{header: header, alpha: like.alpha, partial: partialPath}
	if err := s.add(finalName, &planned); err != nil {
		return nil, err
	}
	return s.open()
}

// CreateStack is Create for a file of each slice of a stack's header, with that slice's own metadata, as [Slice] gives it.
// They may also be PNG or JPEG, if one of them fits in memory.
func CreateStack(partialPath string, finalNames []string, like *Image) (*Sink, error) {
	header, err := like.header()
	if err != nil {
		return nil, naming(partialPath, err)
	}
	if len(finalNames) != len(like.slices) || like.Frames*like.Depth != len(like.slices) {
		return nil, fmt.Errorf("an image of %v, read from %d slices, cannot be written to %d", like.Shape, len(like.slices), len(finalNames))
	}
	s := &Sink{header: header, alpha: like.alpha, partial: partialPath, stack: true}
	for i, name := range finalNames {
		slice, err := like.slices[i].header()
		if err != nil {
			return nil, naming(name, err)
		}
		slice.Type, slice.Slope, slice.Intercept, slice.NoData = header.Type, header.Slope, header.Intercept, header.NoData
		slice.Masked = slice.Masked && header.Masked
		if f, _ := formatOf(name); f.integers && i == 0 {
			if err := memory.Check("a slice of "+slice.Shape.String(), 2*slice.Bytes()); err != nil {
				return nil, fmt.Errorf("%s: %w, and %s %w; %s", name, err, f.name, ErrNotStreamable, streamable)
			}
		}
		if err := s.add(name, slice); err != nil {
			return nil, err
		}
	}
	return s.open()
}

func (s *Sink) add(path string, header *raster.Raster) error {
	header.Missing, header.Alpha = nil, raster.Samples{}
	out, err := planOutput(path, header)
	if err != nil {
		return err
	}
	draft := out.draft()
	mark := sha256.Sum256(fmt.Appendf(s.mark, "%q %d %s", filepath.Base(path), draft.Size, draft.Identity))
	draft.Identity = nil
	s.outputs = append(s.outputs, sinkOutput{draft, path, s.size, header, out.adapt})
	s.size, s.mark = s.size+draft.Size, mark[:]
	return nil
}

func (s *Sink) open() (_ *Sink, err error) {
	if info, err := os.Stat(s.partial); err == nil && !info.Mode().IsRegular() {
		return nil, s.explain(errors.New("it is a folder, a pipe or a device"))
	}
	s.file, err = os.OpenFile(s.partial, os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return nil, s.explain(err)
	}
	found := make([]byte, len(s.mark))
	_, err = s.file.ReadAt(found, s.size)
	s.resumed = err == nil && bytes.Equal(found, s.mark)
	if !s.resumed {
		if err := cmp.Or(s.file.Truncate(0), s.setMark()); err != nil {
			s.file.Close()
			os.Remove(s.partial)
			return nil, s.explain(err)
		}
	}
	return s, nil
}

// setMark ends the file with its mark.
func (s *Sink) setMark() error {
	file, err := os.OpenFile(s.partial, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(s.mark, s.size)
	return cmp.Or(err, file.Truncate(s.size+int64(len(s.mark))), file.Close())
}

// Resumed reports whether the partial file was found, with what an earlier run wrote. Otherwise every box is still to be written.
func (s *Sink) Resumed() bool { return s.resumed }

// Write stores the samples of a box, which may have been written before. Of img it takes only the shape, the samples and Missing.
// They must be on the scale of the image that Create was given, so convert both by [AsFloat] or [InUnits], or neither.
// Alpha is img's, or if that has none is read again from the Source whose header Create was given.
func (s *Sink) Write(box Box, img *Image) error {
	part, err := s.partOf(raster.Box(box), img)
	if err != nil {
		return naming(s.outputs[0].path, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.stack {
		return s.put(s.outputs[0], part, raster.Box(box))
	}
	for k := range box.Frames * box.Depth {
		out := s.outputs[box.Frame+box.Z+k] // one of the two is 0
		if err := s.put(out, takeSlice(part, k, out.header), inSlice(raster.Box(box))); err != nil {
			return err
		}
	}
	return nil
}

func (s *Sink) put(out sinkOutput, part *raster.Raster, box raster.Box) error {
	return s.explain(out.Put(region{s.file, out.offset}, out.adapt(part), box))
}

// partOf returns a box of the output, with the samples of img.
func (s *Sink) partOf(box raster.Box, img *Image) (_ *raster.Raster, err error) {
	if err := box.Check(s.header.Shape); err != nil {
		return nil, err
	}
	part := *s.header
	part.Shape = box.Of(part.Shape)
	if img == nil || raster.Shape(img.Shape) != part.Shape || img.Missing != nil && len(img.Missing) != img.Len() {
		return nil, fmt.Errorf("the box %+v needs an image of %v", box, part.Shape)
	}
	if err := img.lend(&part); err != nil {
		return nil, err
	}
	part.Missing = img.Missing
	switch {
	case part.AlphaChannels == 0:
	case img.kept.Shape == part.Shape && img.kept.Alpha.Len() == part.PerChannel()*part.AlphaChannels:
		part.Alpha = img.kept.Alpha
	case s.alpha != nil:
		part.Alpha, err = s.alpha(Box(box))
	default:
		err = fmt.Errorf("the image has alpha, and the box %+v has none", box)
	}
	if err != nil {
		return nil, err
	}
	return &part, part.CheckFiniteIn(s.header.Shape, box)
}

// Sync makes what was written outlast a crash.
func (s *Sink) Sync() error {
	if err := s.file.Sync(); !errors.Is(err, errors.ErrUnsupported) {
		return s.explain(err)
	}
	return nil
}

// Commit finishes the outputs, each of which appears whole under its name, and removes the partial file. It closes the sink.
// If it fails, the partial file serves a later run.
func (s *Sink) Commit() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.file.Close()
	for _, out := range s.outputs {
		if err := s.finish(out); err != nil {
			s.file.Close()
			_ = s.setMark() // without it, the next run starts afresh
			return err
		}
		if err := writeSidecars(out.path, out.header.Sidecars); err != nil {
			return err
		}
	}
	s.file.Close()
	if err := os.Remove(s.partial); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (s *Sink) finish(out sinkOutput) error {
	draft, gzip := region{s.file, out.offset}, strings.HasSuffix(strings.ToLower(out.path), ".gz")
	pack := func(w io.Writer) error { return out.Pack(w, draft, region{s.file, s.size + int64(len(s.mark))}) }
	if out.Seal != nil {
		if err := out.Seal(draft); err != nil {
			return s.explain(err)
		}
		if !gzip && !s.stack {
			return s.rename(out.path)
		}
		pack = func(w io.Writer) error {
			_, err := io.Copy(w, io.NewSectionReader(draft, 0, out.Size))
			return err
		}
	}
	if gzip {
		pack = gzipped(pack)
	}
	return atomicfile.Write(out.path, pack)
}

// rename makes the partial file the output. The slow Sync comes while it still has its mark.
func (s *Sink) rename(path string) error {
	if err := s.Sync(); err != nil {
		return err
	}
	if err := cmp.Or(s.explain(s.file.Truncate(s.size)), s.Sync(), s.explain(s.file.Close())); err != nil {
		return err
	}
	return atomicfile.Move(s.partial, path)
}

// Close leaves the partial file for a later run. After Commit it does nothing.
func (s *Sink) Close() error {
	if err := s.file.Close(); !errors.Is(err, os.ErrClosed) {
		return s.explain(err)
	}
	return nil
}

func (s *Sink) explain(err error) error {
	if failure, ok := err.(*fs.PathError); ok {
		err = failure.Err
	}
	switch {
	case err == nil:
		return nil
	case scratch.IsFull(err):
		return fmt.Errorf("cannot write %s: the disk is full (%w), and the whole file takes %s", s.partial, err, memory.Format(s.size))
	}
	return fmt.Errorf("cannot write %s: %w", s.partial, err)
}

// A region is a file from an offset on.
type region struct {
	file   raster.File
	offset int64
}

func (r region) ReadAt(p []byte, at int64) (int, error)  { return r.file.ReadAt(p, r.offset+at) }
func (r region) WriteAt(p []byte, at int64) (int, error) { return r.file.WriteAt(p, r.offset+at) }
