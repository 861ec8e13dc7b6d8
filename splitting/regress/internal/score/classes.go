package score

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Probabilities turns the links of a multinomial fit into those of its classes.
func Probabilities(links [][]float64) [][]float64 {
	probabilities, row := make([][]float64, len(links)), make([]float64, len(links))
	for i := 0; len(links) > 0 && i < len(links[0]); i++ {
		for k := range links {
			row[k] = links[k][i]
		}
		total := floats.LogSumExp(row)
		for k, link := range row {
			probabilities[k] = append(probabilities[k], math.Exp(link-total))
		}
	}
	return probabilities
}

// ClassErrors returns the weight of each class that is taken for another.
func ClassErrors(r loss.Response, links [][]float64) []float64 {
	wrong := make([]float64, max(2, len(links)))
	for i, weight := range r.Weights {
		likeliest := 0
		for k := range links {
			if links[k][i] > links[likeliest][i] {
				likeliest = k
			}
		}
		switch y := r.Y[i]; {
		case len(links) == 1 && links[0][i] > 0:
			wrong[0] += weight * (1 - y)
		case len(links) == 1:
			wrong[1] += weight * y
		case likeliest != int(y):
			wrong[int(y)] += weight
		}
	}
	return wrong
}

// SharesOfClasses divides, in place, by the weight that each class has among some rows.
func SharesOfClasses(parts, y, weights []float64) []float64 {
	totals := make([]float64, len(parts))
	for i, class := range y {
		totals[int(class)] += weights[i]
	}
	floats.Div(parts, totals)
	return parts
}

// AreaUnderCurve is the chance that a positive row outranks a negative one, with ties as halves.
func AreaUnderCurve(y, link, weights []float64) float64 {
	order := vec.UpTo(len(y))
	slices.SortFunc(order, func(a, b int32) int { return cmp.Compare(link[a], link[b]) })
	var area, negatives, positives float64
	for len(order) > 0 {
		var tied [2]float64
		for value := link[order[0]]; len(order) > 0 && cmp.Compare(link[order[0]], value) == 0; order = order[1:] {
			tied[0] += weights[order[0]] * (1 - y[order[0]])
			tied[1] += weights[order[0]] * y[order[0]]
		}
		area += tied[1] * (negatives + tied[0]/2)
		negatives, positives = negatives+tied[0], positives+tied[1]
	}
	return area / (negatives * positives)
}

// AreaError is the standard error of an AUC, by Hanley and McNeil (1982).
func AreaError(area, positives, negatives float64) float64 {
	variance := area*(1-area) + (positives-1)*(area/(2-area)-area*area) + (negatives-1)*(2*area*area/(1+area)-area*area)
	return math.Sqrt(max(0, variance) / (positives * negatives))
}
