package images

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/array"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/internal/memory"
)

// A Box is a part of an image, with all its channels: its first sample, and its lengths.
type Box struct {
	Frame, Z, Y, X               int
	Frames, Depth, Height, Width int
}

// ErrNotStreamable is wrapped by the errors for a format that is only read or written whole.
var ErrNotStreamable = errors.New("cannot be streamed")

const (
	streamable   = "TIFF, NIfTI, MRC and .npy can"
	defaultCache = 16 << 20
)

// A Source is an image on disk, which is read a box at a time.
type Source struct {
	options Options
	header  *Image
	grain   raster.Box
	cache   *raster.Cache
	inputs  []input

	// One file stays open. The slices of a stack are opened for each box, since there may be very many.
	file   *os.File
	opened raster.Opened
	// picture is held while a slice is decoded whole.
	picture sync.Mutex
}

// An input is a file as it was when its header was read.
type input struct {
	path string
	info fs.FileInfo
}

// Open reads the header of a TIFF, NIfTI-1, MRC or .npy file of any size. It takes a folder's images for a stack.
func Open(path string, options Options) (*Source, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		paths, _, err := ListFolder(path)
		if err == nil && paths == nil {
			err = fmt.Errorf("%s: the folder has no images", path)
		}
		if err != nil {
			return nil, err
		}
		return OpenStack(paths, options)
	}
	file, source, info, err := openFile(path)
	if err != nil {
		return nil, naming(path, err)
	}
	opened, err := open(source, options)
	if err == nil && opened.Window == nil {
		err = fmt.Errorf("PNG and JPEG %w, so the whole image has to fit in memory; %s", ErrNotStreamable, streamable)
	}
	if err != nil {
		file.Close()
		return nil, naming(path, err)
	}
	s := &Source{options: options, inputs: []input{{path, info}}, file: file, opened: opened, grain: opened.Grain}
	s.start(imageOf(opened.Raster, source, options))
	return s, nil
}

// OpenStack is Open for the images that [ReadStack] joins. They may also be PNG or JPEG, if one of them fits in memory.
func OpenStack(paths []string, options Options) (*Source, error) {
	s := &Source{options: options}
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return nil, naming(path, err)
		}
		s.inputs = append(s.inputs, input{path, info})
	}
	header, err := StatStack(paths, options)
	if err == nil {
		err = s.withSlice(0, func(opened raster.Opened) error {
			s.grain = cmp.Or(opened.Grain, opened.All())
			return nil
		})
	}
	if err != nil {
		return nil, err
	}
	s.start(header)
	return s, nil
}

// start completes the header with what Read would say of the samples, had it counted them.
func (s *Source) start(header *Image) {
	r := header.kept
	r.Notes = slices.Clone(r.Notes)
	if r.Masked {
		s.options.noteMask(&r)
	}
	if r.NoData != nil {
		s.options.noteNoData(&r, "any samples")
	}
	if r.AlphaChannels > 0 {
		s.options.noteAlpha(&r, "any fully transparent pixels")
	}
	s.header = fromRaster(&r)
	s.header.slices = header.slices
	s.header.alpha = func(box Box) (raster.Samples, error) {
		part, err := s.Read(box)
		if err != nil {
			return raster.Samples{}, err
		}
		return part.kept.Alpha, nil
	}
	s.cache = raster.NewCache(defaultCache, "")
}

// SetCache bounds the decoded strips and tiles that are kept in memory, which is 16 MB at first. What is being decoded may take half as much again.
// A nameless file in the folder, by default the system's for temporary files, takes the blocks that are above an eighth of the bound,
// such as all of a gzipped file, and those that have to be decoded again and again. Call it before Read.
func (s *Source) SetCache(bytes int64, folder string) {
	s.cache.Close()
	s.cache = raster.NewCache(max(bytes, 0), folder)
}

// Header returns the image without its samples, as [Stat] does. Its notes also say how missing samples are declared.
func (s *Source) Header() *Image { return new(*s.header) }

// Grain returns the size of what is read as one: a strip, a tile, a slice, or a row of an uncompressed file.
func (s *Source) Grain() Box { return Box(s.grain) }

// Stamp identifies the files by their names, sizes and times when they were opened, and the options that they are read with.
func (s *Source) Stamp() string {
	hash, o := sha256.New(), s.options
	fmt.Fprintln(hash, o.Pages, o.Alpha == denoiseAlpha, o.ChannelAxis != nil, *cmp.Or(o.ChannelAxis, new(0)), o.NoData != nil, *cmp.Or(o.NoData, new(0.0)))
	for _, in := range s.inputs {
		fmt.Fprintf(hash, "%q %d %d\n", filepath.Base(in.path), in.info.Size(), in.info.ModTime().UnixNano())
	}
	return fmt.Sprintf("%x", hash.Sum(nil)[:16])
}

// Close frees the files.
func (s *Source) Close() error {
	s.cache.Close()
	if s.file == nil {
		return nil
	}
	return s.file.Close()
}

// Read returns a box of what [Read] would, with the header's metadata. Several goroutines may call it.
// It fails if a file has changed since it was opened.
func (s *Source) Read(box Box) (*Image, error) {
	b, first := raster.Box(box), s.inputs[0]
	if err := b.Check(s.header.kept.Shape); err != nil {
		return nil, naming(first.path, err)
	}
	var part *raster.Raster
	var err error
	if s.file != nil {
		part, err = s.readBox(s.opened, first.path, b)
		err = naming(first.path, cmp.Or(first.unchanged(), err))
	} else {
		part, err = s.readSlices(b)
	}
	if err != nil {
		return nil, err
	}
	r := s.header.kept
	r.Shape, r.Data, r.Alpha, r.Missing = part.Shape, part.Data, part.Alpha, part.Missing
	return fromRaster(&r), nil
}

func (in input) unchanged() error {
	now, err := os.Stat(in.path)
	if err == nil && (now.Size() != in.info.Size() || !now.ModTime().Equal(in.info.ModTime()) || !os.SameFile(now, in.info)) {
		return errors.New("the file changed while it was being read")
	} else if errors.Is(err, fs.ErrNotExist) {
		return errors.New("the file was removed while it was being read")
	}
	return err
}

func checkRoom(r *raster.Raster, box raster.Box) error {
	const surelyFits = 16 << 20 // asking costs more than reading a small box
	part := *r
	part.Shape = box.Of(r.Shape)
	if part.Bytes() < surelyFits {
		return nil
	}
	return memory.Check("a box of "+part.Shape.String(), part.Bytes())
}

func (s *Source) readBox(opened raster.Opened, path string, box raster.Box) (*raster.Raster, error) {
	if err := checkRoom(opened.Raster, box); err != nil {
		return nil, err
	}
	part := opened.Blank(box)
	part.Notes = nil
	if opened.Window == nil {
		opened.Window = s.wholeWindow(opened, path)
	}
	if err := opened.Window(part, box, s.cache); err != nil {
		return nil, err
	}
	return part, settle(part, opened.Shape, box, s.options)
}

// wholeWindow reads the boxes of a PNG or JPEG slice from a plain copy in the cache.
func (s *Source) wholeWindow(opened raster.Opened, path string) func(*raster.Raster, raster.Box, *raster.Cache) error {
	body := array.Layout{Axes: "CYX"}.At(0, opened.Raster, raster.Float32.Stored(false))
	return func(part *raster.Raster, box raster.Box, cache *raster.Cache) error {
		plain, err := cache.Get(raster.Key{File: path}, body.End(), func(w io.Writer) error {
			s.picture.Lock()
			defer s.picture.Unlock()
			if err := memory.Check("a slice of "+opened.Shape.String(), opened.Bytes()+opened.Scratch); err != nil {
				return fmt.Errorf("%w, and PNG and JPEG %w; %s", err, ErrNotStreamable, streamable)
			}
			opened.Allocate()
			if err := opened.Load(); err != nil {
				return err
			}
			return body.Write(raster.InOrder{Writer: w}, opened.Raster, opened.All())
		})
		if err != nil {
			return err
		}
		return body.Read(plain, part, box)
	}
}

func (s *Source) withSlice(i int, use func(raster.Opened) error) error {
	in := s.inputs[i]
	err := withFile(in.path, func(source raster.Source) error {
		opened, err := open(source, s.options)
		if err := cmp.Or(in.unchanged(), err); err != nil {
			return err
		}
		return use(opened)
	})
	return naming(in.path, cmp.Or(in.unchanged(), err))
}

func (s *Source) readSlices(box raster.Box) (*raster.Raster, error) {
	whole := &s.header.kept
	if err := checkRoom(whole, box); err != nil {
		return nil, naming(s.inputs[0].path, err)
	}
	part := whole.Blank(box)
	for k := range box.Frames * box.Depth {
		i := box.Frame + box.Z + k // one of the two is 0
		err := s.withSlice(i, func(opened raster.Opened) error {
			slice, err := s.readBox(opened, s.inputs[i].path, inSlice(box))
			if err == nil {
				placeSamples(part, k, slice)
				placeMissing(part, k, slice.Missing)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return part, nil
}

// inSlice returns what a box of a stack covers in each of its files.
func inSlice(box raster.Box) raster.Box {
	box.Frame, box.Z, box.Frames, box.Depth = 0, 0, 1, 1
	return box
}
