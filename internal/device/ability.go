package device

// An ability is a small interface of operations that serve one solver. A job lists those that it cannot
// do without in Work.Needs, and then runs on the CPU if the GPU lacks one. So a new ability needs only a CPU form.

// Has reports whether a device has an ability.
func Has[Ability any](d Device) bool {
	_, has := d.(Ability)
	return has
}

// WorkingSets takes regression from one run of the loop to the next: certificates, screening and warm starts.
type WorkingSets interface {
	Tally(Tally)
	Screen(Screen)
	Select(Select)
	Extrapolate(Extrapolate)
	FixedPoint(FixedPoint)
}

// SparseBlocks makes regression's working copy of some sparse columns, and their Gram matrix.
type SparseBlocks interface {
	SparseGather(SparseGather)
	SparseTranspose(SparseTranspose)
	SparseSquare(SparseSquare)
}

// CoordinateDescent solves sparse regressions. Without it they go to Douglas–Rachford splitting.
type CoordinateDescent interface {
	PrepareEpochs(PrepareEpochs)
	Epochs(Epochs)
	ApplyMoves(ApplyMoves)
}

// Losses evaluates regression's losses. Without it the host runs their definitions, as the CPU does.
type Losses interface{ Loss(Loss) }

// CoupledLosses does the same for those in which classes or rows depend on each other.
type CoupledLosses interface {
	Softmax(Softmax)
	Survival(Survival)
	RunningSums(RunningSums)
}

// Stencils iterates on total variation, and certifies the result.
type Stencils interface {
	Smooth(Smooth)
	Assess(Assess)
}

// PatchTransforms iterates on the penalty on patches.
type PatchTransforms interface{ Patches(Patches) }

// PatchGroups pools patches that look alike.
type PatchGroups interface {
	MatchPatches(MatchPatches)
	FilterGroups(FilterGroups)
}

// Convolutions undoes blur.
type Convolutions interface {
	Fourier(Fourier)
	Convolve(Convolve)
	// PullBack sets the Pairs to the p and q of the projection of x, in which a block has the weight 1/step.
	PullBack(Deblur)
	// Deblur is a Step on every block, with a reflection of 1, once the Pairs hold Hu and u.
	Deblur(Deblur)
}

// Streams lets small jobs overlap. Without it they run in turn.
type Streams interface {
	// Together calls job for indices below count, several at once, each with a stream that can read the device's matrices. It
	// returns their first error. Jobs that find too little memory, or that it leaves out for that reason, are for the caller to run alone.
	Together(count int, bytesEach int64, job func(stream Device, index int) error) error
}
