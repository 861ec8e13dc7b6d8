package array

import (
	"cmp"
	"fmt"
	"io"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// Opened returns the image whose elements come next in a stream.
func (n Layout) Opened(stream *raster.Stream, r *raster.Raster, stored raster.Encoding) raster.Opened {
	body := n.At(stream.Offset(), r, stored)
	return raster.Opened{
		Raster: r, Grain: body.Grain(),
		Load: func() error { return cmp.Or(body.Read(stream, r, r.All()), stream.Finish()) },
		Window: func(part *raster.Raster, box raster.Box, cache *raster.Cache) error {
			file, err := stream.Anywhere(body.End(), cache)
			if err != nil {
				return err
			}
			return body.Read(file, part, box)
		},
	}
}

// An Output is a file of a header and then an array.
type Output struct {
	Header []byte
	Body   Body
}

// Output returns the file that holds an image after that header.
func (n Layout) Output(header []byte, r *raster.Raster, stored raster.Encoding) Output {
	return Output{header, n.At(int64(len(header)), r, stored)}
}

// Encode writes the whole file.
func (o Output) Encode(w io.Writer, r *raster.Raster) error {
	if _, err := w.Write(o.Header); err != nil {
		return err
	}
	return o.Body.Write(raster.InOrder{Writer: w}, r, r.All())
}

// Draft returns the way to write it a box at a time.
func (o Output) Draft() raster.Draft {
	return raster.Draft{
		Size: o.Body.End(), Identity: fmt.Append(nil, o.Header, o.Body.Scale), Put: o.Body.Write,
		Seal: func(file raster.File) error {
			_, err := file.WriteAt(o.Header, 0)
			return err
		},
	}
}
