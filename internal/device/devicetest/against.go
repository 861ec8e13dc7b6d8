package devicetest

import (
	"fmt"
	"math"
	"reflect"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/device"
)

// against runs an operation whose matrices are on the host: on the device with copies of them, and then by its definition.
// Each must come out the same, to slack roundings of its own kind, and nothing around it may change.
func against[Op any](f *fixture, slack float64, op Op, run func(Op), define func(*Op)) {
	resident, framed := op, map[device.Matrix]device.Matrix{}
	var order []device.Matrix
	eachMatrix(reflect.ValueOf(&resident).Elem(), func(m *device.Matrix) {
		if _, known := framed[*m]; !known {
			framed[*m], order = f.arena.Share(frame(*m)), append(order, *m)
		}
		*m = framed[*m].Block(1, 1, m.Rows, m.Cols)
	})
	run(resident)
	define(&op)
	for k, m := range order {
		got, want := device.Download(f, framed[m]), frame(m)
		for at := 0; at < got.Rows*got.Cols && f.failure == nil; at++ {
			if a, b := entryOf(got, at), entryOf(want, at); a != b && !(math.Abs(a-b) <= slack*m.Kind.Epsilon()*(1+math.Abs(b))) {
				f.failure = fmt.Errorf("entry (%d, %d) of %d×%d operand %d is %g, not %g", at/got.Cols-1, at%got.Cols-1, m.Rows, m.Cols, k, a, b)
			}
		}
	}
}

// eachMatrix visits the matrices in a struct that are not left out.
func eachMatrix(v reflect.Value, visit func(*device.Matrix)) {
	if m, is := v.Addr().Interface().(*device.Matrix); is && !m.Empty() {
		visit(m)
	} else if !is && v.Kind() == reflect.Struct {
		for i := range v.NumField() {
			eachMatrix(v.Field(i), visit)
		}
	}
}

// frame returns a copy of a host matrix, with a border of guard cells.
func frame(m device.Matrix) device.Matrix {
	size, cols := m.Kind.Size(), m.Cols+2
	bytes := func(m device.Matrix) []byte { return unsafe.Slice((*byte)(m.Host), m.Rows*m.Cols*size) }
	framed := device.Of(make([]int64, (m.Rows+2)*cols), m.Rows+2)
	framed.Kind = m.Kind
	for at := range bytes(framed) {
		bytes(framed)[at] = 0x42
	}
	for i := range m.Rows {
		copy(bytes(framed.Block(i+1, 1, 1, m.Cols)), bytes(m.RowRange(i, 1)))
	}
	return framed
}

func entryOf(m device.Matrix, at int) float64 {
	switch m.Kind {
	case device.Float32:
		return float64(device.Values[float32](m)[at])
	case device.Int32:
		return float64(device.Values[int32](m)[at])
	case device.Int64:
		return float64(device.Values[int64](m)[at])
	}
	return device.Values[float64](m)[at]
}

// host returns a host matrix of a floating-point kind.
func host(kind device.Kind, rows, cols int, entry func(i, j int) float64) device.Matrix {
	wide, narrow := make([]float64, rows*cols), make([]float32, rows*cols)
	for at := range wide {
		wide[at] = entry(at/cols, at%cols)
		narrow[at] = float32(wide[at])
	}
	if kind == device.Float32 {
		return device.Of(narrow, rows)
	}
	return device.Of(wide, rows)
}

// between returns Float64 numbers on the host.
func (f *fixture) between(rows, cols int, low, high float64) device.Matrix {
	return host(device.Float64, rows, cols, func(_, _ int) float64 { return low + (high-low)*f.random.Float64() })
}

// partlyZero is between, for numbers from −1 to 1 of which half are zero.
func (f *fixture) partlyZero(rows, cols int) device.Matrix {
	return host(device.Float64, rows, cols, func(_, _ int) float64 { return float64(f.random.IntN(2)) * (2*f.random.Float64() - 1) })
}

// maybe leaves a matrix out half the time.
func (f *fixture) maybe(m device.Matrix) device.Matrix {
	if f.coin() {
		return device.Matrix{}
	}
	return m
}

// hostLanes is lanes, for an operation that against runs.
func (f *fixture) hostLanes(rows int) (device.Lanes, []int32) {
	lanes, ids := f.lanes(rows)
	if lanes.IDs != nil {
		lanes.Resident = device.Of(ids, 1)
	}
	return lanes, ids
}

// distinct returns some numbers below n, in any order, as a row on the host.
func (f *fixture) distinct(count, n int) device.Matrix {
	picks := make([]int32, count)
	for k, pick := range f.random.Perm(n)[:count] {
		picks[k] = int32(pick)
	}
	return device.Of(picks, 1)
}
