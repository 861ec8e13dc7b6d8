package images

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/array"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/jpeg"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/mrc"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/nifti"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/png"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/tiff"
	"github.com/resolvent-solver/resolvent/datasets/internal/npy"
)

type opener func(raster.Source) (raster.Opened, error)

const (
	withBioFormats = "to OME-TIFF with Bio-Formats, as in: bfconvert FILE out.ome.tif"
	withNibabel    = "to one NIfTI-1 file with nibabel, as in: nib-convert --image-type Nifti1Image FILE out.nii.gz"
	withMagick     = "with ImageMagick, as in: magick FILE out.png"
)

// signatures are tried in order. DICOM comes first, since it may begin with a TIFF header.
var signatures = []struct {
	at      int
	magic   string
	open    opener
	streams bool // it can be read through gzip
}{
	{128, "DICM", refuse("DICOM", "to NIfTI with dcm2niix, as in: dcm2niix -z y FOLDER"), true},
	{0, png.Magic, png.Open, false}, {0, jpeg.Magic, jpeg.Open, false}, {0, npy.Magic, array.Open, false},
	{0, "II*\x00", tiff.Open, false}, {0, "MM\x00*", tiff.Open, false}, {0, "II+\x00", tiff.Open, false}, {0, "MM\x00+", tiff.Open, false},
	{nifti.MagicAt, nifti.Magic, nifti.Open, true},
	{nifti.MagicAt, "ni1\x00", refuse("the header of a NIfTI pair", withNibabel), true},
	{4, "n+2\x00", refuse("NIfTI-2", withNibabel), true},
	{0, "SIMPLE  =", refuse("FITS", "to .npy with astropy, as in: numpy.save('out.npy', astropy.io.fits.getdata(FILE))"), true},
	{0, "\x89HDF\r\n\x1a\n", refuse("HDF5", "to .npy with h5py, as in: numpy.save('out.npy', h5py.File(FILE)[DATASET][()])"), true},
	{0, "ZISRAWFILE", refuse("Zeiss CZI", withBioFormats), true},
	{0, "\xda\xce\xbe\x0a", refuse("Nikon ND2", withBioFormats), true},
	{0, "\x00\x00\x00\x0cjP  ", refuse("JPEG 2000 or an early Nikon ND2", withBioFormats), true},
	{4, "ftyphei", refuse("HEIC", withMagick), true}, {4, "ftypavif", refuse("AVIF", withMagick), true}, {8, "WEBP", refuse("WebP", withMagick), true},
	{mrc.MagicAt, mrc.Magic, mrc.Open, true},
}

func refuse(format, how string) opener {
	return func(raster.Source) (raster.Opened, error) {
		return raster.Opened{}, fmt.Errorf("this is %s, which is not supported; convert it %s", format, how)
	}
}

// refuseZarr returns an error if a folder is a Zarr array or group.
func refuseZarr(folder string) error {
	for _, name := range []string{".zarray", ".zgroup", "zarr.json"} {
		if _, err := os.Stat(filepath.Join(folder, name)); err == nil {
			return errors.New(`this is Zarr, which the Python package reads through Dask at any size (in a group, such as OME-Zarr, add component="0"): ` +
				`import dask.array as da, resolvent; resolvent.denoise(da.from_zarr(FOLDER)).to_zarr("clean.zarr")`)
		}
	}
	return nil
}

// recognise opens a file in the format that its contents show.
func recognise(source raster.Source) (raster.Opened, error) {
	const longest = 352
	start, err := source.Bytes("the signature", 0, min(longest, source.Size()))
	if err != nil {
		return raster.Opened{}, err
	}
	source.Gzipped = bytes.HasPrefix(start, []byte("\x1f\x8b"))
	if source.Gzipped {
		stream, err := source.Stream()
		if err == nil {
			start, err = io.ReadAll(io.LimitReader(stream.Reader, longest))
		}
		if err != nil {
			return raster.Opened{}, fmt.Errorf("the gzip data is cut short or damaged: %w", err)
		}
	}
	for _, s := range signatures {
		if !bytes.HasPrefix(start[min(s.at, len(start)):], []byte(s.magic)) {
			continue
		} else if source.Gzipped && !s.streams {
			return raster.Opened{}, fmt.Errorf("only NIfTI and MRC are read through gzip; unpack this file with gunzip")
		}
		return s.open(source)
	}
	if len(start) < 8 {
		return raster.Opened{}, fmt.Errorf("the file ends at byte %d: it is empty or cut short", len(start))
	}
	return raster.Opened{}, fmt.Errorf("this is not a PNG, JPEG, TIFF, NIfTI, MRC or .npy file: it starts with %+q", start[:8])
}
