package loss

import "github.com/resolvent-solver/resolvent/tensorops/matrix"

// A Lifted loss has a Hessian that is dense in the links η, and sparse once some auxiliary variables u join them:
//
//	ηᵀHη = min over u of Σᵣ weightᵣ·(Bη + Au)ᵣ²
//
// Coordinate descent can then take Newton steps, with u as further coordinates.
type Lifted interface {
	// Spread returns B, which depends on the response alone. It is nil for the identity.
	Spread() *matrix.Sparse
	// Lift returns an A that suits points near an evaluated one.
	Lift(at Point) Lifting
}

// A Lifting may leave out some of the auxiliary variables. Its Hessian then lies above the loss's.
type Lifting struct {
	Auxiliary *matrix.Sparse // A, by columns
	// Weigh sets the weights at any evaluated point.
	Weigh func(dst []float64, at Point)
}

// A columnList builds a sparse matrix, a column at a time.
type columnList struct{ *matrix.Sparse }

func newColumnList(rows int) columnList {
	return columnList{&matrix.Sparse{Rows: rows, ColumnMajor: true, Starts: []int64{0}}}
}

func (c columnList) add(row int, value float64) {
	c.Indices, c.Values = append(c.Indices, int32(row)), append(c.Values, value)
}

func (c columnList) endColumn() {
	c.Starts, c.Cols = append(c.Starts, int64(len(c.Indices))), c.Cols+1
}
