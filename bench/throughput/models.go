package throughput

import (
	"cmp"
	"fmt"
	"math"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
	"github.com/resolvent-solver/resolvent/tensorops"
)

const (
	denoising  = "isotropic TV, weight 0.08"
	megapixels = "megapixels/s"
)

func (s *session) images() error {
	sizes := pick(s, []int{256 * 256, 1024 * 1024, 4096 * 4096}, []int{16 * 16, 32 * 32})
	return s.ladder(workload{denoising, megapixels, 64, 4, 8, s.denoising}, sizes)
}

// threads times a lasso path and an image on ever more of the host's threads.
func (s *session) threads() error {
	if !s.onHost {
		return nil
	}
	all := s.engine
	defer func() { s.engine = all }()
	rows, pixels := pick(s, 500, 40), pick(s, 2048*2048, 64*64)
	path, err := s.lassoPath(rows, 20*rows)
	if err != nil {
		return err
	}
	image, err := s.denoising(pixels)
	if err != nil {
		return err
	}
	for k, m := range []Measurement{{Name: fmt.Sprintf("lasso path, %d×%d", rows, 20*rows), Unit: fitsPerSecond}, {Name: denoising, Unit: megapixels}} {
		var single *Measurement
		for m.Size < all.Threads() {
			m.Size = min(max(1, 2*m.Size), all.Threads())
			s.engine, err = tensorops.Open(tensorops.Options{Device: s.Device, Threads: m.Size})
			if err != nil {
				return err
			}
			timed, err := s.record(m, single, []trial{path, image}[k])
			s.engine.Close()
			if err != nil {
				return err
			}
			if single == nil {
				single, timed.Name = timed, "one thread"
			}
		}
	}
	return nil
}

func (s *session) denoising(pixels int) (trial, error) {
	const weight = 0.08
	side := int(math.Sqrt(float64(pixels)))
	noisy, err := images.Generate("photo", 1, side, side, 1)
	if err == nil {
		noisy, err = images.AddNoise(noisy, 0.1, 2)
	}
	var results []denoise.Result
	return trial{
		amount: float64(pixels) / 1e6,
		run: func() (err error) {
			results, err = denoise.Solve(s.ctx, []denoise.Problem{{Image: noisy, Model: denoise.Model{Weight: weight}}}, denoise.Options{Engine: s.engine})
			return err
		},
		verify: func() error {
			if err := converged(results[0].Status); err != nil {
				return err
			}
			u := results[0].Image.Float64
			var distance, variation, alignment float64
			for k, b := range noisy.Float32 {
				var down, across float64
				if k+side < pixels {
					down = u[k+side] - u[k]
				}
				if (k+1)%side > 0 {
					across = u[k+1] - u[k]
				}
				removed := float64(b) - u[k]
				distance, variation, alignment = distance+removed*removed/2, variation+weight*math.Sqrt(down*down+across*across), alignment+removed*u[k]
			}
			// The variation is homogeneous, so at the minimum it equals ⟨b − u, u⟩.
			return cmp.Or(expect("the objective", results[0].Objective, distance+variation, 1e-6*distance),
				expect("the variation", variation, alignment, 0.01*(distance+variation)))
		},
	}, err
}
