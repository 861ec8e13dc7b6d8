package arith

// BundleLanes is the number of lanes that an epoch keeps side by side.
const BundleLanes = 8

// A Bundle is one number of each of those lanes.
type Bundle = [BundleLanes]float32

// A Coordinate is one column's part of an epoch's problem, for a bundle of lanes.
// The variable is the move from a starting point, so float32 resolves it however near that is to the solution.
type Coordinate struct {
	// Rise and Fall are the objective's slopes at no move, with the penalty's slope for above and for below its Kink.
	Rise, Fall, Kink Bundle
	Ridge            Bundle
	Lower, Upper     Bundle
	// The rest belongs to the engine, but in the Gram form Step and Mean are given.
	Step, Mean, Move, Target Bundle
}

// CoordinateEntries is the number of float32 in a Coordinate.
const CoordinateEntries = 10 * BundleLanes

// Epochs is the arithmetic of device.Epochs on a run of columns.
type Epochs struct {
	Columns     int
	Starts      *int64
	Indices     *int32
	Values      *float32
	Coordinates *Coordinate
	// Rows is as the EpochForm has it. Own is the first column's place there, in the Gram form.
	Rows, Own *Bundle
	// Ahead is how many entries early a row is prefetched. Indices goes on for that many.
	Ahead int
	// Shift is the sum of Mean·Move, and Largest the largest change of a slope so far.
	Shift, Largest Bundle
	// Weight is that of every row, in the form EqualRows. Centred is 1 or 0.
	Weight, Centred, Relaxation float32
}

// Curvature returns a coordinate's own, from the weighted squares and the mean of its column. It stays clear of rounding error and of zero.
func Curvature(squares, mean, ridge float32) float32 {
	return max(squares-mean*mean, 1e-5*squares) + ridge + 1e-30
}

// An EpochForm says what an epoch's sparse matrix is, and what its Rows hold.
type EpochForm int

// The forms.
const (
	// EqualRows has the columns of Z. Each row has a Bundle of weighted residuals, and all have one weight.
	EqualRows EpochForm = iota
	// WeightedRows has a Bundle of weights after each of residuals.
	WeightedRows
	// GramRows has the rows of ZᵀWZ, and a copy of each Move in place of residuals.
	GramRows
)

// EpochTable holds the kernels of an epoch, by form. They have one precision.
type EpochTable struct {
	// Weigh sets each Step and Mean, and leaves the column's weighted squares in Target. The Gram form has none.
	Weigh [2]func(*Epochs)
	// Load brings each Move to its Target, and the residuals with it. It adds up Shift from the start.
	Load [3]func(*Epochs)
	// Epochs takes a step in each coordinate.
	Epochs [3]func(*Epochs)

	// On columns that share no row, Epochs is Sums, Settle and Scatter to the last bit, and Load is Reach and Scatter. Each passes
	// its result on in Target. Only Settle and Reach must take the columns in order, and they read no entries.
	Sums, Settle   [3]func(*Epochs)
	Reach, Scatter [2]func(*Epochs)
}
