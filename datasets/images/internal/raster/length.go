package raster

import "math"

// Micrometres gives the units of length that files name.
var Micrometres = map[string]float64{
	"m": 1e6, "cm": 1e4, "mm": 1e3, "µm": 1, "μm": 1, "um": 1, "micron": 1, "microns": 1,
	"nm": 1e-3, "Å": 1e-4, "pm": 1e-6, "in": 25400, "inch": 25400,
}

// Length converts a size between units if both are known. It returns 0 for a size that makes no sense.
func Length(size float64, from, to string) float64 {
	if Micrometres[from] > 0 && Micrometres[to] > 0 && from != to {
		size *= Micrometres[from] / Micrometres[to]
	}
	size = math.Abs(size)
	if size < math.MaxFloat64 {
		return size
	}
	return 0
}
