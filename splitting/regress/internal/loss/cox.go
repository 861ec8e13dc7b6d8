package loss

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"sort"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// The Others of a Survival response. An event is 1 or 0, a stratum counts from 0, and all but the events may be nil.
const Event, Start, Stratum = 0, 1, 2

// The rules for tied events, as a Parameter.
const Efron, Breslow = 0, 1

var cox = Family{
	Name: "cox", New: newCoxLoss, Mean: math.Exp, Profiled: true, Survival: true,
	Admits: func(y float64) bool { return y >= 0 }, Domain: "a finite time that is not negative, for the Cox loss",
	Unbounded: func(r Response) error {
		if vec.SIMD.Dot(r.Others[Event], r.Weights) > 0 {
			return nil
		}
		return errors.New("no row has an event, so the Cox model has nothing to fit")
	},
}

// A coxLoss is the negative log partial likelihood. After the sort that makes it, all its work is linear in the rows.
type coxLoss struct {
	Response
	instants []instant // by stratum, and then by time
	// A row is at risk at the instants from its first up to, but not including, its end. Both are 0 if it never is.
	first, end []int32
	events     []int32   // the rows that have one, in the order of the instants, of which it is at their last
	dead       []float64 // the weights of those rows, and zeros for the others
	zeros      []float64
	scratch    sync.Pool
}

// An instant is a time at which a stratum has events.
type instant struct {
	stratum      int
	time, weight float64
	share        float64 // of that weight, for each term
	terms        int     // of the likelihood: one for each event by Efron's rule, and otherwise one
	closes       bool    // it is the stratum's last
}

func newCoxLoss(r Response) Loss {
	n := len(r.Y)
	f := &coxLoss{Response: r, first: make([]int32, n), end: make([]int32, n), dead: make([]float64, n), zeros: make([]float64, n)}
	f.findInstants()
	for t := range f.instants {
		f.instants[t].share = f.instants[t].weight / float64(f.instants[t].terms)
		f.instants[t].closes = t+1 == len(f.instants) || f.instants[t+1].stratum != f.instants[t].stratum
	}
	f.scratch.New = func() any {
		m := len(f.instants) + 1
		return &riskSets{coxLoss: f, risks: make([]float64, n), sets: make([]riskSet, m), change: make([]longSum, m), until: make([]longSum, m)}
	}
	return f
}

// findInstants sorts the rows by stratum and time, with the events of a time first, and goes through them once.
func (f *coxLoss) findInstants() {
	type entry struct {
		time         float64
		stratum, row int32
	}
	order := make([]entry, len(f.Y))
	for i, time := range f.Y {
		order[i], f.dead[i] = entry{time, int32(vec.At(f.Others[Stratum], i, 0)), int32(i)}, f.Weights[i]*f.Others[Event][i]
	}
	slices.SortFunc(order, func(a, b entry) int {
		if a.stratum != b.stratum {
			return int(a.stratum - b.stratum)
		} else if a.time != b.time {
			return cmp.Compare(a.time, b.time)
		}
		return cmp.Or(cmp.Compare(f.dead[b.row], f.dead[a.row]), int(a.row-b.row))
	})
	opening := 0 // the first instant of the stratum
	for k, e := range order {
		if k > 0 && e.stratum != order[k-1].stratum {
			opening = len(f.instants)
		}
		if f.dead[e.row] > 0 {
			if len(f.instants) == opening || f.instants[len(f.instants)-1].time != e.time {
				f.instants = append(f.instants, instant{stratum: int(e.stratum), time: e.time})
			}
			now := &f.instants[len(f.instants)-1]
			if f.events, now.weight = append(f.events, e.row), now.weight+f.dead[e.row]; now.terms == 0 || f.Parameter == Efron {
				now.terms++
			}
		}
		first, end := opening, len(f.instants)
		if starts := f.Others[Start]; starts != nil {
			first += sort.Search(end-opening, func(t int) bool { return f.instants[opening+t].time > starts[e.row] })
		}
		if first < end {
			f.first[e.row], f.end[e.row] = int32(first), int32(end)
		}
	}
}

// A longSum has twice the digits of a float64, so that what is added and later taken away leaves nothing behind.
type longSum struct{ high, low float64 }

func (s *longSum) add(x float64) {
	high := s.high + x
	part := high - s.high
	s.high, s.low = high, s.low+(s.high-(high-part))+(x-part)
}

func (s longSum) minus(o longSum) float64 { return (s.high - o.high) + (s.low - o.low) }

// A riskSet is what an evaluation knows of an instant. Each row at risk takes hazard times its risk, less relief if its event is here.
type riskSet struct{ risk, ofDead, hazard, relief float64 }

// riskSets is one evaluation. A row's risk is its weight times exp(η − top).
type riskSets struct {
	*coxLoss
	top   float64
	risks []float64
	sets  []riskSet
	// These are indexed by an instant's end, which is one more than its place. Change is that of
	// the risk from the next instant back to it, and until the stratum's hazards up to and with it.
	change, until []longSum
}

func (s *riskSets) at(link []float64) {
	top, change := link[0], s.change
	for _, eta := range link {
		if eta > top {
			top = eta
		}
	}
	s.top = top
	weightedExp(s.risks, s.risks, link, s.Weights, s.zeros, -top)
	clear(s.sets)
	clear(change)
	for i, end := range s.end {
		if s.Others[Start] == nil {
			change[end].high += s.risks[i]
		} else if change[end].add(s.risks[i]); s.opensLate(s.first[i]) {
			change[s.first[i]].add(-s.risks[i])
		}
	}
	for _, i := range s.events {
		s.sets[s.end[i]-1].ofDead += s.risks[i]
	}
	var running longSum
	for t := len(s.instants) - 1; t >= 0; t-- {
		now, set := &s.instants[t], &s.sets[t]
		if now.closes {
			running = longSum{}
		}
		running.add(change[t+1].high)
		running.low += change[t+1].low
		if set.risk = running.high + running.low; set.risk < set.ofDead+1e-290 {
			set.risk = set.ofDead + 1e-290
		}
		set.hazard = now.share / set.risk
		for l := 1; l < now.terms; l++ {
			gone := float64(l) / float64(now.terms)
			step := now.share / (set.risk - gone*set.ofDead)
			set.hazard, set.relief = set.hazard+step, set.relief+gone*step
		}
	}
	running = longSum{}
	for t := range s.instants {
		running.add(s.sets[t].hazard)
		if s.until[t+1] = running; s.instants[t].closes {
			running = longSum{}
		}
	}
}

// opensLate reports whether an instant is not the first of its stratum.
func (f *coxLoss) opensLate(t int32) bool { return t > 0 && !f.instants[t-1].closes }

// left returns the risk in a term of the likelihood, and the weight of the events that are still to come at its instant.
func (s *riskSets) left(t, term int) (risk, weight float64) {
	now, set := &s.instants[t], &s.sets[t]
	if term == 0 {
		return set.risk, now.weight
	}
	return set.risk - float64(term)/float64(now.terms)*set.ofDead, now.share * float64(now.terms-term)
}

// value returns the loss. Terms of one weight are multiplied together, since a logarithm for each would take most of the time.
func (s *riskSets) value(link []float64) float64 {
	total, product, share := 0.0, 1.0, 0.0
	for t := range s.instants {
		for term := range s.instants[t].terms {
			if own := s.instants[t].share; own != share || !(product > 1e-15 && product < 1e15) {
				total, product, share = total+share*math.Log(product), 1, own
			}
			risk, weight := s.left(t, term)
			product *= risk / weight
		}
	}
	for _, i := range s.events {
		total -= s.Weights[i] * (link[i] - s.top)
	}
	return max(0, total+share*math.Log(product))
}

// hazardOver returns the sum over some instants of one stratum.
func (s *riskSets) hazardOver(first, end int32) float64 {
	switch {
	case first >= end:
		return 0
	case s.opensLate(first):
		return s.until[end].minus(s.until[first])
	}
	return s.until[end].high + s.until[end].low
}

// borrow returns the risk sets at a link, to be put back in the pool.
func (f *coxLoss) borrow(link []float64) *riskSets {
	s := f.scratch.Get().(*riskSets)
	s.at(link)
	return s
}

// Evaluate gives as a row's curvature its expected events. The Hessian is that less a Coupling.
func (f *coxLoss) Evaluate(at Point) float64 {
	p := at[0]
	s := f.borrow(p.Link)
	defer f.scratch.Put(s)
	for i, end := range f.end {
		if f.Others[Start] == nil {
			p.Curvatures[i] = s.risks[i] * (s.until[end].high + s.until[end].low)
		} else {
			p.Curvatures[i] = s.risks[i] * s.hazardOver(f.first[i], end)
		}
	}
	for k := 0; k < len(f.events) && len(f.events) > len(f.instants); k++ {
		i := f.events[k]
		p.Curvatures[i] -= s.risks[i] * s.sets[f.end[i]-1].relief
	}
	floats.SubTo(p.Slopes, p.Curvatures, f.dead)
	return s.value(p.Link)
}

// Saturated counts the weights as if their mean were 1.
func (f *coxLoss) Saturated() (total float64) {
	for _, now := range f.instants {
		for l := range now.terms {
			total += now.share * math.Log(now.share*float64(len(f.Y))*float64(now.terms-l))
		}
	}
	return total
}

// Gap is an upper bound. Each term of the likelihood is a softmax over a risk set, whose dual point mixes its probabilities with
// those of the events. Their divergence is at most their χ² distance, and by convexity at most 1 − scale times the term.
func (f *coxLoss) Gap(at Point, scale float64) float64 {
	if scale == 1 {
		return 0
	}
	s, events, distance := f.borrow(at[0].Link), f.events, 0.0
	defer f.scratch.Put(s)
	for t := range f.instants {
		now, inverses := &f.instants[t], 0.0
		for ; len(events) > 0 && int(f.end[events[0]]) == t+1; events = events[1:] {
			inverses += f.Weights[events[0]] * f.Weights[events[0]] / (s.risks[events[0]] + 1e-290)
		}
		for term := range now.terms {
			risk, weight := s.left(t, term)
			distance += now.share * math.Abs(risk*inverses/(now.weight*weight)-1)
		}
	}
	if (1-scale)*distance < 1e-3 { // the other bound is then seldom the lower
		return (1 - scale) * (1 - scale) * distance
	}
	return min((1-scale)*(1-scale)*distance, (1-scale)*s.value(at[0].Link))
}

// runs cuts the instants where the risk set has turned over, and returns the start of each run and the end of the last.
func (s *riskSets) runs() (starts []int32) {
	const most = 128
	for bound := 0.5; starts == nil || len(starts) > most+1; bound *= 1.5 {
		starts = append(starts[:0], 0)
		turnover := 0.0
		for t := range s.instants {
			// Whoever dies leaves, and the change also has those who are censored or come late.
			set := &s.sets[t]
			if turnover += min(1, max(set.ofDead, math.Abs(s.change[t+1].high))/set.risk); !(turnover < bound) || t+1 == len(s.instants) {
				starts, turnover = append(starts, int32(t+1)), 0
			}
		}
	}
	return starts
}

// Coupling takes out one mean of the risk sets for each run of instants, where the Hessian has one for each. What is left lies above the Hessian, and close to it.
func (f *coxLoss) Coupling(at Point) Coupling {
	s := f.borrow(at[0].Link)
	starts := s.runs()
	return Coupling{Directions: len(starts) - 1, Direction: func(k int, dst []float64) {
		from, to, weight := starts[k], starts[k+1], 0.0
		for _, now := range f.instants[from:to] {
			weight += now.weight
		}
		for i, risk := range s.risks {
			dst[i] = risk * s.hazardOver(max(from, f.first[i]), min(to, f.end[i]))
		}
		for _, i := range f.events {
			if t := f.end[i] - 1; t >= from && t < to {
				dst[i] -= s.risks[i] * s.sets[t].relief
			}
		}
		vec.Scale(dst, dst, 1/math.Sqrt(weight))
	}}
}

// mostTimes is about the number of instants that a baseline keeps.
const mostTimes = 2000

// onGrid returns a value at each instant that is kept, by stratum.
func (f *coxLoss) onGrid(value func(t int) float64) (values [][]float64) {
	stride := 1 + (len(f.instants)-1)/mostTimes
	for t, now := range f.instants {
		for len(values) <= now.stratum {
			values = append(values, []float64{})
		}
		if now.closes || t%stride == 0 {
			values[now.stratum] = append(values[now.stratum], value(t))
		}
	}
	return values
}

func (f *coxLoss) Times() [][]float64 {
	return f.onGrid(func(t int) float64 { return f.instants[t].time })
}

func (f *coxLoss) Baseline(at Point) [][]float64 {
	s := f.borrow(at[0].Link)
	defer f.scratch.Put(s)
	return f.onGrid(func(t int) float64 { return math.Log(s.until[t+1].high) - s.top })
}
