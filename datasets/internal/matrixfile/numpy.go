package matrixfile

import (
	"archive/zip"
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/klauspost/compress/flate"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/npy"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/memory"
)

// ReadNPY reads a vector or a matrix straight into place. size bounds the file's length, if it is not negative.
func ReadNPY(r io.Reader, size int64) (*Contents, error) {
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
	c := &Contents{Dense: d}
	switch {
	case h.Type.IsText() && d.Cols == 1:
		c.Dense = nil
		c.Strings, err = readStrings(r, h)
	case h.Type.Size <= 2 || h.Type.Kind == 'f' && h.Type.Size == 4: // all exact in single precision
		d.Values32, err = readAll[float32](r, h)
	default:
		d.Values, err = readAll[float64](r, h)
	}
	if err != nil {
		return nil, err
	}
	// A checksum is only verified at the end.
	if n, err := io.Copy(io.Discard, r); err != nil {
		return nil, err
	} else if n > 0 {
		c.Notes = append(c.Notes, fmt.Sprintf("left out %s after the first array", memory.Format(n)))
	}
	return c, nil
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

// ReadNPZ reads what scipy.sparse.save_npz wrote, or else one array of numpy.savez: the named, or the only one.
func ReadNPZ(archive *zip.Reader, name string) (*Contents, error) {
	archive.RegisterDecompressor(zip.Deflate, flate.NewReader)
	z := &npz{members: map[string]*zip.File{}}
	var names []string
	for _, member := range archive.File {
		if name, ok := strings.CutSuffix(member.Name, ".npy"); ok {
			z.members[name], names = member, append(names, name)
		}
	}
	if z.members["format"] != nil && z.members["shape"] != nil {
		return z.sparse()
	}
	if len(names) == 1 && name == "" {
		name = names[0]
	}
	if z.members[name] == nil {
		return nil, fmt.Errorf("it holds the arrays %s; choose one with --sheet", frame.List(names))
	}
	var c *Contents
	z.open(name, func(r io.Reader, size int64) (err error) {
		c, err = ReadNPY(r, size)
		return err
	})
	return c, z.err
}

// npz reads the members of an archive, and stops at the first error.
type npz struct {
	members map[string]*zip.File
	err     error
}

func (z *npz) open(name string, read func(r io.Reader, size int64) error) {
	member := z.members[name]
	if z.err != nil || member == nil {
		z.err = cmp.Or(z.err, fmt.Errorf("the array %q is missing", name))
		return
	}
	r, err := member.Open()
	if err == nil {
		defer r.Close()
		if err = read(bufio.NewReader(r), int64(member.UncompressedSize64)); err == nil {
			_, err = io.Copy(io.Discard, r)
		}
	}
	if err != nil {
		z.err = fmt.Errorf("array %s: %w", frame.Quote(name), err)
	}
}

func member[T npy.Number](z *npz, name string) (values []T, shape []int) {
	z.open(name, func(r io.Reader, size int64) error {
		h, err := npy.ReadHeader(r, size)
		if err == nil && h.Fortran && len(h.Shape) > 1 {
			err = errors.New("it is in Fortran order; save the matrix as .tocsr()")
		}
		if shape = h.Shape; err == nil {
			values, err = readAll[T](r, h)
		}
		return err
	})
	return values, shape
}

func within(indices []int32, limit int) bool {
	return len(indices) == 0 || slices.Min(indices) >= 0 && int(slices.Max(indices)) < limit
}

var errInconsistent = errors.New("the arrays of the sparse matrix do not agree with each other or with its shape")

func (z *npz) sparse() (*Contents, error) {
	var format string
	z.open("format", func(r io.Reader, size int64) error {
		h, err := npy.ReadHeader(r, size)
		if err == nil {
			format, err = npy.ReadText(r, h.Type)
		}
		return err
	})
	shape, _ := member[int64](z, "shape")
	if z.err != nil || len(shape) != 2 {
		return nil, cmp.Or(z.err, errors.New("the sparse array does not have two dimensions"))
	}
	rows, cols := int(shape[0]), int(shape[1])
	if err := checkShape(rows, cols); err != nil {
		return nil, err
	}
	var run triplets
	switch format {
	case "csr", "csc":
		return z.compressed(&Sparse{Rows: rows, Cols: cols, ColumnMajor: format == "csc"})
	case "coo":
		run.values, _ = member[float64](z, "data")
		if z.members["coords"] != nil {
			both, _ := member[int32](z, "coords")
			run.rows, run.cols = both[:len(both)/2], both[len(both)/2:]
		} else {
			run.rows, _ = member[int32](z, "row")
			run.cols, _ = member[int32](z, "col")
		}
	default:
		return nil, fmt.Errorf("the sparse format %s is not read; save the matrix as .tocsr()", frame.Quote(format))
	}
	if z.err != nil || len(run.rows) != len(run.values) || len(run.cols) != len(run.values) || !within(run.rows, rows) || !within(run.cols, cols) {
		return nil, cmp.Or(z.err, errInconsistent)
	}
	s, repeats, err := compress(rows, cols, []*triplets{&run})
	return summed(s, repeats), err
}

func (z *npz) compressed(s *Sparse) (*Contents, error) {
	lines, length := s.Rows, s.Cols
	if s.ColumnMajor {
		lines, length = length, lines
	}
	s.Starts, _ = member[int64](z, "indptr")
	s.Indices, _ = member[int32](z, "indices")
	s.Values, _ = member[float64](z, "data")
	if z.err != nil || len(s.Starts) != lines+1 || s.Starts[0] != 0 || !slices.IsSorted(s.Starts) ||
		s.Starts[lines] != int64(len(s.Values)) || len(s.Indices) != len(s.Values) || !within(s.Indices, length) {
		return nil, cmp.Or(z.err, errInconsistent)
	}
	return summed(s, s.Canonical()), nil
}
