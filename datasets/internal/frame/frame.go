// Package frame holds a table as it was read, before its columns are given a meaning,
// and finds the header and the style of numbers from the first rows.
package frame

import (
	"fmt"
	"math"
	"slices"
	"sort"
	"strconv"
	"unicode/utf8"

	"github.com/resolvent-solver/resolvent/datasets/internal/number"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/internal/scratch"
)

// MaxColumns is the most columns that a table may have.
const MaxColumns = 1 << 20

// Mode is how a column's cells are stored.
type Mode uint8

// The modes.
const (
	AsNumbers Mode = iota // where they are numbers
	AsWords               // as written, so that "01" and "1" differ
	Skipped               // as zeros
	AsLabels              // as words, though the column has no other use, so that a format may skip it
)

// Frame is a table of numbers and words.
type Frame struct {
	Names    []string // distinct; column numbers if there is no header
	Repeated []string // names that the header had more than once
	Header   bool
	Labels   int // leading columns that hold row labels
	Modes    []Mode
	Style    number.Style
	Unit     string // "line" or "row": what Block.Lines counts
	// Transposed says that its columns are rows in the file.
	Transposed bool
	// Revised says that the first release read the file otherwise.
	Revised bool
	// Nominal, if the format declares types, marks the columns whose values are levels.
	Nominal []bool
	// Bulk, if set, has further columns.
	Bulk  *Bulk
	Notes []message.Text

	Rows   int
	Blocks []*Block
	Words  []Word

	space     *scratch.Space
	arena     []float64
	na        []string
	sentinels []float64 // the numbers among na
	legacy    bool      // some text was not UTF-8
}

// Bulk holds the columns of a sparse table that are plain numbers and can only be features, in compressed rows.
type Bulk struct {
	Names []string
	// Before gives, for each, the number of the frame's own columns that precede it in the file.
	Before  []int
	Starts  []int64
	Indices []int32
	Values  []float64
}

// Note records something that the user should know.
func (f *Frame) Note(format string, args ...any) {
	f.Notes = append(f.Notes, message.New(format, args...))
}

// Classify tells what a clean cell of this table means.
func (f *Frame) Classify(text string) Word { return classify(text, f.Style, f.na) }

func (f *Frame) find(row int) (*Block, int) {
	b := f.Blocks[sort.Search(len(f.Blocks), func(k int) bool { return f.Blocks[k].First > row })-1]
	return b, row - b.First
}

// Place names a row as the user sees it, such as "line 7".
func (f *Frame) Place(row int) string {
	b, i := f.find(row)
	return fmt.Sprintf("%s %d", f.Unit, b.Line+int(b.Lines[i]))
}

// Cell returns one cell. The text of a plain number is left empty: see Spelling.
func (f *Frame) Cell(row, col int) Word {
	b, i := f.find(row)
	cell := f.stretch(b, i, col, 1)[0]
	if word, ok := Unbox(cell); ok {
		return f.Words[word]
	}
	return Word{Kind: Number, Value: cell}
}

// Spelling returns a word as written, or a plain number in its shortest form.
func (w Word) Spelling() string {
	if w.Text != "" || w.Kind != Number {
		return w.Text
	}
	if size := math.Abs(w.Value); size < 1e21 && (size > 1e-7 || size == 0) {
		return strconv.FormatFloat(w.Value+0, 'f', -1, 64)
	}
	return strconv.FormatFloat(w.Value, 'g', -1, 64)
}

// Slice keeps the rows from the first up to, but not including, end. At most one goes at either side.
func (f *Frame) Slice(first, end int) {
	trim := func(b *Block, from, to int) {
		b.setCells(b.cells().Slice(from*len(f.Names), to*len(f.Names)))
		b.Lines = b.Lines[from:to]
	}
	last := f.Blocks[len(f.Blocks)-1]
	trim(last, 0, end-last.First)
	trim(f.Blocks[0], first, len(f.Blocks[0].Lines))
	f.number()
}

// Reorder puts the row at order[i] in place i, or for −1 a row of missing values.
func (f *Frame) Reorder(order []int) {
	all := &Block{Cells: make([]float64, 0, len(order)*len(f.Names))}
	for _, row := range order {
		if row < 0 {
			all.Cells, all.Lines, all.HasWords = append(all.Cells, slices.Repeat([]float64{f.missing()}, len(f.Names))...), append(all.Lines, 0), true
			continue
		}
		b, i := f.find(row)
		all.Cells, all.Lines = append(all.Cells, f.row(row)...), append(all.Lines, int32(b.Line)+b.Lines[i])
		all.HasWords = all.HasWords || b.HasWords
	}
	f.Blocks = []*Block{all}
	f.number()
}

// missing returns a cell without a value.
func (f *Frame) missing() float64 {
	if last := len(f.Words) - 1; last < 0 || f.Words[last].Text != "" {
		f.Words = append(f.Words, f.Classify(""))
	}
	return box(len(f.Words) - 1)
}

// MarkMissing takes the cells of one column that pass a test for missing values, and counts them.
func (f *Frame) MarkMissing(col int, test func(Word) bool) (count int) {
	for _, b := range f.Blocks {
		for _, row := range f.Edit(b) {
			cell := Word{Kind: Number, Value: row[col]}
			if word, boxed := Unbox(row[col]); boxed {
				cell = f.Words[word]
			}
			if test(cell) {
				row[col], b.HasWords, count = f.missing(), true, count+1
			}
		}
	}
	return count
}

// Spell stores the plain numbers of a column as words, so that they can be levels.
func (f *Frame) Spell(col int) {
	words := map[float64]float64{}
	for _, b := range f.Blocks {
		for _, row := range f.Edit(b) {
			value := row[col]
			if math.IsNaN(value) {
				continue
			}
			if _, known := words[value]; !known {
				word := Word{Kind: Number, Value: value}
				word.Text = word.Spelling()
				words[value], f.Words = box(len(f.Words)), append(f.Words, word)
			}
			row[col], b.HasWords = words[value], true
		}
	}
	f.Modes[col] = AsWords
}

func (f *Frame) number() {
	f.Blocks = slices.DeleteFunc(f.Blocks, func(b *Block) bool { return len(b.Lines) == 0 })
	f.Rows = 0
	for _, b := range f.Blocks {
		b.First = f.Rows
		f.Rows += len(b.Lines)
	}
}

// Finish takes the blocks in order, and gives them one list of words.
func (f *Frame) Finish(blocks []*Block) error {
	index, blank := map[string]int{}, 0
	for _, b := range blocks {
		blank += b.Blank
		shared := make([]float64, len(b.words))
		for k, raw := range b.words {
			f.legacy = f.legacy || !utf8.ValidString(raw)
			text := Clean(raw)
			word, known := index[text]
			if !known {
				word, index[text] = len(f.Words), len(f.Words)
				f.Words = append(f.Words, f.Classify(text))
			}
			shared[k] = box(word)
		}
		b.HasWords, b.words = len(b.words) > 0, nil
		if b.HasWords {
			cells := b.cells().Load()
			for i, cell := range cells {
				if word, ok := Unbox(cell); ok {
					cells[i] = shared[word]
				}
			}
			b.cells().Update(cells)
		}
	}
	f.Blocks = blocks
	f.number()
	if f.legacy {
		f.Note("the text is not UTF-8, and was read as Windows-1252; {encoding} names another code page")
	}
	if blank > 0 {
		f.Note("left out %s without values", plural.Count(blank, f.Unit))
	}
	switch {
	case f.space.Err() != nil:
		return f.space.Err()
	case f.Rows == 0:
		return fmt.Errorf("it has no rows of data")
	case f.Rows > math.MaxInt32:
		return fmt.Errorf("it has more than the limit of %d rows", math.MaxInt32)
	}
	return nil
}

// Use is a word's presence in a column.
type Use struct {
	Word, Count, FirstRow int
}

// Survey returns the words of each column, in order of appearance.
func (f *Frame) Survey() [][]Use {
	uses := make([][]Use, len(f.Names))
	// Most words belong to one column, which spares the map.
	type home struct{ col, at int32 }
	homes, others := make([]home, len(f.Words)), map[[2]int32]int32{}
	for _, b := range f.Blocks {
		if !b.HasWords {
			continue
		}
		for i, row := range f.Each(b) {
			for col, cell := range row {
				word, ok := Unbox(cell)
				if !ok {
					continue
				}
				next := int32(len(uses[col]) + 1)
				if homes[word].at == 0 {
					homes[word] = home{int32(col), next}
				}
				at := homes[word].at
				if key := [2]int32{int32(col), int32(word)}; homes[word].col != int32(col) {
					at = others[key]
					if at == 0 {
						at, others[key] = next, next
					}
				}
				if at == next {
					uses[col] = append(uses[col], Use{Word: word, FirstRow: b.First + i})
				}
				uses[col][at-1].Count++
			}
		}
	}
	return uses
}

// Blank reports whether a column's words, from Survey, are nothing but empty cells.
func (f *Frame) Blank(uses []Use) bool {
	return len(uses) == 1 && uses[0].Count == f.Rows && f.Words[uses[0].Word].Text == ""
}
