package device

// Gather picks, centres and scales entries, and converts their precision:
//
//	Dst[a,b] = (S[Rows[a], Cols[b]] − Shift[a]) · Scale[a] · Weights[b]
//
// S is Src or its transpose, and does not overlap Dst. The five vectors are
// single rows, Int32 for the picks and otherwise Float64. Each may be left out.
type Gather struct {
	Dst, Src              Matrix
	Transpose             bool
	Rows, Cols            Matrix
	Shift, Scale, Weights Matrix
}

// Scatter sets Dst[Rows[a], Cols[b]] = Src[a,b], for the lanes a. Dst is Float64. The picks
// are Int32 rows without repeats, and each may be left out.
type Scatter struct {
	Dst, Src   Matrix
	Lanes      Lanes
	Rows, Cols Matrix
}

// MaxTerms bounds the operands of Combine and Dots.
const MaxTerms = 10

// A Column names a column of a table of per-lane scalars. The zero Column
// stands for the number 1.
type Column uint8

// Col returns the name of column j.
func Col(j int) Column { return Column(j + 1) }

// Index returns the number of the column.
func (c Column) Index() int { return int(c) - 1 }

// A Term is Src · Scale · Times/Over. It is not read where Over, or the whole
// coefficient, is zero.
type Term struct {
	Src         Matrix
	Scale       float64
	Times, Over Column
}

// Combine sets each lane of Dst to Constant plus the sum of the terms, up to
// the first empty one. Dst may be one of them. Weights, if given, is a row that
// multiplies the first term entry by entry.
type Combine struct {
	Dst      Matrix
	Lanes    Lanes
	Table    Matrix
	Constant float64
	Weights  Matrix
	Terms    [MaxTerms]Term
}

// Terms is shorthand for the terms of a Combine.
type Terms = [MaxTerms]Term

// Dots sets Table[lane, i] to the inner product of that lane of Src and of
// With[i], up to the first empty one.
type Dots struct {
	Table Matrix
	Lanes Lanes
	Src   Matrix
	With  [MaxTerms]Matrix
	// Absolute takes the magnitudes of Src.
	Absolute bool
}

// Count returns the number of operands in With, which end at the first that is left out.
func (op *Dots) Count() (count int) {
	for count < len(op.With) && !op.With[count].Empty() {
		count++
	}
	return count
}

// Operands is shorthand for the second factors of a Dots.
type Operands = [MaxTerms]Matrix

// Product sets Dst to Scale·A·B, or with Add adds that to it. Either factor may
// be stored transposed, and neither overlaps Dst. Lanes picks rows of Dst and of
// an untransposed A. With Lower, Dst is square, and the entries above its
// diagonal may end with any value. B may be Float32 where the others are Float64.
type Product struct {
	Dst, A, B      Matrix
	TransA, TransB bool
	Scale          float64
	Add, Lower     bool
	Lanes          Lanes
	// Symmetric says that B is its own transpose, so an engine may read it either way.
	Symmetric bool
}

// Descend is a step of conjugate gradients. With a = Times/Over, or 0 if Over is, it adds a·Direction to Y and takes a·Image from Residual.
// The squared length of the new residual goes in the column Squares, which is neither of those.
type Descend struct {
	Y, Residual, Direction, Image Matrix
	Lanes                         Lanes
	Table                         Matrix
	Times, Over, Squares          Column
}
