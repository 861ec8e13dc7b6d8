package loss

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"sync"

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
	// A row is at risk at the instants from its first up to, but not including, its end.
	first, end []int32
	events     []int32 // the rows that have one, which is at the last of those instants
	zeros      []float64
	scratch    sync.Pool
}

// An instant is a time at which a stratum has events.
type instant struct {
	stratum      int
	time, weight float64
	terms        int  // of the likelihood: one for each event by Efron's rule, and otherwise one
	closes       bool // it is the stratum's last
}

func newCoxLoss(r Response) Loss {
	n := len(r.Y)
	f := &coxLoss{Response: r, first: make([]int32, n), end: make([]int32, n), zeros: make([]float64, n)}
	when := func(i int, time float64) instant {
		return instant{stratum: int(vec.At(r.Others[Stratum], i, 0)), time: time}
	}
	order := func(a, b instant) int { return cmp.Or(a.stratum-b.stratum, cmp.Compare(a.time, b.time)) }
	for i, event := range r.Others[Event] {
		if event > 0 && r.Weights[i] > 0 {
			f.events, f.instants = append(f.events, int32(i)), append(f.instants, when(i, r.Y[i]))
		}
	}
	slices.SortFunc(f.instants, order)
	f.instants = slices.Compact(f.instants)
	after := func(i int, time float64) int32 {
		at, found := slices.BinarySearchFunc(f.instants, when(i, time), order)
		if found {
			at++
		}
		return int32(at)
	}
	for i, time := range r.Y {
		f.first[i], f.end[i] = after(i, vec.At(r.Others[Start], i, -1)), after(i, time)
	}
	for _, i := range f.events {
		t := &f.instants[f.end[i]-1]
		if t.weight += r.Weights[i]; t.terms == 0 || r.Parameter == Efron {
			t.terms++
		}
	}
	for t := range f.instants {
		f.instants[t].closes = t+1 == len(f.instants) || f.instants[t+1].stratum != f.instants[t].stratum
	}
	f.scratch.New = func() any {
		return &riskSets{coxLoss: f, risks: make([]float64, n), sets: make([]riskSet, len(f.instants)+1)}
	}
	return f
}

// A longSum has twice the digits of a float64, so that what is added and later taken away leaves nothing behind.
type longSum struct{ high, low float64 }

func (s *longSum) add(x float64) {
	high := s.high + x
	part := high - s.high
	s.high, s.low = high, s.low+(s.high-(high-part))+(x-part)
}

func (s longSum) minus(o longSum) float64 { return (s.high - o.high) + (s.low - o.low) }

// A riskSet is what an evaluation knows of an instant.
type riskSet struct {
	change       longSum // of the risk, from the next instant back to this one
	risk, ofDead float64
	// Each row at risk takes hazard times its risk, less relief if its event is here. Before has the hazards of the stratum's earlier instants.
	hazard, relief float64
	before         longSum
}

// riskSets is one evaluation. A row's risk is its weight times exp(η − top).
type riskSets struct {
	*coxLoss
	top   float64
	risks []float64
	sets  []riskSet
}

// at fills them in, and returns the loss. Spare is as long as the link.
func (s *riskSets) at(link, spare []float64) (total float64) {
	s.top = slices.Max(link)
	weightedExp(s.risks, spare, link, s.Weights, s.zeros, -s.top)
	clear(s.sets)
	late := s.Others[Start] != nil
	for i, risk := range s.risks {
		switch first, end := s.first[i], s.end[i]; {
		case first == end:
		case !late:
			s.sets[end-1].change.high += risk
		default:
			if s.sets[end-1].change.add(risk); first > 0 && !s.instants[first-1].closes {
				s.sets[first-1].change.add(-risk)
			}
		}
	}
	for _, i := range s.events {
		s.sets[s.end[i]-1].ofDead += s.risks[i]
		total -= s.Weights[i] * (link[i] - s.top)
	}
	var running longSum
	for t := len(s.instants) - 1; t >= 0; t-- {
		now, set := &s.instants[t], &s.sets[t]
		if now.closes {
			running = longSum{}
		}
		running.add(set.change.high)
		running.low += set.change.low
		set.risk = max(running.high+running.low, set.ofDead, 1e-290)
		share := now.weight / float64(now.terms)
		for l := range now.terms {
			gone := float64(l) / float64(now.terms)
			step := share / (set.risk - gone*set.ofDead)
			total -= share * math.Log(step*float64(now.terms-l))
			set.hazard, set.relief = set.hazard+step, set.relief+gone*step
		}
	}
	for t, now := range s.instants {
		if !now.closes {
			s.sets[t+1].before = s.sets[t].before
			s.sets[t+1].before.add(s.sets[t].hazard)
		}
	}
	return max(0, total)
}

// hazardOver returns the sum over some instants of one stratum.
func (s *riskSets) hazardOver(first, end int32) float64 {
	if first >= end {
		return 0
	}
	return s.sets[end-1].before.minus(s.sets[first].before) + s.sets[end-1].hazard
}

// borrow returns the risk sets at a link, to be put back in the pool.
func (f *coxLoss) borrow(link []float64) *riskSets {
	s := f.scratch.Get().(*riskSets)
	s.at(link, s.risks)
	return s
}

// Evaluate gives as a row's curvature its expected events. The Hessian is that less a Coupling.
func (f *coxLoss) Evaluate(at Point) float64 {
	s, p := f.scratch.Get().(*riskSets), at[0]
	defer f.scratch.Put(s)
	total := s.at(p.Link, p.Slopes)
	for i, risk := range s.risks {
		p.Curvatures[i] = risk * s.hazardOver(f.first[i], f.end[i])
	}
	copy(p.Slopes, p.Curvatures)
	for _, i := range f.events {
		p.Curvatures[i] -= s.risks[i] * s.sets[f.end[i]-1].relief
		p.Slopes[i] = p.Curvatures[i] - f.Weights[i]
	}
	return total
}

// Saturated counts the weights as if their mean were 1.
func (f *coxLoss) Saturated() (total float64) {
	for _, now := range f.instants {
		for l := range now.terms {
			total += now.weight / float64(now.terms) * math.Log(now.weight*float64(len(f.Y))*float64(now.terms-l)/float64(now.terms))
		}
	}
	return total
}

// Gap is an upper bound. Each term of the likelihood is a softmax over a risk set, whose dual point mixes its probabilities with
// those of the events. Their divergence is at most their χ² distance, and by convexity at most 1 − scale times the term.
func (f *coxLoss) Gap(at Point, scale float64) float64 {
	s := f.scratch.Get().(*riskSets)
	defer f.scratch.Put(s)
	whole, inverses, distance := s.at(at[0].Link, s.risks), make([]float64, len(f.instants)), 0.0
	for _, i := range f.events {
		inverses[f.end[i]-1] += f.Weights[i] * f.Weights[i] / max(s.risks[i], 1e-290)
	}
	for t, now := range f.instants {
		for l := range now.terms {
			left := s.sets[t].risk - float64(l)/float64(now.terms)*s.sets[t].ofDead
			distance += max(0, left*inverses[t]/now.weight/float64(now.terms-l)-now.weight/float64(now.terms))
		}
	}
	return min((1-scale)*(1-scale)*distance, (1-scale)*whole)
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
			if turnover += min(1, max(set.ofDead, math.Abs(set.change.high))/set.risk); !(turnover < bound) || t+1 == len(s.instants) {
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
	return f.onGrid(func(t int) float64 { return math.Log(s.sets[t].before.high+s.sets[t].hazard) - s.top })
}
