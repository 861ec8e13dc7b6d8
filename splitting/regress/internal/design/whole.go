package design

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Whole design is resident, and can be multiplied again and again by coefficients for all its columns.
type Whole interface {
	// Multiplier returns a function that sets each lane of dst to X times that of w, and one that releases what it holds.
	Multiplier() (times func(dst, w device.Matrix), release func())
}

func (x *denseDesign) Multiplier() (func(dst, w device.Matrix), func()) {
	return func(dst, w device.Matrix) {
		x.device.Product(device.Product{Dst: dst, A: w, B: x.x, TransB: !x.ColumnMajor, Scale: 1})
	}, func() {}
}

func (x *sparseDesign) Multiplier() (func(dst, w device.Matrix), func()) {
	b := x.Block(Scaling{}, nil)
	b.Assign(vec.UpTo(x.storage.lines), nil)
	b.Prepare(device.Float64)
	return func(dst, w device.Matrix) { b.Times(dst, w, device.Lanes{}) }, b.Release
}
