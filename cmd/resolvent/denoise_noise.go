package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// fileUnits turn samples into the numbers that a file's user knows.
type fileUnits struct {
	scale, offset float64
	counts        bool
}

func unitsOf(img *images.Image) (u fileUnits) {
	u.scale, u.offset = img.Units()
	top, _ := (&images.Image{Type: img.Type}).Units()
	u.counts = top > 1 && u.scale == top
	return u
}

func (u fileUnits) spread(deviation float64) string {
	return threeDigits(deviation * math.Abs(u.scale))
}
func (u fileUnits) value(sample float64) string { return threeDigits(sample*u.scale + u.offset) }

func threeDigits(value float64) string {
	if size := math.Abs(value); size >= 100 && size < 1e9 {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	return strconv.FormatFloat(value, 'g', 3, 64)
}

// A weightChoice is a weight that auto chose, and the noise that it found. Frames and channels count from 0.
type weightChoice struct {
	Frames             []int     `json:"frames"`
	Channel            *int      `json:"channel"`
	Weight             float64   `json:"weight"`
	Noise              float64   `json:"noise"`
	Correlated         bool      `json:"correlated"`
	ChannelNoise       []float64 `json:"channel_noise,omitempty"`
	ChannelCorrelation float64   `json:"channel_correlation"`
	ByBrightness       []level   `json:"by_brightness,omitempty"`
	RowNoise           float64   `json:"row_noise,omitempty"`
	ColumnNoise        float64   `json:"column_noise,omitempty"`
	Alternative        float64   `json:"alternative_noise,omitempty"`
	Photons            bool      `json:"photons,omitempty"`
	Repeats            bool      `json:"repeats,omitempty"`
}

type level struct {
	Brightness float64 `json:"brightness"`
	Noise      float64 `json:"noise"`
}

func weightChoices(choices []denoise.Choice) (list []weightChoice) {
	for _, c := range choices {
		n := c.Noise
		entry := weightChoice{
			Frames: c.Frames, Weight: c.Weight, Noise: n.Deviation, Correlated: n.Correlated, ChannelNoise: n.Channels, ChannelCorrelation: n.ChannelCorrelation,
			RowNoise: n.Rows, ColumnNoise: n.Columns, Alternative: n.Alternative, Photons: n.Photons, Repeats: n.Repeats,
		}
		if c.Channel != denoise.AllChannels {
			entry.Channel = &c.Channel
		}
		if n.Weakest != n.Strongest {
			entry.ByBrightness = []level{{n.Weakest.Brightness, n.Weakest.Deviation}, {n.Strongest.Brightness, n.Strongest.Deviation}}
		}
		list = append(list, entry)
	}
	return list
}

// describeChoices returns the summary's lines. The noise is in the file's units.
func (e *denoisedImage) describeChoices(given bool) (lines []string) {
	const most = 8
	choices, channel := e.Choices, "channel "
	if e.Bayer {
		channel = "phase "
	}
	framesDiffer := slices.ContainsFunc(choices, func(c weightChoice) bool { return !slices.Equal(c.Frames, choices[0].Frames) })
	for _, c := range choices[:min(len(choices), most)] {
		var part []string
		if c.Channel != nil {
			part = append(part, fmt.Sprint(channel, *c.Channel+1))
		}
		if framesDiffer {
			part = append(part, nameFrames(c.Frames))
		}
		line := fmt.Sprintf("weight %.4g, chosen for %s", c.Weight, c.describeNoise(e.units, given))
		if part != nil {
			line = strings.Join(part, ", ") + ": " + line
		}
		lines = append(lines, line)
	}
	if len(choices) > most {
		lines = append(lines, fmt.Sprintf("and %d more, which --json lists", len(choices)-most))
	}
	return lines
}

func nameFrames(frames []int) string {
	first, last := frames[0]+1, frames[len(frames)-1]+1
	switch len(frames) {
	case 1:
		return fmt.Sprint("frame ", first)
	case last - first + 1:
		return fmt.Sprintf("frames %d to %d", first, last)
	}
	return fmt.Sprintf("%d of the frames %d to %d", len(frames), first, last)
}

func (c *weightChoice) describeNoise(units fileUnits, given bool) string {
	text := "noise of " + units.spread(c.Noise)
	if units.counts {
		text += " counts"
	}
	switch {
	case given || c.Noise == 0:
		return text
	case c.Photons:
		return "photon " + text
	case c.Correlated:
		text = "spatially correlated " + text
	default:
		text = "white " + text
	}
	if c.ChannelNoise != nil {
		var each []string
		for _, noise := range c.ChannelNoise {
			each = append(each, units.spread(noise))
		}
		text += " (" + plural.List(each) + " by channel)"
	}
	if c.ChannelCorrelation > 0.5 {
		text += ", shared by the channels"
	}
	if levels := c.ByBrightness; levels != nil {
		text += fmt.Sprintf(", from %s at a brightness of %s to %s at %s",
			units.spread(levels[0].Noise), units.value(levels[0].Brightness), units.spread(levels[1].Noise), units.value(levels[1].Brightness))
	}
	if c.RowNoise > 0 {
		text += ", and " + units.spread(c.RowNoise) + " more along the rows"
	}
	if c.ColumnNoise > 0 {
		text += ", and " + units.spread(c.ColumnNoise) + " more along the columns"
	}
	if c.Repeats {
		text += ", measured between the frames"
	}
	return text
}
