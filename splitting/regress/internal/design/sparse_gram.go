package design

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A SparseGram is ZᵀWZ in compressed rows. Where rows of Z are short it is no larger than Z,
// and an epoch over it reads only a vector that stays in cache.
type SparseGram struct {
	// EpochColumns has it in float32, in the block's order and without Largest.
	EpochColumns
	Matrix   device.Sparse
	Diagonal device.Matrix
}

func (b *sparseBlock) SparseGram(weights []float64, products float64) *SparseGram {
	resident, pool := &b.copies[device.Float64], b.device.Pool()
	byColumn, transposed := onHost(b.device, resident.byColumn), onHost(b.device, resident.byRow)
	z, byRow := &byColumn, &transposed
	for i := range byRow.lines {
		length := float64(byRow.starts[i+1] - byRow.starts[i])
		products -= length * length
	}
	if products < 0 || b.device.Sync() != nil {
		return nil
	}
	const partEntries = 1 << 14
	parts := make([]compressed, 1+len(z.values)/partEntries)
	boundary := func(part int) int {
		first, _ := slices.BinarySearch(z.starts[:z.lines], int64(part*partEntries))
		return first
	}
	diagonal, scratch := make([]float64, z.lines), make([]*gramScratch, pool.Size())
	pool.Run(len(parts), parallel.Func(func(part, worker int) {
		if scratch[worker] == nil {
			scratch[worker] = &gramScratch{sums: make([]float64, z.lines)}
		}
		end := z.lines
		if part < len(parts)-1 {
			end = boundary(part + 1)
		}
		// Only the finished rows are copied, so that nothing is allocated twice over.
		rows := &scratch[worker].rows
		rows.starts, rows.indices, rows.values = rows.starts[:0], rows.indices[:0], rows.values[:0]
		for a := boundary(part); a < end; a++ {
			diagonal[a] = scratch[worker].appendRow(rows, z, byRow, a, weights)
		}
		parts[part] = compressed{starts: slices.Clone(rows.starts), indices: slices.Clone(rows.indices), values: slices.Clone(rows.values)}
	}))
	whole := compressed{lines: z.lines, width: z.lines, starts: []int64{0}}
	var indices [][]int32
	var values [][]float64
	for _, part := range parts {
		first := whole.starts[len(whole.starts)-1]
		for _, end := range part.starts {
			whole.starts = append(whole.starts, first+end)
		}
		indices, values = append(indices, part.indices), append(values, part.values)
	}
	whole.indices, whole.values = slices.Concat(indices...), slices.Concat(values...)
	g, order := &SparseGram{Matrix: b.arena.ShareSparse(device.Float64, whole.seam()), Diagonal: b.arena.Share(vec.Row(diagonal))}, vec.UpTo(z.lines)
	g.EpochColumns = EpochColumns{Z: g.Matrix, Stages: b.stagesOf(order), Places: b.arena.Share(vec.Row(order))}
	g.Z.Values = b.arena.As(device.Float32, g.Matrix.Values)
	return g
}

// A gramScratch is one worker's. Its sums are zero between rows of the result.
type gramScratch struct {
	rows    compressed
	sums    []float64
	touched []int32
	columns []int32
	terms   []float64
}

// appendRow adds row a of the Gram matrix to c, with only its end among the starts, and returns its diagonal entry.
func (s *gramScratch) appendRow(c, z, byRow *compressed, a int, weights []float64) (diagonal float64) {
	const batch = 64
	rows, values := z.line(a)
	count := 0
	for from := 0; from < len(rows); from += batch {
		s.gather(byRow, rows[from:min(from+batch, len(rows))], values[from:], weights)
		s.touched = slices.Grow(s.touched[:count], len(s.columns))[:count+len(s.columns)]
		count = accumulate(s.sums, s.touched, count, s.columns, s.terms)
	}
	diagonal = s.sums[a]
	c.indices, c.values = append(c.indices, s.touched[:count]...), slices.Grow(c.values, count)
	for _, b := range s.touched[:count] {
		c.values, s.sums[b] = append(c.values, s.sums[b]), 0
	}
	c.starts = append(c.starts, int64(len(c.indices)))
	return diagonal
}

// gather lists the products of a column's entries with their rows. Its loads do not wait for each other, as those of accumulate do.
func (s *gramScratch) gather(byRow *compressed, rows []int32, values, weights []float64) {
	total := 0
	for _, i := range rows {
		total += int(byRow.starts[i+1] - byRow.starts[i])
	}
	s.columns, s.terms = slices.Grow(s.columns[:0], total)[:total], slices.Grow(s.terms[:0], total)[:total]
	columns, terms := s.columns, s.terms
	for k, i := range rows {
		weighted := values[k] * weights[i]
		others, theirs := byRow.line(int(i))
		theirs, to, products := theirs[:len(others)], columns[:len(others)], terms[:len(others)]
		for at, b := range others {
			to[at], products[at] = b, weighted*theirs[at]
		}
		columns, terms = columns[len(others):], terms[len(others):]
	}
}

// accumulate adds terms to sums, and lists after the first count the columns that are new. One whose sum has cancelled comes twice, and then has a zero.
func accumulate(sums []float64, touched []int32, count int, columns []int32, terms []float64) int {
	terms = terms[:len(columns)]
	for at, b := range columns {
		sum, isNew := sums[b], 0
		if math.Float64bits(sum) == 0 {
			isNew = 1
		}
		touched[count], sums[b] = b, sum+terms[at]
		count += isNew
	}
	return count
}
