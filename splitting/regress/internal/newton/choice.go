package newton

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
)

// What a fit is expected to take, before anything is known: epochs, and iterations with an exact resolvent.
const firstEpochs, exactIterations = 12, 25

// A choice is between epochs and the resolvents of package hessian, by their costs
// for one fit in dense multiplications. It counts, and never reads a clock.
type choice struct {
	allowed bool // by the settings
	swept   bool
	// epochs is how many the last fits needed.
	epochs float64
	// These are for the present set: the cost of an epoch, of the rest of a fit by epochs, and of a fit without them.
	each, besides, otherwise float64
	// onlyIfHopeless says that the others are inexact, and usually slower than their costs suggest.
	onlyIfHopeless bool
}

// Swept reports whether the present set is solved by epochs.
func (r *Reduced) Swept() bool { return r.choice.swept }

// MayEpoch reports whether some set of these lanes' problem could be.
func (r *Reduced) MayEpoch(series *Series) bool {
	_, sparse := r.Hessian.Block().(design.Coordinatewise)
	return r.choice.allowed && sparse && r.Gram == nil && r.Frame.Penalty.Groups.Single() && !series.Concave && series.Parameters == splitting.Parameters{}
}

// shortRows is the mean length of the rows up to which a sparse Gram matrix is worth forming, for a path of manyLevels.
const shortRows, manyLevels = 16, 16

// WantsAll reports whether epochs would rather have every column than a set that has to be changed
// and checked. The lanes are followed by so many more.
func (r *Reduced) WantsAll(lanes []*Lane, more int) bool {
	if !r.mayEpoch(lanes) || r.choice.epochs >= hopeless || !r.holdsAll() {
		return false
	}
	s := r.Frame.Sample
	entries := float64(s.Problem.Size.Entries) * float64(len(s.Weights)) / float64(s.Problem.Size.Rows)
	if len(r.Set.Columns) == 0 {
		return r.suitsGram(entries) && len(lanes)+more >= manyLevels
	}
	return r.Swept() && passCost(entries, float64(s.Usable)) < 2*passCost(float64(r.Hessian.Block().(design.Coordinatewise).Entries()), float64(len(r.Set.Columns)))
}

func (r *Reduced) suitsGram(entries float64) bool {
	s := r.Frame.Sample
	return r.Quadratic() && entries <= shortRows*float64(len(s.Weights)) && s.Usable <= len(s.Weights)/2
}

// formGram makes the sparse Gram matrix of a complete set, unless some rows are too long.
func (r *Reduced) formGram() {
	block, s := r.Hessian.Block().(design.Coordinatewise), r.Frame.Sample
	if entries := float64(block.Entries()); r.sparseGram == nil && r.Complete() && r.suitsGram(entries) {
		r.sparseGram = block.SparseGram(s.Weights, 2*shortRows*entries)
	}
}

// swept returns the matrix that epochs pass over.
func (r *Reduced) swept() *design.EpochColumns {
	if r.sparseGram != nil {
		return &r.sparseGram.EpochColumns
	}
	return r.Hessian.Block().(design.Coordinatewise).EpochColumns()
}

// passCost is that of an epoch on a bundle.
func passCost(entries, columns float64) float64 { return 32*entries + 400*columns }

func (r *Reduced) mayEpoch(lanes []*Lane) bool {
	return len(lanes) > 0 && !slices.ContainsFunc(lanes, func(l *Lane) bool { return !r.MayEpoch(l.Series) || l.Penalty.Concavity != 0 })
}

// choose settles how some lanes are solved on the present set.
func (r *Reduced) choose(lanes []*Lane) {
	c := &r.choice
	c.swept = r.mayEpoch(lanes)
	if c.swept {
		r.formGram()
		r.estimate(float64(len(lanes)))
		c.swept = c.epochs*c.each+c.besides < c.otherwise || c.onlyIfHopeless && c.epochs < hopeless
	}
	if !c.swept && r.Quadratic() {
		r.Hessian.Update()
	}
}

func (r *Reduced) estimate(lanes float64) {
	c, block := &r.choice, r.Hessian.Block()
	entries, m, n := float64(block.(design.Coordinatewise).Entries()), float64(len(r.Set.Columns)), float64(len(r.Frame.Sample.Weights))
	// A bundle costs the same however few of its lanes are used.
	c.each = passCost(entries, m) / min(lanes, arith.BundleLanes)
	if !r.Device.OnHost() {
		c.each += launchCost * float64(len(block.(design.Coordinatewise).Stages())) / lanes
	}
	evaluation, gram := 2*block.Cost()+40*n, 30*(entries+entries*entries/n)/lanes
	solve, exact := r.Hessian.LeastCost()
	c.besides, c.otherwise, c.onlyIfHopeless = 2.5*evaluation, exactIterations*solve+gram/3, !exact && r.Device.OnHost()
	if r.sparseGram != nil {
		c.each, c.besides = c.each*float64(r.sparseGram.Z.Values.Cols)/(3*entries+1), 0
	}
	if !r.Quadratic() {
		// A Hessian that the lanes share is a worse guide, and needs more rounds.
		c.besides, c.otherwise = 4*evaluation, 2*(exactIterations*solve+gram)+7*evaluation
	}
}

const (
	// launchCost is what a GPU could multiply while it starts the kernels of one stage.
	launchCost = 2e7
	// hopeless is the count of epochs that stands for those that have stopped gaining.
	hopeless = 1e9
	// maxEpochStalls is the number of rounds without progress after which they have.
	maxEpochStalls = 3
)

// budget returns the most epochs that a round may take, after some have been spent on the set. It is 0 once another resolvent would do better.
func (c *choice) budget(spent int) int {
	const least, most, polishCost = 30, 200, 1e9
	if c.onlyIfHopeless {
		return int(min(max(polishCost/c.each, least), most))
	}
	return int(min(most, max(0, 3*c.otherwise/c.each+2*firstEpochs-float64(spent))))
}
