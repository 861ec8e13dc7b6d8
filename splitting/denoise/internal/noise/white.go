package noise

import (
	"cmp"
	"math"
	"slices"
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

// white returns the standard deviation that white noise had before any clipping.
// The middle frequencies pick the blocks that hold the least detail, and the highest measure the noise.
func (t *tiling) white(patches []patch) float64 {
	var blocks []block
	for _, p := range patches {
		for channel, noisy := range p.noisy {
			if noisy {
				blocks = append(blocks, t.block(p.channel(channel)))
			}
		}
	}
	// A drawing, or a margin of padding, has no noise to measure.
	if 50*len(blocks) <= len(patches)*t.Channels {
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
	return math.Sqrt(variance)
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
