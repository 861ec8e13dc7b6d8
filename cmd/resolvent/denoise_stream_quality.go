package main

import (
	"cmp"
	"math"

	"github.com/resolvent-solver/resolvent/datasets/images"
)

// A tileScorer measures a result against its reference, a tile at a time.
type tileScorer struct {
	file      *streamedFile
	reference *images.Source
	peak      float64 // as images.PSNR would find it in the whole
	compared  bool    // the scales of the reference and the input
}

// The sums that each tile gives.
const (
	scoreError = iota
	scoreCount
	scoreInputError
	scoreInputCount
	scoreSimilarity
	scoreSimilarityCount
	scoreSums
)

func newTileScorer(f *streamedFile) (_ *tileScorer, err error) {
	s := &tileScorer{file: f, peak: 1}
	s.reference, err = f.reference.open(f.run.Reading)
	if err != nil {
		return nil, err
	}
	s.reference.SetCache(4<<20, f.run.Scratch)
	if low, _, _ := s.reference.Header().Type.Range(); low < 0 {
		err = s.findPeak()
	}
	if err != nil {
		s.reference.Close()
	}
	return s, err
}

func (s *tileScorer) findPeak() error {
	const pixels = 1 << 18
	whole, least, most := s.reference.Header().Shape, math.Inf(1), math.Inf(-1)
	rows := max(pixels/whole.Width, 1)
	for plane := range whole.Frames * whole.Depth {
		for y := 0; y < whole.Height; y += rows {
			for x := 0; x < whole.Width; x += pixels {
				part, err := s.reference.Read(images.Box{
					Frame: plane / whole.Depth, Z: plane % whole.Depth, Y: y, X: x, Frames: 1, Depth: 1, Height: min(rows, whole.Height-y), Width: min(pixels, whole.Width-x),
				})
				if err != nil {
					return err
				}
				for i := range part.Len() {
					if part.Missing == nil || !part.Missing[i] {
						least, most = min(least, sampleOf(part, i)), max(most, sampleOf(part, i))
					}
				}
			}
		}
	}
	s.peak = max(1, most-least)
	return nil
}

func sampleOf(img *images.Image, i int) float64 {
	if img.Float64 != nil {
		return img.Float64[i]
	}
	return float64(img.Float32[i])
}

// overPeak returns an image whose own peak is 1, as that of the whole reference then is.
func (s *tileScorer) overPeak(img *images.Image) *images.Image {
	if s.peak == 1 {
		return img
	}
	scaled := make([]float64, img.Len())
	for i := range scaled {
		scaled[i] = sampleOf(img, i) / s.peak
	}
	return images.WithSamples(img, scaled)
}

func (s *tileScorer) score(core images.Box, result *images.Image) ([]float64, error) {
	reference, err := s.reference.Read(core)
	if err != nil {
		return nil, err
	}
	noisy, err := s.file.source.Read(core)
	if err != nil {
		return nil, err
	}
	if !s.compared {
		s.compared = true
		if warning, _ := referenceWarning(s.file.reference.name, reference, noisy); warning != "" { // PSNR has the same errors
			s.file.warnings = append(s.file.warnings, warning)
		}
	}
	reference, sums := s.overPeak(reference), make([]float64, scoreSums)
	var inputErr, resultErr error
	sums[scoreInputError], sums[scoreInputCount], inputErr = squaredError(reference, s.overPeak(noisy))
	result = s.overPeak(result)
	sums[scoreError], sums[scoreCount], resultErr = squaredError(reference, result)
	similarity, err := images.SSIM(reference, result)
	if !math.IsNaN(similarity) {
		sums[scoreSimilarity], sums[scoreSimilarityCount] = similarity*sums[scoreCount], sums[scoreCount]
	}
	return sums, cmp.Or(inputErr, resultErr, err)
}

func squaredError(reference, img *images.Image) (sum, count float64, err error) {
	for i := range img.Len() {
		if (img.Missing == nil || !img.Missing[i]) && (reference.Missing == nil || !reference.Missing[i]) {
			count++
		}
	}
	psnr, err := images.PSNR(reference, img)
	if count == 0 {
		return 0, 0, err
	}
	return count * math.Pow(10, -psnr/10), count, err
}

func qualityOf(sums []float64) quality {
	return quality{
		measured: true, psnr: 10 * math.Log10(sums[scoreCount]/sums[scoreError]), inputPSNR: 10 * math.Log10(sums[scoreInputCount]/sums[scoreInputError]),
		ssim: sums[scoreSimilarity] / sums[scoreSimilarityCount],
	}
}
