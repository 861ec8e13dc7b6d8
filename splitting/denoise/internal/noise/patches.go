package noise

import (
	"cmp"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

const blockArea = 64

// A Field is some frames of one size, with samples in a range of about 1.
type Field struct {
	Frames, Channels int
	Sides            [3]int
	// At returns NaN for a sample that is missing.
	At   func(frame, channel, index int) float64
	Clip Clip
}

// A patch is a small block of a frame, as the cosine transform of each channel.
type patch struct {
	waves []float64
	noisy []bool // whether a channel changes often enough to hold noise
}

func (p *patch) channel(c int) []float64 {
	n := len(p.waves) / len(p.noisy)
	return p.waves[c*n:][:n]
}

// A tiling places patches in the plane of a field's two longest axes.
type tiling struct {
	*Field
	axes    [3]int // from the shortest to the longest
	strides [3]int
	sides   [2]int
	cosines [2][]float64
	order   []int // the waves, from the slowest to the fastest
}

func newTiling(f *Field) *tiling {
	t := &tiling{Field: f, axes: [3]int{0, 1, 2}, strides: [3]int{f.Sides[1] * f.Sides[2], f.Sides[2], 1}}
	slices.SortStableFunc(t.axes[:], func(a, b int) int { return f.Sides[a] - f.Sides[b] })
	rows := min(8, f.Sides[t.axes[1]])
	cols := min(32, blockArea/rows, f.Sides[t.axes[2]])
	t.sides, t.cosines = [2]int{rows, cols}, [2][]float64{cosines(rows), cosines(cols)}
	t.order = sortedBy(rows*cols, func(i int) float64 { return float64(i/cols*cols + i%cols*rows) })
	return t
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

// cosines returns the orthonormal cosine transform of length n, a wave to a row.
func cosines(n int) []float64 {
	table := make([]float64, n*n)
	for i := range table {
		table[i] = arith.Cosine(n, i/n, i%n)
	}
	return table
}

// patches returns up to a number of patches from all over the field. None has a missing sample.
func (t *tiling) patches(pool *parallel.Pool, most int) (whole []patch) {
	pixels := t.Sides[0] * t.Sides[1] * t.Sides[2]
	if pixels < 2 {
		return nil
	}
	count := min(most, 1+t.Frames*pixels/16)
	const each, mostRounds = 128, 16
	for round := 0; round < mostRounds && 2*len(whole) < count; round++ {
		batch := make([]patch, count)
		pool.Run((count+each-1)/each, parallel.Func(func(piece, _ int) {
			for k := piece * each; k < min(count, (piece+1)*each); k++ {
				batch[k] = t.patch(round*count + k)
			}
		}))
		whole = append(whole, slices.DeleteFunc(batch, func(p patch) bool { return p.waves == nil })...)
	}
	return whole
}

// Scatter returns the k-th of a sequence of points that fills a box evenly at every length.
func Scatter(k int, box [4]int) (point [4]int) {
	// The powers of the root of x⁵ = x + 1 are as far from rational as four numbers can be.
	const root = 1.1673039782614187
	step := 1.0
	for axis, side := range box {
		step /= root
		_, share := math.Modf(0.5 + float64(k)*step)
		point[axis] = int(share * float64(side))
	}
	return point
}

// patch returns the k-th patch, which is empty if a sample is missing.
func (t *tiling) patch(k int) patch {
	rows, cols := t.sides[0], t.sides[1]
	down, along := t.strides[t.axes[1]], t.strides[t.axes[2]]
	place := Scatter(k, [4]int{t.Sides[t.axes[2]] - cols + 1, t.Sides[t.axes[1]] - rows + 1, t.Sides[t.axes[0]], t.Frames})
	corner := place[0]*along + place[1]*down + place[2]*t.strides[t.axes[0]]

	p := patch{waves: make([]float64, t.Channels*rows*cols), noisy: make([]bool, t.Channels)}
	var half [blockArea]float64
	for channel := range t.Channels {
		samples, changes, free := p.channel(channel), 0, 0
		for i := range rows {
			row := samples[i*cols:][:cols]
			for j := range row {
				if row[j] = t.At(place[3], channel, corner+i*down+j*along); math.IsNaN(row[j]) {
					return patch{}
				}
				if j > 0 && !(t.Clip.Cut(row[j]) && row[j] == row[j-1]) {
					if free++; row[j] != row[j-1] {
						changes++
					}
				}
			}
		}
		p.noisy[channel] = 3*changes > free && 4*changes > rows*(cols-1)
		transformRows(half[:rows*cols], samples, t.cosines[1], cols)
		transformRows(samples, half[:], t.cosines[0], rows)
	}
	return p
}

// transformRows sets each column of dst to the transform of a row of src, of length n.
func transformRows(dst, src, cosines []float64, n int) {
	rows := len(dst) / n
	for i := range rows {
		row := src[i*n:][:n]
		for wave := range n {
			sum := 0.0
			for j, c := range cosines[wave*n:][:n] {
				sum += c * row[j]
			}
			dst[wave*rows+i] = sum
		}
	}
}

func meanSquare(values []float64, picks []int) (sum float64) {
	for _, i := range picks {
		sum += values[i] * values[i]
	}
	return sum / float64(max(len(picks), 1))
}
