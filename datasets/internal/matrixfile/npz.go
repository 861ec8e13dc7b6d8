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
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/scratch"
)

// ReadNPZ reads what scipy.sparse.save_npz wrote, or else one array of numpy.savez: the named, or the only one.
func ReadNPZ(archive *zip.Reader, name string, space *scratch.Space) (*Contents, error) {
	archive.RegisterDecompressor(zip.Deflate, flate.NewReader)
	z := &npz{members: map[string]*zip.File{}, space: space}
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
		return nil, message.Errorf("it holds the arrays %s; choose one with {sheet}", frame.List(names))
	}
	var c *Contents
	z.open(name, func(r io.Reader, size int64) (err error) {
		c, err = ReadNPY(&source.File{Reader: bufio.NewReader(r), Size: size, Space: space})
		return err
	})
	return c, z.err
}

// npz reads the members of an archive, and stops at the first error.
type npz struct {
	members map[string]*zip.File
	space   *scratch.Space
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
		err = read(bufio.NewReader(r), int64(member.UncompressedSize64))
		if err == nil {
			_, err = io.Copy(io.Discard, r)
		}
	}
	z.fail(name, err)
}

func (z *npz) fail(name string, err error) {
	if err != nil && z.err == nil {
		z.err = fmt.Errorf("array %s: %w", frame.Quote(name), err)
	}
}

var errFortran = errors.New("it is in Fortran order; save the matrix as .tocsr()")

func member[T npy.Number](z *npz, name string) (values []T, shape []int) {
	z.open(name, func(r io.Reader, size int64) error {
		h, err := npy.ReadHeader(r, size)
		if err == nil && h.Fortran && len(h.Shape) > 1 {
			err = errFortran
		}
		shape = h.Shape
		if err == nil {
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
	if large, err := z.spill(format, rows, cols); large != nil || err != nil {
		return large, err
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
	return (&Contents{Sparse: s}).summed(repeats), err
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
	return (&Contents{Sparse: s}).summed(s.Canonical()), nil
}

// A cursor reads a member's numbers one by one.
type cursor struct {
	z      *npz
	name   string
	reader io.Reader
	header npy.Header
	left   int // after those in the buffer
	buffer []float64
	at     int
}

func (z *npz) cursor(name string) *cursor {
	c := &cursor{z: z, name: name}
	if z.members[name] == nil {
		z.open(name, nil)
		return c
	}
	r, err := z.members[name].Open()
	c.reader = bufio.NewReader(r)
	if err == nil {
		c.header, err = npy.ReadHeader(c.reader, int64(z.members[name].UncompressedSize64))
	}
	c.left = c.header.Len()
	if err == nil && c.header.Fortran && len(c.header.Shape) > 1 {
		err = errFortran
	}
	z.fail(name, err)
	return c
}

// next gives 0 after a failure.
func (c *cursor) next() float64 {
	if c.at == len(c.buffer) {
		if c.left == 0 || c.z.err != nil {
			c.z.err = cmp.Or(c.z.err, errInconsistent)
			return 0
		}
		c.buffer, c.at = slices.Grow(c.buffer[:0], 1<<13)[:min(c.left, 1<<13)], 0
		c.z.fail(c.name, npy.Read(c.reader, c.header.Type, c.buffer))
		c.left -= len(c.buffer)
		if c.left == 0 {
			_, err := io.Copy(io.Discard, c.reader) // which verifies the checksum
			c.z.fail(c.name, err)
		}
	}
	c.at++
	return c.buffer[c.at-1]
}

// spill reads a sparse matrix that is too large for memory, and otherwise returns nil.
func (z *npz) spill(format string, rows, cols int) (*Contents, error) {
	if z.space == nil || !slices.Contains([]string{"csr", "csc", "coo"}, format) || FitsSparse(z.space, z.cursor("data").left) {
		return nil, z.err
	}
	c, _, err := spilled(z.space, rows, cols, func(visit func(i, j int, value float64)) error {
		values := z.cursor("data")
		count, next := values.left, z.places(format, values.left)
		for k := 0; k < count && z.err == nil; k++ {
			if i, j := next(k); i >= 0 && i < float64(rows) && j >= 0 && j < float64(cols) {
				visit(int(i), int(j), values.next())
			} else {
				z.err = cmp.Or(z.err, errInconsistent)
			}
		}
		return z.err
	})
	return c, err
}

// places returns a function that gives the row and the column of each of so many entries in turn.
func (z *npz) places(format string, count int) func(k int) (i, j float64) {
	var first, second *cursor
	switch {
	case format != "coo":
		first, second = z.cursor("indptr"), z.cursor("indices")
	case z.members["coords"] != nil:
		first, second = z.cursor("coords"), z.cursor("coords")
		for k := 0; k < count && z.err == nil; k++ {
			second.next()
		}
	default:
		first, second = z.cursor("row"), z.cursor("col")
	}
	if second.left+len(second.buffer)-second.at != count || format != "coo" && first.next() != 0 {
		z.err = cmp.Or(z.err, errInconsistent)
	}
	line, end := -1.0, 0.0
	return func(k int) (i, j float64) {
		if format == "coo" {
			return first.next(), second.next()
		}
		for ; end <= float64(k) && z.err == nil; line++ {
			end = first.next()
			if end < float64(k) || end > float64(count) {
				z.err = cmp.Or(z.err, errInconsistent)
			}
		}
		if format == "csc" {
			return second.next(), line
		}
		return line, second.next()
	}
}
