package device

// Patches is several whole iterations, of one schedule, on ½‖u − b‖² + Σ l²·log(1 + |Du|/l), where each coefficient has its own level l.
//
// A lane of images is a ring of n samples in rows of Width, each of which runs on into the next, and the last into the first.
// D takes the cosine transform of the 8 × 8 patch that starts at each sample, over 8, so that DᵀD = I. A lane of coefficients
// has, for each frequency along the rows, for each row, and for each frequency down the columns, those of the row's patches.
//
// An iteration is a Step on X with y = Du, in which z is not kept, and then u = (Dᵀx + γb)/(1 + γ). The step is never retuned.
type Patches struct {
	Width       int
	Noisy, U, X Matrix // b, u and x
	// Shadow gets the u that the last step started from, and Residuals, a Float64 column, that step's ‖z − y‖².
	Shadow, Residuals Matrix
	Lanes             Lanes
	Iterations        int
	// Fresh takes x for Du to start with, whatever X holds.
	Fresh    bool
	Schedule Matrix
	// A level is the product of these. The first has a column for each frequency, in the order of the coefficients, and the second one for each patch.
	Levels, Gains Matrix
}
