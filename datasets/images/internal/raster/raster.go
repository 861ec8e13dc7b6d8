// Package raster is the form in which every codec hands over an image: planar
// floating-point samples, and whatever else an output must keep.
package raster

import (
	"fmt"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/message"
)

// The limits that docs/images.md states.
const (
	MaxSamples  = 1 << 42
	MaxPlanes   = 1 << 20 // frames × channels × depth
	MaxMetadata = 64 << 20
)

// MaxInflation is the most that Deflate can expand its input.
const MaxInflation = 1032

// Shape gives the axes from slowest to fastest.
type Shape struct{ Frames, Channels, Depth, Height, Width int }

// Flat returns the shape of a single two-dimensional image.
func Flat(channels, height, width int) Shape { return Shape{1, channels, 1, height, width} }

// Check refuses a shape that is empty or above the limits.
func (s Shape) Check() error {
	switch {
	case min(s.Frames, s.Channels, s.Depth, s.Height, s.Width) < 1:
		return fmt.Errorf("an image of %v has no samples", s)
	case memory.Product(s.Frames, s.Channels, s.Depth) > MaxPlanes:
		return fmt.Errorf("an image of %v is above the limit of %d planes", s, MaxPlanes)
	case memory.Product(s.Frames, s.Channels, s.Depth, s.Height, s.Width) > MaxSamples:
		return fmt.Errorf("an image of %v is above the limit of %d samples", s, MaxSamples)
	}
	return nil
}

func (s Shape) String() string {
	text := fmt.Sprintf("%d×%d", s.Width, s.Height)
	if s.Depth != 1 {
		text += fmt.Sprintf("×%d", s.Depth)
	}
	if s.Channels != 1 {
		text += fmt.Sprintf(", %d channels", s.Channels)
	}
	if s.Frames != 1 {
		text += fmt.Sprintf(", %d frames", s.Frames)
	}
	return text
}

// Model says what the channels mean.
type Model int

const (
	Intensity Model = iota // any number of independent channels
	Inverted               // likewise, with zero shown as white
	RGB
	CMYK
)

// Coloured reports whether the channels together make one colour.
func (m Model) Coloured() bool { return m == RGB || m == CMYK }

// Resolution is in pixels per inch, or gives only the pixels' aspect ratio if Relative. Zero is unknown.
type Resolution struct {
	X, Y     float64
	Relative bool
}

// Raster is an image. A codec's Open fills in all but Data and Alpha.
type Raster struct {
	Shape
	Type  Type
	Model Model
	Data  Samples

	AlphaChannels int
	Premultiplied bool
	Alpha         Samples
	folded        *folding

	Missing  []bool   // nil, or a mark for each sample of Data
	NoData   *float64 // the stored number that stands for a missing sample
	Masked   bool     // a mask says which pixels are missing
	ZeroMask bool     // the format has no NoData and no mask, so by custom zeros stand for missing samples

	// A stored number stands for Slope times itself plus Intercept, if Slope is not zero.
	Slope, Intercept float64

	Spacing        [3]float64 // depth, height, width
	Unit           string
	ICC, EXIF, XMP []byte
	Orientation    int // as in TIFF; 0 if not given
	Resolution     Resolution
	Native         any // details that only the codec that read the file can write again
	Extras         []Extra
	Sidecars       []Sidecar
	Notes          []message.Text
	Revised        bool // an earlier release read other samples or axes from the file
}

// An Extra is something beside the samples that at most one format can keep.
type Extra struct{ What, KeptBy string }

// A Sidecar is a small file that belongs beside an image.
type Sidecar struct {
	Extension string // empty for a world file, whose extension follows the image's
	Data      []byte
}

// Has records an extra. An empty keptBy says that every output loses it.
func (r *Raster) Has(what, keptBy string) {
	const mostNamed = 32
	if len(r.Extras) >= mostNamed {
		what = "further metadata"
	}
	if extra := (Extra{what, keptBy}); !slices.Contains(r.Extras, extra) {
		r.Extras = append(r.Extras, extra)
	}
}

// Notef records something that the user should be told.
func (r *Raster) Notef(format string, args ...any) {
	if note := message.New(format, args...); !slices.Contains(r.Notes, note) {
		r.Notes = append(r.Notes, note)
	}
}

// PerChannel returns the number of samples in each channel, over all frames.
func (r *Raster) PerChannel() int { return r.Frames * r.Depth * r.Height * r.Width }

// Bytes returns the memory that Allocate takes.
func (r *Raster) Bytes() int64 {
	size := 4
	if r.Type.Wide() {
		size = 8
	}
	return memory.Product(r.PerChannel(), r.Channels+r.AlphaChannels, size)
}

// Allocate makes room for the samples.
func (r *Raster) Allocate() {
	r.Data = NewSamples(r.PerChannel()*r.Channels, r.Type.Wide())
	r.Alpha = NewSamples(r.PerChannel()*r.AlphaChannels, r.Type.Wide())
}

// Plane returns one two-dimensional slice. Alpha channels are numbered after the others.
func (r *Raster) Plane(frame, channel, z int) Samples {
	samples, channels, area := r.Data, r.Channels, r.Height*r.Width
	if channel >= channels {
		samples, channels, channel = r.Alpha, r.AlphaChannels, channel-channels
	}
	return samples.Part(((frame*channels+channel)*r.Depth+z)*area, area)
}

// Row returns a row of an image that has one frame and no depth.
func (r *Raster) Row(channel, y int) Samples { return r.Plane(0, channel, 0).Part(y*r.Width, r.Width) }

// CheckFinite names the first sample that is NaN or infinite, and not missing.
func (r *Raster) CheckFinite() error { return r.CheckFiniteIn(r.Shape, r.All()) }

// CheckFiniteIn is CheckFinite for a box of an image, in which it names the place.
func (r *Raster) CheckFiniteIn(whole Shape, box Box) error {
	samples, channels, what := r.Data, r.Channels, "sample"
	i := samples.firstNonFinite(r.Missing)
	if i < 0 {
		samples, channels, what = r.Alpha, r.AlphaChannels, "alpha"
		i = samples.firstNonFinite(nil)
		if i < 0 {
			return nil
		}
	}
	place, rest := "", i
	origin, lengths := [...]int{box.X, box.Y, box.Z, 0, box.Frame}, [...]int{whole.Width, whole.Height, whole.Depth, channels, whole.Frames}
	for k, size := range []int{r.Width, r.Height, r.Depth, channels, r.Frames} {
		if lengths[k] > 1 || k == 0 {
			place = fmt.Sprintf(", %s %d%s", [...]string{"column", "row", "slice", "channel", "frame"}[k], origin[k]+rest%size, place)
		}
		rest /= size
	}
	return message.Errorf("the %s at%s (counting from 0) is %v; every sample must be finite, or declared missing as by {nodata %s}",
		what, place[1:], samples.At(i), strings.ToLower(fmt.Sprint(samples.At(i))))
}

// Displayed returns the image as grey or RGB with straight alpha, which is all that PNG and JPEG know.
func (r *Raster) Displayed() *Raster {
	if r.Model != Inverted && r.Model != CMYK && !r.Premultiplied {
		return r
	}
	out := *r
	out.Premultiplied = false
	switch r.Model {
	case Inverted:
		out.Model = Intensity
	case CMYK:
		out.Model, out.Channels, out.ICC, out.Missing = RGB, 3, nil, nil
	}
	if r.Data.Len() == 0 {
		return &out
	}
	out.Data = NewSamples(out.PerChannel()*out.Channels, r.Data.F64 != nil)
	for plane := range out.Frames * out.Channels * out.Depth {
		t, c, z := plane/out.Depth/out.Channels, plane/out.Depth%out.Channels, plane%out.Depth
		from, to := r.Plane(t, c, z), out.Plane(t, c, z)
		ink := func(channel Samples, i int) float64 { return channel.At(i) }
		if r.Premultiplied {
			alpha := r.Plane(t, r.Channels+c*r.AlphaChannels/r.Channels, z)
			ink = func(channel Samples, i int) float64 { return min(1, channel.At(i)/max(alpha.At(i), 1e-12)) }
		}
		last := r.Plane(t, r.Channels-1, z)
		for i := range to.Len() {
			v := ink(from, i)
			switch r.Model {
			case Inverted:
				v = 1 - v
			case CMYK:
				v = (1 - v) * (1 - ink(last, i))
			}
			to.Set(i, v)
		}
	}
	return &out
}
