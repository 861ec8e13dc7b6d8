package device

// A SoftmaxTask is what a Softmax does.
type SoftmaxTask int

const (
	// ClassSlopes fills in those of Slopes, Curvatures and Across that are given. Its result is the loss.
	ClassSlopes SoftmaxTask = iota
	// ClassGap gives the loss's part of the duality gap, when the dual point is the Argument times the slopes.
	ClassGap
	// ClassMisses sets Slopes to a row's weight at its own class if another is likelier, or as likely and earlier, and elsewhere to zero.
	// Its result is their sum.
	ClassMisses
)

// Softmax works on the multinomial loss. A lane has the rows of each class in turn, and all is Float64.
type Softmax struct {
	Task       SoftmaxTask
	Y, Weights Matrix // single rows

	Lanes                     Lanes
	Links, Slopes, Curvatures Matrix
	Across                    Matrix // the probabilities, times the roots of the weights
	Intercepts                Matrix // a column for each class, with −∞ for one that has no probability
	Arguments, Results        Matrix // single columns
}

// A SurvivalTask is what a Survival does.
type SurvivalTask int

const (
	// RowRisks sets Dst to Weights·exp(Src). Its two Results are the sum of Dead·Src, and the largest magnitude in Src.
	RowRisks SurvivalTask = iota
	// RowSlopes multiplies Src by Other in place, and sets Dst to that less Dead.
	RowSlopes
	// RowInverses sets Dst to Dead²/Src.
	RowInverses
	// TermHazards sets Dst to Shares/Src. Its result is the sum of Shares·log(Src/Left).
	TermHazards
	// TermDistance gives the sum of Shares·|Src·Other[Instants]/(Tied·Left) − 1|.
	TermDistance
)

// Survival is the steps of the Cox loss that go entry by entry. Its sums over risk sets are sparse products and RunningSums.
// All is Float64 but Instants, and 1e-290 is added to a Src that divides.
type Survival struct {
	Task SurvivalTask
	// These are by row: its weight, and that again if it has an event.
	Weights, Dead Matrix
	// These are by term of the likelihood: its weight, that of its instant's events which are still to come, that of them all, and the instant.
	Shares, Left, Tied, Instants Matrix

	Lanes           Lanes
	Dst, Src, Other Matrix
	Results         Matrix
}

// RunningSums adds to each Float64 entry of the lanes those before it in its segment, or with Backward those after it.
// The Int32 row Reach has their number, for each entry. Nothing is subtracted, so a small sum keeps its digits beside a large one.
type RunningSums struct {
	Values, Reach Matrix
	Lanes         Lanes
	Backward      bool
}
