package tiff

import (
	"cmp"
	"strconv"
	"strings"
	"unicode"

	"github.com/resolvent-solver/resolvent/internal/plural"
)

// scanImage has the settings of a ScanImage microscope, by their names without the prefix, such as "SI.".
type scanImage map[string]string

// readScanImage parses the settings, which are in the Software tag since 2016, and in the description before. It returns nil if there are none.
func readScanImage(texts ...string) (settings scanImage) {
	const mostSettings = 1 << 12
	for _, text := range texts {
		for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
			name, value, _ := strings.Cut(strings.TrimPrefix(line, "scanimage."), "=")
			program, name, found := strings.Cut(strings.TrimSpace(name), ".")
			if !found || len(settings) == mostSettings || program != "state" && strings.TrimRight(program, "45") != "SI" {
				continue
			}
			if settings == nil {
				settings = scanImage{}
			}
			settings[name] = strings.TrimSpace(value)
		}
	}
	return settings
}

// first returns a setting by any of the names that it has had.
func (s scanImage) first(names ...string) (value string) {
	for _, name := range names {
		value = cmp.Or(value, s[name])
	}
	return value
}

// count returns 1 for a setting that is absent, and 0 for one that is no whole number, such as Inf.
func (s scanImage) count(names ...string) int {
	n, _ := strconv.ParseUint(cmp.Or(s.first(names...), "1"), 10, 31)
	return int(n)
}

// channels returns the number that were saved, or 0 if the settings do not say.
func (s scanImage) channels() int {
	if s["acq.numberOfChannelsSave"] != "" {
		return s.count("acq.numberOfChannelsSave")
	}
	return len(strings.FieldsFunc(s.first("hChannels.channelSave", "channelsSave"), func(r rune) bool { return !unicode.IsDigit(r) }))
}

// volume returns the slices of a stack, and the frames saved at each. Those are 0 if the file also has pages that belong to no slice.
func (s scanImage) volume() (slices, framesEach int) {
	if s["hStackManager.enable"] == "false" {
		return 1, 1
	}
	slices = s.count("hStackManager.actualNumSlices", "hStackManager.numSlices", "stackNumSlices", "acq.numberOfZSlices")
	// A fast scan also saves the frames during which its focus flies back.
	fast := s["hFastZ.enable"] == "true" || s["fastZEnable"] == "true" || s["fastZEnable"] == "1"
	discarded := s.first("hFastZ.numDiscardFlybackFrames", "fastZNumDiscardFrames")
	if fast && discarded != "" && discarded != "0" {
		return slices, 0
	}
	averaged := s.count("hScan2D.logAverageFactor", "acqNumAveragedFrames", "acq.numAvgFramesSave")
	return slices, s.count("hStackManager.framesPerSlice", "acqNumFrames", "acq.numberOfFrames") / max(averaged, 1)
}

// arrangeScanImage lays out pages that run through the channels, the frames at a slice, the slices and the volumes.
// Where they do not fit that, it takes them for time, across which nothing is smoothed.
func (d *decoder) arrangeScanImage(s *stack, settings scanImage) {
	pages, channels := len(s.places), settings.channels()
	slices, framesEach := settings.volume()
	volume := []axis{{'Z', slices}, {'T', framesEach}, {'C', channels}}
	s.guessed, d.Revised = false, true
	switch n := countPages(volume); {
	case pages%channels != 0:
		s.arrange(axis{'T', pages})
		d.Notef("ScanImage's %d channels do not fit the %s, so each is denoised alone", channels, plural.Count(pages, "page"))
	case slices > 1 && n > 0 && pages%n == 0:
		s.arrange(append([]axis{{'T', pages / n}}, volume...)...)
	default:
		s.arrange(axis{'T', pages / channels}, axis{'C', channels})
		if slices > 1 {
			d.Notef("the pages are not whole stacks of ScanImage's %d slices, so each is denoised alone", slices)
		}
	}
	if d.BigTIFF {
		d.Has("the copy of ScanImage's settings in the file's header", "")
	}
}
