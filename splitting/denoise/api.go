// Package denoise removes noise from signals, images and volumes:
//
//	minimise  ½‖u − b‖² + Σ_pixels P(‖∇u‖; weight, shape)
//
// where b is the noisy image and ∇ the forward difference, which is zero at the
// last index. An image's missing samples come back as they are, and have no part
// in either term: a difference that touches one is zero too. Every result carries a
// certificate, computed in float64 at the samples that are returned.
//
// The first term is the fidelity and the second the prior. They are the two operators of the splitting,
// and the fidelity's strong convexity pays for a prior that is as concave. Patch and NonLocal are other priors.
package denoise

import (
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// A Family is a form of P.
type Family string

// The families. The last three leave strong edges at their full height, which
// suits images that are piecewise constant.
const (
	TV     Family = "tv"
	MCP    Family = "mcp"
	SCAD   Family = "scad"
	LogSum Family = "logsum"
)

// Patch is a log-sum penalty on the cosine coefficients of every 8 × 8 patch, in place of one on the gradient. It keeps the texture
// of photographs. Its levels always come from the noise, and a Weight multiplies them. It is solved in tiles, and so has no Objective.
const Patch Family = "patch"

// NonLocal pools patches that look alike, also across the planes of a volume and the frames of a movie. It refines the result of
// Patch in closed form. Its levels always come from the noise, and a Weight multiplies them. It has no Objective.
const NonLocal Family = "nonlocal"

// Best has the prior chosen too, among NonLocal, Patch, TV and MCP, by an estimate of each one's error on crops. Settings
// that only some of them have narrow the choice. A given Weight is that of a penalty on the gradient, and leaves TV, or MCP for a Shape.
const Best Family = "best"

// A Coupling says whether an image's channels share their edges.
type Coupling string

// The couplings.
const (
	Coupled  Coupling = "coupled"  // the isotropic norm is taken over the channels too
	Separate Coupling = "separate" // each channel is a problem of its own
)

// A Mosaic says whether an image is a sensor's raw pattern of colours.
type Mosaic string

// The values of Mosaic. An empty one has it recognised.
const (
	Bayer    Mosaic = "bayer" // a 2 × 2 pattern, whose four phases are denoised apart
	NoMosaic Mosaic = "none"
)

// A Boundary says what lies beyond the edges of a blurred image.
type Boundary string

// The boundaries.
const (
	Unknown  Boundary = "unknown" // the result is solved for as far out as the kernel reaches
	Periodic Boundary = "periodic"
)

// A Fidelity is the term that ties a result to the data.
type Fidelity string

// The fidelities.
const (
	Gaussian Fidelity = "gaussian" // ½(u − b)²
	Poisson  Fidelity = "poisson"  // u − b + b·log(b/u), with u ≥ 0
)

// A Model is the objective for an image. It needs a Weight, or else Auto.
type Model struct {
	// Weight is on the scale of the samples, as in scikit-image and proxTV.
	Weight float64
	// Auto chooses the weight from the noisy image alone. It measures the noise
	// too, unless Sigma gives the standard deviation of white noise.
	Auto  bool
	Sigma float64

	// Penalty is TV by default.
	Penalty Family
	// Shape is what the command line calls gamma. Zero means the most concave
	// shape that keeps the problem convex. A smaller one gives a stationary point.
	Shape float64
	// Anisotropic penalises each difference alone.
	Anisotropic bool
	// Channels is by default Coupled for a colour, and otherwise Separate.
	Channels Coupling
	// Spacing divides the differences along depth, height and width. Zero means 1.
	Spacing [3]float64
	// Mosaic is by default recognised from the samples. Auto then acts on that, and a given weight only warns.
	Mosaic Mosaic

	// PSF is a blur to undo, with one channel or the image's. It acts by convolution about the index at half of each side, rounded
	// down, and is scaled to sum to 1. GaussianPSF is one by its standard deviations, in samples along depth, height and width.
	// Either takes the penalty TV, NonLocal or Best, as do Fill and the Poisson fidelity.
	PSF         *images.Image
	GaussianPSF [3]float64
	// Boundary is Unknown by default.
	Boundary Boundary
	// Fill gives the missing samples a result too, and the result no mask.
	Fill bool
	// Fidelity is Gaussian by default. With a blur or Fill, it is Poisson if the noise is measured and found to be that of photons.
	Fidelity Fidelity

	// Parameters are the iteration's own. Leave them zero to have them chosen.
	Parameters splitting.Parameters
}

// A Problem is an image, which is never modified, and a model. Frames are denoised apart.
type Problem struct {
	Image *images.Image
	Model
}

// Options control Solve. The zero value is a good choice.
type Options struct {
	// Tolerance bounds the certificate, and is 1e-4 by default, or 0.03 for Patch and NonLocal.
	Tolerance float64
	// MaxIterations is 100000 by default.
	MaxIterations int
	Scheme        splitting.Scheme
	// Precision is 32 or 64, or 0 to suit the tolerance. Iterations in float32
	// give way to float64 when they cannot meet the tolerance.
	Precision int
	// Seed picks the random probe with which Auto measures a weight's risk.
	Seed uint64
	// Trace asks for Result.Trace, at a few times the cost.
	Trace bool
	// Finished, if set, receives each result as it is finished, one call at a
	// time. The results that Solve returns then have no Image, so that a long
	// batch need not fit in memory. An error from it ends Solve.
	Finished func(problem int, result *Result) error
	// Progress, if set, receives an estimate of the work, one call at a time.
	Progress func(done, total int)
	// Engine is the hardware. Nil lets the library choose.
	Engine *tensorops.Engine
}

// A Result answers a Problem.
type Result struct {
	// Image is the input with new samples in Float64. It is nil for a problem
	// that was not reached before the context ended.
	Image *images.Image

	// Penalty and Fidelity are those used. Candidates has those that Best compared, if it did.
	Penalty    Family
	Fidelity   Fidelity
	Candidates []Candidate
	// Weight and Shape are those used, and Noise is the standard deviation that
	// Auto assumed. Shape is NaN for TV, and Noise is NaN without Auto.
	Weight, Shape, Noise float64
	// Auto treats apart separate channels that are not a colour, and lists its
	// choices here. Weight and Noise are then their means.
	ChannelWeights, ChannelNoise []float64
	// Choices has every weight that Auto chose. It also treats apart frames whose
	// noise differs, and the fields above are then means over the frames.
	Choices []Choice
	// Mosaic says that the image was denoised as a colour mosaic. The channels above are then its four phases, row by row.
	Mosaic bool
	// Remarks say what was assumed, and what may be wrong. Show them to the user.
	Remarks []Remark

	Objective float64
	Status    splitting.Status
	// Gap is the duality gap over the objective, for TV in plain denoising. For the other
	// penalties it is NaN, and the certificate is Residual: the larger of the
	// relative primal and dual residuals, which for TV is NaN.
	Gap, Residual float64
	// ClosedForm says that nothing iterated to a tolerance. Residual is then the largest of the linear systems that gave the result.
	ClosedForm bool
	// Iterations is the most that any frame or separate channel took.
	Iterations int
	// Trace has the certificate after each iteration, at its worst over those parts.
	Trace   []float64
	Backend string
}

// A Candidate is a prior that Best compared.
type Candidate struct {
	Penalty Family
	// ExcessRisk is its estimated squared error less that of the chosen one, over the variance of the noise.
	ExcessRisk float64
}

// AllChannels is the Channel of a Choice that holds for every channel.
const AllChannels = -1

// A Choice is the weight that Auto gave to some frames, and the noise that it found there.
type Choice struct {
	Frames  []int
	Channel int
	Weight  float64
	Noise   Noise
}

// Noise describes what Auto measured, on the scale of the samples.
type Noise struct {
	// Deviation is the standard deviation, as a root mean square over the image.
	Deviation float64
	// Correlated says that neighbouring pixels share their noise, as after
	// demosaicing, compression or reconstruction.
	Correlated bool
	// Channels has each channel's deviation, if they differ.
	Channels []float64
	// ChannelCorrelation is 0 for independent channels, and 1 if all have the same noise.
	ChannelCorrelation float64
	// Weakest and Strongest are zero unless the noise depends on the brightness.
	Weakest, Strongest Level
	// Rows and Columns are the deviations of further noise that a whole row or column shares, if it is notable.
	Rows, Columns float64
	// Levelled says that Best subtracted those offsets first, so that the certificate is for what was left.
	Levelled bool

	// Photons says that the samples are low counts, and Repeats that the noise was measured in the differences between frames.
	Photons, Repeats bool
	// Alternative is the deviation under the other interpretation of a grain in the plainest parts, or 0 if they have none.
	// If the grain was taken for Correlated noise, it is that of the white noise beneath. If it was taken for structure, it is the grain's.
	Alternative float64
	// Camera says that Correlated noise is of the kind and strength that cameras leave.
	Camera bool
	// Uncertain says that what was taken for white noise may be the image's finest detail.
	Uncertain bool
}

// A Level is the standard deviation of the noise at a brightness.
type Level struct{ Brightness, Deviation float64 }
