package denoise

import (
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/impulse"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
)

// planeOf returns a plane of an image, without its Photon.
func planeOf(img *images.Image, k int) impulse.Plane {
	area := img.Height * img.Width
	samples := samplesOf(img).Slice(k*area, area)
	return impulse.Plane{Height: img.Height, Width: img.Width, At: samples.At}
}

// detectorOf measures a plane of an image.
func detectorOf(img *images.Image, k int) *impulse.Detector {
	p, area := planeOf(img, k), img.Height*img.Width
	samples := samplesOf(img).Slice(k*area, area)
	p.Photon = photonHeight(img, p, &samples)
	return impulse.NewDetector(p)
}

// photonHeight returns what one photon adds to a sample if a plane holds low counts, and otherwise 0. The plane has the range of some samples.
func photonHeight(img *images.Image, p impulse.Plane, samples *plane.Samples) float64 {
	f := &noise.Field{
		Frames: 1, Grid: plane.Grid{Channels: 1, Sides: [3]int{1, p.Height, p.Width}}, Count: oneCount(img),
		At: func(_, _, index int) float64 { return p.At(index) },
	}
	f.Clip.Low, f.Clip.High = samples.Extremes()
	return noise.PhotonSize(f)
}

// RemoveOutliers returns a copy of an image in which hot and dead pixels, and salt and pepper, have
// the median of their neighbours, and the number of samples that it replaced. Each plane is treated alone.
func RemoveOutliers(img *images.Image) (*images.Image, int, error) {
	if err := checkSamples(img); err != nil {
		return nil, 0, err
	}
	if err := memory.Check(fmt.Sprintf("a copy of %v without outliers", img.Shape), img.SampleBytes()); err != nil {
		return nil, 0, err
	}
	clean, replaced := withoutOutliers(img, func(k int) *impulse.Detector { return detectorOf(img, k) }, func(int, int) bool { return true })
	return clean, replaced, nil
}

// withoutOutliers takes a detector for each plane, and counts only some of the samples that it replaces.
func withoutOutliers(img *images.Image, detectorFor func(plane int) *impulse.Detector, counts func(plane, index int) bool) (*images.Image, int) {
	out, area := *img, img.Height*img.Width
	out.Float32, out.Float64 = slices.Clone(img.Float32), slices.Clone(img.Float64)
	var replaced atomic.Int64
	pool := parallel.NewPool(0)
	defer pool.Close()
	pool.Run(img.Frames*img.Channels*img.Depth, parallel.Func(func(k, _ int) {
		detector := detectorFor(k)
		found := detector.Find()
		for i, is := range found {
			if !is {
				continue
			}
			if counts(k, i) {
				replaced.Add(1)
			}
			if v := detector.Replacement(i, found); len(out.Float64) > 0 {
				out.Float64[k*area+i] = v
			} else {
				out.Float32[k*area+i] = float32(v)
			}
		}
	}))
	return &out, int(replaced.Load())
}

// SuspectOutliers reports, from a part of an image, whether outliers make up enough
// of its noise to be worth removing, and about what share of the samples they are.
func SuspectOutliers(img *images.Image) (share float64, worthRemoving bool) {
	if checkSamples(img) != nil {
		return 0, false
	}
	const mostPlanes = 8
	planes := img.Frames * img.Channels * img.Depth
	taken := min(planes, mostPlanes)
	var evidence impulseEvidence
	for k := range taken {
		evidence.add(detectorOf(img, (2*k+1)*planes/(2*taken)), taken)
	}
	return evidence.verdict()
}

// impulseEvidence weighs the impulses among some samples against their ordinary noise.
type impulseEvidence struct{ seen, count, excess, ordinary float64 }

// add looks at some rows of one of a number of planes.
func (e *impulseEvidence) add(d *impulse.Detector, planes int) {
	const mostSamples = 1 << 18
	for y := 0; y < d.Height; y += 1 + d.Height*d.Width*planes/mostSamples {
		for x := range min(d.Width, mostSamples) {
			beyond := d.Excess(y*d.Width + x)
			e.seen, e.excess, e.ordinary = e.seen+1, e.excess+beyond*beyond, e.ordinary+d.Noise*d.Noise
			if beyond > 0 {
				e.count++
			}
		}
	}
}

func (e *impulseEvidence) verdict() (share float64, worthRemoving bool) {
	return e.count / e.seen, e.count >= 3 && e.excess > e.ordinary
}
