package plink

import (
	"fmt"
	"sort"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/internal/stream"
)

// A bed has the calls of a set's variants from the first on.
type bed struct {
	calls  *stream.File
	offset int64
	first  int
}

// Join adds the variants of another set, which must have the same samples in the same order.
func (s *Set) Join(other *Set) error {
	const remedy = "several .bed files need the same samples in the same order, which plink2 --keep and plink2 --indiv-sort give"
	if len(other.Samples) != len(s.Samples) {
		return fmt.Errorf("it has %d samples, and %s has %d; %s", len(other.Samples), s.FamPath, len(s.Samples), remedy)
	}
	for i, sample := range other.Samples {
		if own := s.Samples[i]; sample.Family != own.Family || sample.Individual != own.Individual {
			return fmt.Errorf("line %d has the sample %s, where %s has %s; %s",
				sample.Line, frame.Quote(sample.Family+" "+sample.Individual), s.FamPath, frame.Quote(own.Family+" "+own.Individual), remedy)
		}
	}
	for _, b := range other.beds {
		s.beds = append(s.beds, bed{b.calls, b.offset, b.first + len(s.Variants)})
	}
	s.Variants = append(s.Variants, other.Variants...)
	return nil
}

// Matrix returns the samples by some variants, or with nil by all. A variant of −1 is in no file. The codes of each column have its levels.
func (s *Set) Matrix(variants []int, levels [][4]float64) *stream.Matrix {
	var parts []*stream.Matrix
	for from, to := 0, 0; from < len(levels); from = to {
		var in *bed
		var lines []int
		for ; to < len(levels); to++ {
			line := to
			if variants != nil {
				line = variants[to]
			}
			if own := s.bedOf(line); in != nil && own != in && line >= 0 {
				break
			} else if line >= 0 {
				in, line = own, line-own.first
			}
			if variants != nil {
				lines = append(lines, line)
			}
		}
		if in == nil {
			in = &s.beds[0]
		}
		parts = append(parts, stream.NewPacked(in.calls, stream.Packing{Rows: len(s.Samples), Offset: in.offset, Levels: levels[from:to], Lines: lines}))
	}
	return parts[0].Beside(parts[1:]...)
}

func (s *Set) bedOf(variant int) *bed {
	return &s.beds[max(0, sort.Search(len(s.beds), func(k int) bool { return s.beds[k].first > variant })-1)]
}
