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
	Name: "cox", New: newCoxLoss, Mean: math.Exp, Profiled: true, Survival: true, Information: coxInformation,
	Admits: func(y float64) bool { return y >= 0 }, Domain: "a finite time that is not negative, for the Cox loss",
	Unbounded: func(r Response) error {
		if vec.SIMD.Dot(r.Others[Event], r.Weights) > 0 {
			return nil
		}
		return errors.New("no row has an event, so the Cox model has nothing to fit")
	},
}

// A coxLoss is the negative log partial likelihood. It sorts the rows once, and cox_sets.go then sums their risks.
type coxLoss struct {
	Response
	instants []instant // by stratum, and then by time
	// A row is at risk at the instants from its first up to, but not including, its end. Both are 0 if it never is.
	first, end []int32
	forest     forest
	events     []int32   // the rows that have one, in the order of the instants, of which it is at their last
	dead       []float64 // the weights of those rows, and zeros for the others
	zeros      []float64
	shares     []float64 // of every term of the likelihood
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
		for range f.instants[t].terms {
			f.shares = append(f.shares, f.instants[t].share)
		}
		f.instants[t].closes = t+1 == len(f.instants) || f.instants[t+1].stratum != f.instants[t].stratum
	}
	f.forest = f.newForest()
	f.scratch.New = func() any { return f.newRiskSets() }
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
			f.events, now.weight = append(f.events, e.row), now.weight+f.dead[e.row]
			if now.terms == 0 || f.Parameter == Efron {
				now.terms++
			}
		}
		first, end := opening, len(f.instants)
		if starts := f.Others[Start]; starts != nil {
			first += sort.Search(end-opening, func(t int) bool { return f.instants[opening+t].time > starts[e.row] })
		}
		if first < end && f.Weights[e.row] > 0 {
			f.first[e.row], f.end[e.row] = int32(first), int32(end)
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

// value returns the loss.
func (s *riskSets) value(link []float64) float64 {
	ratios := s.ratios[:0]
	for t := range s.instants {
		for term := range s.instants[t].terms {
			risk, weight := s.left(t, term)
			ratios = append(ratios, max(risk/weight, 1e-300))
		}
	}
	s.ratios = ratios
	total := vec.SIMD.WeightedLog(ratios, s.shares)
	for _, i := range s.events {
		total -= s.Weights[i] * (link[i] - s.scale(s.end[i]-1))
	}
	return max(0, total)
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
	s.expectedEvents(p.Curvatures, s.sums, 0, int32(len(f.instants)))
	floats.SubTo(p.Slopes, p.Curvatures, f.dead)
	return s.value(p.Link)
}

func (f *coxLoss) Value(link []float64) float64 {
	s := f.borrow(link)
	defer f.scratch.Put(s)
	return s.value(link)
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
			inverses += f.Weights[events[0]] * f.Weights[events[0]] / (s.riskIn(events[0], int32(t)) + 1e-290)
		}
		for term := range now.terms {
			risk, weight := s.left(t, term)
			distance += now.share * math.Abs(risk*inverses/(now.weight*weight)-1)
		}
	}
	return lesserBound(scale, distance, func() float64 { return s.value(at[0].Link) })
}

// lesserBound is Gap, from the χ² distance and the loss.
func lesserBound(scale, distance float64, value func() float64) float64 {
	if (1-scale)*distance < 1e-3 { // the other bound is then seldom the lower
		return (1 - scale) * (1 - scale) * distance
	}
	return min((1-scale)*(1-scale)*distance, (1-scale)*value())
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
	// The hazard up to an instant is its sum times exp(−scale).
	sums, scales := make([]float64, len(f.instants)), make([]float64, len(f.instants))
	for t := range int32(len(f.instants)) {
		sums[t], scales[t] = s.sets[t].hazard, s.scale(t)
		if f.opensLate(t) {
			least := min(scales[t], scales[t-1])
			sums[t], scales[t] = sums[t]*shrinkage(least, scales[t])+sums[t-1]*shrinkage(least, scales[t-1]), least
		}
	}
	return f.onGrid(func(t int) float64 { return math.Log(sums[t]) - scales[t] })
}
