package images

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
)

func littleEndian(values any) []byte { return must(binary.Append(nil, binary.LittleEndian, values)) }

func widened(img *Image) *Image {
	samples := slices.Clone(img.Float64)
	for _, v := range img.Float32 {
		samples = append(samples, float64(v))
	}
	return WithSamples(img, samples)
}

func TestNoDataComesBackBitForBit(t *testing.T) {
	const quietNaN, minusInfinity = 0xffc01234, 0xff800000
	for _, c := range []struct {
		declared     string
		bits, format int
		data         any // the first and last are missing
	}{
		{"-9999", 16, 2, []int16{-9999, 5, -9998, -9999}},
		{"0", 16, 1, []uint16{0, 1, 65535, 0}},
		{"4294967295", 32, 1, []uint32{math.MaxUint32, 1, math.MaxUint32 - 1, math.MaxUint32}},
		{"nan", 32, 3, []uint32{quietNaN, 0, 1, 0x7fc00000}},
		{"nan", 16, 3, []uint16{0x7e00, 0, 1, 0xfe01}},
		{"-inf", 32, 3, []uint32{minusInfinity, 0, 1, minusInfinity}},
		{"-3.40282e+38", 32, 3, []float32{-math.MaxFloat32, 0, 1, -math.MaxFloat32}},
		{"-999.9", 32, 3, []float32{-999.9, 0, 1, -999.9}},
	} {
		data := littleEndian(c.data)
		img := must(decoded(tiffFile(4, 1, data, []ifd.Entry{long(258, c.bits), long(339, c.format), ifd.Text(42113, c.declared)}), Options{}))
		output := encoded(widened(img), ".tif")
		if !slices.Equal(img.Missing, []bool{true, false, false, true}) || !bytes.Contains(output, data) || !bytes.Contains(output, []byte(c.declared+"\x00")) {
			t.Errorf("%s: marked %v, and wrote %x", c.declared, img.Missing, output)
		}
		if warnings := must(CheckOutput("a.npy", img)); !strings.Contains(warnings[0], "missing") {
			t.Errorf("%s as .npy: the warnings are %q", c.declared, warnings)
		}
	}
}

func TestGivenNoDataIsDeclaredAndAvoided(t *testing.T) {
	img := must(decoded(tiffFile(3, 1, littleEndian([]int16{-4, 0, 4}), []ifd.Entry{long(258, 16), long(339, 2)}), Options{NoData: new(0.0)}))
	back := must(decoded(encoded(WithSamples(img, []float64{-0.2 / 32767, 0, 0.2 / 32767}), ".tif"), Options{}))
	if want := []float32{-1.0 / 32767, 0, 1.0 / 32767}; !slices.Equal(back.Float32, want) || !slices.Equal(back.Missing, img.Missing) {
		t.Errorf("read back %v, of which %v are missing", back.Float32, back.Missing)
	}
}

func maskedFile() []byte {
	return tiffFile(3, 2, []byte{1, 2, 3, 4, 5, 6, 0b101_00000, 0b011_00000},
		append(described(`{"shape": [2, 2, 3]}`), long(279, 6)),
		[]ifd.Entry{long(254, 4), long(262, 4), long(258, 1), long(273, 14), long(279, 2)})
}

func TestMasksAreReadAndKept(t *testing.T) {
	masked := must(decoded(maskedFile(), Options{}))
	if !slices.Equal(masked.Missing, []bool{false, true, false, true, false, false}) {
		t.Errorf("the mask marks %v", masked.Missing)
	}
	stack := small("volume", 3, Float64)
	stack.Missing = make([]bool, stack.Len())
	stack.Missing[50], stack.Float32[50] = true, float32(math.NaN())
	for _, img := range []*Image{masked, stack} {
		if back := must(decoded(encoded(img, ".tif"), Options{})); back.Shape != img.Shape || !slices.Equal(back.Missing, img.Missing) {
			t.Errorf("%v came back as %v, missing %v", img.Shape, back.Shape, back.Missing)
		}
	}
}

func TestAlphaHidesPixelsOrIsOneMoreBand(t *testing.T) {
	file := pngFile(2, 1, 8, 6, 0, pngChunk("IDAT", deflated([]byte{0, 255, 0, 255, 0, 51, 51, 51, 102}, 1)))
	img := must(decoded(file, Options{}))
	if !slices.Equal(img.Missing, []bool{true, false, true, false, true, false}) || !strings.Contains(img.Notes[0], "fourth band was taken for alpha") {
		t.Errorf("marked %v, with notes %q", img.Missing, img.Notes)
	}
	bands := must(decoded(file, Options{Alpha: "denoise"}))
	if bands.Channels != 4 || bands.Colour || bands.Missing != nil || bands.Notes != nil || bands.Float32[7] != 0.4 {
		t.Fatalf("read %+v", bands)
	}
	bands.Float32[7] = 1
	for _, extension := range []string{".png", ".tif"} {
		if back := must(decoded(encoded(bands, extension), Options{})); !back.Colour || !sameSamples(back, img) || !slices.Equal(back.kept.Alpha.F32, []float32{0, 1}) {
			t.Errorf("%s: read back %+v", extension, back)
		}
	}
}

func TestQualityPassesOverMissingSamples(t *testing.T) {
	clean := must(Generate("photo", 1, 1, 40, 1))
	noisy := must(AddNoise(clean, 0.1, 1))
	part := func(img *Image) *Image { return row(Float32, img.Float32[10:]...) }
	noisy.Missing = make([]bool, 40)
	for i := range 10 {
		noisy.Missing[i], noisy.Float32[i] = true, float32(math.NaN())
	}
	for _, measure := range []func(a, b *Image) (float64, error){PSNR, SSIM} {
		if got, want := must(measure(clean, noisy)), must(measure(part(clean), part(noisy))); !(math.Abs(got-want) < 1e-9) {
			t.Errorf("measured %v, and %v on the samples that are there", got, want)
		}
	}
}
