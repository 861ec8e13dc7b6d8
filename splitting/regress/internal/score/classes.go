package score

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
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
