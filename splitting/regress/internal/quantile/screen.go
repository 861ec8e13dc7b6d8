package quantile

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// solveTall is solve for a program that starts near its solution. Rows that lie far above the fit are merged into one, and so are those far
// below it (Portnoy and Koenker 1997). That can only lower the loss, and does not while each stays on its side.
func (p *program) solveTall(l limits) (certificate, splitting.Status) {
	const tries = 4
	count := len(p.y)/8 + 4*len(p.columns)
	if len(p.y) < 2000 || 2*count > len(p.y) {
		return p.solve(l)
	}
	sides, residuals := p.sides(count), make([]float64, len(p.y))
	for range tries {
		small, kept := p.merged(sides)
		c, status := small.solve(l)
		p.steps = small.steps
		p.residualsAt(residuals, small.theta)
		whole, crossed := 0.0, 0
		for i, residual := range residuals {
			whole += p.weights[i] * loss.Check(residual, p.quantile)
			if sides[i] == above && residual < 0 || sides[i] == below && residual > 0 {
				crossed++
			}
		}
		if crossed == 0 || status != "" {
			p.adopt(small, kept, sides)
			return certificate{whole, c.objective + whole - c.loss, max(0, c.gap+whole-c.loss)}, status
		} else if crossed > count {
			break
		}
		for i, residual := range residuals {
			if sides[i] == above && residual < 0 || sides[i] == below && residual > 0 {
				sides[i] = near
			}
		}
	}
	return p.solve(l)
}

// A side is where a row lies. The first two also number the merged rows.
type side uint8

const above, below, near side = 0, 1, 2

// sides takes about so many rows for near: those that the least change of the coefficients would bring to the fit.
func (p *program) sides(count int) []side {
	distances := make([]float64, len(p.y))
	for _, column := range p.columns {
		for i, x := range column {
			distances[i] += x * x
		}
	}
	const stride = 7
	var some []float64
	for i, residual := range p.residuals {
		if distances[i] = vec.Ratio(math.Abs(residual), math.Sqrt(distances[i])); i%stride == 0 {
			some = append(some, distances[i])
		}
	}
	slices.Sort(some)
	sides, radius := make([]side, len(p.y)), some[count/stride]
	for i, distance := range distances {
		if distance <= radius {
			sides[i] = near
		} else if p.residuals[i] < 0 {
			sides[i] = below
		}
	}
	return sides
}

// merged returns a program whose first two rows are the weighted means of the far ones, and lists the rest.
func (p *program) merged(sides []side) (small *program, kept []int32) {
	shares, totals := [2][]float64{make([]float64, len(p.y)), make([]float64, len(p.y))}, make([]float64, 2)
	for i, s := range sides {
		if s == near {
			kept = append(kept, int32(i))
		} else {
			shares[s][i], totals[s] = p.weights[i], totals[s]+p.weights[i]
		}
	}
	reduced := func(values []float64) []float64 {
		own := make([]float64, 2, 2+len(kept))
		for s := range own {
			own[s] = vec.Ratio(vec.SIMD.Dot(shares[s], values), totals[s])
		}
		for _, i := range kept {
			own = append(own, values[i])
		}
		return own
	}
	small = &program{
		rows:   rows{reduced(p.y), append(totals, vec.Pick(p.weights, kept)...), p.quantile, append([]float64{p.quantile, p.quantile - 1}, vec.Pick(p.dual, kept)...)},
		blocks: p.blocks, theta: slices.Clone(p.theta), multipliers: slices.Clone(p.multipliers),
		width: p.width, scale: p.scale, caution: p.caution, system: p.system, steps: p.steps,
	}
	for _, column := range p.columns {
		small.columns = append(small.columns, reduced(column))
	}
	small.prepare()
	return small, kept
}

// adopt takes the solution of a merged program. Each far row gets the multiplier of its side.
func (p *program) adopt(small *program, kept []int32, sides []side) {
	copy(p.theta, small.theta)
	for i, s := range sides {
		if s != near {
			p.dual[i] = small.dual[s]
		}
	}
	for k, i := range kept {
		p.dual[i] = small.dual[2+k]
	}
	vec.SIMD.Multiply(p.weighted, p.weights, p.dual)
}
