package denoise

import (
	"fmt"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/impulse"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tile"
)

// Outliers says what a Plan does with hot pixels and impulses. An empty one keeps them, and remarks on them if they are most of the noise.
type Outliers string

// The values of Outliers.
const (
	OutliersKept    Outliers = "keep"
	OutliersRemoved Outliers = "remove" // as by RemoveOutliers
	OutliersAuto    Outliers = "auto"   // removed if they are most of the noise
)

// An impulsePlan is what the detectors of one channel share, so that overlapping tiles replace the same samples.
type impulsePlan struct {
	Levels impulse.Levels
	Photon float64
}

// planImpulses measures each channel of the crops, and decides whether to replace its impulses.
func (p *Plan) planImpulses(crops *images.Image, outliers Outliers, remarks *[]Remark) error {
	switch outliers {
	case OutliersKept:
		return nil
	case "", OutliersRemoved, OutliersAuto:
	default:
		return fmt.Errorf("the outliers are %q, and must be keep, remove or auto", outliers)
	}
	var plans []impulsePlan
	var evidence impulseEvidence
	for channel := range crops.Channels {
		detector := impulse.NewDetector(stacked(crops, channel))
		plans = append(plans, impulsePlan{detector.Levels, detector.Photon})
		evidence.add(detector, crops.Channels)
	}
	switch share, worthRemoving := evidence.verdict(); {
	case outliers == OutliersRemoved, outliers == OutliersAuto && worthRemoving:
		p.has.Impulses, p.has.ImpulsesUnasked = plans, outliers == OutliersAuto
	case worthRemoving:
		r := notef("about %.2g%% of the samples look like hot pixels or impulses, which smoothing keeps; ", 100*share)
		*remarks = append(*remarks, r.naming("outliers", string(OutliersRemoved), " replaces them"))
	}
	return nil
}

// stacked returns all the planes of a channel one below another, or one after another if they are signals.
func stacked(img *images.Image, channel int) impulse.Plane {
	samples, volume := samplesOf(img), img.Depth*img.Height*img.Width
	p := impulse.Plane{Height: img.Frames * img.Depth * img.Height, Width: img.Width}
	if img.Height == 1 {
		p.Height, p.Width = 1, p.Height*p.Width
	}
	p.At = func(i int) float64 { return samples.At((i/volume*img.Channels+channel)*volume + i%volume) }
	p.Photon = photonHeight(img, p, &samples)
	return p
}

// replaceImpulses returns an image that fills a box without them, if the plan removes them, and counts those in an inner box.
func (p *Plan) replaceImpulses(img *images.Image, outer, inner tile.Box) (clean *images.Image, replaced int) {
	if p.has.Impulses == nil {
		return img, 0
	}
	detector := func(k int) *impulse.Detector {
		planned := p.has.Impulses[k/img.Depth%img.Channels]
		d := &impulse.Detector{Plane: planeOf(img, k), Levels: planned.Levels}
		d.Photon = planned.Photon
		return d
	}
	return withoutOutliers(img, detector, func(k, i int) bool {
		for axis, place := range [...]int{k / img.Depth / img.Channels, k % img.Depth, i / img.Width, i % img.Width} {
			if place += outer.From[axis]; place < inner.From[axis] || place >= inner.To[axis] {
				return false
			}
		}
		return true
	})
}
