package images

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/internal/memory"
)

// AsFloat returns a copy of img that is written as float32, in its file's own units. It also takes a header.
func AsFloat(img *Image) (*Image, error) {
	out, err := InUnits(img)
	if err != nil {
		return nil, err
	}
	out = Narrowed(out)
	out.Type = Float32
	return out, nil
}

// Narrowed returns img with its samples in Float32. Finite ones beyond that type's range are clamped to it.
func Narrowed(img *Image) *Image {
	if len(img.Float64) == 0 {
		return img
	}
	narrow := make([]float32, len(img.Float64))
	for i, v := range img.Float64 {
		if math.Abs(v) > math.MaxFloat32 && !math.IsInf(v, 0) {
			v = math.Copysign(math.MaxFloat32, v)
		}
		narrow[i] = float32(v)
	}
	return WithSamples(img, narrow)
}

// HoldsFloats reports whether the format that a path's extension names can store floats.
func HoldsFloats(path string) bool {
	f, known := formatOf(path)
	return known && !f.integers
}

// AsWritten returns a copy of img whose samples are rounded and clamped as Write would store them at that path.
func AsWritten(path string, img *Image) (*Image, error) {
	r, encoding, err := encodingOf(path, img)
	if err != nil || encoding.Kind == 'f' {
		return img, err
	}
	if err := memory.Check("a rounded copy of "+img.Shape.String(), 8*int64(img.Len())); err != nil {
		return nil, err
	}
	rounded := make([]float64, img.Len())
	for i := range rounded {
		rounded[i] = encoding.Number(r.Data.At(i)) / encoding.Scale
	}
	return WithSamples(img, rounded), nil
}

func encodingOf(path string, img *Image) (*raster.Raster, raster.Encoding, error) {
	r, err := img.raster()
	if err != nil {
		return nil, raster.Encoding{}, fmt.Errorf("%s: %w", path, err)
	}
	out, err := planOutput(path, r)
	return r, out.encoding, err
}

// RoundingLoss says what an image of integers would lose by being rounded for that path, if that is
// much, as it is for low counts. Otherwise it returns nothing. It judges a large image by a part of it.
func RoundingLoss(path string, img *Image) (string, error) {
	r, encoding, err := encodingOf(path, img)
	if err != nil || encoding.Kind == 'f' || r.Type.Kind == 'f' {
		return "", err
	}
	const mostSamples = 1 << 16
	scale, offset := img.Units()
	unit, volume := scale/encoding.Scale, r.Depth*r.Height*r.Width
	for channel := range r.Channels {
		var exact, changes []float64
		for k := 0; k < r.PerChannel(); k += r.PerChannel()/mostSamples | 1 {
			if i := r.PlaneStart(k/volume, channel, 0) + k%volume; r.Missing == nil || !r.Missing[i] {
				v := r.Data.At(i)
				exact, changes = append(exact, v*encoding.Scale), append(changes, encoding.Number(v)-v*encoding.Scale)
			}
		}
		mean, spread := stat.PopMeanStdDev(exact, nil)
		shift, scatter := stat.PopMeanStdDev(changes, nil)
		what := "the result"
		if r.Channels > 1 {
			what = fmt.Sprint("channel ", channel+1)
		}
		switch {
		case math.Abs(shift) > max(math.Abs(mean), spread/4)/100:
			return fmt.Sprintf("rounding to whole numbers moves the mean of %s from %.3g to %.3g", what, mean*unit+offset, (mean+shift)*unit+offset), nil
		case scatter > max(spread, 1)/10:
			return fmt.Sprintf("rounding to whole numbers is coarse for %s, whose spread is only %.3g of them", what, spread), nil
		}
	}
	return "", nil
}
