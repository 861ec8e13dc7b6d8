package noise

import (
	"cmp"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// A patch has fullSide samples a side, or smallSide where those do not fit between missing ones.
const fullSide, smallSide, patchArea = 8, 4, fullSide * fullSide

// A patch is a small block of a frame, as the cosine transform of each channel.
type patch struct {
	coefficients []float64
	stats        []sampleStats // of each channel
}

// sampleStats are what a patch's samples show and its coefficients do not.
type sampleStats struct {
	noisy bool    // they change often enough to hold noise
	zeros float64 // the share of them at the field's least value
	step  float64 // the least by which any other is above that
}

func (p *patch) channel(c int) []float64 {
	n := len(p.coefficients) / len(p.stats)
	return p.coefficients[c*n:][:n]
}

// A sampler places patches in the plane of a field's two longest axes.
type sampler struct {
	*Field
	axes    [3]int // from the shortest to the longest
	strides [3]int
	sides   [2]int
	cosines [2][]float64
	order   []int // of the coefficients, from the lowest frequency to the highest
	bin     int   // a patch's sample is the mean of this many of the field's along each of its axes
	// With a lag, a patch is the difference from the one that many frames or planes on, over √2, which keeps
	// the variance of independent noise. Its constant coefficient is still the mean of the two.
	lag struct{ frames, planes int }
}

func newSampler(f *Field, side int) *sampler {
	t := &sampler{Field: f, axes: f.axesByLength(), strides: f.strides(), bin: 1}
	rows := min(side, f.Sides[t.axes[1]])
	cols := min(side*side/2, side*side/rows, f.Sides[t.axes[2]])
	t.sides, t.cosines = [2]int{rows, cols}, [2][]float64{cosines(rows), cosines(cols)}
	t.order = sortedBy(rows*cols, func(i int) float64 { return float64(i/cols*cols + i%cols*rows) })
	return t
}

// binRows returns the height of a bin, which for a signal is 1.
func (t *sampler) binRows() int {
	if t.sides[0] == 1 {
		return 1
	}
	return t.bin
}

func (t *sampler) binArea() int { return t.binRows() * t.bin }

// places returns the number of columns, rows, planes and frames at which a patch can start.
func (t *sampler) places() [4]int {
	return [4]int{
		t.Sides[t.axes[2]] - t.sides[1]*t.bin + 1, t.Sides[t.axes[1]] - t.sides[0]*t.binRows() + 1,
		t.Sides[t.axes[0]] - t.lag.planes, t.starts(t.lag.frames + 1),
	}
}

// sortedBy returns the numbers below n, in the order of their keys.
func sortedBy(n int, key func(int) float64) []int {
	order, keys := make([]int, n), make([]float64, n)
	for i := range order {
		order[i], keys[i] = i, key(i)
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Or(cmp.Compare(keys[a], keys[b]), a-b) })
	return order
}

// cosines returns the orthonormal cosine transform of length n, a frequency to a row.
func cosines(n int) []float64 {
	table := make([]float64, n*n)
	for i := range table {
		table[i] = arith.Cosine(n, i/n, i%n)
	}
	return table
}

// patches returns up to a number of patches from all over the field. None has a missing sample.
func (t *sampler) patches(pool *parallel.Pool, most int) (whole []patch) {
	places := t.places()
	if t.Pixels() < 2 || slices.Min(places[:]) < 1 {
		return nil
	}
	count := min(most, 1+t.Frames*t.Pixels()/16)
	const each, mostRounds = 128, 16
	for round := 0; round < mostRounds && 2*len(whole) < count; round++ {
		batch := make([]patch, count)
		pool.Run((count+each-1)/each, parallel.Func(func(piece, _ int) {
			for k := piece * each; k < min(count, (piece+1)*each); k++ {
				batch[k] = t.patch(round*count + k)
			}
		}))
		whole = append(whole, slices.DeleteFunc(batch, func(p patch) bool { return p.coefficients == nil })...)
	}
	return whole
}

// patch returns the k-th patch, which is empty if a sample is missing.
func (t *sampler) patch(k int) patch {
	place, across := QuasiRandom(k, t.places()), t.strides[t.axes[0]]
	place[3] = t.start(place[3], t.lag.frames+1)
	corner := place[0]*t.strides[t.axes[2]] + place[1]*t.strides[t.axes[1]] + place[2]*across
	p := patch{coefficients: make([]float64, t.Channels*len(t.order)), stats: make([]sampleStats, t.Channels)}
	var buffer [patchArea]float64
	for channel := range t.Channels {
		coefficients, other := p.channel(channel), buffer[:len(t.order)]
		if !t.gather(coefficients, place[3], channel, corner) {
			return patch{}
		}
		p.stats[channel] = t.statsOf(coefficients)
		t.transform(coefficients)
		if t.lag.frames+t.lag.planes == 0 {
			continue
		}
		if !t.gather(other, place[3]+t.lag.frames, channel, corner+t.lag.planes*across) {
			return patch{}
		}
		t.transform(other)
		// A copy of a frame is no repeat of it.
		p.stats[channel].noisy = p.stats[channel].noisy && !slices.Equal(coefficients, other)
		coefficients[0] = (coefficients[0] + other[0]) / 2
		for i := 1; i < len(coefficients); i++ {
			coefficients[i] = (coefficients[i] - other[i]) / math.Sqrt2
		}
	}
	return p
}

// gather copies a patch's samples, and reports whether all are present.
func (t *sampler) gather(samples []float64, frame, channel, corner int) bool {
	down, along, binRows := t.strides[t.axes[1]], t.strides[t.axes[2]], t.binRows()
	for i := range t.sides[0] {
		for j := range t.sides[1] {
			sum := 0.0
			for y := i * binRows; y < (i+1)*binRows; y++ {
				for x := j * t.bin; x < (j+1)*t.bin; x++ {
					sum += t.At(frame, channel, corner+y*down+x*along)
				}
			}
			if math.IsNaN(sum) {
				return false
			}
			samples[i*t.sides[1]+j] = sum / float64(t.binArea())
		}
	}
	return true
}

func (t *sampler) statsOf(samples []float64) sampleStats {
	zeros, changes, free, step := 0, 0, 0, math.Inf(1)
	for row := range slices.Chunk(samples, t.sides[1]) {
		for j, sample := range row {
			if above := sample - t.Clip.Low; above <= 0 {
				zeros++
			} else if above < step {
				step = above
			}
			if j > 0 && sample != row[j-1] {
				changes++
			}
			if j > 0 && (sample != row[j-1] || !t.Clip.IsClipped(sample)) {
				free++
			}
		}
	}
	return sampleStats{3*changes > free && 4*changes > len(samples)-t.sides[0], float64(zeros) / float64(len(samples)), step}
}

func (t *sampler) transform(samples []float64) {
	var half [patchArea]float64
	transformRows(half[:len(samples)], samples, t.cosines[1], t.sides[1])
	transformRows(samples, half[:], t.cosines[0], t.sides[0])
}

// transformRows sets each column of dst to the transform of a row of src, of length n.
func transformRows(dst, src, cosines []float64, n int) {
	rows := len(dst) / n
	for i := range rows {
		row := src[i*n:][:n]
		for index := range n {
			sum := 0.0
			for j, c := range cosines[index*n:][:n] {
				sum += c * row[j]
			}
			dst[index*rows+i] = sum
		}
	}
}

func meanSquare(values []float64, picks []int) (sum float64) {
	for _, i := range picks {
		sum += values[i] * values[i]
	}
	return sum / float64(max(len(picks), 1))
}
