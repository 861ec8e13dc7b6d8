package throughput

import (
	"cmp"
	"fmt"
	"runtime"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// A job is a whole solve, whose data is made only when its turn comes.
type job struct {
	name  string
	trial func() (trial, error)
}

// jobBytes is enough memory for any of the large jobs.
const jobBytes = 6 << 30

func (s *session) jobs() error {
	if !s.Quick && !s.fits(jobBytes) {
		s.Skipped = append(s.Skipped, "the large jobs: there is too little memory")
		return nil
	}
	for _, job := range s.largeFits(1) {
		if err := s.recordJob(job, fitsPerSecond); err != nil {
			return err
		}
	}
	for _, job := range s.largeImages(1) {
		if err := s.recordJob(job, megapixels); err != nil {
			return err
		}
	}
	return nil
}

// recordJob times a job and estimates it. On a GPU it also finds the slowest operations.
func (s *session) recordJob(job job, unit string) error {
	const listed = 6
	defer runtime.GC()
	t, err := job.trial()
	if err != nil {
		return err
	}
	provider, run := tensorops.ProviderOf(s.engine), t.run
	var load device.Load
	t.run = func() error {
		before := provider.Asked()
		defer func() { load = provider.Asked().Plus(-1, before) }()
		return run()
	}
	if _, err := s.record(Measurement{Name: job.name, Unit: unit}, nil, t); err != nil {
		return err
	}
	details := &JobDetails{Estimates: map[string]float64{device.DataCentre.Name: device.DataCentre.Seconds(load), device.Consumer.Name: device.Consumer.Seconds(load)}}
	s.Measurements[len(s.Measurements)-1].Job = details
	if s.gpu == nil {
		return nil
	}
	var profile device.Profile
	s.gpu.Profile(&profile)
	defer s.gpu.Profile(nil)
	err = t.run()
	slowest := profile.Slowest()
	for _, spent := range slowest[:min(listed, len(slowest))] {
		details.Operations = append(details.Operations, Operation{spent.Name, spent.Calls, spent.Time.Seconds()})
	}
	return err
}

// largeFits has each side divided by shrink.
func (s *session) largeFits(shrink int) []job {
	fit := func(name string, design datasets.Design, folds int) job {
		design.Rows, design.Cols, design.Nonzero = design.Rows/shrink, design.Cols/shrink, design.Nonzero/shrink
		if s.Quick {
			design.Rows, design.Cols, design.Nonzero, design.PerRow = 60, 20, 4, min(design.PerRow, 4)
		}
		design.Seed = 1
		loss := regress.Loss(cmp.Or(design.Response, "squared"))
		return job{fmt.Sprintf("%s, %d×%d", name, design.Rows, design.Cols), func() (trial, error) {
			return s.paths(design, loss, []regress.Penalty{{}}, folds, stationary(loss))
		}}
	}
	dense := func(response string, rows, cols int) datasets.Design {
		return datasets.Design{Kind: "ar1", Correlation: 0.6, Response: response, Rows: rows, Cols: cols, Nonzero: min(rows, cols) / 10}
	}
	sparse := func(response string, rows, cols int) datasets.Design {
		return datasets.Design{Kind: "sparse", PerRow: 20, Response: response, Rows: rows, Cols: cols, Nonzero: cols / 10}
	}
	classes, targets, folds := dense("multinomial", 50_000, 500), dense("squared", 20_000, 2000), pick(s, 10, 3)
	classes.Classes, targets.Targets, targets.Joint = pick(s, 10, 3), pick(s, 8, 2), true
	return []job{
		fit("lasso path", dense("squared", 4000, 20_000), 0),
		fit("logistic path", dense("logistic", 50_000, 2000), 0),
		fit("cross-validated lasso", dense("squared", 2000, 5000), folds),
		fit("sparse logistic path", sparse("logistic", 1_000_000, 100_000), 0),
		fit("logistic path on words", datasets.Design{Kind: "text", PerRow: 60, Response: "logistic", Rows: 100_000, Cols: 100_000, Nonzero: 1000}, 0),
		fit("cross-validated sparse lasso", sparse("squared", 200_000, 20_000), folds),
		fit("multinomial path", classes, 0),
		fit("multi-task path", targets, 0),
		fit("Cox path", dense("cox", 100_000, 500), 0),
	}
}

func (s *session) largeImages(shrink int) []job {
	const sigma = 0.05
	image := func(name, kind string, depth, side int, model denoise.Model) job {
		depth, side = max(1, depth/shrink), side/shrink
		if s.Quick {
			depth, side = min(depth, 16), 24
		}
		size := images.Shape{Frames: 1, Channels: 1, Depth: depth, Height: side, Width: side}
		return job{name + ", " + size.String(), func() (trial, error) { return s.restoring(kind, size, sigma, model) }}
	}
	return []job{
		image("TV", "photo", 1, 4096, denoise.Model{Weight: sigma}),
		image("TV", "volume", 256, 256, denoise.Model{Weight: sigma / 2}),
		image("patches", "photo", 1, 4096, denoise.Model{Penalty: denoise.Patch, Auto: true, Sigma: sigma}),
		image("non-local prior", "photo", 1, 4096, denoise.Model{Penalty: denoise.NonLocal, Auto: true, Sigma: sigma}),
		image("deblurring by TV", "photo", 1, 2048, denoise.Model{Weight: sigma / 5, GaussianPSF: [3]float64{0, 1.5, 1.5}}),
	}
}

// restoring is the trial of a prior on a generated image, which it must bring nearer to the clean one.
func (s *session) restoring(kind string, size images.Shape, sigma float64, model denoise.Model) (trial, error) {
	clean, err := images.Generate(kind, size.Depth, size.Height, size.Width, 1)
	noisy := clean
	if err == nil && model.GaussianPSF != [3]float64{} {
		noisy, err = images.Blur(clean, model.GaussianPSF)
	}
	if err == nil {
		noisy, err = images.AddNoise(noisy, sigma, 2)
	}
	var results []denoise.Result
	return trial{
		amount: float64(size.Len()) / 1e6,
		run: func() (err error) {
			results, err = denoise.Solve(s.ctx, []denoise.Problem{{Image: noisy, Model: model}}, denoise.Options{Engine: s.engine})
			return err
		},
		verify: func() error {
			var before, after float64
			for k, u := range results[0].Image.Float64 {
				truth, b := float64(clean.Float32[k]), float64(noisy.Float32[k])
				before, after = before+(b-truth)*(b-truth), after+(u-truth)*(u-truth)
			}
			return cmp.Or(converged(results[0].Status), expect("the share of the squared error that is left", after/before, 0, pick(s, 0.8, 1)))
		},
	}, err
}
