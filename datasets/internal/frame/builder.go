package frame

import (
	"math"
	"slices"
	"unicode/utf8"

	"github.com/resolvent-solver/resolvent/datasets/internal/number"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/scratch"
)

// Builder makes blocks, one after another. Each goroutine needs its own.
type Builder struct {
	Block
	frame *Frame
	index map[string]float64
	blank float64 // the cell for no text, once there is one
	size  int
	slab  source.Slab[float64]
}

// NewBuilder returns a builder of blocks for f.
func (f *Frame) NewBuilder() *Builder { return &Builder{frame: f, index: map[string]float64{}} }

// AddRow adds a row, and returns its cells for the caller to set.
func (b *Builder) AddRow(line int) []float64 {
	if len(b.Lines) == 0 {
		b.Line = line
	}
	n, width := len(b.Cells), len(b.frame.Names)
	b.Cells, b.Lines = slices.Grow(b.Cells, width)[:n+width], append(b.Lines, int32(line-b.Line))
	return b.Cells[n:]
}

// RemoveRow takes back the last row.
func (b *Builder) RemoveRow() {
	b.Cells, b.Lines = b.Cells[:len(b.Cells)-len(b.frame.Names)], b.Lines[:len(b.Lines)-1]
}

// Text returns what to store for the text of a cell in column col.
func (b *Builder) Text(col int, text []byte) float64 {
	mode := b.frame.Modes[col]
	if mode == Skipped {
		return 0
	}
	if len(text) == 0 && math.IsNaN(b.blank) {
		return b.blank
	}
	if mode == AsNumbers {
		if value, end := number.Scan(text, 0, b.frame.Style.Mark); end == len(text) && end > 0 {
			return value
		}
	}
	if cell, ok := b.index[string(text)]; ok {
		return cell
	}
	word := string(text)
	if mode == AsNumbers && utf8.ValidString(word) {
		if parsed := b.frame.Classify(word); parsed.Kind == Number && !math.IsInf(parsed.Value, 0) {
			return parsed.Value
		}
	}
	cell := box(len(b.words))
	b.words, b.index[word], b.size = append(b.words, word), cell, b.size+len(word)+100
	if word == "" {
		b.blank = cell
	}
	return cell
}

// Number returns what to store for a cell of column col that is already a number.
func (b *Builder) Number(col int, value float64) float64 {
	if b.frame.Modes[col] == AsNumbers && value-value == 0 {
		return value
	}
	if math.IsNaN(value) {
		return b.Text(col, nil)
	}
	return b.Text(col, []byte(Word{Kind: Number, Value: value}.Spelling()))
}

// Expect sets aside one array for about that many rows, if memory allows. Blocks that are parsed
// straight into it can become a matrix there, which saves half the memory and much of the time.
func (f *Frame) Expect(rows int) {
	if size := memory.Product(rows, len(f.Names), 8); size > 1<<20 && f.space.Fits(size) && size < memory.Available() {
		f.arena = hugepage.Make[float64](rows * len(f.Names))
	}
}

// Arena returns the array that holds every block in order, or nil if there is none.
func (f *Frame) Arena() []float64 {
	if slices.ContainsFunc(f.Blocks, func(b *Block) bool { return !b.placed }) {
		return nil
	}
	return f.arena
}

// Place puts the next block, of at most that many rows, at a row of the frame's array if it fits there.
func (b *Builder) Place(first, rows int) {
	width := len(b.frame.Names)
	if end := (first + rows) * width; end <= len(b.frame.arena) {
		b.Cells, b.placed = b.frame.arena[first*width:first*width:end], true
	}
}

// Reserve makes an empty builder hold that many rows, for the caller to set in any order.
func (b *Builder) Reserve(line, rows int) {
	b.Line, b.Cells, b.Lines = line, hugepage.Make[float64](rows*len(b.frame.Names)), make([]int32, rows)
	for i := range b.Lines {
		b.Lines[i] = int32(i)
	}
}

// Close returns the rows in hand, without a copy.
func (b *Builder) Close() *Block {
	for _, sentinel := range b.frame.sentinels {
		for i, cell := range b.Cells {
			if cell == sentinel {
				b.Cells[i] = b.Text(i%len(b.frame.Names), nil)
			}
		}
	}
	block := b.Block
	return &block
}

// Take returns the rows in hand and roughly the bytes that they newly take, and starts the next block.
func (b *Builder) Take() (*Block, int) {
	block := b.Close()
	block.Lines = slices.Clone(b.Lines)
	size, reused := b.size+4*len(b.Lines), []float64(nil)
	if !b.placed {
		block.setCells(scratch.Store(b.frame.space, b.Cells, b.slab.Keep))
		size, reused = size+8*len(block.Cells), b.Cells[:0]
	}
	b.Block, b.size, b.blank = Block{Cells: reused, Lines: b.Lines[:0]}, 0, 0
	clear(b.index)
	return block, size
}
