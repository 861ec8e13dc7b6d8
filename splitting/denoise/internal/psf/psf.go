// Package psf prepares the kernels of a blur.
package psf

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A Kernel sums to 1, and acts by convolution. Its arrays are by depth, height and width.
type Kernel struct {
	Sides [3]int
	// Centre is the place of the tap that moves nothing.
	Centre [3]int
	Taps   []float64
}

// Place returns that of a tap.
func (k *Kernel) Place(tap int) [3]int {
	return [3]int{tap / k.Sides[2] / k.Sides[1], tap / k.Sides[2] % k.Sides[1], tap % k.Sides[2]}
}

// Width returns the root mean square distance of its taps from the centre, along an axis.
func (k *Kernel) Width(axis int) float64 {
	sum := 0.0
	for tap, value := range k.Taps {
		distance := float64(k.Place(tap)[axis] - k.Centre[axis])
		sum += math.Abs(value) * distance * distance
	}
	return math.Sqrt(sum)
}

// Gaussian has a standard deviation along each axis, which may be 0. It is cut off at four of them.
func Gaussian(deviations [3]float64) *Kernel {
	var sides [3]int
	for axis, deviation := range deviations {
		sides[axis] = 2*int(4*deviation+0.5) + 1
	}
	k := centred(sides)
	for tap := range k.Taps {
		exponent := 0.0
		for axis, place := range k.Place(tap) {
			if place != k.Centre[axis] {
				exponent += math.Pow(float64(place-k.Centre[axis])/deviations[axis], 2)
			}
		}
		k.Taps[tap] = math.Exp(-exponent / 2)
	}
	floats.Scale(1/floats.Sum(k.Taps), k.Taps)
	return k
}

func centred(sides [3]int) *Kernel {
	return &Kernel{Sides: sides, Centre: [3]int{sides[0] / 2, sides[1] / 2, sides[2] / 2}, Taps: make([]float64, sides[0]*sides[1]*sides[2])}
}

// Findings are what a user should know of a measured kernel.
type Findings struct {
	// Background is the level that was subtracted, over that of the peak.
	Background float64
	// Peak is its displacement from the centre, if that is far.
	Peak [3]int
}

// Measured takes a kernel's centre to be at half of each side, rounded down. It subtracts any background, and trims the zeros around it.
func Measured(sides [3]int, at func(tap int) float64) (*Kernel, Findings, error) {
	k, found := centred(sides), Findings{}
	for tap := range k.Taps {
		k.Taps[tap] = at(tap)
		if value := k.Taps[tap]; value-value != 0 {
			place := k.Place(tap)
			return nil, found, fmt.Errorf("its sample at plane %d, row %d, column %d (each counted from 0) is %g", place[0], place[1], place[2], value)
		}
	}
	peak := floats.MaxIdx(k.Taps)
	height := k.Taps[peak]
	if !(height > 0) {
		return nil, found, errors.New("it is empty: no sample is above zero")
	}
	far := false
	for tap := range k.Taps {
		k.Taps[tap] /= height
	}
	for axis, place := range k.Place(peak) {
		found.Peak[axis] = place - k.Centre[axis]
		far = far || max(found.Peak[axis], -found.Peak[axis]) > max(2, sides[axis]/8)
	}
	// The peak of a flat kernel could be anywhere.
	if !far || k.Taps[(k.Centre[0]*sides[1]+k.Centre[1])*sides[2]+k.Centre[2]] > 0.9 {
		found.Peak = [3]int{}
	}
	found.Background = k.removeBackground()
	sum := floats.Sum(k.Taps)
	if !(sum > 1e-3) {
		return nil, found, errors.New("its samples do not add up to more than zero, as those of a blur do")
	}
	floats.Scale(1/sum, k.Taps)
	return k.trimmed(), found, nil
}

// removeBackground looks for a level that the rim shares with most of the rest. It then clears all that does not stand out from that level's noise.
func (k *Kernel) removeBackground() (level float64) {
	const shortest, highest = 9, 0.5
	width := k.Sides[2]
	if width < shortest {
		return 0
	}
	var rim, steps []float64
	for tap, value := range k.Taps {
		if place := k.Place(tap); place[2] == 0 || place[2] == width-1 || k.Sides[1] >= shortest && (place[1] == 0 || place[1] == k.Sides[1]-1) {
			rim = append(rim, value)
		}
		if tap%width >= 2 {
			steps = append(steps, math.Abs(value-2*k.Taps[tap-1]+k.Taps[tap-2]))
		}
	}
	level, noise := median(rim), 1.4826*median(steps)/math.Sqrt(6)
	if level == 0 || level > highest || math.Abs(median(k.Taps)-level) > max(math.Abs(level)/10, noise/2) {
		return 0
	}
	raw := slices.Clone(k.Taps)
	for tap := range raw {
		sum, count, place := 0.0, 0.0, k.Place(tap)
		for i := max(-1, -place[1]); i <= min(1, k.Sides[1]-1-place[1]); i++ {
			for j := max(-1, -place[2]); j <= min(1, width-1-place[2]); j++ {
				sum, count = sum+raw[tap+i*width+j]-level, count+1
			}
		}
		k.Taps[tap] = 0
		if sum > 5*noise*math.Sqrt(count) {
			k.Taps[tap] = max(raw[tap]-level, 0)
		}
	}
	return level
}

// median is that of a sample, if the values are many.
func median(values []float64) float64 {
	const most = 1 << 16
	var sample []float64
	for i := 0; i < len(values); i += len(values)/most | 1 {
		sample = append(sample, values[i])
	}
	slices.Sort(sample)
	return sample[len(sample)/2]
}

// trimmed drops the outer slices whose taps add up to less than float32 could show, but keeps the centre.
func (k *Kernel) trimmed() *Kernel {
	const negligible = 1e-8
	var first, last [3]int
	for axis, side := range k.Sides {
		masses := make([]float64, side)
		for tap, value := range k.Taps {
			masses[k.Place(tap)[axis]] += math.Abs(value)
		}
		for dropped := masses[0]; first[axis] < k.Centre[axis] && dropped < negligible; dropped += masses[first[axis]] {
			first[axis]++
		}
		last[axis] = side - 1
		for dropped := masses[side-1]; last[axis] > k.Centre[axis] && dropped < negligible; dropped += masses[last[axis]] {
			last[axis]--
		}
	}
	small := new(Kernel)
	for axis := range first {
		small.Sides[axis], small.Centre[axis] = last[axis]-first[axis]+1, k.Centre[axis]-first[axis]
	}
	for plane := first[0]; plane <= last[0]; plane++ {
		for row := first[1]; row <= last[1]; row++ {
			small.Taps = append(small.Taps, k.Taps[(plane*k.Sides[1]+row)*k.Sides[2]+first[2]:][:small.Sides[2]]...)
		}
	}
	return small
}
