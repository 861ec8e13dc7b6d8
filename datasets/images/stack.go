package images

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/internal/memory"
)

var digitsOrText = regexp.MustCompile(`\d+|\D+`)

// naturally orders names with their numbers by value, so that slice2 precedes slice10.
func naturally(a, b string) int {
	parts := func(name string) []string { return digitsOrText.FindAllString(strings.ToLower(name), -1) }
	return cmp.Or(slices.CompareFunc(parts(a), parts(b), func(a, b string) int {
		if strings.Trim(a+b, "0123456789") != "" {
			return strings.Compare(a, b)
		}
		a, b = strings.TrimLeft(a, "0"), strings.TrimLeft(b, "0")
		return cmp.Or(len(a)-len(b), strings.Compare(a, b))
	}), strings.Compare(a, b))
}

// ListFolder returns the paths of the images in a folder, in natural order, and the names of its other files.
// It goes by their extensions, and passes over hidden files.
func ListFolder(folder string) (paths, others []string, err error) {
	if err := refuseZarr(folder); err != nil {
		return nil, nil, naming(folder, err)
	}
	entries, err := os.ReadDir(folder)
	for _, entry := range entries {
		if name := entry.Name(); strings.HasPrefix(name, ".") {
			continue
		} else if _, known := formatOf(name); known && !entry.IsDir() {
			paths = append(paths, filepath.Join(folder, name))
		} else {
			others = append(others, name)
		}
	}
	slices.SortFunc(paths, naturally)
	return paths, others, err
}

// StatStack returns what ReadStack would, without the samples.
func StatStack(paths []string, options Options) (*Image, error) {
	if len(paths) == 0 {
		return nil, errors.New("a stack needs at least one image")
	}
	if raster.Meaning(options.Pages) == raster.AsChannels {
		return nil, errors.New("the files of a stack can be depth or time, not channels")
	}
	parts := make([]*Image, len(paths))
	err := raster.Parallel(len(paths), func(_ *struct{}, i int) (err error) {
		parts[i], err = Stat(paths[i], options)
		return err
	})
	for i := 0; i < len(paths) && err == nil; i++ {
		err = checkSlice(parts[i], parts[0], paths[i], paths[0])
	}
	if err != nil {
		return nil, err
	}
	r := parts[0].kept
	r.Depth = len(paths)
	if raster.Meaning(options.Pages) == raster.AsTime {
		r.Frames, r.Depth = r.Depth, 1
	}
	r.Native, r.Extras, r.Spacing[0] = nil, nil, 0
	for _, part := range parts {
		r.Masked = r.Masked || part.kept.Masked
		for _, extra := range part.kept.Extras {
			r.Has(extra.What, "")
		}
	}
	stack := fromRaster(&r)
	stack.slices = parts
	return stack, r.Check()
}

func checkSlice(part, first *Image, path, firstPath string) error {
	describe := func(img *Image) string {
		text := fmt.Sprintf("%v of %s", img.Shape, img.Type)
		if r := img.kept; r.AlphaChannels > 0 {
			text += " with alpha"
		}
		if r := img.kept; r.NoData != nil {
			text += fmt.Sprintf(", with %v for no data", *r.NoData)
		}
		if r := img.kept; r.Slope != 0 {
			text += fmt.Sprintf(", times %v plus %v", r.Slope, r.Intercept)
		}
		return text
	}
	if part.Frames > 1 || part.Depth > 1 {
		return fmt.Errorf("%s: a slice of a stack must be one image, and this is %v", path, part.Shape)
	} else if describe(part) != describe(first) {
		return fmt.Errorf("%s: this slice is %s, and the first, %s, is %s", path, describe(part), firstPath, describe(first))
	}
	return nil
}

// ReadStack reads images of one size and type as the slices of a volume, or with Pages "time" as frames.
func ReadStack(paths []string, options Options) (*Image, error) {
	stack, err := StatStack(paths, options)
	if err != nil {
		return nil, err
	}
	r := stack.kept
	if err := memory.Check("a stack of "+r.Shape.String(), r.Bytes()); err != nil {
		return nil, err
	}
	r.Allocate()
	parts := stack.slices
	err = raster.Parallel(len(paths), func(_ *struct{}, i int) error {
		part, err := Read(paths[i], options)
		if err == nil {
			err = checkSlice(part, stack.slices[i], paths[i], "as it was a moment ago")
		}
		if err != nil {
			return err
		}
		from := part.kept
		from.Data = raster.Samples{F32: part.Float32, F64: part.Float64}
		placeSamples(&r, i, &from)
		parts[i] = WithSamples[float32](part, nil)
		return nil
	})
	if err != nil {
		return nil, err
	}
	for i, part := range parts {
		placeMissing(&r, i, part.Missing)
	}
	for _, note := range parts[0].kept.Notes {
		if !slices.Contains(r.Notes, note) {
			r.Notef("in its first slice, %s", note)
		}
	}
	stack = fromRaster(&r)
	stack.slices = parts
	return stack, nil
}

// placeSamples copies a slice to its place in a stack.
func placeSamples(stack *raster.Raster, i int, slice *raster.Raster) {
	for c := range stack.Channels + stack.AlphaChannels {
		stack.Plane(i/stack.Depth, c, i%stack.Depth).Copy(slice.Plane(0, c, 0))
	}
}

func placeMissing(stack *raster.Raster, i int, missing []bool) {
	area := stack.Height * stack.Width
	for k, hidden := range missing {
		if hidden {
			stack.Mark(stack.PlaneStart(i/stack.Depth, k/area, i%stack.Depth) + k%area)
		}
	}
}

// takeSlice returns a copy of one slice of a stack, with the metadata of like.
func takeSlice(stack *raster.Raster, i int, like *raster.Raster) *raster.Raster {
	slice, area := *like, stack.Height*stack.Width
	slice.Shape, slice.AlphaChannels, slice.Missing = raster.Flat(stack.Channels, stack.Height, stack.Width), stack.AlphaChannels, nil
	slice.Data, slice.Alpha = raster.NewSamples(area*stack.Channels, stack.Data.F64 != nil), raster.NewSamples(area*stack.AlphaChannels, stack.Alpha.F64 != nil)
	for c := range stack.Channels + stack.AlphaChannels {
		slice.Plane(0, c, 0).Copy(stack.Plane(i/stack.Depth, c, i%stack.Depth))
		if stack.Missing != nil && c < stack.Channels {
			slice.Missing = append(slice.Missing, stack.Missing[stack.PlaneStart(i/stack.Depth, c, i%stack.Depth):][:area]...)
		}
	}
	return &slice
}

// Slice returns one file's part of an image that came from ReadStack or StatStack, with that file's metadata.
func Slice(stack *Image, i int) (*Image, error) {
	if i < 0 || i >= len(stack.slices) || stack.Frames*stack.Depth != len(stack.slices) {
		return nil, fmt.Errorf("an image of %v, read from %d slices, has no slice %d", stack.Shape, len(stack.slices), i)
	}
	out, r := *stack.slices[i], stack.kept
	r.Data = (raster.Samples{F32: stack.Float32, F64: stack.Float64})
	if r.Data.Len() != stack.Len() || r.Shape != raster.Shape(stack.Shape) {
		return &out, nil
	}
	r.AlphaChannels = 0 // the slice has its own
	samples := takeSlice(&r, i, &out.kept).Data
	out.Float32, out.Float64 = samples.F32, samples.F64
	return &out, nil
}
