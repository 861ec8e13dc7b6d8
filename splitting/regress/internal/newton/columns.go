package newton

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// allColumns is what the device knows of all the columns. It does not change.
// A full gradient has an entry for each, in the working scale, with each group's columns together.
type allColumns struct {
	arena   device.Arena
	penalty device.Separable // without its Table
	// places has each column's place in a full gradient, and is nil if that is its number.
	places         []int32
	residentPlaces device.Matrix
	// nulls has the full gradient of each target's null model.
	nulls device.Matrix
	// means has those of the working columns, if the loss is quadratic and they may not be zero.
	means     device.Matrix
	gradients *sample.Gradients // unless a Gram matrix gives them
}

func newAllColumns(data Data, origins []*Lane) *allColumns {
	c, f, s := &allColumns{arena: device.Arena{Device: data.Device}}, data.Frame, data.Frame.Sample
	c.penalty = f.Penalty.On(&c.arena)
	if members := f.Penalty.Groups.Members(); members != nil {
		c.places = vec.Order(members)
		c.residentPlaces = c.arena.Share(vec.Row(c.places))
	}
	if p := s.Problem; p.Loss.Quadratic && !p.Loss.Profiled && p.Intercept && p.Size.Sparse {
		means := make([]float64, len(s.Mean))
		for j, mean := range s.Mean {
			means[j] = (mean - f.Scaling.Center[j]) * f.Scaling.Inverse[j]
		}
		c.means = c.arena.Share(vec.Row(means))
	}
	if data.Gram == nil {
		c.gradients = s.NewGradients(&c.arena, data.X, f.Scaling.Inverse)
	}
	c.nulls = c.arena.Share(nullGradients(f, origins))
	return c
}

// nullGradients returns a row for each target, and tells each series which is its own.
func nullGradients(f *sample.Frame, origins []*Lane) device.Matrix {
	rows, scales := map[*sample.Target]int32{}, f.Scaling.Inverse
	members := f.Penalty.Groups.Members()
	var values []float64
	for _, l := range origins {
		t := l.Series.Target
		if _, known := rows[t]; !known {
			working := make([]float64, len(scales))
			vec.SIMD.Multiply(working, t.Gradient, scales)
			rows[t], values = int32(len(rows)), append(values, vec.Pick(working, members)...)
		}
		l.Series.null = rows[t]
	}
	return device.Of(values, len(rows))
}

// fill sets some lanes of full gradients, from a function that writes them in the order of X's columns.
func (c *allColumns) fill(dst device.Matrix, lanes device.Lanes, byColumn func(dst device.Matrix)) {
	if c.places == nil {
		byColumn(dst)
		return
	}
	d := c.arena.Device
	unordered := d.New(device.Float64, dst.Rows, dst.Cols)
	defer d.Release(unordered)
	byColumn(unordered)
	d.Scatter(device.Scatter{Dst: dst, Src: unordered, Lanes: lanes, Cols: c.residentPlaces})
}
