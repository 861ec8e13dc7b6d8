package design

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/stream"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

func TestAnArrayOfMostlyZerosIsKeptSparse(t *testing.T) {
	const rows, cols = 70, 500
	for _, c := range []struct {
		share               float64
		memory              int64
		columnMajor, sparse bool
	}{{0.03, 1 << 30, false, true}, {0.03, 1 << 30, true, true}, {0.1, 1 << 30, false, false}, {0.03, 10_000, false, false}, {0, 1 << 30, false, false}} {
		r, x := rand.New(rand.NewPCG(1, 2)), &matrix.Dense{Rows: rows, Cols: cols, ColumnMajor: c.columnMajor, Values: make([]float64, rows*cols)}
		for at := range x.Values {
			if r.Float64() < c.share {
				x.Values[at] = []float64{r.NormFloat64(), math.Inf(1)}[r.IntN(2)]
			}
		}
		var storage Storage
		if err := stream.OnHost(2, func(d device.Device) (err error) { storage, err = New(x, d.Pool(), c.memory); return err }); err != nil {
			t.Fatal(err)
		}
		sparse, is := storage.(*sparseStorage)
		if is != c.sparse {
			t.Errorf("%+v: got %T", c, storage)
		}
		for j := 0; j < cols && is; j++ {
			column := make([]float64, rows)
			indices, values := sparse.line(j)
			for at, i := range indices {
				column[i] = values[at]
			}
			for i, v := range column {
				if v != x.At(i, j) {
					t.Fatalf("%+v: entry (%d, %d) is %g, and not %g", c, i, j, v, x.At(i, j))
				}
			}
		}
	}
}
