package score

import (
	"cmp"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// concordance is Harrell's C: among the pairs of a stratum in which one row has its event while the other is at risk and
// outlasts it, the share in which the first has the larger link. Equal links count as halves. Without such pairs it is NaN.
func concordance(r loss.Response, link []float64) float64 {
	type change struct {
		stratum, time float64
		kind, row     int
	}
	// Going back in time, a row that is censored at some time is there for that time's events, and one that starts then is not.
	const leaves, censored, asks, joins = 0, 1, 2, 3
	changes := make([]change, 0, 3*len(r.Y))
	for i, time := range r.Y {
		stratum := vec.At(r.Others[loss.Stratum], i, 0)
		if r.Others[loss.Start] != nil || r.Others[loss.Stratum] != nil {
			changes = append(changes, change{stratum, vec.At(r.Others[loss.Start], i, -1), leaves, i})
		}
		if r.Others[loss.Event][i] > 0 {
			changes = append(changes, change{stratum, time, asks, i}, change{stratum, time, joins, i})
		} else {
			changes = append(changes, change{stratum, time, censored, i})
		}
	}
	slices.SortFunc(changes, func(a, b change) int {
		if a.stratum != b.stratum {
			return cmp.Compare(a.stratum, b.stratum)
		} else if a.time != b.time {
			return cmp.Compare(b.time, a.time)
		}
		return a.kind - b.kind
	})
	values := slices.Compact(slices.Sorted(slices.Values(link)))
	atRisk, agreeing, pairs := make(fenwick, len(values)+1), 0.0, 0.0
	for _, c := range changes {
		rank, _ := slices.BinarySearch(values, link[c.row])
		switch weight := r.Weights[c.row]; c.kind {
		case leaves:
			atRisk.add(rank, -weight)
		case asks:
			agreeing, pairs = agreeing+weight*(atRisk.below(rank)+atRisk.below(rank+1))/2, pairs+weight*atRisk.below(len(values))
		default:
			atRisk.add(rank, weight)
		}
	}
	return agreeing / pairs
}

// A fenwick tree has weights by rank, and their running sums in logarithmic time.
type fenwick []float64

func (f fenwick) add(rank int, weight float64) {
	for at := rank + 1; at < len(f); at += at & -at {
		f[at] += weight
	}
}

func (f fenwick) below(rank int) (total float64) {
	for at := min(rank, len(f)-1); at > 0; at &= at - 1 {
		total += f[at]
	}
	return total
}
