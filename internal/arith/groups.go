package arith

const (
	// GroupOrder is the order of a group's linear system: a row for each patch, and one for the constraint that weights sum to 1.
	GroupOrder = 32
	// GroupSize is the most patches in a group.
	GroupSize = GroupOrder - 1
	// DistanceRuns is how many runs of candidates Distances takes at once.
	DistanceRuns = 6
)

// A Distances compares a patch with runs of candidates. A run is Width patches, each one sample on from the last.
type Distances[T Float] struct {
	Blocks, Samples  int    // of DistanceRuns runs; in a patch
	Image, Reference *T     // the latter is the patch's first sample
	Runs             *int32 // where each starts in the image
	Offsets          *int32 // of a patch's samples from its first
	Squares          *T     // gets the squared distances, run after run
}

// A PatchMove moves patches between an image and the rows of a matrix, which are PackedStride apart.
// It takes PatchSide samples for each row of a patch, however narrow, so both need that much slack.
type PatchMove[T Float] struct {
	Patches, Rows, Width int
	Image, Matrix        *T
	Corners              *int32 // where each patch starts in the image
	Offsets              *int32 // of a patch's rows from its corner
	// GatherPatches subtracts Base, a row like the matrix's, from each patch.
	Base *T
	// ScatterPatches adds each patch times its scale. Mask has Width ones, and then zeros up to PatchSide.
	Scales, Mask *T
}

// A GroupTable has the kernels that find and filter groups of similar patches.
type GroupTable[T Float] struct {
	Distances func(*Distances[T])
	// CountBelow returns how many values are less than a finite limit.
	CountBelow                    func(values []T, limit T) T
	GatherPatches, ScatterPatches func(*PatchMove[T])
	// InvertGroup inverts a matrix of GroupOrder, whose rows are PackedStride apart, by Gauss–Jordan elimination without pivoting.
	InvertGroup func(a []T)
}
