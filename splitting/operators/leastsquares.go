package operators

import (
	"cmp"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

type leastSquares struct {
	anywhere
	x           *linearMap
	y           vectors
	gram        device.Matrix // of the smaller side, if x is dense
	eigenvalues func() span
}

// LeastSquares is ‖x·w − y‖²/2, where a nil y is zero. [Scale] turns it into a mean.
//
// Solves are on the smaller side of x: by an inverse for each step if x is
// dense, and by conjugate gradients if it is sparse. The modulus is a proved
// bound below the eigenvalues of xᵀx. For a sparse x with more than 512 columns
// or 8192 rows it is 0, on which [Assume] can improve.
func LeastSquares(x matrix.Matrix, y []float64) splitting.Operator {
	l := new(leastSquares)
	var err error
	l.x, err = newLinearMap(x)
	if err == nil {
		l.y, err = vectorsOf("target", y, l.x.rows)
	}
	if err == nil && !l.x.isSparse() {
		l.gram, err = gram(l.x.dense)
	}
	if err != nil {
		return refuse("LeastSquares", err)
	}
	l.eigenvalues = sync.OnceValue(func() span { return gramSpan(l.x, l.gram) })
	return operator{l}
}

func (l *leastSquares) wide() bool { return l.x.rows < l.x.cols }

func (l *leastSquares) Properties(int) splitting.Properties {
	eigenvalues := l.eigenvalues()
	if l.wide() {
		eigenvalues.low = 0
	}
	return splitting.Properties{Modulus: eigenvalues.low, Lipschitz: eigenvalues.high, Linear: true}
}

func (l *leastSquares) Bind(arena *device.Arena, like device.Matrix) (hook.Bound, error) {
	if err := cmp.Or(hasLength(like, l.x.cols, "columns in the matrix"), l.y.fits(l.x.rows, like.Rows)); err != nil {
		return hook.Bound{}, err
	}
	d, y := arena.Device, arena.ShareAs(like.Kind, l.y.rows(l.x.rows))
	times, timesTransposed := l.x.bind(arena, like.Kind)
	if !l.wide() {
		correlations := arena.New(like.Kind, y.Rows, like.Cols)
		timesTransposed(correlations, y, device.Lanes{})
		solve, err := l.solver(arena, like, times, timesTransposed)
		return withOffset(arena, like, solve, forLanes(correlations, like.Rows), -1), err
	}

	// By Woodbury's identity, the resolvent at w is w − γxᵀ(I + γxxᵀ)⁻¹(xw − y).
	residual, solved := arena.New(like.Kind, like.Rows, l.x.rows), arena.New(like.Kind, like.Rows, l.x.rows)
	solve, err := l.solver(arena, residual, timesTransposed, times)
	y = forLanes(y, like.Rows)
	return hook.Bound{Resolve: func(dst, src device.Matrix, at *hook.Request) error {
		times(residual, src, at.Lanes)
		d.Combine(device.Combine{Dst: residual, Lanes: at.Lanes, Terms: device.Terms{{Src: residual, Scale: 1}, {Src: y, Scale: -1}}})
		err := solve(solved, residual, at)
		timesTransposed(dst, solved, at.Lanes)
		d.Combine(device.Combine{Dst: dst, Lanes: at.Lanes, Table: at.Resident, Terms: device.Terms{{Src: dst, Scale: -1, Times: firstColumn}, {Src: src, Scale: 1}}})
		return err
	}}, err
}

// solver prepares to solve with the Gram matrix, which is there and then back.
func (l *leastSquares) solver(arena *device.Arena, like device.Matrix, there, back product) (solver, error) {
	if !l.gram.Empty() {
		return newInverses(arena, like, &linearMap{rows: like.Cols, cols: like.Cols, dense: l.gram}, true)
	}
	between := arena.New(like.Kind, like.Rows, max(l.x.rows, l.x.cols))
	return newKrylov(arena, like, func(dst, src device.Matrix, lanes device.Lanes) {
		there(between, src, lanes)
		back(dst, between, lanes)
	}, nil), nil
}
