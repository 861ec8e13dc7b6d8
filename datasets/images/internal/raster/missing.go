package raster

import (
	"math"
	"slices"
)

// Mark records that a sample of Data is missing.
func (r *Raster) Mark(i int) {
	if r.Missing == nil {
		r.Missing = make([]bool, r.Data.Len())
	}
	r.Missing[i] = true
}

// PlaneStart returns the index in Data of a plane's first sample.
func (r *Raster) PlaneStart(frame, channel, z int) int {
	return ((frame*r.Channels+channel)*r.Depth + z) * r.Height * r.Width
}

// isNoData returns a test of whether a sample is stored as NoData.
func (r *Raster) isNoData() func(sample float64) bool {
	noData, scale := *r.NoData, r.Type.Max()
	switch {
	case noData != noData:
		return math.IsNaN
	case r.Type.Kind != 'f':
		return func(v float64) bool { return math.Round(v*scale) == noData }
	case r.Type == Float32 && math.Abs(math.Abs(noData)/math.MaxFloat32-1) < 1e-5:
		// Files give the largest float32 to any number of digits.
		return func(v float64) bool { return math.Abs(v/noData-1) < 1e-5 }
	case r.Type == Float32:
		return func(v float64) bool { return float32(v) == float32(noData) }
	case r.Type == Float64:
		return func(v float64) bool { return v == noData }
	}
	return func(v float64) bool { return half(v) == half(noData) }
}

// MarkNoData marks the samples that equal NoData, and returns their number.
func (r *Raster) MarkNoData() (count int) {
	if r.NoData == nil {
		return 0
	}
	matches := r.isNoData()
	for i := range r.Data.Len() {
		if matches(r.Data.At(i)) {
			r.Mark(i)
			count++
		}
	}
	return count
}

// MarkTransparent marks the samples under fully transparent pixels, and returns the number of those pixels.
func (r *Raster) MarkTransparent() (count int) {
	each := r.Channels / r.AlphaChannels
	for plane := range r.Frames * r.AlphaChannels * r.Depth {
		frame, group, z := plane/r.Depth/r.AlphaChannels, plane/r.Depth%r.AlphaChannels, plane%r.Depth
		alpha := r.Plane(frame, r.Channels+group, z)
		for i := range alpha.Len() {
			if alpha.At(i) != 0 {
				continue
			}
			count++
			for c := range each {
				r.Mark(r.PlaneStart(frame, group*each+c, z) + i)
			}
		}
	}
	return count
}

// AvoidingNoData returns the image with any sample that would be stored as NoData,
// but is not missing, moved to the next value that the type has.
func (r *Raster) AvoidingNoData() *Raster {
	if r.NoData == nil {
		return r
	}
	out, matches := r, r.isNoData()
	for i := range r.Data.Len() {
		v := r.Data.At(i)
		if !matches(v) || r.Missing != nil && r.Missing[i] {
			continue
		}
		if out == r {
			out = new(*r)
			out.Data = Samples{slices.Clone(r.Data.F32), slices.Clone(r.Data.F64)}
		}
		out.Data.Set(i, r.beside(v))
	}
	return out
}

// beside returns the value next to NoData, on the side of v if the type has one there.
func (r *Raster) beside(v float64) float64 {
	noData, top, side := *r.NoData, r.Type.Max(), 1.0
	if v*top < noData && (r.Type.Kind == 'f' || noData > 0 || r.Type.Kind == 'i' && noData >= -top) || r.Type.Kind != 'f' && noData == top {
		side = -1
	}
	switch {
	case r.Type.Kind != 'f':
		return (noData + side) / top
	case r.Type.Bits == 16:
		return noData + side*max(math.Abs(noData)*0x1p-10, 0x1p-24)
	case r.Type == Float64 && r.Data.F64 != nil:
		return math.Nextafter(noData, math.Inf(int(side)))
	}
	return float64(math.Nextafter32(float32(noData), float32(math.Inf(int(side)))))
}
