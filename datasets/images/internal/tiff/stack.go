package tiff

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/message"
)

// place is where a page belongs. A group is as many channels as one page holds.
type place struct{ frame, group, z int }

// stack says what the pages are.
type stack struct {
	frames, groups, depth int
	places                []place // one for each page
	spacing               [3]float64
	unit                  string
	description           string
	verbatim              bool // the description is true of an output with the same pages
	scientific            bool // ImageJ or OME described it
	guessed               bool // nothing said that the pages are depth
}

// axis is one of the nested loops over pages. Its name is Z for depth, C for channels, and anything else for frames.
type axis struct {
	name byte
	size int
}

func countPages(axes []axis) int {
	n := 1
	for _, a := range axes {
		n = int(memory.Product(n, a.size))
	}
	return n
}

// arrange lays the pages out along axes, slowest first. Axes with the same meaning merge.
func (s *stack) arrange(axes ...axis) {
	s.frames, s.groups, s.depth, s.places = 1, 1, 1, make([]place, countPages(axes))
	stride := 1
	for _, a := range slices.Backward(axes) {
		if a.size == 1 {
			continue
		}
		size, index := &s.frames, func(p *place) *int { return &p.frame }
		switch a.name {
		case 'Z':
			size, index = &s.depth, func(p *place) *int { return &p.z }
		case 'C':
			size, index = &s.groups, func(p *place) *int { return &p.group }
		}
		for i := range s.places {
			*index(&s.places[i]) += i / stride % a.size * *size
		}
		*size *= a.size
		stride *= a.size
	}
}

// override gives the pages the meaning that the user named. Where the metadata gives several axes, channels stay channels.
func (s *stack) override(meaning raster.Meaning) {
	before, n := [...]int{s.frames, s.groups, s.depth}, len(s.places)
	switch {
	case meaning == raster.AsDeclared:
		return
	case meaning == raster.AsChannels:
		s.arrange(axis{'C', n})
	case meaning == raster.AsTime && s.groups == n:
		s.arrange(axis{'T', n})
	case meaning == raster.AsDepth && s.groups == n:
		s.arrange(axis{'Z', n})
	case meaning == raster.AsTime:
		for i, p := range s.places {
			s.places[i] = place{frame: p.frame*s.depth + p.z, group: p.group}
		}
		s.frames, s.depth = s.frames*s.depth, 1
	case s.depth == 1:
		for i, p := range s.places {
			s.places[i] = place{z: p.frame, group: p.group}
		}
		s.frames, s.depth = 1, s.frames
	}
	s.guessed = false
	if before != [...]int{s.frames, s.groups, s.depth} {
		s.verbatim = false
	}
}

// inventory counts the pages that a file really holds, against which its description is checked.
type inventory struct {
	form
	numbers     []int      // of the usable pages
	directories int        // usable or not
	contiguous  int        // how many pages would fit after the only directory's offset
	resolution  [2]float64 // pixels per unit, down and across
}

func (d *decoder) readStack() error {
	first := d.pages[0]
	held := inventory{form: first.form, directories: d.directories, resolution: [2]float64{d.first.Ratio(ifd.TagYResolution), d.first.Ratio(ifd.TagXResolution)}}
	for _, p := range d.pages {
		held.numbers = append(held.numbers, p.number)
	}
	pageBytes := first.contiguousBytes()
	if d.directories == 1 && pageBytes > 0 {
		held.contiguous = min((int(d.source.Size())-first.offsets[0])/pageBytes, raster.MaxPlanes)
	}
	description := d.first.Text(tagDescription)
	if d.first.Err != nil {
		return fmt.Errorf("page %d: %w", first.number, d.first.Err)
	}
	var err error
	d.stack, err = d.readDescription(description, held)
	if err != nil {
		if d.source.Pages == raster.AsDeclared {
			return message.Errorf("%w; to read the pages that are there, say what they are with {pages depth}, channels or time", err)
		}
		d.stack = stack{}
		d.stack.arrange(axis{'Z', len(d.pages)})
	}
	d.stack.override(d.source.Pages)
	if d.stack.guessed && d.stack.depth > 1 {
		d.Notef("no metadata says what the %d pages are, so they were read as depth; {pages channels} or {pages time} overrides this", len(d.stack.places))
	}
	// ImageJ writes only the first directory of a stack above 4 GB. The other pages follow its data.
	for i := len(d.pages); i < len(d.stack.places); i++ {
		p := *first
		p.number, p.offsets = i, []int{first.offsets[0] + i*pageBytes}
		d.pages = append(d.pages, &p)
	}
	return nil
}

// contiguousBytes returns the page's size if it is stored as one run of plain rows, and otherwise 0.
func (p *page) contiguousBytes() (total int) {
	if p.compression != uncompressed || p.tiled || p.planar {
		return 0
	}
	for i, size := range p.sizes {
		if p.offsets[i] != p.offsets[0]+total || p.isSparse(i) {
			return 0
		}
		total += size
	}
	return total
}

// readDescription returns a place for each usable page, or for each contiguous one.
func (d *decoder) readDescription(text string, held inventory) (stack, error) {
	s := stack{description: text, verbatim: len(held.numbers) == held.directories}
	switch planes, _ := d.first.Raw(tagUIC2); {
	case strings.HasPrefix(text, "ImageJ=") || strings.HasPrefix(text, "SCIFIO="):
		err := s.readImageJ(held)
		return s, err
	case isOME(text):
		err := s.readOME(held, d.source)
		return s, err
	case planes > 0 && (held.directories == 1 || int(planes) == len(held.numbers)):
		return d.readMetaMorph(text, held)
	}
	err := s.readShaped(held)
	if settings := readScanImage(text, d.first.Text(tagSoftware)); err == nil && s.guessed && len(s.places) > 1 && settings.channels() > 0 {
		d.arrangeScanImage(&s, settings)
	}
	return s, err
}

// shaped is the description that tifffile writes by default.
type shaped struct {
	Shape     []int  `json:"shape"`
	Axes      string `json:"axes,omitempty"`
	Truncated bool   `json:"truncated,omitempty"`
}

// readShaped falls back on a plain stack if the description is not tifffile's.
func (s *stack) readShaped(held inventory) error {
	var declared shaped
	pages := len(held.numbers)
	s.arrange(axis{'Z', pages})
	s.guessed = true
	if json.Unmarshal([]byte(s.description), &declared) != nil || len(declared.Shape) == 0 || len(declared.Shape) > 64 {
		s.verbatim = true
		return nil
	}
	names := strings.ToUpper(declared.Axes)
	if len(names) != len(declared.Shape) {
		names = strings.Repeat("Q", len(declared.Shape))
	}
	var axes []axis
	for i, size := range declared.Shape {
		if size != 1 {
			axes = append(axes, axis{names[i], size})
		}
	}
	within, area := len(axes), held.width*held.height*held.samples
	for within > 0 && countPages(axes[within:]) < area {
		within--
	}
	outer, n := axes[:within], countPages(axes[:within])
	switch {
	case countPages(axes[within:]) != area || n == 0:
		s.verbatim = false
		return nil
	case slices.ContainsFunc(outer, func(a axis) bool { return a.name == 'X' || a.name == 'Y' }):
		return fmt.Errorf("the description gives the axes %.64q, so the pages are not images", names)
	case declared.Truncated && n <= held.contiguous:
		pages, s.verbatim = n, false
	case pages%n != 0 && (pages > 1 && n != held.directories || declared.Truncated):
		return fmt.Errorf("the description claims %d pages, and the file holds %d", n, pages)
	case pages%n != 0: // one page was taken from a stack
		s.verbatim = false
		return nil
	}
	if n < pages {
		s.verbatim = false
		if n == 1 { // pages appended one by one
			return nil
		}
	}
	last := len(outer) - 1
	s.guessed = last >= 0 && (outer[last].name == 'Q' || outer[last].name == 'I') &&
		!slices.ContainsFunc(outer, func(a axis) bool { return a.name == 'Z' })
	if s.guessed {
		outer[last].name = 'Z'
	}
	s.arrange(append([]axis{{'T', pages / n}}, outer...)...)
	return nil
}

func describeShaped(s stack, p page) string {
	declared := shaped{Shape: []int{s.frames, s.depth, s.groups, p.height, p.width, p.samples}, Axes: "TZCYXS"}
	if p.planar || p.samples == 1 {
		declared = shaped{Shape: []int{s.frames, s.depth, s.groups, p.samples, p.height, p.width}, Axes: "TZCSYX"}
	}
	text, _ := json.Marshal(declared) // numbers and a string cannot fail
	return string(text)
}
