package tile

import (
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
)

// CropSamples is about how many samples stand for an image of any size.
const CropSamples = 1 << 22

// fewestCrops is as few as can stand for an image.
const fewestCrops = 8

// Crops returns boxes of one size from all over an image, with about so many samples, of which any first few cover it evenly. They start at even rows and
// columns, so that a colour mosaic keeps its phase. A small image is its own only crop.
func Crops(sides [4]int, channels, samples int, least [3]int) []Box {
	crop := cropSides(sides, channels)
	for axis, side := range least {
		crop[axis+1] = max(crop[axis+1], min(side+side%2, sides[axis+1]))
	}
	count := max(samples/channels/product(crop), fewestCrops)
	if count*product(crop) >= product(sides) {
		return []Box{{To: sides}}
	}
	boxes := make([]Box, count)
	for k := range boxes {
		// The sequence is most even along its first axes.
		place := noise.QuasiRandom(k, [4]int{sides[3] - crop[3] + 1, sides[2] - crop[2] + 1, sides[1] - crop[1] + 1, sides[0] - crop[0] + 1})
		boxes[k].From = [4]int{place[3], place[2], place[1] &^ 1, place[0] &^ 1}
		for axis, side := range crop {
			boxes[k].To[axis] = boxes[k].From[axis] + side
		}
	}
	return boxes
}

// cropSides keeps the order of the axes by length, since noise is measured in the plane of the two longest.
func cropSides(sides [4]int, channels int) [4]int {
	const frames, volumes, thickness, shortest, longest, signal = 16, 3, 32, 32, 128, 4096
	axes := []int{1, 2, 3}
	slices.SortStableFunc(axes, func(a, b int) int { return sides[a] - sides[b] })
	crop := [4]int{min(sides[0], frames)}
	if sides[axes[0]] > 1 {
		crop[0] = min(sides[0], volumes)
	}
	crop[axes[0]] = min(sides[axes[0]], thickness)
	pixels := min(80_000, CropSamples/channels/16)
	for side := longest; ; side -= 16 {
		crop[axes[1]] = min(sides[axes[1]], side)
		crop[axes[2]] = min(sides[axes[2]], signal, (side*side/crop[axes[1]])&^1)
		if side == shortest || product(crop) <= pixels {
			return crop
		}
	}
}
