package raster

import (
	"errors"
	"io"
)

// A File can be read and written anywhere.
type File interface {
	io.ReaderAt
	io.WriterAt
}

// A Draft is how an output is written a box at a time, into a file that starts as Size zeros. It has one of Seal and Pack.
type Draft struct {
	Size     int64
	Identity []byte // differs between drafts that lay out their samples differently
	// Put stores the samples of a box.
	Put func(file File, part *Raster, box Box) error
	// Seal turns the file into the output.
	Seal func(file File) error
	// Pack writes the output from the file. It may keep what it likes in spool.
	Pack func(w io.Writer, file, spool File) error
}

// InOrder lets a writer stand for a File that is written from start to end, and never read.
type InOrder struct{ io.Writer }

func (InOrder) ReadAt([]byte, int64) (int, error)        { return 0, errors.ErrUnsupported }
func (w InOrder) WriteAt(p []byte, _ int64) (int, error) { return w.Write(p) }
