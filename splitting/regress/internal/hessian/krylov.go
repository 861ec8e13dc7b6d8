package hessian

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Krylov solves (H + shift·I)·w = −g for any number of shifts, as a ridge path needs. They
// share one Lanczos basis, which is built on the smaller side of Z and only as far as they need it.
// It lasts until the set changes.
type Krylov struct {
	device device.Device
	matrix device.Matrix // H, or Z·Zᵀ
	// These are set on the side of the rows, where the operator is P·diag(roots)·Z·Zᵀ·diag(roots)·P and P takes out the intercept.
	rows  *curvature
	roots []float64

	basis         [][]float64
	diagonal, off []float64 // of the tridiagonal matrix
	length        float64   // of the right-hand side
	most          int       // steps
	exhausted     bool
}

// NewKrylov returns a solver for so many shifts, or nil unless H is factored. The gradient g is Zᵀ times the slopes.
// It takes no more steps than are allowed, or than cost what a factorisation for every few shifts would.
func (h *Hessian) NewKrylov(gradient []float64, slopes func() []float64, shifts, allowed int) *Krylov {
	if !h.Factored() || h.lagging || h.copies != nil {
		return nil
	}
	k := &Krylov{device: h.curvature.device}
	start := slices.Clone(gradient)
	if h.explicit != nil {
		k.matrix = h.explicit.gram.matrix()
	} else {
		k.matrix, k.rows, start = h.woodbury.outer, &h.curvature, slopes()
		k.device.Mirror(k.matrix)
		for i, weight := range h.frame.Sample.Weights {
			k.roots = append(k.roots, math.Sqrt(weight))
			start[i] /= k.roots[i]
		}
	}
	const shiftsForAll = 36 // repay a basis of the whole space
	k.most = min(allowed, len(start), len(start)*shifts/shiftsForAll)
	k.length = k.push(start)
	return k
}

// push makes a vector the next of the basis, and returns its length.
func (k *Krylov) push(v []float64) float64 {
	length := vec.Norm2(v)
	k.exhausted = !(length > 0 && vec.Finite(length))
	if !k.exhausted {
		for i := range v {
			v[i] /= length
		}
		k.basis = append(k.basis, v)
	}
	return length
}

func (k *Krylov) apply(v []float64) []float64 {
	arena := device.Arena{Device: k.device}
	defer arena.Release()
	given, result := slices.Clone(v), arena.NewTwin(1, len(v))
	for i, root := range k.roots {
		given[i] *= root
	}
	k.device.Product(device.Product{Dst: result.Resident, A: arena.Share(vec.Row(given)), B: k.matrix, TransB: true, Scale: 1})
	result.Pull()
	image := result.Row(0)
	for i, root := range k.roots {
		image[i] *= root
	}
	return image
}

// step orthogonalises twice against the whole basis, since rounding would otherwise bring back what has converged.
func (k *Krylov) step() {
	last := k.basis[len(k.basis)-1]
	next := k.apply(last)
	k.diagonal = append(k.diagonal, vec.SIMD.Dot(next, last))
	for range 2 {
		if k.rows != nil && k.rows.intercept {
			vec.SIMD.Axpy(next, k.roots, -vec.SIMD.Dot(next, k.roots)/k.rows.total)
		}
		for _, q := range k.basis {
			vec.SIMD.Axpy(next, q, -vec.SIMD.Dot(next, q))
		}
	}
	k.off = append(k.off, k.push(next))
}

// coordinates returns the solution in the present basis, and the length of its residual on the side of the columns.
func (k *Krylov) coordinates(shift float64) (c []float64, residual float64) {
	steps := len(k.diagonal)
	if steps == 0 {
		return nil, math.Inf(1)
	}
	c, pivots := make([]float64, steps), make([]float64, steps)
	c[0], pivots[0] = -k.length, k.diagonal[0]+shift
	for i := 1; i < steps; i++ {
		factor := k.off[i-1] / pivots[i-1]
		c[i], pivots[i] = -factor*c[i-1], k.diagonal[i]+shift-factor*k.off[i-1]
	}
	c[steps-1] /= pivots[steps-1]
	for i := steps - 2; i >= 0; i-- {
		c[i] = (c[i] - k.off[i]*c[i+1]) / pivots[i]
	}
	residual = math.Abs(c[steps-1] * k.off[steps-1])
	if k.rows != nil {
		residual *= math.Sqrt(slices.Max(k.diagonal))
	}
	return c, residual
}

// Solve returns w for each shift, to a residual of at most goal, and the steps that it took. Where there were too few, w is nil.
func (k *Krylov) Solve(shifts []float64, goal float64) (solutions [][]float64, steps int) {
	for !k.exhausted && len(k.diagonal) < k.most {
		if _, residual := k.coordinates(slices.Min(shifts)); residual <= goal {
			break
		}
		k.step()
	}
	arena := device.Arena{Device: k.device}
	defer arena.Release()
	sums, solved := arena.NewTwin(len(shifts), k.matrix.Rows), make([]bool, len(shifts))
	k.device.Pool().InRanges(len(shifts), 1, func(lane, _ int) {
		c, residual := k.coordinates(shifts[lane])
		solved[lane] = residual <= goal
		sum := sums.Row(lane)
		for i, coordinate := range c {
			vec.SIMD.Axpy(sum, k.basis[i], coordinate)
		}
		for i, root := range k.roots {
			sum[i] *= root
		}
	})
	if k.rows != nil {
		sums.Push()
		onColumns := arena.NewTwin(len(shifts), k.rows.size)
		k.rows.block.TransposeTimes(onColumns.Resident, sums.Resident, device.Lanes{})
		onColumns.Pull()
		sums = onColumns
	}
	solutions = make([][]float64, len(shifts))
	for lane := range solutions {
		if solved[lane] {
			solutions[lane] = sums.Row(lane)
		}
	}
	return solutions, len(k.diagonal)
}
