package plain

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
)

const slots = device.MaxTerms

// Mix does a lane. Its memory has the number of valid slots up to the newest, or −1 to skip the coming
// result; then 1 if the last x was a combination; and then the Gram matrix of the residuals.
func Mix(op *device.Mix, lane int) {
	weights, memory, events := row(op.Table, lane), row(op.Memory, lane), int(entry(row(op.Events, lane), 0, 0))
	depth, count, combined, gram := len(weights), int(memory[0]), memory[1] != 0, memory[2:]
	if events&device.Moved != 0 {
		count, combined = 0, false // so that x stays where it was put
	}
	var recent [slots]int // newest first
	for k, product := range weights {
		recent[k] = op.Newest - k
		if recent[k] < 0 {
			recent[k] += depth
		}
		gram[op.Newest*depth+k], gram[k*depth+op.Newest] = product, product
	}
	clear(weights)
	if combined && !(gram[op.Newest*(depth+1)] <= gram[recent[1]*(depth+1)]) {
		weights[recent[1]], count, combined = 1, 0, false
	} else {
		count = min(count+1, depth)
		combined = count > 1 && leastNorm(weights, gram, recent[:count], op.Ridge)
		if !combined {
			weights[op.Newest] = 1
		}
	}
	if events&device.Retuned != 0 {
		count, combined = -1, false
	} else if events != 0 {
		count, combined = 0, false
	}
	memory[0], memory[1] = float64(count), 0
	if combined {
		memory[1] = 1
	}
}

// leastNorm solves Gram·weights ∝ 1 by elimination, for weights on some slots that add up to 1. If it fails it sets none.
func leastNorm(all, gram []float64, recent []int, ridge float64) bool {
	var g [slots][slots]float64
	var weights [slots]float64
	n := len(recent)
	for i := range n {
		for j := i; j < n; j++ {
			g[i][j] = gram[recent[i]*len(all)+recent[j]]
		}
		g[i][i] *= 1 + ridge
		weights[i] = 1
	}
	for k := range n {
		if !(g[k][k] > 0) {
			return false
		}
		g[k][k] = 1 / g[k][k]
		for i := k + 1; i < n; i++ {
			factor := g[k][i] * g[k][k]
			for j := i; j < n; j++ {
				g[i][j] -= factor * g[k][j]
			}
			weights[i] -= factor * weights[k]
		}
	}
	total, size := 0.0, 0.0
	for k := n - 1; k >= 0; k-- {
		for j := k + 1; j < n; j++ {
			weights[k] -= g[k][j] * weights[j]
		}
		weights[k] *= g[k][k]
		total, size = total+weights[k], size+math.Abs(weights[k])
	}
	// Huge weights amplify rounding error, or leap along a direction of constant drift.
	if !(size < (1e-6/ridge+100)*math.Abs(total)) {
		return false
	}
	for k, slot := range recent {
		all[slot] = weights[k] / total
	}
	return true
}
