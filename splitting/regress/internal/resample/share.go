package resample

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// shareStream keeps these draws apart from other uses of a seed.
const shareStream = 0x7368617265 << 20

// Divide returns the weights of a random share of the rows, and those of the rest. Each gets its part of every class, or of the events.
// Rows with one label stay together, and the share is then of the labels, which may be nil. Each index gives another draw.
func (r Rows) Divide(share float64, labels []int, seed uint64, index int) (drawn, rest []float64) {
	type unit struct {
		rows    []int
		stratum float64
	}
	var units []unit
	place, classes := map[int]int{}, r.classes()
	for i, weight := range r.Weights {
		if weight == 0 {
			continue
		}
		at := len(units)
		if labels != nil {
			if _, seen := place[labels[i]]; !seen {
				place[labels[i]] = at
			}
			at = place[labels[i]]
		}
		if at == len(units) {
			units = append(units, unit{})
		}
		units[at] = unit{append(units[at].rows, i), max(units[at].stratum, math.Round(vec.At(classes, i, 0)))}
	}
	random := rand.New(rand.NewPCG(seed, shareStream+uint64(index)))
	random.Shuffle(len(units), func(a, b int) { units[a], units[b] = units[b], units[a] })
	slices.SortStableFunc(units, func(a, b unit) int { return cmp.Compare(a.stratum, b.stratum) })
	drawn, rest = make([]float64, len(r.Weights)), slices.Clone(r.Weights)
	phase := random.Float64()
	for k, u := range units {
		if int(float64(k+1)*share+phase) > int(float64(k)*share+phase) {
			for _, i := range u.rows {
				drawn[i], rest[i] = rest[i], 0
			}
		}
	}
	return drawn, rest
}
