package images

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// Options settle what a file leaves open. A format ignores the options that do not apply to it.
type Options struct {
	// Pages is "depth", "channels" or "time": what the pages of a TIFF stack are, or the first axis
	// of an array with three or more. If empty, the metadata decides, and without any they are depth.
	Pages string

	// ChannelAxis is the axis of an .npy array that holds channels. A negative one counts from the end.
	ChannelAxis *int

	// NoData is the stored number that stands for a missing sample, in place of the one that the file declares. It may be NaN.
	NoData *float64

	// Alpha is "keep" or "denoise". With "denoise", alpha is one more channel, and all are independent.
	// If empty, alpha is kept, and a note says so.
	Alpha string
	// Fill says that the caller will fill in the missing samples. It changes only the notes.
	Fill bool
}

func (o Options) validate() error {
	switch {
	case !slices.Contains([]raster.Meaning{raster.AsDeclared, raster.AsDepth, raster.AsChannels, raster.AsTime}, raster.Meaning(o.Pages)):
		return fmt.Errorf("pages can be depth, channels or time, not %q", o.Pages)
	case o.Alpha != "" && o.Alpha != "keep" && o.Alpha != denoiseAlpha:
		return fmt.Errorf("alpha can be keep or denoise, not %q", o.Alpha)
	}
	return nil
}

const denoiseAlpha = "denoise"

// Read reads a PNG, JPEG, TIFF, NIfTI-1, MRC or .npy file, which it recognises by its contents.
// It refuses an image that does not fit in memory, and samples that are neither finite nor declared missing.
func Read(path string, options Options) (*Image, error) { return readFile(path, options, load) }

// Stat returns what Read would, without the samples and without the cost of decoding them.
func Stat(path string, options Options) (*Image, error) {
	return readFile(path, options, func(raster.Opened, Options) error { return nil })
}

func readFile(path string, options Options, finish func(raster.Opened, Options) error) (img *Image, err error) {
	err = withFile(path, func(source raster.Source) error {
		opened, err := open(source, options)
		if err == nil {
			err = finish(opened, options)
		}
		if err != nil {
			return err
		}
		img = imageOf(opened.Raster, source, options)
		return nil
	})
	return img, naming(path, err)
}

// imageOf returns the image that a codec has read, or whose header it has.
func imageOf(r *raster.Raster, source raster.Source, options Options) *Image {
	r = new(*r)
	if options.Alpha == denoiseAlpha && r.Data.Len() == 0 {
		r.FoldAlpha()
	}
	readSidecars(r, source, filepath.Base(source.Name))
	return fromRaster(r)
}

// naming puts a file's name before an error, once.
func naming(path string, err error) error {
	if failure, ok := err.(*fs.PathError); ok {
		err = failure.Err
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func withFile(path string, use func(raster.Source) error) error {
	file, source, _, err := openFile(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return use(source)
}

func openFile(path string) (file *os.File, source raster.Source, info fs.FileInfo, err error) {
	info, err = os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		err = cmp.Or(refuseZarr(path), errors.New("this is a folder, a pipe or a device, and not an image file"))
	}
	if err == nil {
		file, err = os.Open(path)
	}
	if err != nil {
		return nil, source, nil, err
	}
	return file, raster.Source{
		SectionReader: io.NewSectionReader(file, 0, info.Size()), Name: path,
		Beside: func(name string, use func(raster.Source) error) error {
			return withFile(filepath.Join(filepath.Dir(path), filepath.Base(name)), use)
		},
	}, info, nil
}

func open(source raster.Source, options Options) (opened raster.Opened, err error) {
	if err := options.validate(); err != nil {
		return opened, err
	}
	source.Pages, source.ChannelAxis = raster.Meaning(options.Pages), options.ChannelAxis
	opened, err = recognise(source)
	if err != nil {
		return opened, err
	}
	if options.NoData != nil {
		opened.NoData = new(*options.NoData)
	}
	if t := opened.Type; t.Kind != 'f' && t.Bits > 16 {
		opened.Notef("%v samples are divided by %d, so small counts need a small weight", t, t.Top())
	}
	return opened, opened.Check()
}

func load(opened raster.Opened, options Options) error {
	bytes := opened.Bytes() + opened.Scratch
	if options.Alpha == denoiseAlpha && opened.AlphaChannels > 0 {
		bytes += opened.Bytes()
	}
	if err := memory.Check("an image of "+opened.Shape.String(), bytes); err != nil {
		return err
	}
	opened.Allocate()
	if err := opened.Load(); err != nil {
		return err
	}
	return settle(opened.Raster, opened.Shape, opened.All(), options)
}

// settle marks the samples of a box that hold no data, beside any that a mask has marked, says so, and checks the others.
func settle(r *raster.Raster, whole raster.Shape, box raster.Box, options Options) error {
	if r.Missing != nil {
		options.noteMask(r)
	}
	if options.Alpha == denoiseAlpha {
		r.FoldAlpha()
	}
	if count := r.MarkNoData(); count > 0 {
		options.noteNoData(r, plural.Count(count, "sample"))
	} else if options.NoData != nil && box == whole.All() {
		r.Notef("no sample has the value %v that {nodata} gives", *r.NoData)
	}
	if r.AlphaChannels > 0 {
		hidden := ""
		if count := r.MarkTransparent(); count > 0 {
			hidden = "the " + plural.Count(count, "fully transparent pixel")
		}
		if least, _ := r.Alpha.Extremes(nil); least != 1 {
			options.noteAlpha(r, hidden)
		}
	}
	if r.Type.Kind != 'f' {
		return nil
	}
	return r.CheckFiniteIn(whole, box)
}

func (o Options) fate(unlessFilled string) string {
	if o.Fill {
		return "filled in"
	}
	return unlessFilled
}

func (o Options) noteMask(r *raster.Raster) {
	r.Notef("the pixels that its mask hides are %s", o.fate("left as they are"))
}

func (o Options) noteNoData(r *raster.Raster, samples string) {
	r.Notef("%s of %v, which stands for no data, will be %s", samples, *r.NoData, o.fate("left unchanged"))
}

func (o Options) noteAlpha(r *raster.Raster, hidden string) {
	if hidden != "" && !o.Fill {
		hidden = ", with " + hidden + " under it"
	} else {
		hidden = ""
	}
	if o.Alpha == "" {
		band := cmp.Or(map[int]string{1: "second", 3: "fourth", 4: "fifth"}[r.Channels/r.AlphaChannels], "extra")
		r.Notef("the %s band was taken for alpha, and is kept as it is%s; {alpha denoise} treats it as one more band", band, hidden)
	}
}
