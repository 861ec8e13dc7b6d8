// Package cg is conjugate gradients on every lane of a batch at once. Its scalars stay on the device.
package cg

import "github.com/resolvent-solver/resolvent/internal/device"

// The columns of a Solver's table.
const (
	Curvature = iota // of the search direction
	squares          // ‖s‖², in this column and the next by turns
	// Cols is how many it uses. Its caller may use any after those.
	Cols = squares + 2
)

// A Product sets lanes of dst to a matrix times those of src.
type Product func(dst, src device.Matrix, lanes device.Lanes)

// A Solver improves Y towards K·Y = b, for a symmetric positive definite K. Given Kᵀ it minimises
// ‖K·Y − b‖ for any K (CGLS). Its caller sets Residual to b − K·Y, calls Restart, and then Measure and Step in turn.
type Solver struct {
	Y, Residual device.Matrix
	Table       device.Twin

	device                     device.Device
	times, timesTransposed     Product
	gradient, direction, image device.Matrix
	now, before                int
	memory                     float64 // 0 if the last direction is to be forgotten, and otherwise 1
}

// New returns a solver for batches like the one given. For a symmetric K, timesTransposed is nil.
func New(arena *device.Arena, like device.Matrix, tableCols int, times, timesTransposed Product) *Solver {
	batch := func() device.Matrix { return arena.New(like.Kind, like.Rows, like.Cols) }
	s := &Solver{
		Residual: batch(), Table: arena.Scratch(like.Rows, tableCols), device: arena.Device, times: times, timesTransposed: timesTransposed,
		direction: batch(), image: batch(), now: squares, before: squares + 1,
	}
	s.gradient = s.Residual
	if timesTransposed != nil {
		s.gradient = batch()
	}
	return s
}

// Restart makes the next step one of steepest descent.
func (s *Solver) Restart() { s.memory = 0 }

// Measure finds the direction of steepest descent, and returns the column that has its squared length.
func (s *Solver) Measure(lanes device.Lanes) int {
	s.now, s.before = s.before, s.now
	if s.timesTransposed != nil {
		s.timesTransposed(s.gradient, s.Residual, lanes)
	} else if s.memory != 0 {
		return s.now // the last step has measured its residual
	}
	s.Dot(s.now, s.gradient, s.gradient, lanes)
	return s.now
}

// Step moves Y to the minimum along the next conjugate direction.
func (s *Solver) Step(lanes device.Lanes) {
	now, curvature := device.Col(s.now), device.Col(Curvature)
	s.Combine(s.direction, lanes, device.Terms{{Src: s.gradient, Scale: 1}, {Src: s.direction, Scale: s.memory, Times: now, Over: device.Col(s.before)}})
	s.memory = 1
	s.times(s.image, s.direction, lanes)
	if s.timesTransposed == nil {
		s.Dot(Curvature, s.direction, s.image, lanes)
	} else {
		s.Dot(Curvature, s.image, s.image, lanes)
	}
	s.device.Descend(device.Descend{
		Y: s.Y, Residual: s.Residual, Direction: s.direction, Image: s.image, Lanes: lanes, Table: s.Table.Resident, Times: now, Over: curvature, Squares: device.Col(s.before),
	})
}

// Combine sets dst to a sum of terms, whose coefficients may be in the table.
func (s *Solver) Combine(dst device.Matrix, lanes device.Lanes, terms device.Terms) {
	s.device.Combine(device.Combine{Dst: dst, Lanes: lanes, Table: s.Table.Resident, Terms: terms})
}

// Dot puts the inner products of two batches in a column of the table.
func (s *Solver) Dot(column int, a, b device.Matrix, lanes device.Lanes) {
	s.device.Dots(device.Dots{Table: s.Table.Resident.ColRange(column, 1), Lanes: lanes, Src: a, With: device.Operands{b}})
}
