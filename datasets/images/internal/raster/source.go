package raster

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
)

// Meaning is what a stack's pages are.
type Meaning string

const (
	AsDeclared Meaning = ""
	AsDepth    Meaning = "depth"
	AsChannels Meaning = "channels"
	AsTime     Meaning = "time"
)

// Source is a file to be read, with what the user said about it.
type Source struct {
	*io.SectionReader
	Name        string // tells its blocks from another file's in a Cache
	Pages       Meaning
	ChannelAxis *int
	// Gzipped files can only be read by Stream.
	Gzipped bool
	// Beside, if set, passes another file of the same folder to use.
	Beside func(name string, use func(Source) error) error
}

// Bytes reads n bytes, first refusing a range that the file does not hold.
func (s Source) Bytes(what string, offset, n int64) ([]byte, error) {
	if err := s.Holds(what, offset, n); err != nil || n == 0 {
		return nil, err
	}
	data := make([]byte, n)
	_, err := s.ReadAt(data, offset)
	return data, err
}

// Holds refuses a range of bytes that goes past the end of the file.
func (s Source) Holds(what string, offset, n int64) error {
	if offset < 0 || n < 0 || offset > s.Size() || n > s.Size()-offset {
		return fmt.Errorf("%s needs %d bytes at byte %d, but the file ends at byte %d: it is cut short or damaged",
			what, uint64(n), uint64(offset), s.Size())
	}
	return nil
}

// Opened is a file whose header has been read and checked against its size.
type Opened struct {
	*Raster
	Scratch int64        // the bytes that Load needs beside the samples
	Load    func() error // fills the allocated samples
	// Window, if the format has it, fills part, which is the Blank of a box. Several goroutines may call it.
	Window func(part *Raster, box Box, cache *Cache) error
	Grain  Box // the size of what Window reads as one
}

// A Stream is a file's contents from the start, with any gzip undone.
type Stream struct {
	io.Reader
	source Source
	at     int64
}

// Stream starts reading the file in order.
func (s Source) Stream() (_ *Stream, err error) {
	stream := &Stream{Reader: bufio.NewReader(io.NewSectionReader(s, 0, s.Size())), source: s}
	if s.Gzipped {
		stream.Reader, err = gzip.NewReader(stream.Reader)
	}
	return stream, err
}

// Holds refuses n more bytes if the file cannot have them.
func (s *Stream) Holds(what string, n int64) error {
	if !s.source.Gzipped {
		return s.source.Holds(what, s.at, n)
	}
	if n/MaxInflation > s.source.Size() {
		return fmt.Errorf("%s needs %d bytes, more than the file's %d bytes can hold", what, n, s.source.Size())
	}
	return nil
}

// Read says where the data ends, if that is before the buffer is full.
func (s *Stream) Read(buffer []byte) (int, error) {
	n, err := io.ReadFull(s.Reader, buffer)
	s.at += int64(n)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return n, fmt.Errorf("the data ends at byte %d, before the image does: it is cut short", s.at)
	} else if err != nil {
		return n, fmt.Errorf("at byte %d of the data: %w", s.at, err)
	}
	return n, nil
}

// Plainly returns the stream as a reader that ends with io.EOF, for one that has its own words for that.
func (s *Stream) Plainly() io.Reader { return plainStream{s} }

type plainStream struct{ *Stream }

func (s plainStream) Read(buffer []byte) (int, error) {
	n, err := s.Reader.Read(buffer)
	s.at += int64(n)
	return n, err
}

// Offset returns how many bytes have been read.
func (s *Stream) Offset() int64 { return s.at }

// ReadAt is Read, for one who reads in order.
func (s *Stream) ReadAt(buffer []byte, _ int64) (int, error) { return s.Read(buffer) }

// Anywhere returns the first size bytes of the contents, to be read in any order. Gzip is undone once, into the cache.
func (s *Stream) Anywhere(size int64, cache *Cache) (io.ReaderAt, error) {
	if !s.source.Gzipped {
		return s.source, nil
	}
	return cache.Get(Key{File: s.source.Name}, size, func(w io.Writer) error {
		stream, err := s.source.Stream()
		if err != nil {
			return err
		}
		buffer := make([]byte, min(size, bandSize))
		for stream.at < size {
			n, err := stream.Read(buffer[:min(size-stream.at, bandSize)])
			if err == nil {
				_, err = w.Write(buffer[:n])
			}
			if err != nil {
				return err
			}
		}
		return stream.Finish()
	})
}

// Next returns the next n bytes of metadata.
func (s *Stream) Next(what string, n int64) ([]byte, error) {
	if n < 0 || n > MaxMetadata {
		return nil, fmt.Errorf("%s claims %d bytes, and the limit is %d", what, n, MaxMetadata)
	}
	if err := s.Holds(what, n); err != nil {
		return nil, err
	}
	data := make([]byte, n)
	_, err := s.Read(data)
	return data, err
}

// Finish checks gzip's checksum, if it comes next.
func (s *Stream) Finish() error {
	if _, err := s.Reader.Read(make([]byte, 1)); err != nil && err != io.EOF {
		return fmt.Errorf("at byte %d of the data: %w", s.at, err)
	}
	return nil
}
