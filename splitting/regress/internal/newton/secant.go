package newton

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// extrapolate speeds up the rounds of lanes whose Hessian was taken elsewhere. They repeat one map from point to
// proposal, and converge only linearly. This is Anderson acceleration of that map, with a memory of one.
// Each proposal moves along the line from its last, to where the move should be least. A coefficient stops at zero.
func extrapolate(v *Vectors, hessianVersion int, lanes []*Lane) {
	if len(lanes) == 0 {
		return
	}
	arena := device.Arena{Device: v.device}
	defer arena.Release()
	d, version := v.device, hessianVersion+1
	if v.move.Empty() {
		v.proposal, v.move = v.onSet.New(device.Float64, v.active, v.w.Cols), v.onSet.New(device.Float64, v.active, v.w.Cols)
	}
	listed, known := v.list(&arena, lanes), Where(lanes, func(l *Lane) bool { return l.progress.secant == version })
	change, table := arena.New(device.Float64, v.active, v.w.Cols), arena.Scratch(v.active, 2)
	d.Combine(device.Combine{Dst: change, Lanes: listed, Terms: device.Terms{{Src: v.w, Scale: 1}, {Src: v.previous, Scale: -1}, {Src: v.move, Scale: -1}}})
	d.Combine(device.Combine{Dst: v.move, Lanes: listed, Terms: device.Terms{{Src: v.w, Scale: 1}, {Src: v.previous, Scale: -1}}})
	if len(known) > 0 {
		d.Dots(device.Dots{Table: table.Resident, Lanes: listed, Src: change, With: device.Operands{v.move, change}})
		fetch(table, known)
		v.wait()
	}
	share := func(l *Lane) float64 {
		products := table.Row(int(l.slot))
		return -vec.Ratio(products[0], products[1])
	}
	known = Where(known, func(l *Lane) bool { return share(l) > -0.5 && share(l) < 2 })
	if len(known) > 0 {
		v.operations().Extrapolate(device.Extrapolate{Dst: change, From: v.w, Away: v.proposal, Lanes: v.list(&arena, known), Shares: v.column(&arena, known, share)})
	}
	v.copy(v.proposal, v.w, lanes)
	v.copy(v.w, change, known)
	for _, l := range lanes {
		l.progress.secant = version
	}
}
