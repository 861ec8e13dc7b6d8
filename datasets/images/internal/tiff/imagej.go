package tiff

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

func (s *stack) readImageJ(held inventory) error {
	s.scientific = true
	values := map[string]string{}
	for line := range strings.Lines(s.description) {
		if key, value, ok := strings.Cut(line, "="); ok && len(values) < 1<<10 {
			values[key] = strings.TrimSpace(value)
		}
	}
	count := func(key string) int {
		n, _ := strconv.Atoi(values[key])
		return max(n, 1)
	}
	sizes := map[byte]int{'T': count("frames"), 'Z': count("slices"), 'C': count("channels")}
	order := strings.ToUpper(values["order"])
	if !isOrder(order) {
		order = "CZT"
	}
	pages := len(held.numbers)
	if sizes['T'] == 1 && sizes['Z'] == 1 && sizes['C'] == 1 {
		sizes['Z'], s.guessed = count("images"), true
		if values["images"] == "" {
			sizes['Z'] = pages
		}
	}
	if sizes['C'] == held.samples && countPages(ordered("ZT", sizes)) == pages {
		sizes['C'] = 1 // some writers count the samples of RGB pages as channels
	}
	axes := ordered(order, sizes)
	if n := countPages(axes); n != pages && n > held.contiguous {
		return fmt.Errorf("the ImageJ metadata claims %d pages and the file holds %d, as if cut short", n, max(pages, held.contiguous))
	}
	s.arrange(axes...)
	s.readImageJSpacing(values, held.resolution)
	return nil
}

func isOrder(order string) bool {
	return len(order) == 3 && strings.Contains(order, "C") && strings.Contains(order, "Z") && strings.Contains(order, "T")
}

// ordered returns axes from slowest to fastest, given their names from fastest to slowest.
func ordered(order string, sizes map[byte]int) (axes []axis) {
	for i := len(order) - 1; i >= 0; i-- {
		axes = append(axes, axis{order[i], sizes[order[i]]})
	}
	return axes
}

// readImageJSpacing follows ImageJ in taking a size that is not given for 1.
func (s *stack) readImageJSpacing(values map[string]string, resolution [2]float64) {
	if values["unit"] == "" && values["spacing"] == "" {
		return
	}
	unit := func(key string) string {
		text := cmp.Or(values[key], values["unit"])
		if plain, err := strconv.Unquote(`"` + text + `"`); err == nil {
			return plain
		}
		return text
	}
	depth, _ := strconv.ParseFloat(values["spacing"], 64)
	s.unit = unit("unit")
	for i, size := range []float64{cmp.Or(depth, 1), 1 / cmp.Or(resolution[0], 1), 1 / cmp.Or(resolution[1], 1)} {
		s.spacing[i] = raster.Length(size, unit([...]string{"zunit", "yunit", "unit"}[i]), s.unit)
	}
}

func suitsImageJ(p pixel) bool {
	return p.samples == 1 && (p.stored == raster.Uint8 || p.stored == raster.Uint16 || p.stored == raster.Float32) ||
		p.samples == 3 && p.photometric == rgb && p.stored == raster.Uint8
}

// layoutKeys are those that describeImageJ decides afresh.
var layoutKeys = strings.Fields("ImageJ images channels slices frames hyperstack mode order unit yunit zunit spacing")

// describeImageJ keeps the rest of an earlier description, such as the calibration of intensities.
func describeImageJ(s stack, earlier string) string {
	text := fmt.Sprintf("ImageJ=1.11a\nimages=%d\n", len(s.places))
	for i, size := range []int{s.groups, s.depth, s.frames} {
		if size > 1 {
			text += fmt.Sprintf("%s=%d\n", [...]string{"channels", "slices", "frames"}[i], size)
		}
	}
	text += "hyperstack=true\n"
	if s.groups > 1 {
		text += "mode=grayscale\n"
	}
	if s.spacing != [3]float64{} {
		text += "unit=" + strings.Trim(strconv.QuoteToASCII(cmp.Or(s.unit, "pixel")), `"`) + "\n"
	}
	if s.spacing[0] > 0 {
		text += fmt.Sprintf("spacing=%v\n", s.spacing[0])
	}
	lines := []string{text}
	if strings.HasPrefix(earlier, "ImageJ=") {
		for line := range strings.Lines(earlier) {
			if key, _, _ := strings.Cut(line, "="); !slices.Contains(layoutKeys, key) {
				lines = append(lines, line)
			}
		}
	}
	return strings.Join(lines, "")
}
