package kernels

import (
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

func portableGroups[T arith.Float](width int) arith.GroupTable[T] {
	return arith.GroupTable[T]{
		Distances:  func(d *arith.Distances[T]) { distances(d, width) },
		CountBelow: countBelow[T], GatherPatches: gatherPatches[T], ScatterPatches: scatterPatches[T], InvertGroup: invertGroup[T],
	}
}

// entries views count entries, from some way past a first one.
func entries[T arith.Float](first *T, offset, count int) []T {
	return unsafe.Slice((*T)(unsafe.Add(unsafe.Pointer(first), offset*int(unsafe.Sizeof(*first)))), count)
}

func distances[T arith.Float](d *arith.Distances[T], width int) {
	offsets := unsafe.Slice(d.Offsets, d.Samples)
	span := int(offsets[d.Samples-1]) + 1
	reference := unsafe.Slice(d.Reference, span)
	for k, start := range unsafe.Slice(d.Runs, d.Blocks*arith.DistanceRuns) {
		squares := entries(d.Squares, k*width, width)
		for j := range squares {
			candidate, sum := entries(d.Image, int(start)+j, span), T(0)
			for _, offset := range offsets {
				gap := reference[offset] - candidate[offset]
				sum += gap * gap
			}
			squares[j] = sum
		}
	}
}

func countBelow[T arith.Float](values []T, limit T) T {
	count := 0
	for _, v := range values {
		if v < limit {
			count++
		}
	}
	return T(count)
}

// eachPatchRow visits each row of each patch, in the image and in the matrix.
func eachPatchRow[T arith.Float](m *arith.PatchMove[T], visit func(patch, row int, inImage, inMatrix []T)) {
	for patch, corner := range unsafe.Slice(m.Corners, m.Patches) {
		for row, offset := range unsafe.Slice(m.Offsets, m.Rows) {
			visit(patch, row, entries(m.Image, int(corner+offset), m.Width), entries(m.Matrix, patch*arith.PackedStride+row*m.Width, m.Width))
		}
	}
}

func gatherPatches[T arith.Float](m *arith.PatchMove[T]) {
	eachPatchRow(m, func(_, row int, inImage, inMatrix []T) {
		for j, base := range entries(m.Base, row*m.Width, m.Width) {
			inMatrix[j] = inImage[j] - base
		}
	})
}

func scatterPatches[T arith.Float](m *arith.PatchMove[T]) {
	scales := unsafe.Slice(m.Scales, m.Patches)
	eachPatchRow(m, func(patch, _ int, inImage, inMatrix []T) {
		for j, v := range inMatrix {
			inImage[j] += scales[patch] * v
		}
	})
}

func invertGroup[T arith.Float](a []T) {
	row := func(i int) *[arith.GroupOrder]T { return (*[arith.GroupOrder]T)(a[i*arith.PackedStride:]) }
	for p := range arith.GroupOrder {
		pivot := *row(p)
		inverse := 1 / pivot[p]
		pivot[p] = 1
		for j := range pivot {
			pivot[j] *= inverse
		}
		for i := range arith.GroupOrder {
			other := row(i)
			factor := other[p]
			other[p] = 0
			for j, v := range pivot {
				other[j] -= factor * v
			}
		}
		*row(p) = pivot
	}
}
