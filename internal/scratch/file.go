// Package scratch keeps on disk what does not fit in memory.
package scratch

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"sync/atomic"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/message"
)

// A File has no name, so the system removes it when it is closed or collected, and however the process ends.
// Several goroutines may use one.
type File struct {
	file   *os.File
	folder string
	size   atomic.Int64
}

// Create makes a file in a folder, by default the system's for temporary files.
func Create(folder string) (*File, error) {
	f := &File{folder: cmp.Or(folder, defaultFolder())}
	var err error
	f.file, err = createNameless(f.folder)
	if err != nil {
		return nil, f.explain("create", err)
	}
	return f, nil
}

func (f *File) explain(verb string, err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathError.Err
	}
	if IsFull(err) {
		return message.Errorf("the data do not fit in memory, and the disk of %s is full, with %s of scratch file still being written (%w); {scratch} names another folder",
			f.folder, memory.Format(f.size.Load()), err)
	}
	return message.Errorf("the data do not fit in memory, and it was not possible to %s a scratch file in %s (%w); {scratch} names another folder", verb, f.folder, err)
}

// Close frees its space.
func (f *File) Close() { f.file.Close() }

// Reserve returns the offset of that many bytes at the end.
func (f *File) Reserve(bytes int64) int64 { return f.size.Add(bytes) - bytes }

// Size returns the bytes that have been reserved.
func (f *File) Size() int64 { return f.size.Load() }

// Write appends.
func (f *File) Write(p []byte) (int, error) {
	if err := Put(f, p, f.Reserve(int64(len(p)))); err != nil {
		return 0, err
	}
	return len(p), nil
}

// ReadAt implements io.ReaderAt.
func (f *File) ReadAt(p []byte, offset int64) (int, error) { return f.file.ReadAt(p, offset) }

// Bytes views values that hold no pointers.
func Bytes[T any](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*sizeOf[T]())
}

func sizeOf[T any]() int {
	var value T
	return int(unsafe.Sizeof(value))
}

// Put writes values at an offset in bytes.
func Put[T any](f *File, values []T, offset int64) error {
	if _, err := f.file.WriteAt(Bytes(values), offset); err != nil {
		return f.explain("write", err)
	}
	return nil
}

// Get reads values from an offset in bytes.
func Get[T any](f *File, values []T, offset int64) error {
	if _, err := f.file.ReadAt(Bytes(values), offset); err != nil {
		return f.explain("read", err)
	}
	return nil
}

// Copy returns a file with all that a reader gives.
func Copy(folder string, r io.Reader) (*File, error) {
	f, err := Create(folder)
	if err == nil {
		_, err = io.CopyBuffer(f, struct{ io.Reader }{r}, make([]byte, 1<<20))
	}
	return f, err
}
