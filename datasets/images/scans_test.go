package images

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
)

// numberedPages returns a TIFF whose pages are one pixel each, which holds the page's number.
func numberedPages(count int, tags ...ifd.Entry) []byte {
	data, pages := make([]byte, count+count%2), make([][]ifd.Entry, count)
	for i := range pages {
		data[i], pages[i] = byte(i), append([]ifd.Entry{long(273, 8+i), long(279, 1)}, tags...)
	}
	return tiffFile(1, 1, data, pages...)
}

func TestScanImagePagesAreChannelsFramesAndSlices(t *testing.T) {
	const two, three = "SI.hChannels.channelSave = [1;2]\n", "SI.hStackManager.numSlices = 3\n"
	software := func(text string) ifd.Entry { return ifd.Text(305, text) }
	for name, c := range map[string]struct {
		tag                     ifd.Entry
		frames, channels, depth int
		first                   []float64 // the pages of the first frame
		note                    bool
	}{
		"a movie":              {software(two + "SI.hStackManager.numSlices = 1"), 6, 2, 1, []float64{0, 1}, false},
		"one channel":          {software("SI.hChannels.channelSave = 2"), 12, 1, 1, []float64{0}, false},
		"a stack that is off":  {software(two + three + "SI.hStackManager.enable = false"), 6, 2, 1, []float64{0, 1}, false},
		"volumes":              {software(two + three), 2, 2, 3, []float64{0, 2, 4, 1, 3, 5}, false},
		"frames at each slice": {software(two + three + "SI.hStackManager.framesPerSlice = 8\nSI.hScan2D.logAverageFactor = 4"), 2, 2, 3, []float64{0, 4, 8, 1, 5, 9}, false},
		"flyback":              {software(two + three + "SI.hFastZ.enable = true\nSI.hFastZ.numDiscardFlybackFrames = 3"), 6, 2, 1, []float64{0, 1}, true},
		"an endless stack":     {software(two + three + "SI.hStackManager.framesPerSlice = Inf"), 6, 2, 1, []float64{0, 1}, true},
		"too many channels":    {software("SI.hChannels.channelSave = [1 2 3 4 5]"), 12, 1, 1, []float64{0}, true},
		"version 4":            {ifd.Text(270, "scanimage.SI4.channelsSave = [1;3;4]\nscanimage.SI4.stackNumSlices = 1"), 4, 3, 1, []float64{0, 1, 2}, false},
		"version 3":            {ifd.Text(270, "state.acq.numberOfChannelsSave=4\rstate.acq.numberOfZSlices=3\r"), 1, 4, 3, []float64{0, 4, 8, 1}, false},
	} {
		img := must(decoded(numberedPages(12, c.tag), Options{}))
		floated := must(decoded(encoded(must(AsFloat(img)), ".tif"), Options{}))
		for _, got := range []*Image{img, must(decoded(encoded(img, ".tif"), Options{})), floated} {
			numbers := must(InUnits(got)).Float64[:len(c.first)]
			if got.Shape != (Shape{c.frames, c.channels, c.depth, 1, 1}) || !floats.EqualApprox(numbers, c.first, 1e-4) || (got.Notes != nil) != c.note || !got.Revised() {
				t.Errorf("%s in %s: %v from the pages %.0f, with %q", name, got.Type, got.Shape, numbers, got.Notes)
			}
		}
	}
}

func TestFloatsKeepATIFFsDescription(t *testing.T) {
	img := &Image{Shape: Shape{2, 3, 1, 1, 1}, Type: Uint16, Float32: []float32{0, 1, 0, 1, 1, 0}}
	file := encoded(must(AsFloat(must(decoded(encoded(img, ".ome.tif"), Options{})))), ".tif")
	if back := must(decoded(file, Options{})); back.Shape != img.Shape || back.Float32[1] != 65535 || !strings.Contains(string(file), ` Type="float"`) {
		t.Errorf("%v of %v, in %q", back.Shape, back.Float32, file)
	}
}

// The header of an MRC file has the least, the greatest and the mean sample here, and their deviation further on.
const mrcLeast, mrcGreatest, mrcMean, mrcDeviation = 76, 80, 84, 216

func TestMRCBytesAreUnsignedIfTheirRangeSaysSo(t *testing.T) {
	file := encoded(row("int8", 60.0/127, -68.0/127), ".mrc")
	for _, c := range []struct{ least, greatest, second float32 }{{60, 188, 188}, {-68, 60, -68}, {0, 1000, -68}} {
		binary.LittleEndian.PutUint32(file[mrcLeast:], math.Float32bits(c.least))
		binary.LittleEndian.PutUint32(file[mrcGreatest:], math.Float32bits(c.greatest))
		img := must(decoded(file, Options{}))
		for _, got := range []*Image{img, must(decoded(encoded(img, ".mrc"), Options{}))} {
			if second := must(AsFloat(got)).Float32[1]; math.Abs(float64(second-c.second)) > 1e-3 || (got.Notes != nil) != (c.second > 0) {
				t.Errorf("under a range of %g to %g, the byte 188 is %g, with %q", c.least, c.greatest, second, got.Notes)
			}
		}
	}
}

func TestMRCStatisticsAreThoseOfTheSamplesAsWritten(t *testing.T) {
	for _, stored := range []SampleType{"float16", "int8", Uint16, Float32} {
		file := encoded(row(stored, -1.23456789, 0.3333333, 2.7182818), ".mrc")
		var numbers []float64
		for _, number := range must(AsFloat(must(decoded(file, Options{})))).Float32 {
			numbers = append(numbers, float64(number))
		}
		mean, deviation := stat.PopMeanStdDev(numbers, nil)
		for at, want := range map[int]float64{mrcLeast: slices.Min(numbers), mrcGreatest: slices.Max(numbers), mrcMean: mean, mrcDeviation: deviation} {
			if got := math.Float32frombits(binary.LittleEndian.Uint32(file[at:])); math.Abs(float64(got)-want) > 1e-6*math.Abs(want) {
				t.Errorf("%s: the header has %v at byte %d, and the samples %v", stored, got, at, want)
			}
		}
	}
}
