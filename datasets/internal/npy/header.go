// Package npy reads and writes NumPy's .npy format as a stream.
package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Magic begins every .npy file.
const Magic = "\x93NUMPY"

const (
	maxHeader = 1 << 16
	maxBytes  = 1 << 56
)

// Type is the type of an array's elements.
type Type struct {
	Kind      byte // 'f' float, 'i' signed, 'u' unsigned, 'b' Boolean; 'S' bytes and 'U' Unicode are text
	Size      int  // in bytes
	BigEndian bool
}

// The types that are commonly written.
var (
	Float64 = Type{Kind: 'f', Size: 8}
	Float32 = Type{Kind: 'f', Size: 4}
)

// IsText reports whether the elements are strings and not numbers.
func (t Type) IsText() bool { return t.Kind == 'S' || t.Kind == 'U' }

// Header describes an array.
type Header struct {
	Type    Type
	Fortran bool // the first index varies fastest
	Shape   []int
}

// Len returns the number of elements. ReadHeader has checked that it cannot overflow.
func (h Header) Len() int {
	n := 1
	for _, size := range h.Shape {
		n *= size
	}
	return n
}

// Bytes returns the size of the data that follows the header.
func (h Header) Bytes() int64 { return int64(h.Len()) * int64(h.Type.Size) }

var (
	descrKey   = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|\[)`)
	fortranKey = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeKey   = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([\d\sL,]*)\)`)
	typeCode   = regexp.MustCompile(`^([<>|=]?)([a-zA-Z])(\d{0,5})`)
)

// ReadHeader reads up to the first element. size is the length of the whole file, or negative
// if unknown; a header that claims more than that is refused.
func ReadHeader(r io.Reader, size int64) (Header, error) {
	lead := make([]byte, 12)
	if _, err := io.ReadFull(r, lead[:10]); err != nil {
		return Header{}, truncated(err)
	}
	if string(lead[:6]) != Magic {
		return Header{}, errors.New("not a NumPy .npy file")
	}
	if lead[6] < 1 || lead[6] > 3 {
		return Header{}, fmt.Errorf(".npy format version %d.%d is not known", lead[6], lead[7])
	}
	start := int64(10)
	if lead[6] > 1 {
		if _, err := io.ReadFull(r, lead[10:]); err != nil {
			return Header{}, truncated(err)
		}
		start = 12
	}
	length := int64(binary.LittleEndian.Uint32(lead[8:]))
	if length > maxHeader {
		return Header{}, fmt.Errorf("the .npy header has %d bytes, above the limit of %d", length, maxHeader)
	}
	text := make([]byte, length)
	if _, err := io.ReadFull(r, text); err != nil {
		return Header{}, truncated(err)
	}
	h, err := parseHeader(string(text))
	if held := size - start - length; err == nil && size >= 0 && h.Bytes() > held {
		err = fmt.Errorf("the header claims an array of shape %v in %d bytes, and the file holds %d: it is cut short", h.Shape, h.Bytes(), held)
	}
	return h, err
}

func parseHeader(text string) (Header, error) {
	descr, fortran, shape := descrKey.FindStringSubmatch(text), fortranKey.FindStringSubmatch(text), shapeKey.FindStringSubmatch(text)
	if descr == nil || fortran == nil || shape == nil {
		return Header{}, errors.New("the .npy header is damaged")
	}
	t, err := parseType(descr[1])
	if err != nil {
		return Header{}, err
	}
	h, bytes := Header{Type: t, Fortran: fortran[1] == "True"}, float64(t.Size)
	for _, field := range strings.Fields(strings.NewReplacer(",", " ", "L", " ").Replace(shape[1])) {
		size, err := strconv.Atoi(field)
		bytes *= math.Max(1, float64(size))
		if err != nil || bytes > maxBytes {
			return Header{}, fmt.Errorf("the .npy header claims the impossible shape (%.60s)", shape[1])
		}
		h.Shape = append(h.Shape, size)
	}
	return h, nil
}

var sizes = map[byte][]int{'f': {2, 4, 8, 16}, 'i': {1, 2, 4, 8}, 'u': {1, 2, 4, 8}, 'b': {1}}

func parseType(descr string) (Type, error) {
	what := "records"
	if code := typeCode.FindStringSubmatch(descr); code != nil {
		size, _ := strconv.Atoi(code[3])
		t := Type{Kind: code[2][0], Size: size, BigEndian: code[1] == ">"}
		if t.Kind == 'U' {
			t.Size *= 4
		}
		if code[0] == descr && (slices.Contains(sizes[t.Kind], size) || t.IsText() && size > 0) {
			return t, nil
		}
		what = map[byte]string{'c': "complex numbers", 'O': "pickled Python objects", 'M': "dates", 'm': "durations"}[t.Kind]
		if what == "" {
			what = fmt.Sprintf("the type %.20q", descr)
		}
	}
	return Type{}, fmt.Errorf("the array holds %s, not real numbers; convert it with .astype(float) before saving", what)
}

// WriteHeader writes what precedes the elements.
func WriteHeader(w io.Writer, h Header) error {
	order, fortran, shape := "<", "False", ""
	if h.Type.BigEndian {
		order = ">"
	}
	if h.Fortran {
		fortran = "True"
	}
	for _, size := range h.Shape {
		shape += strconv.Itoa(size) + ", "
	}
	text := fmt.Sprintf("{'descr': '%s%c%d', 'fortran_order': %s, 'shape': (%s), }", order, h.Type.Kind, h.Type.Size, fortran, shape)
	text += strings.Repeat(" ", 63-(10+len(text))%64) + "\n"
	lead := binary.LittleEndian.AppendUint16([]byte(Magic+"\x01\x00"), uint16(len(text)))
	_, err := w.Write(append(lead, text...))
	return err
}

// ErrTruncated is the error of a file that is too short.
var ErrTruncated = errors.New("the file ends before its array does: it is cut short")

func truncated(err error) error {
	if err == io.EOF || err == io.ErrUnexpectedEOF {
		return ErrTruncated
	}
	return err
}
