package noise

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

const (
	// quietShare of the blocks are used, and any more that look like pure noise.
	quietShare, fewestQuiet = 0.04, 24
	// saturated is the distance from a limit, in standard deviations, within which a block says little.
	saturated = 0.25
)

// A block is the mean of its samples, and their mean squares in three bands of frequency.
type block struct {
	mean, middle, high float64
	top                float64 // the upper end of high
}

func (t *tiling) block(waves []float64) block {
	// The lowest hold the mean and any even slope, which do no harm.
	n := len(t.order)
	lowest, highest := 1+n/24, n-(n+1)/3
	return block{
		mean: waves[0] / math.Sqrt(float64(n)), middle: meanSquare(waves, t.order[lowest:highest]),
		high: meanSquare(waves, t.order[highest:]), top: meanSquare(waves, t.order[n-1-n/12:]),
	}
}

// blocks returns those of the patches' channels that hold noise. It returns none for a drawing, or a margin of padding.
func (t *tiling) blocks(patches []patch) (blocks []block) {
	for _, p := range patches {
		for channel, c := range p.census {
			if c.noisy {
				blocks = append(blocks, t.block(p.channel(channel)))
			}
		}
	}
	if 50*len(blocks) <= len(patches)*t.Channels {
		return nil
	}
	return blocks
}

// whiteVariance returns the variance that white noise had before any clipping.
// The middle frequencies pick the blocks that hold the least detail, and the highest measure the noise.
func (t *tiling) whiteVariance(blocks []block) float64 {
	if blocks == nil {
		return 0
	}
	variance, corrected := quietVariance(slices.Clone(blocks)), make([]block, 0, len(blocks))
	for round := 0; round < 4 && variance > 0; round++ {
		corrected = corrected[:0]
		for _, b := range blocks {
			if t.Clip.room(b.mean) > saturated*math.Sqrt(variance) {
				corrected = append(corrected, t.Clip.restore(b, variance))
			}
		}
		if len(corrected) == 0 {
			break
		}
		before := variance
		if variance = quietVariance(corrected); math.Abs(variance-before) < 0.005*before {
			break
		}
	}
	return variance
}

// white returns the white noise that the fastest waves allow.
func (t *tiling) white(patches []patch) *Model {
	blocks := t.blocks(patches)
	variance := t.whiteVariance(blocks)
	if variance == 0 {
		return White(0)
	}
	// Where the spectrum still falls at its end, the noise is somewhere below that end, and too little does no harm.
	const level = 1.2
	fall, plain := fallOf(blocks, variance)
	m := White(math.Sqrt(variance))
	m.plain = plain
	if !plain && fall > level {
		m.Deviation *= level / fall * level / fall
	}
	// In a drawing only a few blocks vary enough to hold noise, and those are where its edges meet.
	few := 4*len(blocks) < len(patches)*t.Channels
	m.Uncertain = !plain && (few || fall > level || fall < 1/alike) || t.isAllNoise(blocks, variance)
	return m
}

// fallOf returns the ratio of the high band to its top in the quieter blocks, and whether some hold nothing but noise of that variance.
func fallOf(blocks []block, variance float64) (fall float64, plain bool) {
	slices.SortFunc(blocks, func(a, b block) int { return cmp.Compare(a.middle, b.middle) })
	var sum block
	for _, b := range blocks[:min(len(blocks), max(fewestPatches, len(blocks)/4))] {
		sum.high, sum.top = sum.high+min(b.high, 16*variance), sum.top+min(b.top, 16*variance)
	}
	return sum.high / sum.top, blocks[min(len(blocks)/4, fewestQuiet)].middle < alike*variance
}

// isAllNoise reports whether noise of that variance leaves no picture to speak of. Even texture looks the same.
func (t *tiling) isAllNoise(blocks []block, variance float64) bool {
	means := make([]float64, len(blocks))
	for i, b := range blocks {
		means[i] = b.mean
	}
	return stat.Variance(means, nil) < 3*variance/float64(len(t.order))
}

// quietVariance returns the variance in the quietest blocks, which it reorders.
func quietVariance(blocks []block) float64 {
	slices.SortFunc(blocks, func(a, b block) int { return cmp.Compare(a.middle, b.middle) })
	count := min(len(blocks), max(fewestQuiet, int(quietShare*float64(len(blocks)))))
	variance, top, used := math.Inf(1), 0.0, 0.0
	for range 3 {
		var sum block
		for _, b := range blocks[:count] {
			// A hot pixel must not count for much.
			sum.high, sum.top = sum.high+min(b.high, 4*variance), sum.top+min(b.top, 8*variance)
		}
		used = float64(count)
		variance, top = sum.high/used, sum.top/used
		for count < len(blocks) && blocks[count].middle < 0.9*variance {
			count++
		}
	}
	// Fine texture reaches the high band even there, and shows by fading within it.
	// The top alone is then nearer the truth, though it is less steady.
	if top < variance*(1-2.5/math.Sqrt(used)) {
		return top
	}
	return variance
}
