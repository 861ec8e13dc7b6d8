package newton

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// extrapolate speeds up the rounds of lanes whose Hessian was taken elsewhere. They repeat one map from point to
// proposal, and converge only linearly. This is Anderson acceleration of that map, with a memory of one.
// Each proposal moves along the line from its last, to where the move should be least. A coefficient stops at zero.
func (r *Reduced) extrapolate(lanes []*Lane) {
	if len(lanes) == 0 {
		return
	}
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	d, s, version := r.Device, &r.seats, r.Hessian.Version()+1
	if s.move.Empty() {
		s.proposal, s.move = s.onSet.New(device.Float64, s.count, s.w.Cols), s.onSet.New(device.Float64, s.count, s.w.Cols)
	}
	listed, known := s.list(&arena, lanes), Where(lanes, func(l *Lane) bool { return l.progress.secant == version })
	change, table := arena.New(device.Float64, s.count, s.w.Cols), arena.Scratch(s.count, 2)
	d.Combine(device.Combine{Dst: change, Lanes: listed, Terms: device.Terms{{Src: s.w, Scale: 1}, {Src: s.previous, Scale: -1}, {Src: s.move, Scale: -1}}})
	d.Combine(device.Combine{Dst: s.move, Lanes: listed, Terms: device.Terms{{Src: s.w, Scale: 1}, {Src: s.previous, Scale: -1}}})
	if len(known) > 0 {
		d.Dots(device.Dots{Table: table.Resident, Lanes: listed, Src: change, With: device.Operands{s.move, change}})
		fetch(table, known)
		r.wait()
	}
	share := func(l *Lane) float64 {
		products := table.Row(int(l.seat))
		return -vec.Ratio(products[0], products[1])
	}
	known = Where(known, func(l *Lane) bool { return share(l) > -0.5 && share(l) < 2 })
	if len(known) > 0 {
		d.Extrapolate(device.Extrapolate{Dst: change, From: s.w, Away: s.proposal, Lanes: s.list(&arena, known), Shares: s.column(&arena, known, share)})
	}
	r.copyLanes(s.proposal, s.w, lanes)
	r.copyLanes(s.w, change, known)
	for _, l := range lanes {
		l.progress.secant = version
	}
}
