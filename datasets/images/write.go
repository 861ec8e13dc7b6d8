package images

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/array"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/mrc"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/nifti"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/png"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/tiff"
	"github.com/resolvent-solver/resolvent/internal/atomicfile"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// Write saves an image in the format that the path's extension names: .png, .jpg, .tif, .npy, .nii or .mrc,
// the last two also with .gz. A world file that lay beside the input is written beside it.
// Integers are rounded and clamped. The warnings say what the format could not keep.
// A failure leaves any earlier file as it was.
func Write(path string, img *Image) (warnings []string, err error) {
	r, err := img.raster()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	out, err := planOutput(path, r)
	if err != nil {
		return nil, err
	}
	if err := atomicfile.Write(path, out.encode); err != nil {
		return out.warnings, err
	}
	return out.warnings, writeSidecars(path, r.Sidecars)
}

// CheckOutput reports whether the format of path can hold the image, and what it would lose.
// It needs no samples, so it takes the result of [Stat], and it does not touch the disk.
func CheckOutput(path string, img *Image) (warnings []string, err error) {
	r, err := img.header()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	out, err := planOutput(path, r)
	return out.warnings, err
}

// output is how an image will be written.
type output struct {
	warnings []string
	lost     []string        // metadata, named together in one warning
	encoding raster.Encoding // what becomes of a sample
	encode   func(io.Writer) error
	// adapt returns the image, or a box of it, as encode and draft take it.
	adapt func(*raster.Raster) *raster.Raster
	draft func() raster.Draft
}

func (o *output) warnIf(lost bool, format string, args ...any) {
	if lost {
		o.warnings = append(o.warnings, fmt.Sprintf(format, args...))
	}
}

// A format is a kind of output, and what it can hold beside the samples.
type format struct {
	name       string
	extensions []string
	plan       func(*output, *raster.Raster) error
	// display stands for the colour profile, orientation, resolution, EXIF and XMP.
	alpha, display, spacing, missing, scaling bool
	integers                                  bool // it holds no floats, and is only written whole
}

var (
	tiffFormat = format{name: tiff.Name, alpha: true, display: true, spacing: true, missing: true}
	formats    = []format{
		{name: png.Name, extensions: []string{".png"}, plan: (*output).planPNG, alpha: true, display: true, integers: true},
		{name: "JPEG", extensions: []string{".jpg", ".jpeg"}, plan: (*output).planJPEG, display: true, integers: true},
		tiffFormat.planned(true, ".ome.tif", ".ome.tiff", ".ome.btf"), tiffFormat.planned(false, ".tif", ".tiff", ".btf"),
		{name: ".npy", extensions: []string{".npy"}, plan: (*output).planArray, alpha: true},
		{name: nifti.Name, extensions: []string{".nii", ".nii.gz"}, plan: (*output).planNIfTI, spacing: true, scaling: true},
		{name: mrc.Name, extensions: []string{".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".mrc.gz", ".map.gz"}, plan: (*output).planMRC, spacing: true},
	}
)

func (f format) planned(ome bool, extensions ...string) format {
	f.extensions, f.plan = extensions, func(o *output, r *raster.Raster) (err error) {
		o.encode, o.draft, o.lost, err = tiff.Plan(r, ome)
		return err
	}
	return f
}

func formatOf(path string) (format, bool) {
	for _, f := range formats {
		if slices.ContainsFunc(f.extensions, func(extension string) bool { return strings.HasSuffix(strings.ToLower(path), extension) }) {
			return f, true
		}
	}
	return format{}, false
}

func planOutput(path string, r *raster.Raster) (out output, err error) {
	name := strings.ToLower(path)
	f, known := formatOf(name)
	if !known {
		return out, fmt.Errorf("%s: the extension %q names no image format; use .png, .tif, .jpg, .npy, .nii.gz or .mrc", path, filepath.Ext(name))
	}
	out.adapt = func(part *raster.Raster) *raster.Raster { return f.withoutWhatItLacks(f.asStored(part)) }
	r = f.asStored(r)
	out.encoding = r.Type.Stored(false)
	if err := f.plan(&out, f.withoutWhatItLacks(r)); err != nil {
		return output{}, fmt.Errorf("%s: %w", path, err)
	}
	out.warnOfLosses(f, r)
	if strings.HasSuffix(name, ".gz") {
		out.encode = gzipped(out.encode)
	}
	return out, nil
}

func (f format) asStored(r *raster.Raster) *raster.Raster {
	if f.missing {
		r = r.AvoidingNoData()
	}
	return r.Unfolded()
}

func (f format) withoutWhatItLacks(r *raster.Raster) *raster.Raster {
	if f.alpha || f.display { // JPEG needs alpha to undo premultiplying
		return r
	}
	opaque := *r
	opaque.AlphaChannels, opaque.Alpha = 0, raster.Samples{}
	return &opaque
}

func (o *output) warnOfLosses(f format, r *raster.Raster) {
	o.warnIf(!f.alpha && r.AlphaChannels > 0, "%s holds no alpha, so transparency is lost", f.name)
	o.warnIf(!f.display && r.Orientation > 1, "%s holds no orientation, so the rows are as stored and not as displayed", f.name)
	o.warnIf(!f.spacing && r.Spacing != [3]float64{}, "%s holds no pixel size in physical units; .tif keeps it", f.name)
	o.warnIf(!f.missing && (r.Masked || r.NoData != nil), "%s does not say which samples are missing; .tif does", f.name)
	o.warnIf(!f.scaling && r.Slope != 0, "%s holds the stored numbers without their scaling, times %.7g plus %.7g; .nii keeps it", f.name, r.Slope, r.Intercept)
	for _, block := range []struct {
		what string
		data []byte
	}{{"the colour profile", r.ICC}, {"the EXIF data", r.EXIF}, {"the XMP data", r.XMP}} {
		if !f.display && block.data != nil {
			o.lost = append(o.lost, block.what)
		}
	}
	for _, extra := range r.Extras {
		if extra.KeptBy != f.name {
			o.lost = append(o.lost, extra.What)
		}
	}
	o.warnIf(o.lost != nil, "the output does not keep %s", plural.List(o.lost))
}

func gzipped(encode func(io.Writer) error) func(io.Writer) error {
	return func(w io.Writer) error {
		packer := gzip.NewWriter(w)
		if err := encode(packer); err != nil {
			return err
		}
		return packer.Close()
	}
}

func (o *output) planArray(r *raster.Raster) error {
	file, err := array.Plan(r)
	o.encoding = raster.Float64.Stored(false)
	o.encode, o.draft = func(w io.Writer) error { return file.Encode(w, r) }, file.Draft
	return err
}

func (o *output) planNIfTI(r *raster.Raster) error {
	file, err := nifti.Plan(r)
	o.encode, o.draft = func(w io.Writer) error { return file.Encode(w, r) }, file.Draft
	return err
}

func (o *output) planMRC(r *raster.Raster) error {
	stored, err := mrc.Stored(r)
	o.encoding.Type = stored
	o.warnIf(stored == raster.Float32 && r.Type.Wide(), "MRC loses depth: %v samples are stored as float32; .tif and .npy keep them", r.Type)
	o.encode = func(w io.Writer) error { return mrc.Encode(w, r) }
	o.draft = func() raster.Draft { return mrc.Draft(r) }
	return err
}
