package matrixfile

import (
	"cmp"
	"fmt"
	"io"

	"github.com/resolvent-solver/resolvent/datasets/internal/npy"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/stream"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// ReadNPY reads a vector or a matrix straight into place, or leaves a large one in its file.
func ReadNPY(r *source.File) (*Contents, error) {
	size := r.Size
	if size < 0 && r.Packed >= 0 {
		size = max(source.FreeExpansion, r.Packed*source.MaxExpansion)
	}
	h, err := npy.ReadHeader(r, size)
	if err != nil {
		return nil, err
	}
	if len(h.Shape) < 1 || len(h.Shape) > 2 {
		return nil, fmt.Errorf("the array has the shape %v; a table needs rows and columns, or a vector", h.Shape)
	}
	d := &Dense{Rows: h.Shape[0], Cols: append(h.Shape, 1)[1], ColumnMajor: h.Fortran}
	if err := checkShape(d.Rows, d.Cols); err != nil {
		return nil, err
	}
	c, width := &Contents{Dense: d}, 8
	if h.Type.Size <= 2 || h.Type.Kind == 'f' && h.Type.Size == 4 { // all exact in single precision
		width = 4
	}
	switch {
	case h.Type.IsText() && d.Cols == 1:
		c.Dense = nil
		c.Strings, err = readStrings(r, h)
	case !h.Type.IsText() && !r.Space.Fits(memory.Product(h.Len(), width)):
		return streamNPY(r, h.Type, stream.Layout{Rows: d.Rows, Cols: d.Cols, ColumnMajor: h.Fortran, Size: h.Type.Size, Single: width == 4})
	case width == 4:
		d.Values32, err = readAll[float32](r, h)
	default:
		d.Values, err = readAll[float64](r, h)
	}
	if err != nil {
		return nil, err
	}
	// A checksum is only verified at the end.
	surplus, err := io.Copy(io.Discard, r)
	return c.before(surplus), err
}

func (c *Contents) before(surplus int64) *Contents {
	if surplus > 0 {
		c.Notes = append(c.Notes, message.New("left out %s after the first array", memory.Format(surplus)))
	}
	return c
}

func streamNPY(r *source.File, t npy.Type, layout stream.Layout) (*Contents, error) {
	file, offset, size, err := r.Lasting()
	size -= memory.Product(layout.Rows, layout.Cols, layout.Size)
	if err != nil || size < 0 {
		return nil, cmp.Or(err, npy.ErrTruncated)
	}
	layout.Offset = offset
	if !t.IsNative() {
		layout.Decode = func(tile *matrix.Dense, raw []byte) error {
			if layout.Single {
				return npy.Decode(raw, t, tile.Values32)
			}
			return npy.Decode(raw, t, tile.Values)
		}
	}
	return (&Contents{Streamed: stream.NewDense(file, layout)}).before(size), nil
}

func readAll[T npy.Number](r io.Reader, h npy.Header) ([]T, error) {
	size := 8
	switch any(T(0)).(type) {
	case float32, int32:
		size = 4
	}
	if err := memory.Check(fmt.Sprintf("an array of shape %v", h.Shape), memory.Product(h.Len(), size)); err != nil {
		return nil, err
	}
	values := hugepage.Make[T](h.Len())
	return values, npy.Read(r, h.Type, values)
}

func readStrings(r io.Reader, h npy.Header) (texts []string, err error) {
	err = memory.Check("the array of text", memory.Product(h.Len(), h.Type.Size+64))
	for err == nil && len(texts) < h.Len() {
		var text string
		text, err = npy.ReadText(r, h.Type)
		texts = append(texts, text)
	}
	return texts, err
}
