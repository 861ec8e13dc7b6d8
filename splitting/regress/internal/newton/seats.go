package newton

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// seats hold the lanes' vectors on the device, a row to each. After the lanes that
// are being solved come those that rest, which keep only coefficients and a whole gradient.
type seats struct {
	count int // being solved

	// These last until the next seating. Nulls has the whole gradient of each lane's null model, or one row for all.
	arena                      device.Arena
	penalties, allWhole, nulls device.Matrix

	// These last until the set changes too.
	onSet                                  device.Arena
	allW, w, previous, gradient, nullOnSet device.Matrix
	proposal, move                         device.Matrix // for secants
}

func (s *seats) whole() device.Matrix { return s.allWhole.RowRange(0, s.count) }

// Begin seats the null models of some series, as lanes that rest. It comes first.
func (r *Reduced) Begin(origins []*Lane) {
	r.whole.takeNulls(r.Frame, origins)
	rows := make([]int32, len(origins))
	for k, l := range origins {
		l.seat, rows[k] = int32(k), l.Series.null
	}
	r.seats.allWhole = r.seats.arena.Pick(r.whole.nulls, r.seats.arena.Share(vec.Row(rows)), device.Matrix{})
	r.reshape(device.Matrix{})
}

// Seat gives the lanes of a block their places, in order, and takes the new ones to their starts. Of other lanes, only those that rest stay valid.
func (r *Reduced) Seat(lanes, resting []*Lane) {
	s, d, count := &r.seats, r.Device, len(lanes)
	arena := device.Arena{Device: d}
	defer arena.Release()
	all := append(slices.Clone(lanes), Where(resting, func(l *Lane) bool { return !slices.Contains(lanes, l) })...)
	last, earlier, shares := make([]int32, len(all)), make([]int32, count), make([]float64, count)
	for k, l := range all {
		last[k] = l.lastSeat()
		if l.Start.Beyond != 0 {
			earlier[k], shares[k] = l.Start.Earlier.seat, l.Start.Beyond
		}
	}
	lasts := arena.Share(vec.Row(last))
	w, away := arena.Pick(s.allW, lasts, device.Matrix{}), arena.Pick(s.allW, arena.Share(vec.Row(earlier)), device.Matrix{})
	kept := arena.New(device.Float64, len(all)-count, s.allWhole.Cols)
	d.Gather(device.Gather{Dst: kept, Src: s.allWhole, Rows: lasts.ColRange(count, kept.Rows)})

	penalties, nulls := make([]float64, count*arith.PenaltyCols), make([]int32, count)
	for k, l := range all {
		l.seat, l.Start = int32(k), (Start{})
		if k < count {
			*arith.PenaltyIn(penalties[k*arith.PenaltyCols:]), nulls[k] = l.Penalty, l.Series.null
		}
	}
	s.arena.Release()
	s.count, s.penalties, s.allWhole = count, s.arena.Share(device.Of(penalties, count)), s.arena.New(device.Float64, len(all), s.allWhole.Cols)
	d.Copy(s.allWhole.RowRange(count, kept.Rows), kept)
	s.nulls = r.whole.nulls
	if s.nulls.Rows > 1 {
		s.nulls = s.arena.Pick(s.nulls, arena.Share(vec.Row(nulls)), device.Matrix{})
	}
	r.reshape(w)
	d.Extrapolate(device.Extrapolate{Dst: s.w, From: s.w, Away: away, Shares: arena.Share(device.Of(shares, count)), Lower: r.resident.penalty.Lower, Upper: r.resident.penalty.Upper})
	r.rows.fit(r, lanes)
}

// lastSeat returns the seat that has the lane's vectors, or those from which it starts.
func (l *Lane) lastSeat() int32 {
	if l.Start.Last != nil {
		return l.Start.Last.seat
	}
	return l.seat
}

// reshape makes the vectors on the set anew. The first coefficients are given, and the rest are zero.
func (r *Reduced) reshape(first device.Matrix) {
	s, m := &r.seats, len(r.Set.Columns)
	s.onSet.Release()
	s.allW, s.previous, s.gradient = s.onSet.New(device.Float64, s.allWhole.Rows, m), s.onSet.New(device.Float64, s.count, m), s.onSet.New(device.Float64, s.count, m)
	s.w, s.nullOnSet, s.proposal, s.move = s.allW.RowRange(0, s.count), device.Matrix{}, device.Matrix{}, device.Matrix{}
	r.Device.Copy(s.allW.ColRange(0, first.Cols), first)
}

// byLane views rows that are one for each lane, or one for all, as the former.
func byLane(m device.Matrix) device.Matrix {
	if m.Rows == 1 {
		return m.Repeated()
	}
	return m
}

// seatsOf returns the seats of some lanes, in their order.
func seatsOf(lanes []*Lane) []int32 {
	seats := make([]int32, len(lanes))
	for k, l := range lanes {
		seats[k] = l.seat
	}
	return seats
}

// bySeat returns lanes in the order of their seats.
func bySeat(lanes []*Lane) []*Lane {
	return slices.SortedFunc(slices.Values(lanes), func(a, b *Lane) int { return int(a.seat - b.seat) })
}

// list returns some lanes for an operation.
func (s *seats) list(arena *device.Arena, lanes []*Lane) device.Lanes {
	seats := seatsOf(lanes)
	slices.Sort(seats)
	return arena.List(seats, s.count)
}

// column returns a resident column, with a number in the seat of each of some lanes.
func (s *seats) column(arena *device.Arena, lanes []*Lane, of func(*Lane) float64) device.Matrix {
	values := make([]float64, s.count)
	for _, l := range lanes {
		values[l.seat] = of(l)
	}
	return arena.Share(device.Of(values, s.count))
}

// fetch asks for the rows of a table that some lanes have their seats in.
func fetch(table device.Twin, lanes []*Lane) {
	seats := seatsOf(lanes)
	first := int(slices.Min(seats))
	span := table.RowRange(first, int(slices.Max(seats))+1-first)
	span.Fetch()
}

// wait lets what was fetched arrive. A failure is kept for whoever asks next.
func (r *Reduced) wait() { _ = r.Device.Sync() }

// onHost returns some lanes' rows of a matrix. On the CPU they are the rows themselves.
func (r *Reduced) onHost(m device.Matrix, lanes []*Lane) [][]float64 {
	rows := make([][]float64, len(lanes))
	for k := 0; k < len(lanes) && !m.Empty(); k++ {
		rows[k] = device.Row[float64](device.Fetched(r.Device, m.RowRange(int(lanes[k].seat), 1)), 0)
	}
	r.wait()
	return rows
}

// Coefficients returns those of some lanes on the working set, in the working scale. They are only to be read, and last until the lanes next change.
func (r *Reduced) Coefficients(lanes []*Lane) [][]float64 { return r.onHost(r.seats.allW, lanes) }

// SetCoefficients moves a lane, which is then to be evaluated.
func (r *Reduced) SetCoefficients(l *Lane, w []float64) {
	r.Device.Copy(r.seats.w.RowRange(int(l.seat), 1), vec.Row(w))
}

// MoveTo moves a lane to where another is.
func (r *Reduced) MoveTo(l, other *Lane) {
	r.Device.Copy(r.seats.w.RowRange(int(l.seat), 1), r.seats.w.RowRange(int(other.seat), 1))
	l.Intercept = other.Intercept
}

// copyLanes sets some lanes of dst to those of src.
func (r *Reduced) copyLanes(dst, src device.Matrix, lanes []*Lane) {
	if len(lanes) == 0 {
		return
	}
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	r.Device.Combine(device.Combine{Dst: dst, Lanes: r.seats.list(&arena, lanes), Terms: device.Terms{{Src: src, Scale: 1}}})
}

// depart keeps the lanes' coefficients as their previous ones, so that proposals can take their place.
func (r *Reduced) depart(lanes []*Lane) {
	for _, l := range lanes {
		l.stayed = false
	}
	r.copyLanes(r.seats.previous, r.seats.w, lanes)
}

// goBack undoes the lanes' steps.
func (r *Reduced) goBack(lanes []*Lane) {
	for _, l := range lanes {
		l.stayed = true
	}
	r.copyLanes(r.seats.w, r.seats.previous, lanes)
}

// penaltyOfSeats returns the lanes' penalties over some groups.
func (r *Reduced) penaltyOfSeats(over device.Separable) device.Separable {
	over.Table = r.seats.penalties
	return over
}
