// Package ifd reads and writes the tagged directories that TIFF and EXIF are made of.
package ifd

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// The types of an entry's values.
const (
	Byte      = 1
	ASCII     = 2
	Short     = 3
	Long      = 4
	Rational  = 5
	Undefined = 7
	Long8     = 16

	signedRational    = 10
	pointer, pointer8 = 13, 18
)

var typeSizes = [...]int{0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8}

// Format is one of the four dialects of TIFF.
type Format struct{ BigEndian, BigTIFF bool }

// offsetSize and countSize are the widths of a file offset and of a directory's length.
func (f Format) offsetSize() int {
	if f.BigTIFF {
		return 8
	}
	return 4
}

func (f Format) countSize() int {
	if f.BigTIFF {
		return 8
	}
	return 2
}

func (f Format) words(size int) raster.Encoding {
	return raster.Encoding{Type: raster.Type{Kind: 'u', Bits: 8 * size}, BigEndian: f.BigEndian}
}

func (f Format) uint(data []byte, size int) uint64 { return f.words(size).Word(data, 0) }

// Entry is a tag's values, in the file's byte order.
type Entry struct {
	Tag, Type uint16
	Data      []byte
	Children  []Entry // in place of Data, the directory that the tag points to
}

// Reader reads the directories of one file.
type Reader struct {
	Format
	First  int64 // the offset of the first directory
	source raster.Source
	budget int64

	window   []byte // the last read, which usually holds the next too
	windowAt int64
}

// NewReader reads the file's header.
func NewReader(source raster.Source) (*Reader, error) {
	header, err := source.Bytes("the TIFF header", 0, 8)
	if err != nil {
		return nil, err
	}
	// Directories may share values, so without a budget a small file could be read over and over.
	r := &Reader{source: source, budget: 4*source.Size() + 1<<16}
	r.BigEndian = header[0] == 'M'
	version := r.uint(header[2:], 2)
	if mark := string(header[:2]); mark != "II" && mark != "MM" || version != 42 && version != 43 {
		return nil, errors.New("the TIFF header is damaged")
	}
	r.BigTIFF = version == 43
	first, err := source.Bytes("the TIFF header", int64(r.offsetSize()), int64(r.offsetSize()))
	if err != nil {
		return nil, err
	}
	r.First = int64(r.uint(first, r.offsetSize()))
	return r, nil
}

func (r *Reader) read(what string, offset, n int64) ([]byte, error) {
	if err := r.source.Holds(what, offset, n); err != nil {
		return nil, err
	}
	if n > raster.MaxMetadata {
		return nil, fmt.Errorf("%s has %d bytes, above the limit of %d", what, n, raster.MaxMetadata)
	}
	r.budget -= n
	if r.budget < 0 {
		return nil, errors.New("the directories claim far more than the file holds")
	}
	if offset < r.windowAt || offset+n > r.windowAt+int64(len(r.window)) {
		window, err := r.source.Bytes(what, offset, min(max(n, 512), r.source.Size()-offset))
		if err != nil {
			return nil, err
		}
		r.window, r.windowAt = window, offset
	}
	return r.window[offset-r.windowAt:][:n:n], nil
}

// Directory reads values on demand. A value that cannot be read counts as absent, and sets Err.
type Directory struct {
	Next    int64 // the offset of the next directory, or 0
	Err     error
	reader  *Reader
	entries []byte
}

// Directory reads the directory at an offset.
func (r *Reader) Directory(offset int64) (*Directory, error) {
	head, err := r.read("the directory", offset, int64(r.countSize()))
	if err != nil {
		return nil, err
	}
	size := int64(min(r.uint(head, r.countSize()), 1<<32)) * int64(4+2*r.offsetSize())
	body, err := r.read("the directory", offset+int64(len(head)), size+int64(r.offsetSize()))
	if err != nil {
		return nil, err
	}
	// Values that run over the end show that the file was cut. Those far beyond it are only bad pointers, which real files have.
	for entry := range slices.Chunk(body[:size], 4+2*r.offsetSize()) {
		if _, at, n := r.locate(entry); at > 0 && at <= r.source.Size()+1 && n <= raster.MaxMetadata {
			if err := r.source.Holds("a tag", at, n); err != nil {
				return nil, err
			}
		}
	}
	return &Directory{Next: int64(r.uint(body[size:], r.offsetSize())), reader: r, entries: body[:size]}, nil
}

// locate returns the type of an entry's values, their offset if they are not within the entry, and their size.
func (r *Reader) locate(entry []byte) (valueType uint16, offset, size int64) {
	width := r.offsetSize()
	valueType = uint16(r.uint(entry[2:], 2))
	if int(valueType) >= len(typeSizes) {
		return 0, 0, 0
	}
	size = int64(min(r.uint(entry[4:], width), 1<<56)) * int64(typeSizes[valueType])
	if size > int64(width) {
		offset = int64(r.uint(entry[4+width:], width))
	}
	return valueType, offset, size
}

// Entry returns a tag's values, which are empty if it is absent.
func (d *Directory) Entry(tag uint16) Entry {
	r, width := d.reader, d.reader.offsetSize()
	var wanted [2]byte
	r.words(2).PutWord(wanted[:], 0, uint64(tag))
	for rest := d.entries; len(rest) > 0; rest = rest[4+2*width:] {
		if [2]byte(rest) != wanted {
			continue
		}
		valueType, offset, size := r.locate(rest)
		e := Entry{Tag: tag, Type: valueType}
		if size == 0 {
			break
		}
		if size <= int64(width) {
			e.Data = rest[4+width:][:size:size]
			return e
		}
		data, err := r.read(fmt.Sprint("tag ", tag), offset, size)
		if err == nil {
			e.Data = data
		} else if d.Err == nil {
			d.Err = err
		}
		return e
	}
	return Entry{}
}

// Tags returns the tags in the order of the file.
func (d *Directory) Tags() (tags []uint16) {
	for entry := range slices.Chunk(d.entries, 4+2*d.reader.offsetSize()) {
		tags = append(tags, uint16(d.reader.uint(entry, 2)))
	}
	return tags
}

// Raw returns a tag's count and the offset in its entry, for tags whose values are not what their type says.
func (d *Directory) Raw(tag uint16) (count, offset int64) {
	r, width := d.reader, d.reader.offsetSize()
	i := slices.Index(d.Tags(), tag)
	if i < 0 {
		return 0, 0
	}
	entry := d.entries[i*(4+2*width):]
	return int64(min(r.uint(entry[4:], width), math.MaxInt32)), int64(r.uint(entry[4+width:], width))
}

// Ints returns a tag's whole numbers, none of them negative.
func (d *Directory) Ints(tag uint16) []int {
	e := d.Entry(tag)
	if len(e.Data) == 0 {
		return nil
	}
	words := d.reader.words(typeSizes[e.Type])
	values := make([]int, len(e.Data)/typeSizes[e.Type])
	for i := range values {
		values[i] = int(min(words.Word(e.Data, i), math.MaxInt64))
	}
	return values
}

// Int returns a tag's first number.
func (d *Directory) Int(tag uint16, fallback int) int {
	if values := d.Ints(tag); values != nil {
		return values[0]
	}
	return fallback
}

// Text returns a tag's text.
func (d *Directory) Text(tag uint16) string {
	return strings.TrimRight(string(d.Entry(tag).Data), "\x00")
}

// Ratio returns a tag's fraction, or 0.
func (d *Directory) Ratio(tag uint16) float64 {
	e := d.Entry(tag)
	if e.Type != Rational || len(e.Data) == 0 || d.reader.uint(e.Data[4:], 4) == 0 {
		return 0
	}
	return float64(d.reader.uint(e.Data, 4)) / float64(d.reader.uint(e.Data[4:], 4))
}
