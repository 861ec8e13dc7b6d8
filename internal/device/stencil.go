package device

// A Stencil is the grid of every image in a batch, and its gradient ∇.
//
// A lane of images holds Channels × Depth × Height rows of Width samples. A row
// keeps its even columns first and its odd columns after them (see Place), so
// that the pixels of one colour of the chequerboard are neighbours in memory.
//
// A lane of gradients holds, for each channel, Axes() such images. Along axis a,
// (∇u)[i] = Weights[a]·(u[next after i] − u[i]), and zero at the last index.
// Every gradient operand must hold zero there too, and the operations keep it so.
type Stencil struct {
	Channels, Depth, Height, Width int
	// Weights are for the axes of width, height and depth, in that order.
	Weights [3]float64
	// Isotropic makes a group of all the differences at a pixel, over axes and
	// channels, and the penalty acts on its norm. Otherwise each is a group alone.
	Isotropic bool
	// Masked lets samples be missing. Such a sample is NaN in both b and u, and
	// stays so. It has no part in any sum, and the differences that touch it are
	// zero, like those at the last index.
	Masked bool
}

// Axes returns the number of differences at a sample.
func (s *Stencil) Axes() int {
	switch {
	case s.Depth > 1:
		return 3
	case s.Height > 1:
		return 2
	}
	return 1
}

// Pixels returns the number of samples in one channel.
func (s *Stencil) Pixels() int { return s.Depth * s.Height * s.Width }

// Place returns where a row keeps a column.
func (s *Stencil) Place(col int) int { return col/2 + col%2*((s.Width+1)/2) }

// NormSquared returns an upper bound on ‖∇‖², which is twice the diagonal of
// ∇ᵀ∇ away from the edges.
func (s *Stencil) NormSquared() (bound float64) {
	for _, w := range s.Weights[:s.Axes()] {
		bound += 4 * w * w
	}
	return bound
}

// Smooth is several whole iterations on ½‖u − b‖² + Σ P(‖group of ∇u‖). Each is
// first a Step on X with y = ∇u, in which z is not kept:
//
//	d = Rescale·(x − y)
//	z = J_δP(y − Reflect·d)
//	x = y + d + Relax·(z − y)
//
// and then Relaxations symmetric Gauss–Seidel steps that bring u towards the
// resolvent of the new x. They are 2·Relaxations + 1 passes. Pass k, from 0, changes
// the samples whose plane + row + column has the parity of k:
//
//	u += (b − u + σ·∇ᵀ(x − ∇u)) / (1 + σ·NormSquared()/2),  σ = 1/(Gamma·Rescale)
type Smooth struct {
	Stencil     Stencil
	Noisy, U, X Matrix // b, u and x
	Lanes       Lanes
	Iterations  int
	Relaxations int
	// Schedule has ScheduleCols columns for each iteration, side by side.
	Schedule Matrix
	// Penalties has an arith.Penalty for each lane, without bounds.
	Penalties Matrix
}

// The columns of an Assess's sums.
const (
	AssessFidelity     = iota // ‖u − b‖²
	AssessPenalty             // Σ P(‖group of y‖)
	AssessPairing             // ⟨p, y⟩
	AssessResidual            // ‖z − y‖²
	AssessStationarity        // ‖u − b + ∇ᵀp‖²
	AssessCols                // the width of the table
)

// Assess adds up what certifies the state that Smooth leaves, and changes
// nothing but Sums. Whatever the operands' kind, all arithmetic is in float64:
//
//	y = ∇u,  v = y − Reflect·(x − y),  z = J_δP(v),  p = (v − z)/δ
//
// Thus p is a subgradient of the penalty at z. Noisy may be Float64 when U and X are not.
type Assess struct {
	Stencil     Stencil
	Noisy, U, X Matrix
	Lanes       Lanes
	Schedule    Matrix // for one iteration, of which Reflect and Delta are read
	Penalties   Matrix
	Sums        Matrix
}
