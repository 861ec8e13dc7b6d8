package device

// These are the operations of WorkingSets. Their batches are Float64.

// Tally sets each lane's row of Table to the arith.Tally of its coefficients and its gradient. The penalty has no Center.
type Tally struct {
	Table       Matrix
	Lanes       Lanes
	W, Gradient Matrix // W is left out if it is zero
	Penalty     Separable
	// Skip is a row that is nonzero for the groups that do not count, and goes only with a W of zero.
	// Scales is a column of the multiples of the gradient at which conjugates are taken. Both may be left out.
	Skip, Scales Matrix
}

// Screen raises each group's entry in the row Scores to the largest, among the lanes, of
//
//	‖Src_g‖ / (Levels[lane]·Factors[g]·Units[g])
//
// where that is above Least. An entry does not count if a bound at zero stops a move against it. The penalty needs no Table.
type Screen struct {
	Scores, Src Matrix
	Lanes       Lanes
	Levels      Matrix // one column
	Penalty     Separable
	Least       float64
}

// Select lists in order the entries of the row Src that lie from Least to Most. Places, of Int32, and
// Values are rows as long as Src, of which it fills the start. Count is one Int64.
type Select struct {
	Src                   Matrix
	Least, Most           float64
	Count, Places, Values Matrix
}

// Extrapolate sets each lane of Dst to From + Shares[lane]·(From − Away), but stops each entry at zero.
// An entry beyond its bound, or as near as float32 can tell, goes to the bound.
// Dst may be From. The rows Lower and Upper may be left out, and so may Away with the column Shares.
type Extrapolate struct {
	Dst, From, Away Matrix
	Lanes           Lanes
	Shares          Matrix
	Lower, Upper    Matrix
}

// FixedPoint sets X = W − Step·v, where v is the element of the penalty's subdifferential at W that is
// nearest to −Gradient. That is a fixed point of the iteration if W is a solution. The penalty has no Center.
type FixedPoint struct {
	X, W, Gradient Matrix
	Step           float64
	Penalty        Separable
}
