package nonlocal

import "github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"

// Margin is that of its own tiles.
func (Prior) Margin(t *prior.Task) [3]int {
	grid := t.Grid
	grid.Sides[0] *= max(len(t.Series), 1)
	return methodFor(grid, true).margin
}

// PoolsFrames makes it a prior.Pooling.
func (Prior) PoolsFrames() {}
