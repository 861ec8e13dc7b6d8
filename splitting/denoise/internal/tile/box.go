// Package tile takes an image that is larger than memory apart, and puts its certificate together again.
// It places crops and tiles, joins the sums of a duality gap across seams, and keeps the record from which a run resumes.
package tile

// A Box is a range of frames, planes, rows and columns, in all channels.
type Box struct{ From, To [4]int }

// Sides returns its length along each axis.
func (b Box) Sides() (sides [4]int) {
	for axis := range sides {
		sides[axis] = max(b.To[axis]-b.From[axis], 0)
	}
	return sides
}

// Pixels returns the number of samples in one channel.
func (b Box) Pixels() int { return product(b.Sides()) }

func product(sides [4]int) int { return sides[0] * sides[1] * sides[2] * sides[3] }

// Within returns the part of b that lies in another box.
func (b Box) Within(other Box) Box {
	for axis := range b.From {
		b.From[axis], b.To[axis] = max(b.From[axis], other.From[axis]), min(b.To[axis], other.To[axis])
	}
	return b
}

// Grown returns b with a margin on both sides of each axis.
func (b Box) Grown(margin [4]int) Box {
	for axis, width := range margin {
		b.From[axis], b.To[axis] = b.From[axis]-width, b.To[axis]+width
	}
	return b
}

// Append adds to dst the part of some samples that lies in an inner box. The samples fill an outer one, and lie by frame,
// channel, plane, row and column. Dst may be samples[:0]. Nil samples give nil.
func Append[T any](dst, samples []T, outer, inner Box) []T {
	if len(samples) == 0 {
		return nil
	}
	sides, channels := outer.Sides(), len(samples)/outer.Pixels()
	if dst == nil {
		dst = make([]T, 0, channels*inner.Pixels())
	}
	for volume := (inner.From[0] - outer.From[0]) * channels; volume < (inner.To[0]-outer.From[0])*channels; volume++ {
		for z := inner.From[1]; z < inner.To[1]; z++ {
			for y := inner.From[2]; y < inner.To[2]; y++ {
				row := ((volume*sides[1]+z-outer.From[1])*sides[2] + y - outer.From[2]) * sides[3]
				dst = append(dst, samples[row+inner.From[3]-outer.From[3]:row+inner.To[3]-outer.From[3]]...)
			}
		}
	}
	return dst
}
