package stream

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// A File is where a piece is read from. It stays open until it is collected.
type File struct {
	reader io.ReaderAt
	// These are set for a file that others can change.
	own    *os.File
	opened fs.FileInfo
}

// InPlace takes over a user's file.
func InPlace(file *os.File) (*File, error) {
	info, err := file.Stat()
	return &File{reader: file, own: file, opened: info}, err
}

// Private takes over contents that nobody else can reach.
func Private(reader io.ReaderAt) *File { return &File{reader: reader} }

func (f *File) readAt(p []byte, offset int64) error {
	switch _, err := f.reader.ReadAt(p, offset); {
	case err == nil:
		return nil
	case err == io.EOF:
		return fmt.Errorf("%s was cut short during the run: it now ends before byte %d", f.name(), offset+int64(len(p)))
	default:
		if pathError, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathError.Err
		}
		return fmt.Errorf("reading %s at byte %d: %w", f.name(), offset, err)
	}
}

func (f *File) name() string {
	if f.own == nil {
		return "the scratch file"
	}
	return f.own.Name()
}

func (f *File) changed() error {
	return fmt.Errorf("%s was changed during the run, which reads it again and again; run on a copy, or when nothing writes to it", f.name())
}

// check compares the size and the time of writing. Passes also compare checksums, since times can be coarse or set back.
func (f *File) check() error {
	if f.own == nil {
		return nil
	}
	now, err := f.own.Stat()
	switch {
	case err != nil:
		return err
	case now.Size() < f.opened.Size():
		return fmt.Errorf("%s was cut short during the run, from %d bytes to %d", f.name(), f.opened.Size(), now.Size())
	case now.Size() != f.opened.Size() || !now.ModTime().Equal(f.opened.ModTime()):
		return f.changed()
	}
	return nil
}
