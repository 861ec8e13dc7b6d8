package cpu

import (
	"testing"

	"github.com/resolvent-solver/resolvent/internal/device"
)

func BenchmarkProduct(b *testing.B) {
	engine := New(0)
	defer engine.Close()
	for _, shape := range []struct {
		name              string
		rows, cols, depth int
		transB, lower     bool
	}{
		{"resolvent", 10, 1000, 1000, false, false}, {"resolventT", 10, 1000, 1000, true, false},
		{"small", 10, 120, 120, false, false}, {"smallT", 10, 120, 120, true, false},
		{"one", 1, 304, 304, false, false}, {"oneT", 1, 304, 304, true, false},
		{"gradient", 10, 20000, 1000, false, false}, {"gradient24", 24, 20000, 1000, false, false}, {"gradientT", 10, 20000, 1000, true, false},
		{"border", 1000, 128, 1000, true, false}, {"square", 1000, 1000, 1000, false, false}, {"gram", 1000, 1000, 4000, true, true},
	} {
		b.Run(shape.name, func(b *testing.B) {
			resident := func(rows, cols int) device.Matrix {
				m := engine.New(device.Float64, rows, cols)
				engine.Copy(m, gaussian(rows, cols))
				return m
			}
			op := device.Product{Dst: resident(shape.rows, shape.cols), A: resident(shape.rows, shape.depth), TransB: shape.transB, Lower: shape.lower, Scale: 1}
			op.B = resident(shape.depth, shape.cols)
			if shape.transB {
				op.B = op.B.Reshaped(shape.cols, shape.depth)
			}
			flops := 2 * float64(shape.rows*shape.cols*shape.depth)
			if shape.lower {
				flops /= 2
			}
			for b.Loop() {
				engine.Product(op)
			}
			b.ReportMetric(flops*float64(b.N)/b.Elapsed().Seconds()/1e9, "GFLOP/s")
		})
	}
}
