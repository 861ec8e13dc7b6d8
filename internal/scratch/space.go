package scratch

import (
	"cmp"
	"sync"
)

// A Space holds the parts of a file while it is read: in memory up to Most bytes, and beyond that in a File.
// A nil Space has everything in memory. A failure of the disk is kept until Close reports it, and reads give zeros meanwhile.
type Space struct {
	Folder string
	Most   int64

	mutex sync.Mutex
	held  int64
	file  *File
	err   error
}

// Fits reports whether something of that size is to be in memory.
func (s *Space) Fits(bytes int64) bool { return s == nil || bytes <= s.Most }

// Err returns the first failure.
func (s *Space) Err() error { return s.fail(nil) }

func (s *Space) fail(err error) error {
	if s == nil {
		return nil
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.err = cmp.Or(s.err, err)
	return s.err
}

// Close removes the file, after which the arrays cannot be used, and returns the first failure.
func (s *Space) Close() error {
	if s != nil && s.file != nil {
		s.file.Close()
	}
	return s.Err()
}

// claim returns the file for so many more bytes, or nil if they stay in memory.
func (s *Space) claim(bytes int64) *File {
	if s == nil {
		return nil
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.held += bytes
	if s.held > s.Most && s.file == nil && s.err == nil {
		s.file, s.err = Create(s.Folder)
	}
	return s.file
}

// An Array is some values in a Space.
type Array[T any] struct {
	values []T
	// These are set if the values are on disk.
	space  *Space
	offset int64
	length int
}

// InMemory returns an array of the values themselves.
func InMemory[T any](values []T) Array[T] { return Array[T]{values: values, length: len(values)} }

// Store returns an array with a copy of some values. If they stay in memory, keep makes the copy.
func Store[T any](s *Space, values []T, keep func([]T) []T) Array[T] {
	bytes := int64(len(values) * sizeOf[T]())
	file := s.claim(bytes)
	if file == nil {
		return InMemory(keep(values))
	}
	a := Array[T]{space: s, offset: file.Reserve(bytes), length: len(values)}
	a.Update(values)
	return a
}

// Len returns the number of values.
func (a Array[T]) Len() int { return a.length }

// OnDisk reports whether Load has to read.
func (a Array[T]) OnDisk() bool { return a.space != nil }

// Held returns the bytes that it takes in memory.
func (a Array[T]) Held() int { return len(a.values) * sizeOf[T]() }

// Load returns the values. Changes to them last only after Update.
func (a Array[T]) Load() []T {
	if a.space == nil {
		return a.values
	}
	values := make([]T, a.length)
	_ = a.space.fail(Get(a.space.file, values, a.offset))
	return values
}

// Update stores the changes made to the values that Load returned.
func (a Array[T]) Update(values []T) {
	if a.space != nil {
		_ = a.space.fail(Put(a.space.file, values, a.offset))
	}
}

// Slice returns a part, which shares its values.
func (a Array[T]) Slice(from, to int) Array[T] {
	if a.space == nil {
		return InMemory(a.values[from:to])
	}
	return Array[T]{space: a.space, offset: a.offset + int64(from*sizeOf[T]()), length: to - from}
}
