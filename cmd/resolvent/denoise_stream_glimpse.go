package main

import (
	"context"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// glimpse solves a small box of about so many samples, roughly. It lies a share of the way along the image's diagonal.
func (s *streamedFile) glimpse(ctx context.Context, share float64, samples int) (core images.Box, result *images.Image, err error) {
	const rim, iterations = 4, 200
	whole, margin, tile := s.source.Header().Shape, s.plan.Margin(), denoise.Tile{}
	// place returns the range of the core along an axis, and that of the box around it.
	place := func(axis, side, most int) (start, length, boxStart, boxLength int) {
		length = min(side, max(most, 1))
		start = int(share * float64(side-length))
		boxStart = max(start-min(margin[axis], rim), 0)
		boxLength = min(start+length+min(margin[axis], rim), side) - boxStart
		samples /= boxLength
		return start, length, boxStart, boxLength
	}
	c, b := &tile.Core, &tile.Box
	samples /= whole.Channels
	c.Frame, c.Frames, b.Frame, b.Frames = place(0, whole.Frames, 1)
	c.Z, c.Depth, b.Z, b.Depth = place(1, whole.Depth, 1)
	c.Y, c.Height, b.Y, b.Height = place(2, whole.Height, int(math.Sqrt(float64(samples))))
	c.X, c.Width, b.X, b.Width = place(3, whole.Width, samples)
	solver := s.run.Solver
	solver.MaxIterations, solver.Trace = iterations, false
	tile.Image, err = s.source.Read(tile.Box)
	if err == nil {
		result, _, err = s.plan.Solve(ctx, tile, solver)
	}
	return tile.Core, result, err
}

// sample returns the results in a few places, all in one row.
func (s *streamedFile) sample(ctx context.Context) (*images.Image, error) {
	const places = 8
	each := int(min(memory.Available()/4096, 1<<15))
	sample := s.source.Header()
	samples, missing := make([][]float64, sample.Channels), make([][]bool, sample.Channels)
	for k := range places {
		_, result, err := s.glimpse(ctx, (float64(k)+0.5)/places, each)
		if err != nil {
			return nil, err
		}
		for i, value := range result.Float64 {
			channel := i / (result.Height * result.Width)
			samples[channel], missing[channel] = append(samples[channel], value), append(missing[channel], result.Missing != nil && result.Missing[i])
		}
	}
	sample.Shape, sample.Float64 = images.Shape{Frames: 1, Channels: sample.Channels, Depth: 1, Height: 1, Width: len(samples[0])}, slices.Concat(samples...)
	if mask := slices.Concat(missing...); slices.Contains(mask, true) {
		sample.Missing = mask
	}
	return sample, nil
}

// drawPreview shows the middle of the image, which it solves once more.
func (s *streamedFile) drawPreview(ctx context.Context) error {
	if s.run.Preview == "" {
		return nil
	}
	core, clean, err := s.glimpse(ctx, 0.5, int(min(memory.Available()/1024, 1<<20)))
	if err != nil {
		return s.named(err)
	}
	noisy, err := s.source.Read(core)
	if err != nil {
		return err
	}
	return s.run.drawPreview(s.imageFile, noisy, clean, "")
}
