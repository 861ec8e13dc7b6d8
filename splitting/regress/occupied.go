package regress

import (
	"math/bits"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// occupied lists the caller's columns that the solver has, in order. It is nil if the solver has them all.
// Hashed features leave most columns empty, and every vector over the columns would pay for those.
type occupied []int32

// withoutEmpty returns the problem on the occupied columns of a sparse X, if they are at most half.
// Groups keep their empty columns, which count towards their sizes.
func withoutEmpty(data Data, model Model) (Data, Model, occupied) {
	x, sparse := data.X.(*matrix.Sparse)
	if !sparse || len(model.Groups) > 0 {
		return data, model, nil
	}
	narrow, kept := *x, occupied(nil)
	if x.ColumnMajor {
		narrow.Starts, kept = occupiedLines(x.Starts)
	} else {
		narrow.Indices, kept = renumbered(x.Indices, x.Cols)
	}
	// The error for a bad value must name the caller's column.
	if len(kept) == 0 || 2*len(kept) > x.Cols || slices.ContainsFunc(x.Values, func(v float64) bool { return !vec.Finite(v * v) }) {
		return data, model, nil
	}
	narrow.Cols, data.X = len(kept), &narrow
	for _, values := range []*[]float64{&model.Factors, &model.Lower, &model.Upper} {
		if len(*values) > 0 {
			*values = vec.Pick(*values, kept)
		}
	}
	return data, model, kept
}

func occupiedLines(starts []int64) (narrow []int64, kept occupied) {
	narrow = append(narrow, starts[0])
	for j, end := range starts[1:] {
		if end > starts[j] {
			narrow, kept = append(narrow, end), append(kept, int32(j))
		}
	}
	return narrow, kept
}

// renumbered replaces each index by its rank among those that occur, unless more than half do.
func renumbered(indices []int32, width int) (ranks []int32, kept occupied) {
	seen, before := make([]uint64, width/64+1), make([]int32, width/64+1)
	for _, j := range indices {
		seen[j>>6] |= 1 << (j & 63)
	}
	for word, set := range seen {
		for before[word] = int32(len(kept)); set != 0; set &= set - 1 {
			kept = append(kept, int32(64*word+bits.TrailingZeros64(set)))
		}
	}
	if 2*len(kept) > width {
		return nil, nil
	}
	ranks = make([]int32, len(indices))
	for k, j := range indices {
		ranks[k] = before[j>>6] + int32(bits.OnesCount64(seen[j>>6]&(1<<(j&63)-1)))
	}
	return ranks, kept
}

// column returns the caller's number for one of the solver's columns.
func (o occupied) column(place int) int {
	if o == nil {
		return place
	}
	return int(o[place])
}

func (o occupied) columns(places []int) []int {
	if o == nil {
		return places
	}
	columns := slices.Clone(places)
	for k, place := range places {
		columns[k] = o.column(place)
	}
	return columns
}

// place is the inverse of column, for a solver that has so many.
func (o occupied) place(column, count int) (place int, found bool) {
	if o == nil {
		return column, column >= 0 && column < count
	}
	return slices.BinarySearchFunc(o, column, func(j int32, column int) int { return int(j) - column })
}
