package device

// SparseProduct sets each lane of Dst to S times that lane of Src.
type SparseProduct struct {
	Dst, Src Matrix
	S        Sparse
	Lanes    Lanes
}

// SparseGather makes row a of Dst from row Picks[a] of Src, less Shift[a] and times Scale[a]. A row with
// a shift comes out full. Src is Float64 with rising indices, no row is picked twice, and Dst has room for just the entries that it gets.
type SparseGather struct {
	Dst, Src Sparse
	Picks    Matrix
	// The rest are single rows, and may be left out. Positions, of Int32, rises, and
	// gives each column of Src its place in Dst, or −1 if it has none.
	Positions, Shift, Scale Matrix
	// Largest, of Float32, gets the largest magnitude in each row of Dst.
	Largest Matrix
}

// SparseTranspose fills Dst, which has room for as many Float64 entries as Src. The indices of each row rise.
type SparseTranspose struct{ Dst, Src Sparse }

// SparseSquare sets the lower triangle of Dst, from row First on, to that of Scale·S·diag(Weights)·Sᵀ.
// T is the transpose of S, with rising indices. All are Float64, and the row Weights may be left out.
type SparseSquare struct {
	Dst     Matrix
	S, T    Sparse
	First   int
	Weights Matrix
	Scale   float64
}
