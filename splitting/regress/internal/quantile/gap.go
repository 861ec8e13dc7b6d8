package quantile

import (
	"math"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A certificate bounds how far the objective at the shadow is above the least.
type certificate struct{ loss, objective, gap float64 }

// slack is the pull on a column of unit size, beyond what its penalty can hold, that counts as rounding error.
const slack = 1e-10

func (b *block) value(theta []float64) float64 {
	t := vec.Norm2(theta[b.from:b.to])
	return b.level*t + b.ridge*t*t/2
}

// pull returns the size of the block's part of some products with the dual, and how far its coefficients may follow that.
func (b *block) pull(products []float64) (size, reach float64) {
	if products[b.from] < 0 {
		return vec.Norm2(products[b.from:b.to]), -b.lower
	}
	return vec.Norm2(products[b.from:b.to]), b.upper
}

// conjugate returns that of the block's penalty, at a pull that it can hold.
func (b *block) conjugate(pull, reach float64) float64 {
	excess := pull - b.level
	if excess <= 0 || b.ridge == 0 && math.IsInf(reach, 1) {
		return 0
	}
	t := min(reach, excess/b.ridge)
	return excess*t - b.ridge*t*t/2
}

// estimate returns the objective, and the gap as it would be if the gradient were zero.
func (p *program) estimate() (objective, gap float64) {
	for i, residual := range p.residuals {
		own := p.weights[i] * loss.Check(residual, p.quantile)
		objective, gap = objective+own, gap+own-p.weighted[i]*residual
	}
	for k := range p.blocks {
		objective += p.blocks[k].value(p.shadow)
	}
	return objective, gap
}

// certify takes the next multipliers of the rows as the dual point, scaled until every column's penalty can hold its pull.
func (p *program) certify() (c certificate) {
	residuals, products := make([]float64, len(p.y)), make([]float64, len(p.columns))
	p.residualsAt(residuals, p.shadow)
	for i, residual := range residuals {
		c.loss += p.weights[i] * loss.Check(residual, p.quantile)
	}
	for j, column := range p.columns {
		products[j] = vec.SIMD.Dot(column, p.weighted)
	}
	scale := 1.0
	c.objective = c.loss
	for k := range p.blocks {
		b := &p.blocks[k]
		c.objective += b.value(p.shadow)
		if pull, reach := b.pull(products); pull > b.level+slack && b.ridge == 0 && math.IsInf(reach, 1) {
			scale = min(scale, b.level/pull)
		}
	}
	// The dual's product with y is taken through the residuals, which keeps its digits.
	c.gap = c.objective - scale*(vec.SIMD.Dot(p.weighted, residuals)+vec.SIMD.Dot(products, p.shadow))
	for k := range p.blocks {
		pull, reach := p.blocks[k].pull(products)
		c.gap += p.blocks[k].conjugate(scale*pull, reach)
	}
	c.gap = max(c.gap, 0)
	return c
}
