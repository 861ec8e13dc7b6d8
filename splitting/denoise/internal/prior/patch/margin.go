package patch

import "github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"

// Margin is that of its own tiles. Planes are independent.
func (Prior) Margin(*prior.Task) [3]int { return [3]int{0, margin, margin} }
