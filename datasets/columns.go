package datasets

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/number"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// A text column must be declared Categorical if it has more than maxLevels levels, or if it has more
// than fewLevels and they are dates or nearly all different.
const (
	fewLevels = 20
	maxLevels = 1000
)

// A column is one column of a table, in the file at path.
type column struct {
	path  string
	frame *frame.Frame
	index int
}

func (c column) name() string { return c.frame.Names[c.index] }

func (c column) place(row int) string {
	if len(c.frame.Names) == 1 && !c.frame.Header {
		return c.frame.Place(row)
	}
	if c.frame.Transposed {
		return fmt.Sprintf("row %s, %s", frame.Quote(c.name()), c.frame.Place(row))
	}
	return fmt.Sprintf("%s, column %s", c.frame.Place(row), frame.Quote(c.name()))
}

// each visits the cells in order, until visit fails.
func (c column) each(visit func(row int, cell frame.Word) error) error {
	for _, b := range c.frame.Blocks {
		for i, value := range c.frame.Column(b, c.index) {
			cell := frame.Word{Kind: frame.Number, Value: value}
			if word, ok := frame.Unbox(cell.Value); ok {
				cell = c.frame.Words[word]
			}
			if err := visit(b.First+i, cell); err != nil {
				return inFile(c.path, err)
			}
		}
	}
	return nil
}

// notNumber explains why a cell cannot be used as a number, or returns nil if it can, or is missing.
func (c column) notNumber(row int, cell frame.Word, remedy message.Text) error {
	switch {
	case math.IsInf(cell.Value, 0):
		return fmt.Errorf("%s: %s is not a finite number", c.place(row), frame.Quote(cell.Text))
	case cell.Kind != frame.Text:
		return nil
	case number.Is(cell.Text):
		remedy = "; it has another decimal mark than the rest, or a separator of thousands: see {decimal}"
	case frame.Fold(cell.Text) == frame.Fold(c.name()):
		remedy = "; the header seems to be repeated there"
	}
	return message.Errorf("%s: %s is not a number%s", c.place(row), frame.Quote(cell.Text), remedy)
}

const (
	digits   = `[\d.,' \x{a0}\x{202f}]*\d[ \x{a0}]?`
	currency = `(\pL{0,2}\p{Sc}|USD|EUR|GBP|CHF|JPY)`
)

var (
	// amount matches a number with a currency, a percentage or an accountant's minus.
	amount = regexp.MustCompile(`^[-+(]*(` + currency + ` ?-?` + digits + `|` + digits + `(` + currency + `|%|-))\)?$|^\(` + digits + `\)$`)
	// measure matches what may be a number with a unit or a bound, such as "1.5kg", "12 kg" or "<0.5".
	measure = regexp.MustCompile(`^[-+<>~≤≥≈ ]*(\d*[.,]\d+\D{0,8}|\d+ \D{1,4})$`)
)

// census counts the cells of a column.
type census struct {
	numbers, texts    int // cells
	levels            []frame.Word
	distinctNumbers   int
	dates, amounts    int // cells
	measures, missing int
	plain, firstText  int // cells stored as numbers; the row of the first text
}

func (c column) census(uses []frame.Use) census {
	n := census{plain: c.frame.Rows, firstText: -1}
	for k, use := range uses {
		word := c.frame.Words[use.Word]
		n.plain -= use.Count
		if word.Kind != frame.Missing {
			n.levels = append(n.levels, word)
		}
		switch word.Kind {
		case frame.Missing:
			n.missing += use.Count
		case frame.Number:
			n.numbers, n.distinctNumbers = n.numbers+use.Count, n.distinctNumbers+1
		case frame.Text:
			n.texts += use.Count
			if n.firstText < 0 {
				n.firstText = use.FirstRow
			}
			switch {
			case k > 2*maxLevels || !strings.ContainsAny(word.Text, "0123456789"):
			case frame.IsDate(word.Text):
				n.dates += use.Count
			case number.Is(word.Text) || amount.MatchString(word.Text):
				n.amounts += use.Count
			case measure.MatchString(word.Text):
				n.measures += use.Count
			}
		}
	}
	n.numbers += n.plain
	return n
}

// learnLevels decides what a column is. It returns no levels for numbers, and empty for a column without values.
func (r *reading) learnLevels(c column, uses []frame.Use) (levels []string, empty bool, err error) {
	if len(uses) == 0 {
		return nil, false, nil
	}
	n := c.census(uses)
	name, distinct := frame.Quote(c.name()), len(n.levels)
	offer := message.New("{drop %s} leaves the column out, and {categorical %s} makes an indicator of each value", name, name)
	looksLike := func(what message.Text) error {
		return message.Errorf("column %s looks like %s, with %s such as %s (%s); %s", name, what, plural.Count(distinct, "different value"),
			frame.Quote(c.frame.Cell(n.firstText, c.index).Text), c.frame.Place(n.firstText), offer)
	}
	declared := r.roles.categorical[c.index]
	sampled := min(n.texts, 2*maxLevels)
	switch {
	case n.numbers+n.texts == 0 && (!declared || distinct == 0):
		return nil, true, nil
	case declared:
	case n.texts == 0:
		return nil, false, nil
	case n.plain > 0 || n.numbers >= n.texts || 2*n.distinctNumbers > distinct:
		return nil, false, c.notNumber(n.firstText, c.frame.Cell(n.firstText, c.index),
			message.New(", unlike %s of the column; correct it, or name it with {na} if it means missing. Otherwise %s", plural.Count(n.numbers, "cell"), offer))
	case 2*n.amounts > sampled || 2*n.measures > sampled && (distinct > fewLevels || distinct > 3 && 2*distinct > n.texts):
		return nil, false, looksLike("numbers with a unit, a sign or a decimal mark that should be removed or set with {decimal}")
	case 2*n.dates > sampled && (distinct > fewLevels || distinct > 3 && distinct == n.texts):
		return nil, false, looksLike("dates or times")
	case distinct > fewLevels && 5*distinct > 4*(n.texts+n.numbers) || distinct > 100 && 2*distinct > n.texts+n.numbers:
		return nil, false, looksLike("an identifier")
	case distinct > maxLevels:
		return nil, false, looksLike("an identifier or free text")
	case 2*n.dates > sampled:
		r.noteAs(NoteOddColumn, "column %s looks like dates or times, and each became an indicator; {drop %s} leaves it out", name, name)
	case distinct > 3 && distinct == c.frame.Rows:
		r.noteAs(NoteOddColumn, "column %s differs in every row, like an identifier; {drop %s} leaves it out", name, name)
	}
	sortLabels(n.levels)
	for _, level := range n.levels {
		levels = append(levels, level.Text)
	}
	if r.Missing == missingLevel && n.missing > 0 && !slices.Contains(levels, absentLevel) {
		levels = append(levels, absentLevel)
	}
	r.noteAlike(c, levels)
	return levels, false, nil
}

// noteAlike warns of two labels that may be one, typed in two ways. Merging them would spoil genotypes such as AA and aa.
func (r *reading) noteAlike(c column, labels []string) {
	seen := map[string]string{}
	for _, label := range labels {
		key := levelKey(label)
		if other, ok := seen[key]; ok {
			r.table.addNotes(NoteAlikeLabels, c.path, message.New("column %s has both %s and %s, which count as different values",
				frame.Quote(c.name()), frame.Quote(other), frame.Quote(label)))
			return
		}
		seen[key] = label
	}
}

// levelKey is the same for labels that differ only in how they were typed or saved, such as 1 and 1.0.
func levelKey(label string) string {
	if value, ok := (number.Style{Mark: '.'}).Parse(strings.Replace(label, ",", ".", 1)); ok && math.Abs(value) < 1<<53 {
		return strconv.FormatFloat(value, 'g', -1, 64)
	}
	return strings.Join(strings.Fields(strings.TrimSuffix(frame.Fold(label), ".")), " ")
}

// sortLabels orders labels by value if all are numbers, and else alphabetically.
func sortLabels(labels []frame.Word) {
	numeric := !slices.ContainsFunc(labels, func(w frame.Word) bool { return w.Kind != frame.Number })
	slices.SortFunc(labels, func(a, b frame.Word) int {
		if numeric {
			return cmp.Or(cmp.Compare(a.Value, b.Value), cmp.Compare(a.Text, b.Text))
		}
		return cmp.Or(cmp.Compare(frame.Fold(a.Spelling()), frame.Fold(b.Spelling())), cmp.Compare(a.Spelling(), b.Spelling()))
	})
}

var (
	totalLabel = regexp.MustCompile(`(?i)^((grand |sub)?totals?|sum|summe|gesamt|all|average|mean):?$`)
	idName     = regexp.MustCompile(`(?i)^(id|index|idx|row|no\.?|#)$|[ _.]id$`)
)

// removeTotals leaves out a last row that adds up the others, as spreadsheets often have.
func removeTotals(f *frame.Frame) {
	last, labelled, sums, strong := f.Rows-1, false, 0, 0
	if last < 2 || f.Nominal != nil {
		return
	}
	for j := range min(len(f.Names), 12) {
		cell := f.Cell(last, j)
		if cell.Kind == frame.Text && totalLabel.MatchString(cell.Text) {
			labelled = labelled || f.Cell(last-1, j).Text != cell.Text && f.Cell(0, j).Text != cell.Text
		}
		// A sum of positive terms exceeds each of them, which spares nearly every table the addition.
		if cell.Kind != frame.Number || cell.Value <= 0 || !labelled && exceeded(f, j, cell.Value) {
			continue
		}
		sum, terms := 0.0, 0
		_ = column{frame: f, index: j}.each(func(row int, term frame.Word) error {
			if row < last && term.Kind == frame.Number && term.Value != 0 {
				sum, terms = sum+term.Value, terms+1
			}
			return nil
		})
		if terms > 1 && math.Abs(sum-cell.Value) <= 1e-4*cell.Value {
			sums++
			if terms >= 10 {
				strong++
			}
		}
	}
	if labelled && sums > 0 || strong > 1 {
		f.Note("left out %s, which holds the totals of the rows above", f.Place(last))
		f.Slice(0, last)
	}
}

func exceeded(f *frame.Frame, col int, value float64) bool {
	for row := range min(f.Rows-1, 100) {
		if math.Abs(f.Cell(row, col).Value) >= value {
			return true
		}
	}
	return false
}

// countsRows reports whether a column is named like an identifier and looks like one.
func (c column) countsRows() bool { return idName.MatchString(c.name()) && c.counts() }

// counts reports whether a column goes up by one in its first rows.
func (c column) counts() bool {
	for row := range min(c.frame.Rows, 100) {
		if value := c.frame.Cell(row, c.index).Value; math.IsNaN(value) || value != c.frame.Cell(0, c.index).Value+float64(row) {
			return false
		}
	}
	return true
}
