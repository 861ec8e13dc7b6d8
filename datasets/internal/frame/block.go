package frame

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/scratch"
)

// Block is a run of rows.
type Block struct {
	First    int       // the index of its first row
	Cells    []float64 // by rows, unless they are on disk; see Unbox
	Lines    []int32   // where each row is in the file, counted from Line
	Line     int
	Blank    int // rows of bare separators, and comments, that were passed over
	HasWords bool
	words    []string
	placed   bool // in the arena
	onDisk   scratch.Array[float64]
}

func (b *Block) cells() scratch.Array[float64] {
	if b.onDisk.OnDisk() {
		return b.onDisk
	}
	return scratch.InMemory(b.Cells)
}

func (b *Block) setCells(cells scratch.Array[float64]) {
	b.Cells, b.onDisk = nil, cells
	if !cells.OnDisk() {
		b.Cells, b.onDisk = cells.Load(), scratch.Array[float64]{}
	}
}

// Each yields the rows of a block, which must not be changed.
func (f *Frame) Each(b *Block) iter.Seq2[int, []float64] { return f.rowsIn(b, false) }

// Edit yields the rows of a block, and keeps the changes made to them.
func (f *Frame) Edit(b *Block) iter.Seq2[int, []float64] { return f.rowsIn(b, true) }

func (f *Frame) rowsIn(b *Block, update bool) iter.Seq2[int, []float64] {
	return func(yield func(int, []float64) bool) {
		cells, width := b.cells().Load(), len(f.Names)
		for i := 0; i < len(b.Lines) && yield(i, cells[i*width:][:width]); {
			i++
		}
		if update {
			b.cells().Update(cells)
		}
	}
}

// Column gives the cells of a block in one column.
func (f *Frame) Column(b *Block, col int) iter.Seq2[int, float64] {
	const wide = 512 // from which one reading for each cell costs less than one for the block
	return func(yield func(int, float64) bool) {
		if b.onDisk.OnDisk() && len(f.Names) >= wide {
			for i := 0; i < len(b.Lines) && yield(i, f.stretch(b, i, col, 1)[0]); {
				i++
			}
			return
		}
		for i, row := range f.Each(b) {
			if !yield(i, row[col]) {
				return
			}
		}
	}
}

// stretch returns some cells of a block's row i, to be read.
func (f *Frame) stretch(b *Block, i, col, count int) []float64 {
	from := i*len(f.Names) + col
	return b.cells().Slice(from, from+count).Load()
}

// row returns the cells of a row of the frame, to be read.
func (f *Frame) row(row int) []float64 {
	b, i := f.find(row)
	return f.stretch(b, i, 0, len(f.Names))
}

// blockCells is the size of a block that is cut from a larger run of rows.
const blockCells = 1 << 16

// Gatherer collects blocks from a builder as its rows are added.
type Gatherer struct {
	*Builder
	blocks []*Block
}

// NewGatherer returns one that expects so many rows.
func (f *Frame) NewGatherer(rows int) (*Gatherer, error) {
	g := &Gatherer{Builder: f.NewBuilder()}
	if !f.space.Fits(memory.Product(rows, len(f.Names), 8)) {
		return g, memory.Check(fmt.Sprintf("a table of %d rows", rows), memory.Product(rows, 16))
	}
	if err := memory.Check(fmt.Sprintf("a table of %d × %d", rows, len(f.Names)), memory.Product(rows, len(f.Names)+1, 16)); err != nil {
		return nil, err
	}
	g.Cells, g.placed = hugepage.Make[float64](rows * len(f.Names))[:0], true
	return g, nil
}

// AddRow adds a row as Builder.AddRow does, and first starts a new block if the present one is full.
func (g *Gatherer) AddRow(line int) []float64 {
	if !g.placed && len(g.Cells) >= blockCells {
		block, _ := g.Take()
		g.blocks = append(g.blocks, block)
	}
	return g.Builder.AddRow(line)
}

// Blocks returns them all.
func (g *Gatherer) Blocks() []*Block {
	block, _ := g.Take()
	block.placed = false
	return append(g.blocks, block)
}

// AddColumns adds some rows whose cells come a column at a time. Fill sets those of one, as the builder that it is given stores them.
func (g *Gatherer) AddColumns(rows int, line func(i int) int, fill func(b *Builder, col int, cells []float64) error) error {
	f, cells := g.frame, make([]float64, rows)
	if width, first := len(f.Names), len(g.Cells); g.placed {
		for i := range rows {
			g.AddRow(line(i))
		}
		for col := range width {
			clear(cells)
			if err := fill(g.Builder, col, cells); err != nil {
				return err
			}
			for i, cell := range cells {
				g.Cells[first+i*width+col] = cell
			}
		}
		return nil
	}
	// The columns wait on disk, and come back a band of rows at a time.
	waiting, staged := &scratch.Space{Folder: f.space.Folder, Most: f.space.Most / 4}, f.NewBuilder()
	columns := make([]scratch.Array[float64], len(f.Names))
	defer waiting.Close()
	for col := range columns {
		clear(cells)
		if err := cmp.Or(fill(staged, col, cells), waiting.Err()); err != nil {
			return err
		}
		columns[col] = scratch.Store(waiting, cells, slices.Clone)
	}
	band := make([][]float64, len(columns))
	for top, height := 0, int(max(1, waiting.Most/8/int64(len(columns)))); top < rows && f.space.Err() == nil; top += height {
		for col := range band {
			band[col] = columns[col].Slice(top, min(top+height, rows)).Load()
		}
		for i := range band[0] {
			row := g.AddRow(line(top + i))
			for col := range row {
				row[col] = band[col][i]
				if math.IsNaN(row[col]) {
					word, _ := Unbox(row[col])
					row[col] = g.Text(col, []byte(staged.words[word]))
				}
			}
		}
	}
	return cmp.Or(waiting.Err(), f.space.Err())
}
