package tiff

import (
	"fmt"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// MetaMorph's tags. The first lists settings, and the second has an entry for each plane.
const tagUIC1, tagUIC2 = 33628, 33629

// readMetaMorph describes an STK file, whose planes follow the only directory's.
func (d *decoder) readMetaMorph(description string, held inventory) (stack, error) {
	s := stack{description: description}
	planes, _ := d.first.Raw(tagUIC2)
	if n := int(planes); n != len(held.numbers) && n > held.contiguous {
		return s, fmt.Errorf("the MetaMorph metadata claims %d planes and the file holds %d, as if cut short or compressed", n, max(len(held.numbers), held.contiguous))
	}
	distance := d.first.Ratio(tagUIC2)
	if distance == 0 {
		s.arrange(axis{'T', int(planes)})
	} else {
		s.arrange(axis{'Z', int(planes)})
	}
	s.spacing, s.unit = d.metaMorphCalibration()
	s.spacing[0] = distance
	return s, nil
}

// metaMorphCalibration returns the pixels' size, if the file says that it is calibrated.
func (d *decoder) metaMorphCalibration() (spacing [3]float64, unit string) {
	const calibrated, across, down, units, mostSettings = 3, 4, 5, 6, 256
	words := raster.Encoding{Type: raster.Type{Kind: 'u', Bits: 32}, BigEndian: d.BigEndian}
	pair := func(offset int64) (int64, int64) {
		data, err := d.source.Bytes("a setting", offset, 8)
		if err != nil {
			return 0, 0
		}
		return int64(words.Word(data, 0)), int64(words.Word(data, 1))
	}
	count, offset := d.first.Raw(tagUIC1)
	settings := map[int64]int64{}
	for i := range min(count, mostSettings) {
		key, value := pair(offset + 8*i)
		settings[key] = value
	}
	if settings[calibrated] == 0 || settings[across] == 0 || settings[down] == 0 {
		return spacing, ""
	}
	for axis, key := range []int64{down, across} {
		numerator, denominator := pair(settings[key])
		spacing[1+axis] = raster.Length(float64(numerator)/float64(denominator), "", "")
	}
	length, _ := pair(settings[units])
	name, _ := d.source.Bytes("the unit", settings[units]+4, min(length, 16))
	unit = strings.TrimRight(string(name), "\x00")
	if raster.Micrometres[unit] == 0 {
		unit = ""
	}
	return spacing, unit
}
