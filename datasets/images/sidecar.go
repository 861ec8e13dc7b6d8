package images

import (
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/internal/atomicfile"
)

const maxSidecar = 1 << 20

// worldExtension returns the usual extension of an image's world file, such as .tfw for .tif.
func worldExtension(name string) string {
	extension := strings.ToLower(filepath.Ext(name))
	if len(extension) < 4 {
		return ".wld"
	}
	return extension[:2] + extension[len(extension)-1:] + "w"
}

// readSidecars takes up the files that place an image on a map: its world file and its projection.
func readSidecars(r *raster.Raster, source raster.Source, name string) {
	stem := strings.TrimSuffix(name, filepath.Ext(name))
	take := func(kind string, extensions ...string) {
		for _, extension := range extensions {
			for _, spelling := range []string{extension, strings.ToUpper(extension)} {
				err := source.Beside(stem+spelling, func(file raster.Source) error {
					data, err := file.Bytes("the file", 0, min(file.Size(), maxSidecar))
					if err != nil || file.Size() > maxSidecar {
						r.Has("the file "+stem+spelling, "")
					} else {
						r.Sidecars = append(r.Sidecars, raster.Sidecar{Extension: kind, Data: data})
					}
					return nil
				})
				if err == nil {
					return
				}
			}
		}
	}
	take("", worldExtension(name), filepath.Ext(name)+"w", ".wld")
	take(".prj", ".prj")
	for _, suffix := range []string{".aux.xml", ".msk"} {
		if source.Beside(name+suffix, func(raster.Source) error { return nil }) == nil {
			r.Has("GDAL's file "+name+suffix, "")
		}
	}
}

func writeSidecars(path string, sidecars []raster.Sidecar) error {
	for _, sidecar := range sidecars {
		extension := sidecar.Extension
		if extension == "" {
			extension = worldExtension(path)
		}
		to := strings.TrimSuffix(path, filepath.Ext(path)) + extension
		if earlier, err := os.ReadFile(to); err == nil && string(earlier) == string(sidecar.Data) {
			continue // it may be the input's own
		}
		err := atomicfile.Write(to, func(w io.Writer) error {
			_, err := w.Write(sidecar.Data)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
