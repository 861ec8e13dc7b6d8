package datasets

import "github.com/resolvent-solver/resolvent/tensorops/matrix"

// The matrices that files are read into.
type (
	Matrix = matrix.Matrix
	Dense  = matrix.Dense
	Sparse = matrix.Sparse
)
