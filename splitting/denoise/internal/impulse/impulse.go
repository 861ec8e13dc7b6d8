// Package impulse finds and replaces samples that have nothing to do with their neighbours:
// hot and dead pixels, and salt and pepper. Total variation would keep them, as it keeps edges.
package impulse

import (
	"math"
	"slices"
)

// A Plane is one image, or one signal if it has one row.
type Plane struct {
	Height, Width int
	// At returns NaN for a sample that is missing.
	At func(i int) float64
	// Photon is what one adds to a sample, if the samples are low counts.
	Photon float64
}

// around appends the samples within a distance of sample i, other than itself and those that skip names.
// In a signal they lie along the row, and are as many.
func (p *Plane) around(into []float64, i, distance int, skip []bool) []float64 {
	y, x, across := i/p.Width, i%p.Width, distance
	if p.Height == 1 {
		across = 2 * distance * (distance + 1)
	}
	for row := max(y-distance, 0); row <= min(y+distance, p.Height-1); row++ {
		for k := row*p.Width + max(x-across, 0); k <= row*p.Width+min(x+across, p.Width-1); k++ {
			if v := p.At(k); k != i && v == v && (skip == nil || !skip[k]) {
				into = append(into, v)
			}
		}
	}
	return into
}

func median(values []float64) float64 {
	slices.Sort(values)
	return values[(len(values)-1)/2]/2 + values[len(values)/2]/2
}

// A Detector judges the samples of a plane against its ordinary noise.
type Detector struct {
	Plane
	Levels
	near []float64
}

// Levels are what a detector has measured.
type Levels struct {
	// Noise is the deviation of an ordinary sample from its neighbours.
	Noise float64
	// Least is the least by which an impulse stands out.
	Least float64
}

// NewDetector measures a plane's noise and contrast at some places all over it.
func NewDetector(p Plane) *Detector {
	const places, deviationsPerMedian = 2048, 1.4826
	d := &Detector{Plane: p}
	var misfits, levels []float64
	for k, n := 0, p.Height*p.Width; k < min(places, n); k++ {
		_, share := math.Modf(float64(k) * math.Phi)
		i := int(share * float64(n))
		d.near = p.around(d.near[:0], i, 1, nil)
		if len(d.near) > 0 && !math.IsNaN(p.At(i)) {
			level := median(d.near)
			misfits, levels = append(misfits, math.Abs(p.At(i)-level)), append(levels, level)
		}
	}
	if misfits != nil {
		d.Noise = deviationsPerMedian * median(misfits)
		slices.Sort(levels)
		d.Least = max(4*d.Noise, (levels[len(levels)*99/100]-levels[len(levels)/100])/8)
		// In the dark most counts equal their neighbours, and yet a few photons together are no impulse.
		d.Noise, d.Least = max(d.Noise, p.Photon), max(d.Least, 6*p.Photon)
	}
	return d
}

// Excess returns by how much sample i lies beyond its neighbours if it is an impulse, and otherwise zero.
// One neighbour may be an impulse too. A line or a spot has more that are like it, and so is spared.
func (d *Detector) Excess(i int) float64 {
	const fewest = 3
	v := d.At(i)
	// Most samples are close to both neighbours in their row, which is quick to see.
	if x := i % d.Width; v != v || x > 0 && x+1 < d.Width && math.Abs(v-d.At(i-1)) <= d.Least && math.Abs(v-d.At(i+1)) <= d.Least {
		return 0
	}
	d.near = d.around(d.near[:0], i, 1, nil)
	if len(d.near) < fewest {
		return 0
	}
	slices.Sort(d.near)
	// Ignore the most extreme neighbour on each side, but not at a border, where the end of a line has only one like it.
	odd := len(d.near) / 8
	low, high := d.near[odd], d.near[len(d.near)-1-odd]
	if excess := max(v-high, low-v); excess > d.Least+2*(high-low) {
		return excess
	}
	return 0
}

// Find marks the impulses, and returns nil if there are none.
func (d *Detector) Find() (found []bool) {
	n, least, most := d.Height*d.Width, math.Inf(1), math.Inf(-1)
	counts := map[float64]int{}
	for i := range n {
		v := d.At(i)
		if v == v {
			least, most = min(least, v), max(most, v)
		}
		if d.Excess(i) > 0 {
			if found == nil {
				found = make([]bool, n)
			}
			found[i] = true
			if v == least || v == most {
				counts[v]++
			}
		}
	}
	for _, extreme := range []float64{least, most} {
		if counts[extreme] >= max(4, n/4000) {
			d.markExtreme(found, extreme, least, most)
		}
	}
	return found
}

// markExtreme is for salt and pepper, where many impulses have one extreme value. They then also come in
// clusters and on edges, so every sample of that value counts, unless its region has it too.
func (d *Detector) markExtreme(found []bool, extreme, least, most float64) {
	for i := range found {
		if found[i] || d.At(i) != extreme {
			continue
		}
		d.near = d.around(d.near[:0], i, 2, nil)
		all, same := len(d.near), 0
		for _, v := range d.near {
			if v == extreme {
				same++
			}
		}
		ordinary := slices.DeleteFunc(d.near, func(v float64) bool { return v == least || v == most })
		found[i] = 3*same <= all && (len(ordinary) == 0 || math.Abs(median(ordinary)-extreme) > 2*d.Noise)
	}
}

// Replacement returns the median of the nearest samples that are not impulses.
func (d *Detector) Replacement(i int, found []bool) float64 {
	const farthest = 4
	for distance := 1; distance <= farthest; distance++ {
		d.near = d.around(d.near[:0], i, distance, found)
		if len(d.near) > 0 {
			return median(d.near)
		}
	}
	return d.At(i)
}
