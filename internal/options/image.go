package options

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// Image has the settings of denoising.
type Image struct {
	Model   denoise.Model
	Solver  denoise.Options
	Reading images.Options
	// Spacing is as it was typed: SpacingFromFile, or the sizes that are in the Model.
	Spacing string
	// PSFFile names the point spread function, which a front end reads into the Model.
	PSFFile string
	// Outliers is KeepOutliers, RemoveOutliers or AutoOutliers, or empty to keep them with a note.
	Outliers string

	Reference, Preview, Plot, Format, Scratch string
	Stack, KeepUnits, Float                   bool
}

// Values that the front ends act on.
const (
	SpacingFromFile                            = "file"
	KeepOutliers, RemoveOutliers, AutoOutliers = "keep", "remove", "auto"
)

// Images edits the settings of denoising, with those of its solver.
var Images = newEditor(func(i *Image) Table {
	s := &i.Solver
	return slices.Concat(i.Options(), Solver{&s.Tolerance, &s.MaxIterations, &s.Seed, &s.Precision, &i.Model.Parameters, &s.Scheme}.Options())
})

// Options returns those of denoise and sweep denoise, apart from the Solver's and the Machine's.
func (i *Image) Options() Table { return slices.Concat(i.model(), i.blur(), i.reading(), i.files()) }

// Restoring gives a table of images the defaults of restore.
func Restoring(t Table) Table {
	t.Find("penalty").Default, t.Find("outliers").Default = string(denoise.Best), AutoOutliers
	return t
}

// Cleaned is an image after the step that Image.Outliers asks for.
type Cleaned struct {
	Image *images.Image
	// Removed says that outliers were replaced, and Replaced counts them.
	Removed  bool
	Replaced int
	// Suspected is the share of the samples that seem to be outliers, if they are worth removing and the user has not chosen.
	Suspected float64
}

// Clean removes an image's outliers, or looks for them.
func (i *Image) Clean(img *images.Image) (c Cleaned, err error) {
	c = Cleaned{Image: img, Removed: i.Outliers == RemoveOutliers}
	if i.Outliers == "" || i.Outliers == AutoOutliers {
		share, worthRemoving := denoise.SuspectOutliers(img)
		c.Removed = worthRemoving && i.Outliers == AutoOutliers
		if worthRemoving && !c.Removed {
			c.Suspected = share
		}
	}
	if c.Removed {
		c.Image, c.Replaced, err = denoise.RemoveOutliers(img)
	}
	return c, err
}

func (i *Image) model() Table {
	m := &i.Model
	return Table{
		{Name: "weight", Value: Parsed(&m.Weight, "number", i.parseWeight, "auto"), Default: "auto", Axis: Path,
			Help: "strength of the smoothing, as in scikit-image, or auto to choose it from the image; for patch and nonlocal, a multiple of auto's"},
		{Name: "sigma", Value: Number(&m.Sigma, parse.Positive), Axis: Path,
			Help: "the noise's standard deviation for {weight auto}, with integers scaled to 0..1 (default: estimated)"},
		{Name: "tv", Value: named(&m.Anisotropic, wordKind, map[string]bool{"isotropic": false, "anisotropic": true}), Default: "isotropic", Axis: Problem,
			Help: "one norm over the axes, or each difference alone"},
		{Name: "channels", Value: Choice(&m.Channels, denoise.Coupled, denoise.Separate), Axis: Problem,
			Help: "whether channels share their edges (default: coupled, but separate for a microscope's channels)"},
		{Name: "penalty", Value: Choice(&m.Penalty, denoise.Families()...), Default: "tv", Axis: Problem,
			Help: "nonlocal and patch suit photographs; the others act on the gradient, the concave ones for piecewise-constant images; best chooses"},
		{Name: "gamma", Value: Number(&m.Shape, parse.Positive), Axis: Path,
			Applies: when("penalty", &m.Penalty, hasShape, ""),
			Help:    "shape of mcp, scad or logsum (default: the most concave that keeps the problem convex)"},
		{Name: "spacing", Value: asList(Parsed(&m.Spacing, "Z,Y,X", i.parseSpacing, SpacingFromFile)),
			Help: "voxel sizes that divide the differences, slowest axis first, or file for the proportions in the file"},
		{Name: "bayer", Value: named(&m.Mosaic, boolKind, map[string]denoise.Mosaic{"true": denoise.Bayer, "false": denoise.NoMosaic}),
			Help: "the image is a 2 × 2 colour mosaic, whose four phases are denoised apart (default: recognised, if the weight is auto)"},
	}
}

func (i *Image) reading() Table {
	r := &i.Reading
	return Table{
		{Name: "pages", Value: Choice(&r.Pages, "depth", "channels", "time"), Python: NoPython,
			Help: "what the pages of a stack are (default: as its metadata says, or else depth)"},
		{Name: "channel-axis", Value: Parsed(&r.ChannelAxis, "int", parseAxis),
			Help: "the axis of an .npy array that holds channels; -1 is the last"},
		{Name: "nodata", Value: Parsed(&r.NoData, "number", parseNoData),
			Help: "the stored value of samples that are missing, or nan (default: what the file declares)"},
		{Name: "alpha", Value: Choice(&r.Alpha, "keep", "denoise"), Python: NoPython,
			Help: "whether a second or fourth band is transparency, or one more band to denoise (default: keep)"},
		{Name: "outliers", Value: Choice(&i.Outliers, KeepOutliers, RemoveOutliers, AutoOutliers),
			Help: "replace hot pixels and impulses before the solve; auto does so if they are most of the noise, which otherwise gets a note"},
	}
}

func (i *Image) files() Table {
	return Table{
		{Name: "reference", Value: input(&i.Reference), Only: InSweep, Python: NoPython,
			Help: "score each result against this clean `image`"},
		{Name: "reference", Value: input(&i.Reference), Only: InSolve, Python: NoPython,
			Help: "a clean image `file`, or a folder of them with the inputs' names, for PSNR and SSIM"},
		{Name: "preview", Value: text(&i.Preview), Only: InSolve, Python: NoPython,
			Help: "write the input, the result and the removed noise side by side to this `file`"},
		{Name: "plot", Value: text(&i.Plot), Only: InSolve, Python: NoPython,
			Help: "draw the certificate at each iteration in this .png or .svg `file`"},
		{Name: "format", Value: Choice(&i.Format, "png", "tif", "jpg", "npy", "nii", "nii.gz", "mrc"), Only: InSolve, Python: NoPython,
			Help: "format of the files in an output folder (default: that of each input)"},
		{Name: "stack", Value: onOff(&i.Stack), Only: InSolve, Python: NoPython,
			Help: "the inputs, or the images of a folder in natural order, are the slices of one volume"},
		{Name: "scratch", Value: text(&i.Scratch), Only: InSolve, Python: NoPython,
			Help: "the `folder` for what is decoded of a compressed image that does not fit in memory (default the system's)"},
		{Name: "keep-units", Value: onOff(&i.KeepUnits), Only: InSolve,
			Help: "write .npy in the input's own units, such as counts, and not scaled to 0..1"},
		{Name: "float", Value: onOff(&i.Float), Only: InSolve,
			Help: "write 32-bit floats in the input's own units, to TIFF, NIfTI, MRC or .npy, which keeps fractions of a count"},
	}
}

func hasShape(family denoise.Family) bool {
	penalty, known := arith.PenaltyNamed(string(family))
	return known && penalty.Shape != 0 || family == denoise.Best
}

// parseWeight also sets Model.Auto.
func (i *Image) parseWeight(text string) (float64, error) {
	i.Model.Auto = strings.EqualFold(text, "auto")
	if i.Model.Auto {
		return 0, nil
	}
	return parse.Range{Admits: parse.NonNegative.Admits, Phrase: "auto, or " + parse.NonNegative.Phrase}.Parse(text)
}

// parseSpacing also sets Spacing. The sizes are those of the last axes.
func (i *Image) parseSpacing(text string) (spacing [3]float64, err error) {
	i.Spacing = text
	if text == "" || text == SpacingFromFile {
		return spacing, nil
	}
	sizes, err := parse.Positive.ParseList(text)
	if len(sizes) > len(spacing) {
		return spacing, errors.New("it must have a size for each axis, and so at most three")
	}
	copy(spacing[len(spacing)-len(sizes):], sizes)
	return spacing, err
}

func parseAxis(text string) (*int, error) {
	axis, err := strconv.Atoi(text)
	if err != nil {
		return nil, errors.New("it must be a whole number")
	}
	return &axis, nil
}

func parseNoData(text string) (*float64, error) {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return nil, errors.New("it must be a number, or nan")
	}
	return &value, nil
}
