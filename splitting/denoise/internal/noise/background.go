package noise

import (
	"math"
	"slices"
)

// A Background is what fills an image outside a mask or a field of view. It holds no noise.
type Background struct {
	Level, Tolerance float64
	Share            float64 // of the samples
	Exact            bool    // most of it is at Level itself
}

// Contains reports whether a sample is part of a background, which may be nil.
func (b *Background) Contains(sample float64) bool {
	return b != nil && math.Abs(sample-b.Level) <= b.Tolerance
}

// Background returns the background at the first of some levels that fills whole regions, or nil if none does.
func (f *Field) Background(levels ...float64) *Background {
	for _, level := range slices.Compact(levels) {
		if b := f.backgroundAt(level); b != nil {
			return b
		}
	}
	return nil
}

// backgroundAt samples pairs of neighbours, and counts those inside the level's regions, outside them and across their borders.
func (f *Field) backgroundAt(level float64) *Background {
	// Resampling leaves ripples in a background, which are far below this share of the picture.
	const pairs, ripples, leastShare = 4096, 1e-3, 0.02
	distance := func(frame, index int) (most float64) {
		for channel := range f.Channels {
			most = max(most, math.Abs(f.At(frame, channel, index)-level))
		}
		return most
	}
	var here, beside []float64
	axes, strides, nearest := f.axesByLength(), f.strides(), math.Inf(1)
	for k := range min(pairs, f.Frames*f.Pixels()) {
		axis := axes[2-k%2]
		if f.Sides[axis] == 1 {
			continue
		}
		box := [4]int{f.Sides[0], f.Sides[1], f.Sides[2], f.Frames}
		box[axis]--
		place := QuasiRandom(k, box)
		index := place[0]*strides[0] + place[1]*strides[1] + place[2]
		if a, b := distance(place[3], index), distance(place[3], index+strides[axis]); !math.IsNaN(a + b) {
			here, beside, nearest = append(here, a), append(beside, b), min(nearest, max(a, b))
		}
		// Most images have no background, which the first few pairs show.
		if len(here) == pairs/16 && nearest > ripples*slices.Max(here) {
			return nil
		}
	}
	if here == nil {
		return nil
	}
	b := &Background{Level: level, Tolerance: ripples * quantile(slices.Clone(here), 0.99)}
	var inside, exact, outside, borders float64
	for i, a := range here {
		switch in := a <= b.Tolerance; {
		case in != (beside[i] <= b.Tolerance):
			borders++
		case in:
			inside++
			if a == 0 {
				exact++
			}
		default:
			outside++
		}
	}
	// Clipped noise and sparse counts also have many samples at one level, but scattered among the others.
	b.Share, b.Exact = (inside+borders/2)/float64(len(here)), 2*exact > inside
	if b.Share < leastShare || inside < 2*borders || outside <= borders/2 {
		return nil
	}
	return b
}

// without returns the field with its background missing.
func (f *Field) without(b *Background) *Field {
	rest := *f
	rest.At = func(frame, channel, index int) float64 {
		for other := range f.Channels {
			if !b.Contains(f.At(frame, (channel+other)%f.Channels, index)) {
				return f.At(frame, channel, index)
			}
		}
		return math.NaN()
	}
	return &rest
}

// Mask marks the samples of a field that are missing or in the background.
func (b *Background) Mask(f *Field) []bool {
	rest, pixels := f.without(b), f.Pixels()
	mask := make([]bool, f.Frames*f.Channels*pixels)
	for plane := range f.Frames * f.Channels {
		for i := range pixels {
			mask[plane*pixels+i] = math.IsNaN(rest.At(plane/f.Channels, plane%f.Channels, i))
		}
	}
	return mask
}
