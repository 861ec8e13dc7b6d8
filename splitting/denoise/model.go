package denoise

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/resolvent-solver/resolvent/internal/plural"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/patch"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tv"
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
	switch named, known := m.named(); {
	case !known:
		return fmt.Errorf("the penalty is %q, and must be %s", m.Penalty, plural.Either(Families()))
	case m.Channels != "" && m.Channels != Coupled && m.Channels != Separate:
		return fmt.Errorf("the channels are %q, and must be coupled or separate", m.Channels)
	case m.Mosaic != "" && m.Mosaic != Bayer && m.Mosaic != NoMosaic:
		return fmt.Errorf("the mosaic is %q, and must be bayer or none", m.Mosaic)
	case m.Auto && m.Weight != 0:
		return errors.New("the weight is both given and automatic")
	case m.Penalty == Patch && (m.Shape != 0 || m.Anisotropic || m.Spacing != [3]float64{}):
		return errors.New("the penalty on patches has no shape, no spacing and no anisotropic form")
	case !m.Auto && m.Sigma != 0 && m.Penalty != Patch:
		return errors.New("a noise level serves only to choose the weight, which is given")
	case named.Shape == 0 && m.Shape != 0:
		return errors.New("total variation has no shape: that is for mcp, scad and logsum")
	case m.Shape != 0 && m.Shape <= named.Knee:
		return fmt.Errorf("the shape of %s is %g, and must be above %g", named.Name, m.Shape, named.Knee)
	}
	return nil
}

// Validate reports what is wrong with the options.
func (o *Options) Validate() error {
	return hook.CheckLimits(o.Tolerance, o.MaxIterations, o.Precision)
}

// Admissible returns a *splitting.InadmissibleError if the scheme is not known to
// converge with the problem's Parameters, or another error if the problem is
// malformed. It needs no samples.
func (p *Problem) Admissible(scheme splitting.Scheme) error {
	if err := p.Validate(); err != nil {
		return err
	}
	if err := checkShape(p.Image); err != nil {
		return err
	}
	if p.Mosaic == Bayer {
		if s := p.Image.Shape; s.Channels > 1 || min(s.Height, s.Width) < 2 {
			return fmt.Errorf("a colour mosaic has one channel, and at least two rows and columns, but this is %v", s)
		}
		return p.phases().Admissible(scheme)
	}
	if p.Penalty == Patch {
		_, err := patch.Parameters(scheme, p.Parameters)
		return err
	}
	task := p.task(1)
	_, err := task.FirstParameters(scheme)
	return err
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
	n, narrow, wide := img.Len(), len(img.Float32), len(img.Float64)
	if narrow+wide != n || narrow > 0 && wide > 0 {
		return fmt.Errorf("an image of %v needs %d samples of one precision, and has %d float32 and %d float64", img.Shape, n, narrow, wide)
	}
	if marks := len(img.Missing); img.Missing != nil && marks != n {
		return fmt.Errorf("an image of %v has %d samples, and its mask of missing ones %d", img.Shape, n, marks)
	}
	return nil
}

// Memory returns the bytes that Solve needs for an admissible problem on the CPU,
// with its result but not its input. It needs no samples.
func (p *Problem) Memory(options Options) int64 {
	return 8*int64(p.Image.Len()) + p.workspace(options.settings())
}

func (p *Problem) workspace(settings tv.Settings) int64 {
	if p.Mosaic == Bayer {
		phases := p.phases() // they are copies, of the input and of the result
		return phases.Image.SampleBytes() + 9*int64(phases.Image.Len()) + phases.workspace(settings)
	}
	if p.Penalty == Patch {
		return patch.Bytes(p.grid())
	}
	task := p.task(1)
	return task.Bytes(&settings, p.Image.Float32 == nil && (p.Image.Float64 != nil || p.Image.SampleBytes() >= 8*int64(p.Image.Len())))
}

func (o *Options) settings() tv.Settings {
	return tv.Settings{
		Tolerance: cmp.Or(o.Tolerance, 1e-4), MaxIterations: cmp.Or(o.MaxIterations, 100000),
		Scheme: o.Scheme, Precision: o.Precision, Trace: o.Trace, Engine: o.Engine,
	}
}

// coupled reports whether one task holds all the channels of a frame.
func (p *Problem) coupled() bool {
	return !p.Anisotropic && (p.Channels == Coupled || p.Channels == "" && p.Image.Colour)
}

// grid returns the grid of each of the problem's tasks.
func (p *Problem) grid() tv.Grid {
	g := tv.Grid{Channels: 1, Sides: [3]int{p.Image.Depth, p.Image.Height, p.Image.Width}, Isotropic: !p.Anisotropic}
	if p.coupled() {
		g.Channels = p.Image.Channels
	}
	for axis, size := range p.Spacing {
		g.Weights[axis] = 1 / cmp.Or(size, 1)
	}
	return g
}

// Families lists the forms of P.
func Families() []Family {
	families := []Family{TV}
	for _, named := range arith.Penalties[1:] {
		families = append(families, Family(named.Name))
	}
	return append(families, Patch)
}

// named returns the penalty's entry in the table, where TV is the ℓ1 norm. Patch has none, and gets that.
func (m *Model) named() (arith.Named, bool) {
	if m.Penalty == "" || m.Penalty == TV || m.Penalty == Patch {
		return arith.Penalties[0], true
	}
	named, known := arith.PenaltyNamed(string(m.Penalty))
	return named, known && named.Shape != 0
}

// shape returns the penalty's shape, with its default, or NaN if it has none.
func (p *Problem) shape() float64 {
	if named, _ := p.named(); named.Shape != 0 {
		grid := p.grid()
		return cmp.Or(p.Shape, grid.NormSquared()+named.Knee)
	}
	return math.NaN()
}

// task returns one of the problem's tasks, without its samples.
func (p *Problem) task(weight float64) tv.Task {
	named, _ := p.named()
	t := tv.Task{Grid: p.grid(), Penalty: named.At(weight, p.shape()), Given: p.Parameters}
	if named.Shape != 0 && p.Shape == 0 {
		t.Penalty.Concavity = 1 / t.NormSquared() // exactly the convex limit, whatever the knee rounds to
	}
	return t
}

// parts returns the samples of each of the problem's tasks.
func (p *Problem) parts() []tv.Samples {
	grid := p.grid()
	parts := make([]tv.Samples, p.Image.Len()/grid.Len())
	for i := range parts {
		parts[i] = tv.Samples{Float32: p.Image.Float32, Float64: p.Image.Float64, Missing: p.Image.Missing}.Range(i*grid.Len(), grid.Len())
	}
	return parts
}
