package design

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/plain"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A rowSource is a dense Block.
type rowSource interface {
	// rowsFrom sets dst to its columns at the places picked, from one of its rows on.
	rowsFrom(dst, picks device.Matrix, from int)
}

// byPredictor is the coefficients of a Stacked block, sorted by their predictors.
type byPredictor struct {
	starts []int
	places device.Matrix // of their columns
	gram   device.Matrix
	// These have each predictor's weights in a row.
	diagonal, across device.Matrix
}

func (s *byPredictor) span(k int) (first, count int) { return s.starts[k], s.starts[k+1] - s.starts[k] }

// Gram sets all of the lower triangle, whatever is first. The weights have a Row and an Across.
func (b Stacked) Gram(dst device.Matrix, _ int, weights Weights) {
	d, m := b.arena.Device, dst.Rows
	arena := device.Arena{Device: d}
	defer arena.Release()
	s := &byPredictor{starts: make([]int, b.Predictors+1), gram: arena.New(dst.Kind, m, m), diagonal: Unstacked(weights.Row, b.Predictors), across: Unstacked(weights.Across, b.Predictors)}
	for _, c := range b.coefficients {
		s.starts[c/b.cols+1]++
	}
	for k := range b.Predictors {
		s.starts[k+1] += s.starts[k]
	}
	next, ranks, places := slices.Clone(s.starts), make([]int32, m), make([]int32, m)
	for at, c := range b.coefficients {
		k := c / b.cols
		ranks[at], places[next[k]] = int32(next[k]), b.places[at]
		next[k]++
	}
	s.places = arena.Share(vec.Row(places))
	pairs, u := b.Predictors*(b.Predictors+1)/2, len(b.Columns)
	if sparse, is := b.Inner.(*sparseBlock); is && d.OnHost() {
		s.byNonzeros(d, sparse)
	} else if dense, is := b.Inner.(rowSource); is && pairs*u*u > m*m*3/4 {
		s.byRows(d, dense)
	} else {
		s.byPairs(d, b.Inner, u)
	}
	d.Mirror(s.gram)
	picks := arena.Share(vec.Row(ranks))
	d.Gather(device.Gather{Dst: dst, Src: s.gram, Rows: picks, Cols: picks})
}

// byPairs takes the Gram matrix of all the columns for each pair of predictors, which suits predictors that share their columns.
func (s *byPredictor) byPairs(d device.Device, inner Block, columns int) {
	arena := device.Arena{Device: d}
	defer arena.Release()
	whole, product := arena.New(s.gram.Kind, columns, columns), arena.New(device.Float64, 1, s.across.Cols)
	for k := range s.across.Rows {
		for other := range k + 1 {
			first, count := s.span(k)
			otherFirst, otherCount := s.span(other)
			if count == 0 || otherCount == 0 {
				continue
			}
			weights := Weights{Row: s.diagonal.RowRange(k, 1), Scale: 1}
			if other < k {
				d.Combine(device.Combine{Dst: product, Weights: s.across.RowRange(k, 1), Terms: device.Terms{{Src: s.across.RowRange(other, 1), Scale: 1}}})
				weights = Weights{Row: product, Scale: -1}
			}
			inner.Gram(whole, 0, weights)
			d.Mirror(whole)
			d.Gather(device.Gather{
				Dst: s.gram.Block(first, otherFirst, count, otherCount), Src: whole, Rows: s.places.ColRange(first, count), Cols: s.places.ColRange(otherFirst, otherCount),
			})
		}
	}
}

// byNonzeros is for a sparse block on the host. Each coefficient meets those whose columns share a row with its own.
func (s *byPredictor) byNonzeros(d device.Device, inner *sparseBlock) {
	type coefficient struct{ rank, predictor int32 }
	z := &inner.copies[device.Float64]
	byColumn, byRow, places := plain.CompressedOf[float64](&z.byColumn), plain.CompressedOf[float64](&z.byRow), device.Values[int32](s.places)
	ofColumn, predictors := make([][]coefficient, z.byColumn.Rows), make([]int, len(places))
	for k := range s.across.Rows {
		for rank := s.starts[k]; rank < s.starts[k+1]; rank++ {
			ofColumn[places[rank]], predictors[rank] = append(ofColumn[places[rank]], coefficient{int32(rank), int32(k)}), k
		}
	}
	across, n := device.Values[float64](s.across), s.across.Cols
	d.Pool().InRanges(len(places), 32, func(from, to int) {
		weights := make([]float64, s.across.Rows) // between one predictor and each other, in one row
		for a := from; a < to; a++ {
			out, k := device.Row[float64](s.gram, a), predictors[a]
			rows, values := byColumn.Line(int(places[a]))
			for at, i := range rows {
				for other := range k {
					weights[other] = -values[at] * across[k*n+int(i)] * across[other*n+int(i)]
				}
				weights[k] = values[at] * device.Row[float64](s.diagonal, k)[i]
				columns, theirs := byRow.Line(int(i))
				for next, j := range columns {
					for _, b := range ofColumn[j] {
						if int(b.rank) > a {
							break
						}
						out[b.rank] += weights[b.predictor] * theirs[next]
					}
				}
			}
		}
	})
}

// byRows forms only the entries that are needed. One product serves every pair of predictors, and
// the blocks on its diagonal are then replaced, since a difference would lose their digits.
func (s *byPredictor) byRows(d device.Device, inner rowSource) {
	depth := depthOn(d, 256, s.gram.Rows)
	arena := device.Arena{Device: d}
	defer arena.Release()
	kind, m, n := s.gram.Kind, s.gram.Rows, s.across.Cols
	diagonal, across := arena.As(kind, s.diagonal), arena.As(kind, s.across)
	room, blocks := arena.New(kind, 3*m, min(depth, n)+16), make([]device.Matrix, across.Rows)
	for k := range blocks {
		_, count := s.span(k)
		blocks[k] = arena.New(kind, count, count)
	}
	for from := 0; from < n; from += depth {
		rows := min(depth, n-from)
		z, shared, own := room.Block(0, 0, m, rows), room.Block(m, 0, m, rows), room.Block(2*m, 0, m, rows)
		inner.rowsFrom(z, s.places, from)
		for k, block := range blocks {
			first, count := s.span(k)
			if count == 0 {
				continue
			}
			weigh := func(dst, weights device.Matrix) device.Matrix {
				dst = dst.RowRange(first, count)
				d.Combine(device.Combine{Dst: dst, Weights: weights.Block(k, from, 1, rows), Terms: device.Terms{{Src: z.RowRange(first, count), Scale: 1}}})
				return dst
			}
			weigh(shared, across)
			d.Product(device.Product{Dst: block, A: weigh(own, diagonal), B: z.RowRange(first, count), TransB: true, Scale: 1, Add: true, Lower: true})
		}
		d.Product(device.Product{Dst: s.gram, A: shared, B: shared, TransB: true, Scale: -1, Add: true, Lower: true})
	}
	for k, block := range blocks {
		if first, count := s.span(k); count > 0 {
			d.Copy(s.gram.Block(first, first, count, count), block)
		}
	}
}

func (b *denseBlock) rowsFrom(dst, picks device.Matrix, from int) {
	b.Prepare(dst.Kind)
	b.device.Gather(device.Gather{Dst: dst, Src: b.copies[dst.Kind].ColRange(from, dst.Cols), Rows: picks})
}

func (b *compactBlock) rowsFrom(dst, picks device.Matrix, from int) {
	top, end, cols := from&^3, from+dst.Cols, vec.UpTo(dst.Cols)
	if b.rows != nil {
		top, end = int(b.rows[from])&^3, int(b.rows[end-1])+1
	}
	for k := range cols {
		cols[k] = int32(from + k - top)
		if b.rows != nil {
			cols[k] = b.rows[from+k] - int32(top)
		}
	}
	span := b.device.New(dst.Kind, len(b.columns), end-top)
	defer b.device.Release(span)
	b.device.Gather(device.Gather{Dst: dst, Src: b.expandAll(span, top, 0), Rows: picks, Cols: vec.Row(cols)})
}
