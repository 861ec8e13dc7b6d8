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

func planeOf(img *images.Image, k int) impulse.Plane {
	area := img.Height * img.Width
	samples := samplesOf(img).Slice(k*area, area)
	return impulse.Plane{Height: img.Height, Width: img.Width, At: samples.At, Photon: photonHeight(img, samples)}
}

// photonHeight returns what one photon adds to a sample if a plane holds low counts, and otherwise 0.
func photonHeight(img *images.Image, samples plane.Samples) float64 {
	f := &noise.Field{
		Frames: 1, Grid: plane.Grid{Channels: 1, Sides: [3]int{1, img.Height, img.Width}}, Count: oneCount(img),
		At: func(_, _, index int) float64 { return samples.At(index) },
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
	out, area := *img, img.Height*img.Width
	out.Float32, out.Float64 = slices.Clone(img.Float32), slices.Clone(img.Float64)
	var replaced atomic.Int64
	pool := parallel.NewPool(0)
	defer pool.Close()
	pool.Run(img.Frames*img.Channels*img.Depth, parallel.Func(func(k, _ int) {
		detector := impulse.NewDetector(planeOf(img, k))
		found := detector.Find()
		for i, is := range found {
			if !is {
				continue
			}
			replaced.Add(1)
			if v := detector.Replacement(i, found); len(out.Float64) > 0 {
				out.Float64[k*area+i] = v
			} else {
				out.Float32[k*area+i] = float32(v)
			}
		}
	}))
	return &out, int(replaced.Load()), nil
}

// SuspectOutliers reports, from a part of an image, whether outliers make up enough
// of its noise to be worth removing, and about what share of the samples they are.
func SuspectOutliers(img *images.Image) (share float64, worthRemoving bool) {
	if checkSamples(img) != nil {
		return 0, false
	}
	const mostPlanes, mostSamples = 8, 1 << 18
	planes := img.Frames * img.Channels * img.Depth
	taken := min(planes, mostPlanes)
	var seen, count, excess, ordinary float64
	for k := range taken {
		detector := impulse.NewDetector(planeOf(img, (2*k+1)*planes/(2*taken)))
		for y := 0; y < img.Height; y += 1 + img.Height*img.Width*taken/mostSamples {
			for x := range min(img.Width, mostSamples) {
				beyond := detector.Excess(y*img.Width + x)
				seen, excess, ordinary = seen+1, excess+beyond*beyond, ordinary+detector.Noise*detector.Noise
				if beyond > 0 {
					count++
				}
			}
		}
	}
	return count / seen, count >= 3 && excess > ordinary
}
