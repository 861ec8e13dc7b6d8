package frame

import (
	"regexp"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/number"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// layout tells the title, the header and the data of a table apart.
type layout struct {
	records []Record
	plan    Plan
	unit    string
	wanted  map[string]bool

	width          int    // of most records
	span, used     int    // up to the last column with a value, and the count of those with one
	numeric, wordy []bool // by column: mostly numbers, mostly text

	header   []string // nil if there is none
	first    int      // the first record of data
	notes    []message.Text
	numbered bool // the header is all numbers, and was told from data by their order and size
}

// IsComment reports whether a line, or its first cell, is marked as a comment or is a code fence.
func IsComment(start string) bool {
	if strings.HasPrefix(start, "#") {
		return !slices.Contains(missingWords, start)
	}
	return strings.HasPrefix(start, "%") || strings.HasPrefix(start, "//") || strings.HasPrefix(start, "```")
}

// extent returns the number of cells up to the last that has a value.
func extent(cells []string) int {
	n := len(cells)
	for n > 0 && cells[n-1] == "" {
		n--
	}
	return n
}

func filled(cells []string) (n int) {
	for _, cell := range cells {
		if cell != "" {
			n++
		}
	}
	return n
}

// UsualWidth returns the number of fields of the records that hold the most cells, and how many those are.
// Comments count only if there is little else, since a row label may begin as one does.
func UsualWidth(records []Record) (width, count int) {
	counts, weights := map[int]int{}, map[int]float64{}
	for _, r := range records {
		n, weight := len(r.Cells), 1.0
		if IsComment(r.Cells[0]) {
			weight = 1e-4
		}
		counts[n]++
		// A title of many words must not outweigh the rows below it, nor a few titles a short table.
		weights[n] += weight * float64(min(n, 3)+n/50)
		if weights[n] >= weights[width] {
			width = n
		}
	}
	return width, counts[width]
}

func newLayout(records []Record, plan Plan, unit string) *layout {
	l := &layout{records: records, plan: plan, unit: unit, wanted: map[string]bool{}}
	for _, name := range plan.Wanted {
		l.wanted[Fold(Clean(name))] = true
	}
	var count int
	l.width, count = UsualWidth(records)
	numbers, texts, values := make([]int32, l.width), make([]int32, l.width), make([]bool, l.width)
	// Judge by the later half of the records, which is the least likely to hold titles or a header.
	for i, seen := len(records)-1, 0; seen < (count+1)/2; i-- {
		if len(records[i].Cells) != l.width {
			continue
		}
		seen++
		for j, cell := range records[i].Cells {
			values[j] = values[j] || cell != ""
			switch l.kind(cell) {
			case Number:
				numbers[j]++
			case Text:
				texts[j]++
			}
		}
	}
	l.numeric, l.wordy = make([]bool, l.width), make([]bool, l.width)
	for j := range l.width {
		l.numeric[j], l.wordy[j] = numbers[j] > 0 && numbers[j] >= texts[j], texts[j] > numbers[j]
		if values[j] {
			l.span, l.used = j+1, l.used+1
		}
	}
	return l
}

func (l *layout) kind(cell string) Kind {
	kind := classify(cell, number.Point, l.plan.NA).Kind
	if kind == Text && !beginsOnlyText(cell[0]) && number.Is(cell) {
		return Number
	}
	return kind
}

// tally counts the numbers and the texts that a record has above columns of numbers.
func (l *layout) tally(cells []string) (numbers, texts int) {
	for j, cell := range cells[:min(len(cells), l.width)] {
		if kind := l.kind(cell); l.numeric[j] && kind == Number {
			numbers++
		} else if l.numeric[j] && kind == Text {
			texts++
		}
	}
	return numbers, texts
}

func (l *layout) fits(cells []string) bool  { return len(cells) >= l.span && extent(cells) <= l.width }
func (l *layout) broad(cells []string) bool { return 2*filled(cells) > l.used }

func (l *layout) names() (names []string, width int, err error) {
	if l.header == nil {
		return nil, l.width, nil
	}
	names, data := l.header, l.records[l.first:]
	if len(names) == l.span-1 && len(data) > 0 {
		if !l.labelled(data) {
			return nil, 0, message.Errorf("the header has %s and %s %d has %d fields, of which the first is no row label; check {delimiter} and {decimal}",
				plural.Count(len(names), "name"), l.unit, data[len(data)-1].Line, l.span)
		}
		names = append([]string{""}, names...)
	}
	return names, len(names), nil
}

// labelled reports whether the first column could be row labels: distinct, and text or whole numbers.
func (l *layout) labelled(data []Record) bool {
	seen := map[string]bool{"": true}
	for _, r := range data {
		label := r.Cells[0]
		if seen[label] || strings.ContainsAny(label, ".,") && number.Is(label) {
			return false
		}
		seen[label] = true
	}
	return true
}

func (l *layout) wantedIn(cells []string) (n int) {
	for _, cell := range cells {
		if l.wanted[Fold(cell)] {
			n++
		}
	}
	return n
}

// uncommented returns the cells of a header that is written as a comment, as NumPy does.
func (l *layout) uncommented(cells []string) []string {
	if !IsComment(cells[0]) || l.wanted[Fold(cells[0])] {
		return cells
	}
	bare := strings.TrimSpace(strings.TrimLeft(cells[0], "#"))
	if bare == "" && len(cells) > l.width {
		return cells[1:]
	}
	return append([]string{bare}, cells[1:]...)
}

// find sets header and first.
func (l *layout) find() error {
	hasNumbers := slices.Contains(l.numeric, true)
	data := slices.IndexFunc(l.records, func(r Record) bool {
		numbers, texts := l.tally(r.Cells)
		if !hasNumbers {
			return l.fits(r.Cells) && l.broad(r.Cells) && !IsComment(r.Cells[0])
		}
		return l.fits(r.Cells) && l.broad(r.Cells) && numbers > 0 && texts == 0 && !(IsComment(r.Cells[0]) && l.numeric[0])
	})
	if data < 0 {
		data = len(l.records) - 1
	}
	at := -1
	if l.plan.Header != "no" {
		var err error
		at, err = l.findHeader(data, hasNumbers)
		if err != nil {
			return err
		}
	}
	above := at
	if at >= 0 {
		l.header, l.first = l.uncommented(l.records[at].Cells), at+1
		if l.first < data && !l.plan.Mixed && l.isUnits(l.first) {
			l.notes = append(l.notes, message.New("left out %s %d, which has units or more names and no numbers", l.unit, l.records[l.first].Line))
			l.first++
		}
	} else {
		for l.first < data && l.isTitle(l.records[l.first].Cells) {
			l.first++
		}
		above = l.first
		if !l.plan.Side && l.plan.Header == "" {
			l.notes = append(l.notes, "there is no header, so columns are named by number from 1")
		}
	}
	if above > 0 {
		l.notes = append(l.notes, message.New("left out %s above the table, which starts at %s %d", plural.Count(above, l.unit), l.unit, l.records[above].Line))
	}
	return nil
}

func (l *layout) isTitle(cells []string) bool {
	numbers, _ := l.tally(cells)
	return IsComment(cells[0]) || l.width > 1 && l.kind(cells[0]) == Text && (len(cells) == 1 || numbers == 0 && filled(cells) == 1 && l.numeric[0])
}

var (
	bracketed  = regexp.MustCompile(`^[(\[].*[)\]]$`)
	numberLike = regexp.MustCompile(`^[^\pL\d]*\d[^/^]*$`) // but not 1/s or 10^3
)

// recurs reports whether a record's cell appears again lower in its column.
func (l *layout) recurs(at, col int) bool {
	return slices.ContainsFunc(l.records[at+1:], func(r Record) bool { return col < len(r.Cells) && r.Cells[col] == l.records[at].Cells[col] })
}

// isUnits reports whether a row below the header cannot be data. One bad cell alone is a typing error.
func (l *layout) isUnits(at int) bool {
	cells := l.records[at].Cells
	for j, cell := range cells[:min(len(cells), l.width, 1000)] {
		if l.numeric[j] && numberLike.MatchString(cell) || l.wordy[j] && l.kind(cell) == Text && l.recurs(at, j) || l.wanted[Fold(cell)] {
			return false
		}
	}
	numbers, texts := l.tally(cells)
	dashes := strings.Trim(strings.Join(cells, ""), "-") == ""
	marked := slices.Contains(cells, "-") || slices.ContainsFunc(cells, func(cell string) bool {
		return bracketed.MatchString(cell) && !strings.ContainsAny(cell, "0123456789")
	})
	return numbers == 0 && (texts > 1 || dashes || texts == 1 && marked)
}
