package raster

import (
	"math"
	"slices"
	"testing"
)

func TestEveryValueSurvivesFloat32(t *testing.T) {
	for _, stored := range []Type{{'u', 1}, {'u', 2}, {'u', 4}, Uint8, {'u', 12}, Uint16, {'i', 8}, {'i', 16}, {'f', 16}} {
		for _, bigEndian := range []bool{false, true} {
			e, n := stored.Stored(bigEndian), 1<<stored.Bits
			data, back := make([]byte, stored.RowBytes(n)), make([]byte, stored.RowBytes(n))
			for i := range n {
				if stored.Kind != 'f' || i>>10&31 != 31 {
					e.PutWord(data, i, uint64(i))
				}
			}
			samples := NewSamples(n, false)
			e.Decode(samples, data, 0, 1)
			e.Encode(back, samples, 0, 1)
			if !slices.Equal(data, back) {
				t.Errorf("%v, big-endian %v: some value changed", stored, bigEndian)
			}
		}
	}
}

func TestEncodingRoundsAndClamps(t *testing.T) {
	for _, c := range []struct {
		stored Type
		value  float64
		want   uint64
	}{
		{Uint8, -0.3, 0}, {Uint8, 1.3, 255}, {Uint8, 10.49 / 255, 10}, {Uint8, 10.51 / 255, 11}, {Uint8, 1e300, 255},
		{Uint16, 2, 65535}, {Uint16, -1e300, 0}, {Type{'u', 4}, 1.1, 15}, {Type{'u', 32}, 1.5, math.MaxUint32},
		{Type{'u', 64}, 1, math.MaxUint64}, {Type{'u', 64}, -1, 0}, {Type{'i', 8}, -2, 0x80}, {Type{'i', 8}, -1.6 / 127, 0xfe},
		{Type{'i', 16}, 7, 0x7fff}, {Type{'i', 64}, 1, math.MaxInt64}, {Type{'i', 64}, -3, 1 << 63},
		{Type{'f', 16}, 1e9, 0x7bff}, {Type{'f', 16}, 1.9999, 0x4000}, {Float32, -1e300, 0xff7fffff},
	} {
		e, data := c.stored.Stored(true), make([]byte, 8)
		e.Encode(data, Samples{F64: []float64{c.value}}, 0, 1)
		if e.Word(data, 0) != c.want {
			t.Errorf("%v as %v is %#x, want %#x", c.value, c.stored, e.Word(data, 0), c.want)
		}
	}
}
