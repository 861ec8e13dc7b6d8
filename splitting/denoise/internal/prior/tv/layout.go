package tv

import (
	"cmp"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

const (
	defaultTolerance = 1e-4
	// float32Tolerance is the least that float32 is likely to reach.
	float32Tolerance = 2e-6
)

func toleranceOf(s *prior.Settings) float64 { return cmp.Or(s.Tolerance, defaultTolerance) }

// A layout is what a task needs on a device. Tasks of one layout can be lanes of one batch.
type layout struct {
	gradient       gradient
	kind           device.Kind
	mixedPrecision bool // the certificate reads the noisy image in float64, and the iterations in float32
	proximal       bool
	masked         bool
}

func (t *task) layout(s *prior.Settings, float64Input bool) layout {
	l := layout{gradient: t.gradient, kind: device.Float32, proximal: t.proximalWeight() > 0, masked: t.Noisy.Missing != nil}
	if t.needsFloat64 || s.Precision == 64 || s.Precision == 0 && toleranceOf(s) < float32Tolerance {
		l.kind = device.Float64
	}
	l.mixedPrecision = float64Input && l.kind == device.Float32
	return l
}

// bytes returns the memory of one lane.
func (l layout) bytes() int64 {
	copies := 2 + l.gradient.Axes() // b, u and x
	if l.proximal {
		copies++
	}
	each := copies * l.kind.Size()
	if l.mixedPrecision {
		each += 8
	}
	if l.gradient.Axes() == 1 {
		each += 12 // the CPU's certificate works on whole rows
	}
	const tables = 8*longestRun*device.ScheduleCols + 1024
	return int64(l.gradient.Len())*int64(each) + tables
}
