package device

import "github.com/resolvent-solver/resolvent/internal/arith"

const (
	// RowSlack is the entries that follow each row of an image of a PatchGrid. They must be finite, and are otherwise ignored.
	RowSlack = 16
	// MostCandidates bounds a window, and MostGroupSamples a patch over all the channels that are filtered together.
	MostCandidates, MostGroupSamples = 2048, arith.Depth
	// CorrelationSide is the distance along any axis from which noise counts as independent.
	CorrelationSide = 8
	// Loading raises the diagonal of a group's Gram matrix by this share, which bounds its condition number.
	Loading = 1e-10
)

// A PatchGrid places the reference patches in an image. Each array is by depth, height and width.
// Along an axis, references start at every Step, and at the last place where a patch fits.
type PatchGrid struct {
	// No side of the Patch exceeds the image's, or arith.PatchSide.
	Sides, Patch, Step [3]int
	// A reference's window has the patches that start within Reach of it.
	Reach [3]int
}

// Pitch returns the entries from one row to the next.
func (g *PatchGrid) Pitch() int { return g.Sides[2] + RowSlack }

// Len returns the entries of one channel.
func (g *PatchGrid) Len() int { return g.Sides[0] * g.Sides[1] * g.Pitch() }

// Index returns the entry at a place.
func (g *PatchGrid) Index(at [3]int) int { return (at[0]*g.Sides[1]+at[1])*g.Pitch() + at[2] }

// Place undoes Index.
func (g *PatchGrid) Place(index int) [3]int {
	row := index / g.Pitch()
	return [3]int{row / g.Sides[1], row % g.Sides[1], index % g.Pitch()}
}

// References returns their number along each axis.
func (g *PatchGrid) References() (counts [3]int) {
	for axis, step := range g.Step {
		counts[axis] = (g.Sides[axis]-g.Patch[axis]+step-1)/step + 1
	}
	return counts
}

// Groups returns the number of references.
func (g *PatchGrid) Groups() int {
	counts := g.References()
	return counts[0] * counts[1] * counts[2]
}

// Reference returns where that of a group starts.
func (g *PatchGrid) Reference(group int) (at [3]int) {
	counts := g.References()
	for axis := 2; axis >= 0; axis-- {
		at[axis], group = min(group%counts[axis]*g.Step[axis], g.Sides[axis]-g.Patch[axis]), group/counts[axis]
	}
	return at
}

// Window returns the first and the last place at which a reference's candidates start.
func (g *PatchGrid) Window(reference [3]int) (first, last [3]int) {
	for axis, at := range reference {
		first[axis], last[axis] = max(at-g.Reach[axis], 0), min(at+g.Reach[axis], g.Sides[axis]-g.Patch[axis])
	}
	return first, last
}

// MatchPatches finds the patches of each reference's window that are nearest to it. Of two that are as near, the earlier wins.
type MatchPatches struct {
	PatchGrid
	Guide Matrix // one row
	// Members is Int32, with a row of arith.GroupSize for each group. That gets the entry at which
	// the reference starts, then those of the others in any order, and then −1 if the window has no more.
	Members Matrix
}

// FilterGroups estimates each patch as the combination of its group that would be best if the pilot were the clean image.
//
// Let the rows of X and Z be a group's patches of the pilot and of the data, each of n samples over all the channels, and let
// N be n times the covariance of their noise. Among matrices whose rows sum to 1, T minimises ‖TX − X‖² + trace(TNTᵀ). That is
//
//	T = I − NP,  where P is the leading block of the inverse of  [XXᵀ + N  1; 1ᵀ  0].
//
// The result is the mean of all the rows of TZ that cover a sample. Row i has the weight 1/Tᵢᵢ, kept from 1 to arith.GroupOrder.
// What is removed from a sample must be below about 10⁴, since a GPU adds in fixed point to be repeatable.
type FilterGroups struct {
	PatchGrid
	Members Matrix // as MatchPatches leaves them, on the same grid
	// These have a row for each channel. Result may not overlap the others.
	Pilot, Data, Result Matrix
	// Variances is one row. A patch's noise has that of its middle sample, which must be positive.
	Variances Matrix
	// Correlations is left out for white noise. It is one row: a cube of CorrelationSide, by the distance along each axis.
	Correlations Matrix
	// Residuals, a Float64 column, gets the largest residual in the equations for the last patch of each group.
	// Their right side is a unit vector, and the constraint is scaled by the first entry of N.
	Residuals Matrix
}
