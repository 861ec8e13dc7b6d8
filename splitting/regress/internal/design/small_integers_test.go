package design

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/stream"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

func TestSmallIntegersArePackedAndGiveTheSameProducts(t *testing.T) {
	const rows, cols, lanes = 531, 4001, 6
	for _, c := range []struct {
		others              float64
		columnMajor, packed bool
	}{{0, false, true}, {0.01, false, true}, {0.01, true, true}, {0.1, false, false}} {
		r, x := rand.New(rand.NewPCG(1, 2)), &matrix.Dense{Rows: rows, Cols: cols, ColumnMajor: c.columnMajor, Values: make([]float64, rows*cols)}
		for at := range x.Values {
			x.Values[at] = float64(r.IntN(4))
			if r.Float64() < c.others {
				x.Values[at] = []float64{0.7, -1, 4, 2.5}[r.IntN(4)]
			}
		}
		src, dst := make([]float64, lanes*rows), vec.Filled(lanes*cols, 9)
		for at := range src {
			src[at] = r.NormFloat64()
		}
		err := stream.OnHost(2, func(d device.Device) error {
			storage, err := New(x, d.Pool(), 1<<30)
			arena := &device.Arena{Device: d}
			defer arena.Release()
			design := storage.On(arena)
			if _, is := design.(*packedDesign); is != c.packed {
				t.Errorf("%+v: got %T", c, design)
			}
			design.TransposeTimes(device.Of(dst, lanes), device.Of(src, lanes), arena.List([]int32{1, 2, 3, 4, 5}, lanes))
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
		for at, got := range dst {
			lane, want := at/cols, 0.0
			for i := range rows {
				want += x.At(i, at%cols) * src[lane*rows+i]
			}
			if lane == 0 && got != 9 || lane > 0 && !(math.Abs(got-want) < 1e-11) {
				t.Fatalf("%+v: lane %d has %g for column %d, whose product is %g", c, lane, got, at%cols, want)
			}
		}
	}
}
