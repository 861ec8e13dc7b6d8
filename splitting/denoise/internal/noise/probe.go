package noise

import (
	"math"
	"math/rand/v2"
	"slices"
)

// A Probe draws noise with a model's spectrum and mix of channels, in units of its Deviation and with no gain.
type Probe struct {
	*Model
	random *rand.Rand
	sides  [2]int
	tiles  [][]float64 // one for each correlated component
}

// NewProbe returns a probe that depends only on its seed.
func (m *Model) NewProbe(seed uint64) *Probe {
	p := &Probe{Model: m, random: rand.New(rand.NewPCG(seed, 0x5ee0)), sides: [2]int{128, 128}, tiles: make([][]float64, len(m.components))}
	for k, c := range m.components {
		if c.correlated {
			p.tiles[k] = p.tile(c.grain.density.amidDetail(c.spectrum[0]))
		}
	}
	return p
}

// amidDetail returns the density to expect all over an image whose plainest patches have this one. Cameras
// and codecs smooth those patches most, so it is taken half way, in decibels, to the power of their lowest band.
func (d density) amidDetail(lowest float64) density {
	// They only smooth away faint noise: up to 2% of a field's range, which is 2.
	const faint = 0.04
	d = slices.Clone(d)
	for k, n := range d {
		d[k].variance = max(n.variance, min(math.Sqrt(n.variance*lowest), n.variance+faint*faint))
	}
	return d
}

// signs sets the values to ±1, with which Hutchinson's estimate of a trace has less variance than with Gaussian ones.
func signs[T float32 | float64](values []T, random *rand.Rand) {
	var bits uint64
	for i := range values {
		bits >>= 1
		if i%64 == 0 {
			bits = random.Uint64()
		}
		values[i] = T(int(bits&1)*2 - 1)
	}
}

// tile returns a sum of cosines with random signs, which joins its mirror image without a seam.
func (p *Probe) tile(d density) []float64 {
	if p.bands.line {
		p.sides = [2]int{1, 1024}
	}
	rows, cols := p.sides[0], p.sides[1]
	tile, half := make([]float64, rows*cols), make([]float64, rows*cols)
	signs(tile, p.random)
	for i := range tile {
		tile[i] *= math.Sqrt(d.at(math.Hypot(float64(i/cols)/float64(rows), float64(i%cols)/float64(cols)))) / p.Deviation
	}
	transformRows(half, tile, transposed(cosines(cols), cols), cols)
	transformRows(tile, half, transposed(cosines(rows), rows), rows)
	return tile
}

func transposed(square []float64, n int) []float64 {
	for i := range n {
		for j := range i {
			square[i*n+j], square[j*n+i] = square[j*n+i], square[i*n+j]
		}
	}
	return square
}

// Draw fills every channel of a crop.
func (p *Probe) Draw(crop []float32, sides [3]int) {
	if p.components == nil {
		signs(crop, p.random)
		return
	}
	clear(crop)
	one := make([]float32, len(crop)/len(p.components))
	for k, c := range p.components {
		size := 1.0
		if c.correlated {
			p.cover(one, sides, p.tiles[k])
			p.blurAcross(one, sides, c.grain.planeCorrelation)
		} else {
			signs(one, p.random)
			size = math.Sqrt(c.spectrum[0]) / p.Deviation
		}
		for channel, share := range c.mix {
			into, factor := crop[channel*len(one):][:len(one)], float32(size*share)
			for i, v := range one {
				into[i] += factor * v
			}
		}
	}
}

// cover fills each plane with a tile and its mirror images, at a random offset and sign.
func (p *Probe) cover(crop []float32, sides [3]int, tile []float64) {
	strides := [3]int{sides[1] * sides[2], sides[2], 1}
	mirrored := func(i, n int) int { return min(i%(2*n), 2*n-1-i%(2*n)) }
	for plane := range sides[p.axes[0]] {
		top, left, sign := p.random.IntN(2*p.sides[0]), p.random.IntN(2*p.sides[1]), float64(2*p.random.IntN(2)-1)
		for i := range sides[p.axes[1]] {
			row, start := tile[mirrored(top+i, p.sides[0])*p.sides[1]:], plane*strides[p.axes[0]]+i*strides[p.axes[1]]
			for j := range sides[p.axes[2]] {
				crop[start+j*strides[p.axes[2]]] = float32(sign * row[mirrored(left+j, p.sides[1])])
			}
		}
	}
}

// blurAcross gives neighbouring planes a correlation by a Gaussian blur, and keeps their variance.
func (p *Probe) blurAcross(crop []float32, sides [3]int, correlation float64) {
	const least = 0.1
	if correlation < least {
		return
	}
	correlation = min(correlation, mostPlaneCorrelation)
	planes, stride := sides[p.axes[0]], [3]int{sides[1] * sides[2], sides[2], 1}[p.axes[0]]
	// The kernel is correlation^(2·distance²).
	kernel := make([]float32, 2+int(math.Sqrt(-2/math.Log(correlation))))
	for distance := range kernel {
		kernel[distance] = float32(math.Pow(correlation, float64(2*distance*distance)))
	}
	independent := slices.Clone(crop)
	for i := range crop {
		var sum, squares float32
		plane := i / stride % planes
		for step := max(-plane, 1-len(kernel)); step < min(planes-plane, len(kernel)); step++ {
			share := kernel[max(step, -step)]
			sum, squares = sum+share*independent[i+step*stride], squares+share*share
		}
		crop[i] = sum / float32(math.Sqrt(float64(squares)))
	}
}
