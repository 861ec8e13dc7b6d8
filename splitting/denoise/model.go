package denoise

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

// Beyond these, the squares of differences could leave the range of float32.
const leastSpacing, mostSpacing = 1e-9, 1e9

// Validate reports what is wrong with a model, whatever the image.
func (m *Model) Validate() error {
	for _, number := range []struct {
		name  string
		value float64
	}{{"weight", m.Weight}, {"noise level", m.Sigma}, {"penalty's shape", m.Shape}} {
		if !(number.value >= 0) || math.IsInf(number.value, 0) {
			return fmt.Errorf("the %s is %g, and must be finite and not negative", number.name, number.value)
		}
	}
	for _, size := range m.Spacing {
		if size != 0 && !(size >= leastSpacing && size <= mostSpacing) {
			return fmt.Errorf("a spacing is %g, and must be from %g to %g", size, leastSpacing, mostSpacing)
		}
	}
	if err := m.validateBlur(); err != nil {
		return err
	}
	m = &m.candidates()[0]
	row := m.row()
	switch {
	case row == nil && slices.Contains(Families(), m.Penalty):
		return fmt.Errorf("blur, holes and the Poisson fidelity take the penalty tv or nonlocal, and not %s", m.Penalty)
	case row == nil:
		return fmt.Errorf("the penalty is %q, and must be %s", m.Penalty, plural.Either(Families()))
	case m.Channels != "" && m.Channels != Coupled && m.Channels != Separate:
		return fmt.Errorf("the channels are %q, and must be coupled or separate", m.Channels)
	case m.Mosaic != "" && m.Mosaic != Bayer && m.Mosaic != NoMosaic:
		return fmt.Errorf("the mosaic is %q, and must be bayer or none", m.Mosaic)
	case m.Auto && m.Weight != 0:
		return errors.New("the weight is both given and automatic")
	case !m.Auto && m.Sigma != 0 && !row.levelsFollowNoise():
		return errors.New("a noise level serves only to choose the weight, which is given")
	}
	return row.prior.Check(m.forPrior())
}

// Validate reports what is wrong with the options.
func (o *Options) Validate() error {
	return hook.CheckLimits(o.Tolerance, o.MaxIterations, o.Precision)
}

// Admissible returns a *splitting.InadmissibleError if the scheme is not known to
// converge with the problem's Parameters, or another error if the problem is
// malformed. It needs no samples.
func (p *Problem) Admissible(scheme splitting.Scheme) error {
	_, _, err := p.admit(scheme)
	return err
}

// admit is Admissible, and returns the kernels that it prepared on the way, with what their user should know.
func (p *Problem) admit(scheme splitting.Scheme) (blur *prior.Blur, remarks []Remark, err error) {
	if err := cmp.Or(p.Validate(), checkShape(p.Image)); err != nil {
		return nil, nil, err
	}
	blur, remarks, err = p.blur()
	if err != nil {
		return nil, nil, err
	}
	return blur, remarks, p.admissibleWith(blur, scheme)
}

func (p *Problem) admissibleWith(blur *prior.Blur, scheme splitting.Scheme) error {
	p = p.settled()
	if p.Mosaic == Bayer {
		if s := p.Image.Shape; s.Channels > 1 || min(s.Height, s.Width) < 2 {
			return fmt.Errorf("a colour mosaic has one channel, and at least two rows and columns, but this is %v", s)
		}
		return p.phases().admissibleWith(blur, scheme)
	}
	return p.row().prior.Admissible(p.template(blur), scheme)
}

func checkShape(img *images.Image) error {
	if img == nil {
		return errors.New("there is no image")
	}
	s := img.Shape
	if min(s.Frames, s.Channels, s.Depth, s.Height, s.Width) < 1 || memory.Product(s.Frames, s.Channels, s.Depth, s.Height, s.Width, 64) == math.MaxInt64 {
		return fmt.Errorf("the image's shape is %+v: each length must be at least 1, and their product within reach", struct{ Frames, Channels, Depth, Height, Width int }(s))
	}
	return nil
}

func checkSamples(img *images.Image) error {
	if err := checkShape(img); err != nil {
		return err
	}
	n, singles, doubles := img.Len(), len(img.Float32), len(img.Float64)
	if singles+doubles != n || singles > 0 && doubles > 0 {
		return fmt.Errorf("an image of %v needs %d samples of one precision, and has %d float32 and %d float64", img.Shape, n, singles, doubles)
	}
	if marks := len(img.Missing); img.Missing != nil && marks != n {
		return fmt.Errorf("an image of %v has %d samples, and its mask of missing ones %d", img.Shape, n, marks)
	}
	return nil
}

// Memory returns the bytes that Solve needs for an admissible problem on the CPU,
// with its result but not its input. It needs no samples. Best passes over a prior that needs more than is free.
func (p *Problem) Memory(options Options) int64 {
	blur, _, _ := p.blur()
	return 8*int64(p.Image.Len()) + p.workspace(blur, options.settings())
}

func (p *Problem) workspace(blur *prior.Blur, settings *prior.Settings) int64 {
	if p.Mosaic == Bayer {
		phases := p.phases() // they are copies, of the input and of the result
		return phases.Image.SampleBytes() + 9*int64(phases.Image.Len()) + phases.workspace(blur, settings)
	}
	p = p.settled()
	row := p.row()
	if row == nil {
		return 0
	}
	return row.prior.Bytes(p.template(blur), settings, inFloat64(p.Image))
}

// inFloat64 tells an image's precision, by its type if it is not yet read.
func inFloat64(img *images.Image) bool {
	return img.Float32 == nil && (img.Float64 != nil || img.SampleBytes() >= 8*int64(img.Len()))
}
