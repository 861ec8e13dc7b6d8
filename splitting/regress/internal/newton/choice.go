package newton

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
)

const (
	// What a fit is expected to take, before anything is known: epochs, and iterations with an exact resolvent.
	firstEpochs, exactIterations = 12, 25
	// manyEpochs are those of a hard fit.
	manyEpochs = 60
	// shortRows is the mean length of the rows up to which a sparse Gram matrix is worth forming, for a path of manyLevels.
	shortRows, manyLevels = 16, 16
	// A GPU launches about so many kernels for a stage of an epoch, for the rest of an iteration of splitting, and to evaluate the loss.
	stageLaunches, iterationLaunches, evaluationLaunches = 3, 4, 12
	// fewCoefficients of several predictors are always factored, which costs less than setting up their auxiliary variables.
	fewCoefficients = 200
	// polishCost is about that of polishing a lane's worst coefficients.
	polishCost = 1e9
	// hopeless stands for the count of epochs once they have stopped gaining.
	hopeless = 1e9
)

// Choice decides whether a set goes to coordinate descent or to Douglas–Rachford splitting.
// It estimates their costs for one fit in dense multiplications, and never reads a clock.
type Choice struct {
	data    Data
	set     *WorkingSet
	hessian *hessian.Hessian
	memory  *Memory

	allowed bool // coordinate descent is, by the settings and the device
	chosen  bool
	// sparseGram is set if the loss is quadratic and the epochs pass over that in place of X.
	sparseGram *design.SparseGram
	// lifted is set, once it is needed, if the epochs pass over that.
	lifted *design.Lifted
	// epochs is how many the last fits needed.
	epochs float64
	// widest is the most lanes that a set has had. A short block keeps the method of the others, since a change of method has costs of its own.
	widest int
	// These costs are for the present set: an epoch, the rest of a fit by epochs, and a fit by splitting.
	perEpoch, overhead, bySplitting float64
	// inexact says that splitting would need conjugate gradients, which are usually slower than their cost suggests.
	// Coordinate descent is then kept until it is hopeless.
	inexact bool
}

func newChoice(data Data, settings Settings, set *WorkingSet, h *hessian.Hessian, memory *Memory) *Choice {
	return &Choice{data: data, set: set, hessian: h, memory: memory, allowed: settings.anyMethod() && device.Has[device.CoordinateDescent](data.Device), epochs: firstEpochs}
}

// ByCoordinates reports whether the present set is solved by coordinate descent.
func (c *Choice) ByCoordinates() bool { return c.chosen }

// Allows reports whether some set of a series could be.
func (c *Choice) Allows(series *Series) bool {
	block := c.hessian.Block()
	_, plain := block.(design.Coordinatewise)
	return c.allowed && design.IsSparse(block) && (plain || c.lifts(series) != nil) && c.data.Frame.Penalty.Groups.Single() && series.Parameters == splitting.Parameters{}
}

// lifts returns the loss of a series if its epochs get auxiliary variables. Only the host has those.
func (c *Choice) lifts(series *Series) loss.Lifted {
	if f, is := series.Target.Loss.(loss.Lifted); is && c.data.Device.OnHost() {
		return f
	}
	return nil
}

func (c *Choice) allowsAll(lanes []*Lane) bool {
	return len(lanes) > 0 && !slices.ContainsFunc(lanes, func(l *Lane) bool { return !c.Allows(l.Series) })
}

func (c *Choice) entries() float64 { return float64(design.Nonzeros(c.hessian.Block())) }

func (c *Choice) block() design.Coordinatewise { return c.hessian.Block().(design.Coordinatewise) }

// WantsAll reports whether coordinate descent on every column would cost less than a set that has to be changed
// and checked. The path has so many more levels after the lanes.
func (c *Choice) WantsAll(lanes []*Lane, more int) bool {
	if !c.allowsAll(lanes) || c.epochs >= hopeless || !c.memory.holdsAll() {
		return false
	}
	s := c.data.Frame.Sample
	entries := float64(s.Problem.Size.Entries*s.Problem.Predictors) * float64(len(s.Weights)) / float64(s.Problem.Size.Rows)
	if len(c.set.Columns) == 0 {
		return c.suitsGram(entries) && !lanes[0].Series.Concave && len(lanes)+more >= manyLevels
	}
	// Changing and checking a set costs about as much as the epochs of an easy fit.
	return c.chosen && epochCost(entries, float64(s.Usable)) < (1+firstEpochs/c.epochs)*epochCost(c.entries(), float64(len(c.set.Columns)))
}

func (c *Choice) suitsGram(entries float64) bool {
	s := c.data.Frame.Sample
	return c.data.Quadratic() && entries <= shortRows*float64(len(s.Weights)) && s.Usable <= len(s.Weights)/2
}

// epochColumns returns the matrix that epochs pass over.
func (c *Choice) epochColumns() *design.EpochColumns {
	if c.sparseGram != nil {
		return &c.sparseGram.EpochColumns
	}
	return c.block().EpochColumns()
}

// epochCost is that of an epoch on a bundle of lanes.
func epochCost(entries, columns float64) float64 { return 32*entries + 400*columns }

// choose settles how some lanes are solved on the present set.
func (c *Choice) choose(lanes []*Lane) {
	c.chosen = c.allowsAll(lanes) && (c.data.Frame.Sample.Problem.Predictors == 1 || len(c.set.Columns) > fewCoefficients)
	if !c.chosen {
		return
	}
	entries := c.entries()
	if c.sparseGram == nil && c.set.complete() && c.suitsGram(entries) {
		c.sparseGram = c.block().SparseGram(c.data.Frame.Sample.Weights, 2*shortRows*entries)
	}
	c.widest = max(c.widest, len(lanes))
	c.estimate(lanes[0].Series, c.widest)
	c.chosen = c.epochs*c.perEpoch+c.overhead < c.bySplitting || c.inexact && c.epochs < hopeless
}

func (c *Choice) estimate(series *Series, count int) {
	s, entries, lanes := c.data.Frame.Sample, c.entries(), float64(count)
	m, n, onHost := float64(len(c.set.Columns)), float64(len(s.Weights)*s.Problem.Predictors), c.data.Device.OnHost()
	if series.Concave {
		lanes = 1 // they are solved in turn
	}
	c.perEpoch = epochCost(entries, m)
	if s.Problem.Predictors > 1 {
		// Lifted columns are about twice as long.
		c.perEpoch = epochCost(2*entries+3*n, m+float64(len(s.Weights)))
	}
	// A bundle costs the same however few of its lanes are used.
	c.perEpoch /= min(lanes, arith.BundleLanes)
	launch, stages := device.InEntries(c.data.Device, device.Load{Launches: 1}), 0.0
	if !onHost {
		// An entry is read twice, with its rows' bundles, and a coordinate once.
		const entryBytes, coordinateBytes = 180, 4 * arith.CoordinateEntries
		c.perEpoch = device.InEntries(c.data.Device, device.Load{Bytes: math.Ceil(lanes/arith.BundleLanes) * (entryBytes*entries + coordinateBytes*m)})
		stages = float64(len(c.block().Stages()) - 1)
	}
	evaluation, gram := 2*c.hessian.Block().Cost()+40*n+evaluationLaunches*launch, 30*(entries+entries*entries/n)/lanes
	solve, exact := c.hessian.LeastCost()
	solve += iterationLaunches * launch
	c.overhead, c.bySplitting, c.inexact = 2.5*evaluation, exactIterations*solve+gram/3, !exact && onHost
	if c.sparseGram != nil {
		c.perEpoch, c.overhead = c.perEpoch*float64(c.sparseGram.Z.Values.Cols)/(3*entries+1), 0
	}
	c.perEpoch += stageLaunches * stages * launch
	if !c.data.Quadratic() {
		// A Hessian that the lanes share is a worse guide, and needs more rounds.
		c.overhead, c.bySplitting = 4*evaluation, 2*(exactIterations*solve+gram)+7*evaluation
	}
	if series.Concave {
		// Each fit is polished, with a factor of its own for every step.
		c.bySplitting += min(m, maxPolish) * m * min(m, maxPolish)
	}
}

// budget returns the most epochs that a round may take, after some have been spent on the set. It is 0 once splitting would do better.
func (c *Choice) budget(spent int) int {
	const least, most = 30, 200
	round := float64(most)
	if c.polishes() {
		round = min(max(polishCost/c.perEpoch, least), most)
	}
	if c.inexact {
		return int(round)
	}
	return int(min(round, max(0, 3*c.bySplitting/c.perEpoch+2*firstEpochs-float64(spent))))
}

// interval returns the epochs between checks. Each costs a third of an epoch more, which pays only where few are needed.
func (c *Choice) interval() int {
	if c.epochs > manyEpochs {
		return 2 * checkEvery
	}
	return checkEvery
}

// polishes reports whether a lane that only creeps has its worst coefficients polished, since splitting would cost more than that.
func (c *Choice) polishes() bool { return c.inexact || c.bySplitting > polishCost }

// solvedIn records that so many epochs solved the set.
func (c *Choice) solvedIn(spent int) { c.epochs = max(float64(spent), 0.8*c.epochs, firstEpochs) }

// giveUp leaves the set to splitting, after so many epochs, which may have stalled.
func (c *Choice) giveUp(spent int, stalled bool) {
	c.chosen, c.epochs = false, 2*float64(spent)
	if stalled {
		c.epochs = hopeless
	}
}
