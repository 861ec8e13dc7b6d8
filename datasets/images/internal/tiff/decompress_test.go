package tiff

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"strings"
	"testing"
)

func unpack(scheme int, dst, src []byte) error {
	var d decompressor
	return cmp.Or(d.start(io.NewSectionReader(bytes.NewReader(src), 0, int64(len(src))), &page{compression: scheme}, len(dst)), d.fill(dst), d.finish())
}

func TestLZWNeedsNoEndCodeAndNamesDamage(t *testing.T) {
	// The codes are clear, 7, 258, 8, 8, 258, 6, 6 and end.
	whole := []byte{0x80, 0x01, 0xe0, 0x40, 0x80, 0x44, 0x08, 0x0c, 0x06, 0x80, 0x80}
	for _, c := range []struct {
		src    []byte
		length int
		want   string
	}{
		{whole, 9, "[7 7 7 8 8 7 7 6 6] <nil>"},
		{whole[:9], 9, "[7 7 7 8 8 7 7 6 6] <nil>"},
		{whole, 2, "[7 7] <nil>"},
		{whole, 10, "ends early"},
		{whole[:5], 9, "ends early"},
		{[]byte{0x80, 0x01, 0xff, 0xff}, 9, "LZW data is damaged"},
	} {
		dst := make([]byte, c.length)
		err := unpack(lzw, dst, c.src)
		if got := fmt.Sprint(dst, err); !strings.Contains(got, c.want) {
			t.Errorf("%x gives %s, want %s", c.src, got, c.want)
		}
	}
}

// FuzzDecompress checks that LZW expands no more than its stated limit, and that PackBits fills exactly what it is asked to.
func FuzzDecompress(f *testing.F) {
	f.Add([]byte{0xfe, 0xaa, 0x02, 0x80, 0x00, 0x2a, 0x80, 0xfd, 0xaa}, uint16(10))
	f.Add(make([]byte, 8000), uint16(5000)) // fills the table without clearing it
	f.Fuzz(func(t *testing.T, src []byte, n uint16) {
		if unpack(lzw, make([]byte, n), src) == nil && int(n) > expansion[lzw]*len(src) {
			t.Fatalf("LZW expanded %d bytes to %d", len(src), n)
		}
		zeroed, marked := make([]byte, n), bytes.Repeat([]byte{0xff}, int(n))
		if unpack(packBits, zeroed, src) == nil && (unpack(packBits, marked, src) != nil || !bytes.Equal(zeroed, marked)) {
			t.Fatalf("PackBits left part of its output unwritten")
		}
	})
}
