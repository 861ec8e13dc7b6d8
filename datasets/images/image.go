// Package images reads and writes signals, images and volumes as PNG, JPEG, TIFF, NIfTI, MRC and .npy,
// measures their quality, and generates test images.
//
// An [Image] remembers what its file said beside the samples: depth, alpha, colour profile,
// orientation, resolution and stack layout. Replace the samples with [WithSamples], and [Write] keeps the rest.
// [Open] and [Create] do the same a [Box] at a time, for an image that is larger than memory.
package images

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/internal/message"
)

// Shape gives the axes of an image from slowest to fastest. An axis that it lacks has length 1,
// so a signal has only Width. Frames are time points, or anything else that is never smoothed across.
type Shape struct{ Frames, Channels, Depth, Height, Width int }

// Len returns the number of samples.
func (s Shape) Len() int { return s.Frames * s.Channels * s.Depth * s.Height * s.Width }

// String describes the shape, as in "640×480, 3 channels".
func (s Shape) String() string { return raster.Shape(s).String() }

// SampleType is how a file stores a sample: "uint" of 1 to 32 or 64 bits, "int" of 8, 16, 32 or 64,
// or "float" of 16, 32 or 64, as in "uint12".
type SampleType string

// The most common sample types.
const (
	Uint8   SampleType = "uint8"
	Uint16  SampleType = "uint16"
	Float32 SampleType = "float32"
	Float64 SampleType = "float64"
)

// Range returns the least and greatest values of an integer type, on the scale of an Image's samples.
// Samples at these values may have been clipped. Floats are not bounded.
func (t SampleType) Range() (lo, hi float64, bounded bool) {
	switch parsed, _ := raster.ParseType(string(t)); parsed.Kind {
	case 'u':
		return 0, 1, true
	case 'i':
		return -1 - 1/parsed.Max(), 1, true
	}
	return math.Inf(-1), math.Inf(1), false
}

// Image is a signal, an image or a volume, or a series of them.
type Image struct {
	Shape

	// One of Float32 and Float64 holds the samples, in the order of Shape's axes. Integers are
	// divided by their type's maximum, and floats are as stored. Read uses Float64 only for
	// float64 and for integers of more than 16 bits. Alpha is not among the samples.
	Float32 []float32
	Float64 []float64

	// Missing is nil, or marks the samples that hold no data, in the order of the samples.
	// Such a sample may have any value, NaN included. Read marks those that a no-data
	// value or a mask declares, and those under fully transparent pixels.
	Missing []bool

	// Type is how the samples were stored, and how Write stores them. If empty, they are written as floats.
	Type SampleType

	// Colour says that the channels are one colour, RGB or CMYK, and not independent measurements.
	Colour bool

	// Spacing is a voxel's size along Depth, Height and Width, in Unit. It is 0 where the file does not say.
	Spacing [3]float64
	Unit    string

	// Notes tell the user what was assumed or left out while reading.
	Notes []string

	kept   raster.Raster // everything but the samples
	slices []*Image      // the same for each file of a stack
	// alpha reads a box of the alpha of a Source's header.
	alpha func(Box) (raster.Samples, error)
}

// SpellNotes returns the reader's Notes with each option that they name written by spell, which gets an empty value if a note gives none.
func (img *Image) SpellNotes(spell func(option, value string) string) (notes []string) {
	for _, note := range img.kept.Notes {
		notes = append(notes, note.Spell(spell))
	}
	return notes
}

// WithSamples returns an image that differs from img only in its samples, which it does not copy.
// It does not keep img's samples alive.
func WithSamples[T float32 | float64](img *Image, samples []T) *Image {
	out := *img
	out.Float32, _ = any(samples).([]float32)
	out.Float64, _ = any(samples).([]float64)
	return &out
}

// Whole returns an image that differs from img only in that no sample is missing, and no mask or no-data value is written with it.
func Whole(img *Image) *Image {
	out := *img
	out.Missing, out.kept.Masked, out.kept.NoData = nil, false, nil
	return &out
}

// SampleBytes returns the memory that an image of this shape and type takes once it is read, alpha included.
func (img *Image) SampleBytes() int64 {
	r, err := img.header()
	if err != nil {
		return 0
	}
	return r.Bytes()
}

// Units returns what turns a sample into a value in its file's own units, as scale·sample + offset.
func (img *Image) Units() (scale, offset float64) {
	stored, _ := raster.ParseType(string(img.Type))
	return stored.Max() * cmp.Or(img.kept.Slope, 1), img.kept.Intercept
}

// MasksWithZeros reports whether zeros are how the image's format marks what lies outside a mask,
// as in NIfTI, and no other value was named for that.
func (img *Image) MasksWithZeros() bool { return img.kept.ZeroMask && img.kept.NoData == nil }

// Revised reports whether an earlier release read other samples or axes from the image's file.
func (img *Image) Revised() bool { return img.kept.Revised }

// InUnits returns a copy of img as float64 in its file's own units, such as counts. It also takes a header, which has no samples.
func InUnits(img *Image) (*Image, error) {
	r, err := img.header()
	if err == nil && len(img.Float32)+len(img.Float64) > 0 {
		r, err = img.raster()
	}
	if err != nil {
		return nil, err
	}
	top, slope, intercept, whole := r.Type.Max(), cmp.Or(r.Slope, 1), r.Intercept, r.Type.Kind != 'f'
	convert := func(from raster.Samples, missing []bool) (to []float64) {
		if from.Len() > 0 {
			to = make([]float64, from.Len())
		}
		for i := range to {
			to[i] = from.At(i) * top
			if whole && missing != nil && missing[i] {
				to[i] = math.Round(to[i])
			}
			to[i] = to[i]*slope + intercept
		}
		return to
	}
	out := WithSamples(img, convert(r.Data, r.Missing))
	out.Type, out.kept.Alpha = Float64, raster.Samples{F64: convert(r.Alpha, nil)}
	out.kept.Slope, out.kept.Intercept = 0, 0
	if r.NoData != nil {
		out.kept.NoData = new(*r.NoData*slope + intercept)
	}
	if read := img.alpha; read != nil {
		out.alpha = func(box Box) (raster.Samples, error) {
			alpha, err := read(box)
			return raster.Samples{F64: convert(alpha, nil)}, err
		}
	}
	return out, nil
}

func fromRaster(r *raster.Raster) *Image {
	img := &Image{
		Shape: Shape(r.Shape), Float32: r.Data.F32, Float64: r.Data.F64, Type: SampleType(r.Type.String()),
		Colour: r.Model.Coloured(), Missing: r.Missing, Spacing: r.Spacing, Unit: r.Unit, kept: *r,
	}
	img.kept.Data, img.kept.Missing, img.Notes = raster.Samples{}, nil, img.SpellNotes(message.Plain)
	return img
}

// header returns the codecs' view of the image without its samples. Callers may have changed any exported field.
func (img *Image) header() (*raster.Raster, error) {
	if img == nil {
		return nil, errors.New("there is no image")
	}
	r := img.kept
	if r.Shape != raster.Shape(img.Shape) {
		r.Shape, r.Alpha, r.AlphaChannels, r.Premultiplied = raster.Shape(img.Shape), raster.Samples{}, 0, false
	}
	if err := r.Check(); err != nil {
		return nil, err
	}
	var known bool
	r.Type, known = raster.ParseType(string(img.Type))
	switch {
	case img.Type == "" && len(img.Float64) > 0:
		r.Type = raster.Float64
	case img.Type == "":
		r.Type = raster.Float32
	case !known:
		return nil, fmt.Errorf("%q is not a sample type", img.Type)
	}
	switch {
	case img.Colour && r.Channels == 3:
		r.Model = raster.RGB
	case img.Colour && r.Channels == 4:
		r.Model = raster.CMYK
	case img.Colour:
		return nil, fmt.Errorf("a colour has 3 or 4 channels, not %d", r.Channels)
	case r.Model.Coloured():
		r.Model, r.ICC = raster.Intensity, nil
	}
	for _, size := range img.Spacing {
		if !(size >= 0) || math.IsInf(size, 0) {
			return nil, fmt.Errorf("the spacing %v must be finite and not negative", img.Spacing)
		}
	}
	if img.Missing != nil && len(img.Missing) != img.Len() {
		return nil, fmt.Errorf("an image of %v has %d samples, and its mask of missing ones %d", img.Shape, img.Len(), len(img.Missing))
	}
	r.Spacing, r.Unit, r.Missing = img.Spacing, img.Unit, img.Missing
	r.Masked = r.Masked || r.Missing != nil && r.NoData == nil && r.AlphaChannels == 0
	return &r, nil
}

// raster returns the codecs' view of the image, whose samples are finite or missing.
func (img *Image) raster() (*raster.Raster, error) {
	r, err := img.header()
	if err != nil {
		return nil, err
	}
	if err := img.lend(r); err != nil {
		return nil, err
	}
	if r.Alpha.Len() == 0 { // the image came from Stat
		r.AlphaChannels, r.Premultiplied = 0, false
	}
	return r, r.CheckFinite()
}

// lend gives r the image's samples, if they suit its shape.
func (img *Image) lend(r *raster.Raster) error {
	switch n := img.Len(); {
	case len(img.Float32) == n && len(img.Float64) == 0:
		r.Data.F32 = img.Float32
	case len(img.Float64) == n && len(img.Float32) == 0:
		r.Data.F64 = img.Float64
	default:
		return fmt.Errorf("an image of %v needs %d samples of one precision, and has %d float32 and %d float64",
			img.Shape, n, len(img.Float32), len(img.Float64))
	}
	return nil
}
