package design_test

import (
	"math"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/fixture"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

func TestEveryKindOfMatrixGivesTheSameBlock(t *testing.T) {
	dense := fixture.Random(12, 6)
	scaling := design.Scaling{Center: []float64{0, 1, 0, 0, 2, 0}, Inverse: []float64{1, 2, 3, 4, 5, 6}}
	rows, columns := []int32{1, 2, 5, 11}, []int32{4, 0, 3}
	z := func(i, k int) float64 {
		j := columns[k]
		return (dense.At(int(rows[i]), int(j)) - scaling.Center[j]) * scaling.Inverse[j]
	}
	for _, x := range []matrix.Matrix{dense, fixture.Sparse(dense), fixture.External{Columns: dense}, fixture.External{Columns: fixture.Sparse(dense)}} {
		fixture.With(t, dense, x, "squared", nil, func(s fixture.Setting) {
			b := s.X.Block(scaling, rows)
			defer b.Release()
			b.Assign([]int32{1, 4}, nil)
			b.Assign(columns, []int32{1})
			links, gram := make([]float64, 4), s.Arena.NewTwin(3, 3)
			b.Times(vec.Row(links), vec.Row([]float64{1, 10, 100}), device.Lanes{})
			b.Gram(gram.Resident, 0, design.Weights{Row: vec.Row([]float64{2, 4, 6, 8}), Scale: 0.5})
			want := 0.0
			for i, link := range links {
				want += float64(i+1) * z(i, 2) * z(i, 0)
				if math.Abs(link-z(i, 0)-10*z(i, 1)-100*z(i, 2)) > 1e-10 {
					t.Errorf("%T: row %d of the product is %g", x, i, link)
				}
			}
			if got := gram.Row(2)[0]; math.Abs(got-want) > 1e-10 || s.X.Sync() != nil {
				t.Errorf("%T: the Gram matrix has %g, want %g", x, got, want)
			}
		})
	}
}
