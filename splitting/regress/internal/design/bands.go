package design

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/stream"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// These are the operations of an external X that need all of its columns at once. They run on the host.

// onHost has a job fill dst, which is zero, from the host.
func (x *externalDesign) onHost(dst device.Matrix, job func(d device.Device, dst device.Matrix) error) {
	if x.err == nil && x.device.OnHost() {
		x.err = job(x.device, dst)
	} else if x.err == nil {
		result := device.Of(make([]float64, dst.Rows*dst.Cols), dst.Rows)
		x.err = stream.OnHost(0, func(d device.Device) error { return job(d, result) })
		x.device.Copy(dst, result)
	}
}

func (x *externalDesign) Gram(dst device.Matrix, s Scaling, rows []int32, weights []float64) {
	x.onHost(dst, func(d device.Device, dst device.Matrix) error {
		arena := &device.Arena{Device: d}
		x.reduced = x.storage.size.Reducible
		if x.reduced {
			return x.storage.reducedGram(dst, s, rows, weights)
		} else if x.storage.inMemory != nil {
			x.storage.inMemory.On(arena).Gram(dst, s, rows, weights)
			return nil
		}
		defer d.Mirror(dst)
		return x.storage.file.Bands(rows, func(band *matrix.Dense, places []int32, first int) {
			newDenseStorage(band).resident(arena).addGram(dst, s, unlessAll(places, band), weights[first:][:len(places)])
			arena.Release()
		})
	})
}

func unlessAll(places []int32, band *matrix.Dense) []int32 {
	if len(places) == band.Rows {
		return nil
	}
	return places
}

func (x *externalDesign) Times(dst, w device.Matrix, columns, rows []int32) {
	if !x.storage.size.Banded && !x.reduced {
		timesOfBlock(x.Block(Scaling{}, rows), dst, w, columns)
		return
	}
	w = device.Download(x.device, w)
	x.onHost(dst, func(d device.Device, dst device.Matrix) error {
		if x.reduced {
			return x.storage.reducedTimes(dst, w, columns, rows)
		}
		arena := &device.Arena{Device: d}
		return x.storage.file.Bands(rows, func(band *matrix.Dense, places []int32, first int) {
			newDenseStorage(band).resident(arena).Times(dst.ColRange(first, len(places)), w, columns, unlessAll(places, band))
			arena.Release()
		})
	})
}

// tooLarge reports whether X would leave a GPU too little for the working set.
func tooLarge(d device.Device, s Storage) bool { return !d.OnHost() && s.Size().Bytes > d.Capacity()/2 }

// keptOnHost returns the design of an X in memory of which only the working set goes to the device.
func keptOnHost(d device.Device, s Storage, x matrix.Columns) Design {
	size := s.Size()
	size.External = true
	return &externalDesign{storage: &externalStorage{size: size, x: hostColumns{x, s}, inMemory: s}, device: d}
}

// hostColumns gives a matrix in memory the kernels of the host's device.
type hostColumns struct {
	matrix.Columns
	storage Storage
}

func (c hostColumns) Moments(weights, mean, deviation []float64) error {
	return stream.OnHost(0, func(d device.Device) error {
		return c.storage.On(&device.Arena{Device: d}).Moments(weights, mean, deviation)
	})
}

func (c hostColumns) TransposeTimes(dst, src [][]float64) error {
	return stream.OnHost(0, func(d device.Device) error {
		arena := &device.Arena{Device: d}
		defer arena.Release()
		results := arena.New(device.Float64, len(dst), len(dst[0]))
		c.storage.On(arena).TransposeTimes(results, device.Of(slices.Concat(src...), len(src)), device.Lanes{})
		for k := range dst {
			copy(dst[k], device.Row[float64](results, k))
		}
		return nil
	})
}
