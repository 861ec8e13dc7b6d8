package tiff

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

type omeDocument struct {
	UUID   string      `xml:",attr"`
	Images []omePixels `xml:"Image>Pixels"`
	// BinaryOnly names the file that has the metadata of a set.
	BinaryOnly *struct {
		MetadataFile string `xml:",attr"`
	}
}

type omePixels struct {
	DimensionOrder                                          string  `xml:",attr"`
	SizeZ, SizeC, SizeT                                     int     `xml:",attr"`
	PhysicalSizeX, PhysicalSizeY, PhysicalSizeZ             float64 `xml:",attr"`
	PhysicalSizeXUnit, PhysicalSizeYUnit, PhysicalSizeZUnit string  `xml:",attr"`
	TiffData                                                []omeRun
}

// omeRun maps consecutive pages, of this file or another, to consecutive planes.
type omeRun struct {
	IFD, PlaneCount        *int `xml:",attr"`
	FirstZ, FirstC, FirstT int  `xml:",attr"`
	UUID                   string
}

// maxElements bounds the memory of parsing, since an element of a few bytes takes a few hundred.
const maxElements = 2 * raster.MaxPlanes

var (
	omeRoot = regexp.MustCompile(`^\x{FEFF}?\s*(?s:<\?.*?\?>\s*|<!--.*?-->\s*)*<(\w+:)?OME[\s>]`)
	// An output must not claim its input's identity, nor send readers to the input's name for its pixels.
	omeIdentity = regexp.MustCompile(`<(\w+:)?UUID\b[^>]*(/>|>[^<]*</(\w+:)?UUID>)|\sUUID="urn:uuid:[^"]*"`)
)

func isOME(text string) bool { return omeRoot.MatchString(text[:min(len(text), 4096)]) }

func parseOME(text string) (document omeDocument, err error) {
	if strings.Count(text, "<") > maxElements {
		return document, fmt.Errorf("the OME metadata is above the limit of %d XML tags", maxElements)
	}
	parser := xml.NewDecoder(strings.NewReader(strings.ToValidUTF8(text, "µ"))) // Latin-1's µ is the usual offender
	parser.CharsetReader = func(_ string, text io.Reader) (io.Reader, error) { return text, nil }
	if err := parser.Decode(&document); err != nil {
		return document, fmt.Errorf("the OME metadata is damaged: %.200s", err.Error())
	}
	return document, nil
}

// readCompanion returns the images that another file of the set describes, as XML or in a TIFF's description.
func readCompanion(source raster.Source, name string) (images []omePixels) {
	if source.Beside == nil {
		return nil
	}
	_ = source.Beside(name, func(companion raster.Source) error { // without it, the pages are read as a plain stack
		var text []byte
		reader, err := ifd.NewReader(companion)
		if err != nil {
			text, err = companion.Bytes("the metadata", 0, min(companion.Size(), raster.MaxMetadata))
		} else if first, err := reader.Directory(reader.First); err == nil {
			text = []byte(first.Text(tagDescription))
		}
		document, _ := parseOME(string(text))
		images = document.Images
		return err
	})
	return images
}

func (s *stack) readOME(held inventory, source raster.Source) error {
	document, err := parseOME(s.description)
	if err != nil {
		return err
	}
	if document.BinaryOnly != nil {
		s.verbatim = false
		document.Images = readCompanion(source, document.BinaryOnly.MetadataFile)
		if document.Images == nil || document.UUID == "" {
			s.scientific, s.guessed = true, true
			s.arrange(axis{'Z', len(held.numbers)})
			return nil
		}
	}
	s.scientific, s.places = true, make([]place, len(held.numbers))
	m := omeMapper{inventory: held, uuid: document.UUID, mapped: make([]bool, len(held.numbers)), budget: 2*held.directories + len(s.description)}
	for _, image := range document.Images {
		series, pages, err := m.series(image)
		if err != nil {
			return err
		}
		if len(pages) == 0 {
			s.verbatim = false
			continue
		}
		if s.frames == 0 {
			s.groups, s.depth = series.groups, series.depth
			s.readOMESpacing(image)
		} else if series.groups != s.groups || series.depth != s.depth {
			return errors.New("the OME metadata describes several images with different axes")
		}
		for i, page := range pages { // further images, such as stage positions, become further frames
			s.places[page] = series.places[i]
			s.places[page].frame += s.frames
		}
		s.frames += series.frames
	}
	if slices.Contains(m.mapped, false) {
		if len(held.numbers) > 1 {
			return fmt.Errorf("the OME metadata does not say what page %d is", held.numbers[slices.Index(m.mapped, false)])
		}
		s.verbatim = false
		s.arrange()
	}
	s.verbatim = s.verbatim && !m.elsewhere
	s.description = omeIdentity.ReplaceAllString(s.description, "")
	return nil
}

// omeMapper gives each usable page to at most one plane.
type omeMapper struct {
	inventory
	uuid      string
	mapped    []bool
	budget    int  // planes that may yet be visited
	elsewhere bool // some planes are not in this file
}

// series returns the planes of one image that are among the usable pages, and which pages they are.
func (m *omeMapper) series(image omePixels) (series stack, pages []int, err error) {
	order := strings.TrimPrefix(image.DimensionOrder, "XY")
	sizes := map[byte]int{'Z': image.SizeZ, 'T': image.SizeT, 'C': image.SizeC}
	if image.SizeC%m.samples == 0 {
		sizes['C'] /= m.samples
	}
	total := countPages(ordered(order, sizes))
	if !isOrder(order) || total == 0 || total > raster.MaxSamples {
		return series, nil, errors.New("the OME metadata gives impossible axes")
	}
	strides := map[byte]int{order[0]: 1, order[1]: sizes[order[0]], order[2]: sizes[order[0]] * sizes[order[1]]}
	runs := image.TiffData
	if runs == nil {
		runs = []omeRun{{}}
	}
	for _, run := range runs {
		if id := strings.TrimSpace(run.UUID); id != "" && m.uuid != "" && id != m.uuid {
			m.elsewhere = true
			continue
		}
		start := run.FirstZ*strides['Z'] + run.FirstC*strides['C'] + run.FirstT*strides['T']
		number, count := 0, min(total-start, m.directories)
		if run.IFD != nil {
			number, count = *run.IFD, 1
		}
		if run.PlaneCount != nil {
			count = *run.PlaneCount
		}
		if min(start, number, count) < 0 || count > total-start || count > m.directories-number || count > m.budget {
			return series, nil, fmt.Errorf("the OME metadata claims planes that the file's %d pages do not hold", m.directories)
		}
		m.budget -= count
		for i := range count {
			if page, usable := slices.BinarySearch(m.numbers, number+i); usable && !m.mapped[page] {
				index := func(name byte) int { return (start + i) / strides[name] % sizes[name] }
				m.mapped[page], pages = true, append(pages, page)
				series.places = append(series.places, place{index('T'), index('C'), index('Z')})
			}
		}
	}
	m.elsewhere = m.elsewhere || len(pages) != total
	if !series.compact() {
		return series, nil, errors.New("the planes that the OME metadata places in this file do not form a whole stack")
	}
	return series, pages, nil
}

// compact renumbers the places along each axis from 0, as a file may hold only some of a data set's
// channels or times. It reports whether they then fill a box.
func (s *stack) compact() bool {
	renumber := func(index func(*place) *int) int {
		rank := map[int]int{}
		for i := range s.places {
			rank[*index(&s.places[i])] = 0
		}
		for i, value := range slices.Sorted(maps.Keys(rank)) {
			rank[value] = i
		}
		for i := range s.places {
			*index(&s.places[i]) = rank[*index(&s.places[i])]
		}
		return len(rank)
	}
	s.frames = renumber(func(p *place) *int { return &p.frame })
	s.groups = renumber(func(p *place) *int { return &p.group })
	s.depth = renumber(func(p *place) *int { return &p.z })
	distinct := map[place]bool{}
	for _, p := range s.places {
		distinct[p] = true
	}
	return len(distinct) == len(s.places) && len(s.places) == s.frames*s.groups*s.depth
}

func (s *stack) readOMESpacing(image omePixels) {
	const unit = "µm" // OME's default
	s.spacing = [3]float64{
		raster.Length(image.PhysicalSizeZ, image.PhysicalSizeZUnit, unit),
		raster.Length(image.PhysicalSizeY, image.PhysicalSizeYUnit, unit),
		raster.Length(image.PhysicalSizeX, image.PhysicalSizeXUnit, unit),
	}
	if s.spacing != [3]float64{} {
		s.unit = unit
	}
}

var omeTypes = map[string]string{
	"uint1": "bit", "uint8": "uint8", "uint16": "uint16", "uint32": "uint32",
	"int8": "int8", "int16": "int16", "int32": "int32", "float32": "float", "float64": "double",
}

func describeOME(s stack, f form, bigEndian bool) string {
	var text strings.Builder
	fmt.Fprintf(&text, `<?xml version="1.0" encoding="UTF-8"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">`+
		`<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="%s" BigEndian="%t" SizeX="%d" SizeY="%d" SizeC="%d" SizeZ="%d" SizeT="%d"`,
		omeTypes[f.stored.String()], bigEndian, f.width, f.height, s.groups*f.samples, s.depth, s.frames)
	for i, size := range s.spacing {
		if size > 0 {
			fmt.Fprintf(&text, ` PhysicalSize%c="%v"`, "ZYX"[i], size*cmp.Or(raster.Micrometres[s.unit], 1))
			if raster.Micrometres[s.unit] == 0 {
				fmt.Fprintf(&text, ` PhysicalSize%cUnit="reference frame"`, "ZYX"[i])
			}
		}
	}
	text.WriteString(">")
	for group := range s.groups {
		fmt.Fprintf(&text, `<Channel ID="Channel:0:%d" SamplesPerPixel="%d"/>`, group, f.samples)
	}
	fmt.Fprintf(&text, `<TiffData IFD="0" PlaneCount="%d"/></Pixels></Image></OME>`, len(s.places))
	return text.String()
}
