package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"unsafe"
)

// Number is a type that elements can be decoded into.
type Number interface {
	float32 | float64 | int32 | int64
}

var littleEndianHost = binary.NativeEndian.Uint16([]byte{1, 0}) == 1

// typeOf returns the little-endian element type that has T's layout.
func typeOf[T Number]() Type {
	t := Type{Kind: 'i', Size: int(unsafe.Sizeof(T(0)))}
	if T(1)/2 != 0 {
		t.Kind = 'f'
	}
	return t
}

func bytesOf[T Number](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*typeOf[T]().Size)
}

// Read fills dst with the next elements, in the file's order, converting them from type t.
// It may be called repeatedly. An integer dst takes only whole numbers that fit.
func Read[T Number](r io.Reader, t Type, dst []T) error {
	if t.IsText() {
		return errors.New("the array holds text, not numbers")
	}
	if t == typeOf[T]() && littleEndianHost {
		_, err := io.ReadFull(r, bytesOf(dst))
		return truncated(err)
	}
	buffer := make([]byte, min(len(dst), 1<<13)*t.Size)
	for part := range slices.Chunk(dst, 1<<13) {
		if _, err := io.ReadFull(r, buffer[:len(part)*t.Size]); err != nil {
			return truncated(err)
		}
		if err := Decode(buffer, t, part); err != nil {
			return err
		}
	}
	return nil
}

// IsNative reports whether the elements are this machine's float32 or float64.
func (t Type) IsNative() bool { return littleEndianHost && (t == Float32 || t == Float64) }

// Decode is Read from bytes, which it may change.
func Decode[T Number](raw []byte, t Type, dst []T) error {
	// Small integers are how large tables of counts are stored.
	switch {
	case t.Kind == 'u' && t.Size == 1:
		convert(dst, raw)
	case t.Kind == 'i' && t.Size == 1:
		convert(dst, unsafe.Slice((*int8)(unsafe.Pointer(unsafe.SliceData(raw))), len(dst)))
	case t == Type{Kind: 'i', Size: 2} && littleEndianHost:
		convert(dst, unsafe.Slice((*int16)(unsafe.Pointer(unsafe.SliceData(raw))), len(dst)))
	default:
		return decodeEach(raw, t, dst)
	}
	return nil
}

func convert[T Number, S uint8 | int8 | int16](dst []T, src []S) {
	for i, value := range src[:len(dst)] {
		dst[i] = T(value)
	}
}

func decodeEach[T Number](raw []byte, t Type, dst []T) error {
	decode, whole := t.decoder(), typeOf[T]().Kind == 'i'
	for i := range dst {
		element := raw[i*t.Size:][:t.Size]
		if t.BigEndian {
			slices.Reverse(element)
		}
		value := decode(element)
		dst[i] = T(value)
		if whole && float64(dst[i]) != value {
			return fmt.Errorf("the array holds %v where a whole number of %d bits belongs", value, 8*typeOf[T]().Size)
		}
	}
	return nil
}

// decoder returns the function that reads one little-endian element.
func (t Type) decoder() func([]byte) float64 {
	le := binary.LittleEndian
	switch (Type{Kind: t.Kind, Size: t.Size}) {
	case Type{Kind: 'f', Size: 2}:
		return func(b []byte) float64 { return Half(le.Uint16(b)) }
	case Float32:
		return func(b []byte) float64 { return float64(math.Float32frombits(le.Uint32(b))) }
	case Float64:
		return func(b []byte) float64 { return math.Float64frombits(le.Uint64(b)) }
	case Type{Kind: 'f', Size: 16}:
		return extended
	case Type{Kind: 'b', Size: 1}:
		return func(b []byte) float64 { return float64(min(b[0], 1)) }
	}
	unused := 64 - 8*t.Size
	return func(b []byte) float64 {
		var bits uint64
		for i, octet := range b {
			bits |= uint64(octet) << (8 * i)
		}
		if t.Kind == 'u' {
			return float64(bits)
		}
		return float64(int64(bits<<unused) >> unused)
	}
}

// Half decodes an IEEE 754 number of 16 bits.
func Half(bits uint16) float64 {
	sign, exponent, fraction := 1-2*float64(bits>>15), int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}

// extended decodes the 80-bit long double of x86, padded to 16 bytes. The header does not tell it
// from the quadruple precision of other processors, whose numbers lack the explicit leading bit or
// have an absurd exponent when read this way; those become NaN, which callers refuse.
func extended(b []byte) float64 {
	fraction, top := binary.LittleEndian.Uint64(b), binary.LittleEndian.Uint16(b[8:])
	sign, exponent := 1-2*float64(top>>15), int(top&0x7fff)-16383
	if fraction == 0 && top&0x7fff == 0 && !plausibleQuadruple(b) {
		return sign * 0
	}
	if fraction>>63 == 0 || exponent < -1100 || exponent > 1100 {
		return math.NaN()
	}
	return sign * math.Ldexp(float64(fraction), exponent-63)
}

func plausibleQuadruple(b []byte) bool {
	exponent := int(binary.LittleEndian.Uint16(b[14:])&0x7fff) - 16383
	return exponent > -1100 && exponent < 1100
}

// ReadText returns the next element of an array of strings.
func ReadText(r io.Reader, t Type) (string, error) {
	element := make([]byte, t.Size)
	if _, err := io.ReadFull(r, element); err != nil {
		return "", truncated(err)
	}
	text := element
	if t.Kind == 'U' {
		text = nil
		for code := range slices.Chunk(element, 4) {
			if t.BigEndian {
				slices.Reverse(code)
			}
			text = append(text, string(rune(binary.LittleEndian.Uint32(code)))...)
		}
	}
	return strings.TrimRight(string(text), "\x00"), nil
}

// Write writes a whole file: an array of the given shape, with values in C order or Fortran order.
func Write[T Number](w io.Writer, shape []int, fortran bool, values []T) error {
	h := Header{Type: typeOf[T](), Fortran: fortran, Shape: shape}
	h.Type.BigEndian = !littleEndianHost
	if h.Len() != len(values) {
		return fmt.Errorf("%d values do not fill the shape %v", len(values), shape)
	}
	if err := WriteHeader(w, h); err != nil {
		return err
	}
	_, err := w.Write(bytesOf(values))
	return err
}
