// Package source opens data files, undoes their compression and encoding, and hands out
// their text in blocks for parallel parsing.
package source

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/scratch"
	"github.com/resolvent-solver/resolvent/internal/stream"
)

// A file may expand to FreeExpansion bytes, and beyond that to MaxExpansion times its own size.
const (
	FreeExpansion = 256 << 20
	MaxExpansion  = 1000
)

// CheckExpansion refuses what only a decompression bomb would do.
func CheckExpansion(packed, unpacked int64) error {
	if unpacked < 0 || unpacked > FreeExpansion && unpacked/MaxExpansion > packed {
		return fmt.Errorf("it expands to more than %d MiB and more than %d times its size, which is the limit; decompress it first if that is intended",
			FreeExpansion>>20, MaxExpansion)
	}
	return nil
}

// File is the decompressed contents of a file.
type File struct {
	*bufio.Reader
	Size   int64 // of the contents, or -1 if unknown
	Packed int64 // of the file as stored, or -1 if unknown
	// Space is for contents that are too large for memory, and may be nil.
	Space   *scratch.Space
	file    *os.File
	opened  fs.FileInfo // nil unless it is a regular file
	closers []io.Closer
}

// Open opens path, or standard input for "-". Compression is known by its signature.
func Open(path string) (*File, error) {
	f := &File{file: os.Stdin, Size: -1, Packed: -1}
	if path != "-" {
		var err error
		f.file, err = os.Open(path)
		if err != nil {
			return nil, cause(err)
		}
		f.closers = append(f.closers, f.file)
		if info, err := f.file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
			f.Size, f.Packed = info.Size(), info.Size()
		}
	}
	if info, err := f.file.Stat(); err == nil && info.Mode().IsRegular() {
		f.opened = info
	}
	if err := f.unpack(f.file); err != nil {
		f.Close()
		return nil, cause(err)
	}
	return f, nil
}

// FromBytes is Open for contents in memory.
func FromBytes(data []byte) (*File, error) {
	f := &File{Size: int64(len(data)), Packed: int64(len(data))}
	return f, f.unpack(bytes.NewReader(data))
}

func cause(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return pathError.Err
	}
	return err
}

func (f *File) unpack(stored io.Reader) error {
	u := &unpacker{stored: counter{Reader: stored}}
	f.Reader = bufio.NewReaderSize(&u.stored, 1<<16)
	lead, err := f.Peek(10)
	if err != nil && err != io.EOF {
		return err
	}
	switch lead := string(lead); {
	case strings.HasPrefix(lead, "\x1f\x8b"):
		u.method = "gzip"
		u.contents, err = gzip.NewReader(f.Reader)
	case len(lead) == 10 && lead[:3] == "BZh" && (lead[4:] == "1AY&SY" || lead[4] == 0x17):
		u.method, u.contents, err = "bzip2", bzip2.NewReader(f.Reader), nil
	case strings.HasPrefix(lead, "\xfd7zXZ\x00"):
		u.method = "xz"
		err = checkDictionary(f.Reader)
		if err == nil {
			u.contents, err = xz.NewReader(f.Reader)
		}
	case strings.HasPrefix(lead, "\x28\xb5\x2f\xfd"), len(lead) > 4 && lead[0]>>4 == 5 && lead[1:4] == "\x2a\x4d\x18":
		var decoder *zstd.Decoder
		decoder, err = zstd.NewReader(f.Reader, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(256<<20))
		if err == nil {
			f.closers = append(f.closers, decoder.IOReadCloser())
		}
		u.method, u.contents = "zstd", decoder
	default:
		return nil
	}
	if err != nil {
		return u.damaged(err)
	}
	f.Reader, f.Size = bufio.NewReaderSize(u, 1<<16), -1
	return nil
}

// checkDictionary looks at the first block of an xz stream, whose dictionary the decoder allocates unasked.
func checkDictionary(r *bufio.Reader) error {
	lead, _ := r.Peek(48)
	if at := bytes.Index(lead[min(len(lead), 14):], []byte{0x21, 0x01}); at >= 0 && 16+at < len(lead) {
		code := min(lead[16+at], 40)
		return memory.Check("its dictionary", int64(2|code&1)<<(code/2+11))
	}
	return nil
}

type counter struct {
	io.Reader
	count int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.count += int64(n)
	return n, cause(err)
}

type unpacker struct {
	method   string
	stored   counter
	contents io.Reader
	count    int64
	err      error
}

func (u *unpacker) Read(p []byte) (n int, err error) {
	if u.err != nil {
		return 0, u.err
	}
	n, u.err = u.contents.Read(p[:min(len(p), 1<<20)])
	u.count += int64(n)
	if u.err == nil {
		u.err = CheckExpansion(u.stored.count, u.count)
	} else if u.err != io.EOF {
		u.err = u.damaged(u.err)
	}
	return n, u.err
}

func (u *unpacker) damaged(err error) error {
	return fmt.Errorf("the %s data is damaged or cut short: %v", u.method, err)
}

// CheckUnchanged compares the file's size and time of writing with those that it was opened with.
func (f *File) CheckUnchanged() error {
	if f.opened == nil {
		return nil
	}
	now, err := f.file.Stat()
	switch {
	case err != nil:
		return cause(err)
	case now.Size() < f.opened.Size():
		return fmt.Errorf("it was cut short while it was being read, from %d bytes to %d", f.opened.Size(), now.Size())
	case now.Size() != f.opened.Size() || !now.ModTime().Equal(f.opened.ModTime()):
		return errors.New("it was changed while it was being read; run on a copy, or when nothing writes to it")
	}
	return nil
}

// Close releases the file.
func (f *File) Close() {
	for _, c := range f.closers {
		c.Close()
	}
}

// Seekable gives random access to the contents. Those of a stream are first copied, to memory or to a scratch file.
func (f *File) Seekable() (*io.SectionReader, error) {
	if f.file != nil && f.Size >= 0 {
		return io.NewSectionReader(f.file, 0, f.Size), nil
	}
	var all bytes.Buffer
	for step := int64(1 << 16); f.Space.Fits(4 * int64(all.Len())); step = int64(all.Len()) {
		if err := memory.Check("holding the stream", 4*step); err != nil {
			return nil, err
		}
		if _, err := io.CopyN(&all, f, step); err == io.EOF {
			return io.NewSectionReader(bytes.NewReader(all.Bytes()), 0, int64(all.Len())), nil
		} else if err != nil {
			return nil, err
		}
	}
	copied, err := scratch.Copy(f.Space.Folder, io.MultiReader(&all, f))
	if err != nil {
		return nil, err
	}
	return io.NewSectionReader(copied, 0, copied.Size()), nil
}

// Lasting returns the contents that have not been read, as a file that outlives Close, and where they are in it.
func (f *File) Lasting() (file *stream.File, offset, size int64, err error) {
	if f.file == nil || f.Size < 0 {
		rest, err := f.Seekable()
		if err != nil {
			return nil, 0, 0, err
		}
		return stream.Private(rest), 0, rest.Size(), nil
	}
	offset, err = f.file.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil, 0, 0, cause(err)
	}
	offset, f.closers = offset-int64(f.Buffered()), nil
	file, err = stream.InPlace(f.file)
	return file, offset, f.Size - offset, err
}

// Extension returns the extensions of a path in lower case: that of its format, and that of its compression.
func Extension(path string) (format, compression string) {
	path = strings.ToLower(path)
	format = filepath.Ext(path)
	switch format {
	case ".gz", ".bz2", ".xz", ".zst":
		return filepath.Ext(strings.TrimSuffix(path, format)), format
	}
	return format, ""
}
