package device

// A LossForm names a loss that is a sum over rows, and that a GPU has a kernel for. Package loss of regress defines each.
type LossForm int

// The forms. The zero value is none.
const (
	HuberLoss LossForm = iota + 1 // which with an infinite threshold is the squared loss
	LogisticLoss
	PoissonLoss
	GammaLoss
	TweedieLoss
)

// A LossTask is what a Loss does.
type LossTask int

const (
	// Evaluate fills in Slopes and Curvatures. Its three Results are the loss, and the sum of each of those.
	Evaluate LossTask = iota
	// Pearson gives the sum of slope²/curvature.
	Pearson
	// Gap gives the loss's part of the duality gap, when the dual point is the Argument times the slopes.
	Gap
	// Damp sets Results to the curvatures. Rows of the Huber loss that have none get
	// the Argument times that of a quadratic which lies above the loss.
	Damp
)

// Loss works on the lanes' linear predictors, which are Links plus the column Intercepts. All is Float64.
type Loss struct {
	Form       LossForm
	Task       LossTask
	Y, Weights Matrix  // single rows
	Parameter  float64 // Huber's threshold, or Tweedie's power

	Lanes                     Lanes
	Links, Slopes, Curvatures Matrix
	Intercepts, Arguments     Matrix // single columns
	Results                   Matrix
}
