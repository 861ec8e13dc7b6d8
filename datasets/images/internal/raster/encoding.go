package raster

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/resolvent-solver/resolvent/datasets/internal/npy"
)

type float interface{ float32 | float64 }

const infinity32 = 0x7f800000

// Encoding is the layout of samples in bytes. Samples that do not fill whole bytes are packed
// from the most significant bit.
type Encoding struct {
	Type
	BigEndian bool
	Scale     float64 // the stored value that stands for 1
}

// Stored returns the type's usual encoding.
func (t Type) Stored(bigEndian bool) Encoding { return Encoding{t, bigEndian, t.Max()} }

// Decode fills dst from samples first, first+step, ... of src.
func (e Encoding) Decode(dst Samples, src []byte, first, step int) {
	if dst.F64 != nil {
		decode(e, dst.F64, src, first, step)
	} else {
		decode(e, dst.F32, src, first, step)
	}
}

// Encode is the inverse of Decode. It rounds and clamps. Packed samples leave the other bits of their bytes as they were.
func (e Encoding) Encode(dst []byte, src Samples, first, step int) {
	if src.F64 != nil {
		encode(e, dst, src.F64, first, step)
	} else {
		encode(e, dst, src.F32, first, step)
	}
}

func decode[T float](e Encoding, dst []T, src []byte, at, step int) {
	scale := T(e.Scale)
	switch e.Type {
	case Uint8:
		for i := range dst {
			dst[i] = T(src[at+i*step]) / scale
		}
	case Uint16:
		swap := e.swap16()
		for i := range dst {
			dst[i] = T(bits.RotateLeft16(binary.LittleEndian.Uint16(src[2*(at+i*step):]), swap)) / scale
		}
	case Float32:
		for i := range dst {
			word := binary.LittleEndian.Uint32(src[4*(at+i*step):])
			if e.BigEndian {
				word = bits.ReverseBytes32(word)
			}
			dst[i] = T(math.Float32frombits(word))
		}
	default:
		for i := range dst {
			dst[i] = T(e.value(e.Word(src, at+i*step)) / e.Scale)
		}
	}
}

func encode[T float](e Encoding, dst []byte, src []T, at, step int) {
	switch e.Type {
	case Uint8:
		for i, v := range src {
			dst[at+i*step] = byte(quantise(float64(v)*e.Scale, math.MaxUint8))
		}
	case Uint16:
		swap := e.swap16()
		for i, v := range src {
			word := uint16(quantise(float64(v)*e.Scale, math.MaxUint16))
			binary.LittleEndian.PutUint16(dst[2*(at+i*step):], bits.RotateLeft16(word, swap))
		}
	case Float32:
		for i, v := range src {
			word := math.Float32bits(float32(float64(v) * e.Scale))
			if word&^(1<<31) == infinity32 && v*0 == 0 {
				word-- // the largest finite number
			}
			if e.BigEndian {
				word = bits.ReverseBytes32(word)
			}
			binary.LittleEndian.PutUint32(dst[4*(at+i*step):], word)
		}
	case Float64:
		for i, v := range src {
			word := math.Float64bits(float64(v) * e.Scale)
			if e.BigEndian {
				word = bits.ReverseBytes64(word)
			}
			binary.LittleEndian.PutUint64(dst[8*(at+i*step):], word)
		}
	default:
		for i, v := range src {
			e.PutWord(dst, at+i*step, e.word(float64(v)*e.Scale))
		}
	}
}

// Number returns the number that is stored for a sample.
func (e Encoding) Number(sample float64) float64 {
	if e.Type == Float32 {
		return float64(float32(sample * e.Scale))
	}
	return e.value(e.word(sample * e.Scale))
}

func (e Encoding) swap16() int {
	if e.BigEndian {
		return 8
	}
	return 0
}

func quantise(v, top float64) int32 {
	if !(v > 0) {
		return 0
	}
	if v > top {
		v = top
	}
	return int32(v + 0.5)
}

// Word returns the bits of sample i.
func (e Encoding) Word(src []byte, i int) (word uint64) {
	switch e.Bits {
	case 8:
		return uint64(src[i])
	case 16:
		word = uint64(binary.LittleEndian.Uint16(src[2*i:]))
	case 24:
		word = uint64(binary.LittleEndian.Uint16(src[3*i:])) | uint64(src[3*i+2])<<16
	case 32:
		word = uint64(binary.LittleEndian.Uint32(src[4*i:]))
	case 64:
		word = binary.LittleEndian.Uint64(src[8*i:])
	default:
		end := (i + 1) * e.Bits
		for _, b := range src[i*e.Bits/8 : (end+7)/8] {
			word = word<<8 | uint64(b)
		}
		return word >> (-end & 7) & (1<<e.Bits - 1)
	}
	if e.BigEndian {
		return bits.ReverseBytes64(word) >> (64 - e.Bits)
	}
	return word
}

// PutWord stores the low bits of word as sample i.
func (e Encoding) PutWord(dst []byte, i int, word uint64) {
	if e.Bits%8 != 0 {
		end := (i + 1) * e.Bits
		place := uint64(1<<e.Bits-1) << (-end & 7)
		word = word << (-end & 7) & place
		for at := (end - 1) / 8; place != 0; at, word, place = at-1, word>>8, place>>8 {
			dst[at] = dst[at]&^byte(place) | byte(word)
		}
		return
	}
	if e.BigEndian {
		word = bits.ReverseBytes64(word) >> (64 - e.Bits)
	}
	switch e.Bits {
	case 8:
		dst[i] = byte(word)
	case 16:
		binary.LittleEndian.PutUint16(dst[2*i:], uint16(word))
	case 24:
		dst[3*i], dst[3*i+1], dst[3*i+2] = byte(word), byte(word>>8), byte(word>>16)
	case 32:
		binary.LittleEndian.PutUint32(dst[4*i:], uint32(word))
	case 64:
		binary.LittleEndian.PutUint64(dst[8*i:], word)
	}
}

func (t Type) value(word uint64) float64 {
	switch {
	case t.Kind == 'u':
		return float64(word)
	case t.Kind == 'i':
		return float64(int64(word<<(64-t.Bits)) >> (64 - t.Bits))
	case t.Bits == 16 && word&0x7c00 == 0x7c00: // a NaN keeps its sign and payload
		return math.Float64frombits(word>>15<<63 | 0x7ff<<52 | word&0x3ff<<42)
	case t.Bits == 16:
		return npy.Half(uint16(word))
	}
	return math.Float64frombits(word)
}

func (t Type) word(v float64) uint64 {
	switch t {
	case Float64:
		return math.Float64bits(v)
	case Type{'f', 16}:
		return half(v)
	}
	v = math.Round(v)
	top := t.Top()
	switch {
	case v != v:
		return 0
	case v >= float64(top):
		return top
	case t.Kind == 'u':
		return uint64(max(v, 0))
	}
	return uint64(int64(max(v, -float64(top)-1)))
}

// half returns the nearest IEEE 754 number of 16 bits, which is finite if v is.
func half(v float64) uint64 {
	if word := math.Float64bits(v); v*0 != 0 {
		return word>>63<<15 | 0x7c00 | word>>42&0x3ff
	}
	sign, size := math.Float64bits(v)>>63<<15, min(math.Abs(v), 65504)
	_, exponent := math.Frexp(max(size, 0x1p-14))
	// The leading bit of the significand carries into the exponent field.
	return sign | (uint64(exponent+13)<<10 + uint64(math.RoundToEven(math.Ldexp(size, 11-exponent))))
}
