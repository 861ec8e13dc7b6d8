package frame

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/number"
	"github.com/resolvent-solver/resolvent/internal/message"
)

// findHeader returns the index of the header, or -1. data is the first record that looks like the rest.
func (l *layout) findHeader(data int, hasNumbers bool) (int, error) {
	best, bestScore := -1, []int(nil)
	for i, r := range l.records[:data] {
		cells := l.uncommented(r.Cells)
		distinct, merit := map[string]bool{"": true}, 0
		for _, cell := range cells {
			if !distinct[cell] {
				distinct[cell], merit = true, merit+1+flag(l.kind(cell) == Text)
			}
		}
		merit += 2 * flag(len(cells) > 1 && cells[0] == "" && filled(cells) == len(cells)-1) // the corner above row labels
		numbers, texts := l.tally(cells)
		wanted, comment := l.wantedIn(cells), IsComment(r.Cells[0])
		fits := l.fits(cells) || len(cells) == l.span-1 && (len(cells) > 1 || wanted > 0 || l.plan.Side)
		broad := 2*(filled(cells)+flag(len(cells) > 1 && cells[0] == "" || len(cells) == l.span-1 && fits)) > l.used
		if wanted == 0 && (!broad || len(cells) == 1 && !fits || texts == 0 && numbers > 0 && cells[0] != "") || comment && (!fits || i < data-1 && wanted == 0) {
			continue
		}
		// Ties go to the first line after the last blank one, since that paragraph is nearest to the data.
		score := []int{flag(fits), wanted, flag(!comment), merit, flag(best >= 0 && r.Line > l.records[i-1].Line+1) * i}
		if slices.Compare(score, bestScore) > 0 {
			best, bestScore = i, score
		}
	}
	top := l.records[data]
	if best >= 0 && !hasNumbers && l.records[best].Cells[0] == "" && l.labelled(l.records[data:]) {
		return best, nil // the empty corner above row labels
	}
	if best < 0 || !hasNumbers && (bestScore[1] == 0 || l.wantedIn(top.Cells) >= bestScore[1]) || IsComment(l.records[best].Cells[0]) && l.named(top.Cells) {
		return l.judgeFirstRow(data, hasNumbers)
	}
	cells := l.records[best].Cells
	if numbers, texts := l.tally(cells); l.plan.Header == "" && numbers >= texts && numbers > 0 && !l.named(cells) && !l.rising(cells) {
		return 0, l.doubt(l.records[best])
	}
	return best, nil
}

// named reports whether a record has a wanted name that cannot be a column's number.
func (l *layout) named(cells []string) bool {
	return slices.ContainsFunc(cells, func(cell string) bool {
		j, err := strconv.Atoi(cell)
		return l.wanted[Fold(cell)] && (err != nil || j > l.width)
	})
}

// rising reports whether the numbers of a record could be names, such as years or wavelengths.
func (l *layout) rising(cells []string) bool {
	values := numbersOf(cells)
	if len(values) < 2 {
		return len(values) == 1 && values[0] == 0
	}
	if values[0] > values[1] {
		slices.Reverse(values)
	}
	n := len(values)
	return slices.IsSorted(values) && len(slices.Compact(values)) == n && (n >= 6 || values[n-1]-values[0] == float64(n-1))
}

// judgeFirstRow decides whether a record that looks like data is a header all the same.
func (l *layout) judgeFirstRow(at int, hasNumbers bool) (int, error) {
	cells, below := l.records[at].Cells, l.records[at+1:]
	counting, fromOne, strangers, fractions := 0, 0, 0, 0
	start := flag(cells[0] == "")
	for j, cell := range cells[:min(len(cells), l.width, 1000)] {
		counting += flag(cell == strconv.Itoa(j-start))
		fromOne += flag(cell == strconv.Itoa(j+1))
		strangers += flag(l.wordy[j] && !l.recurs(at, j))
		fractions += flag(len(below) > 0 && j < len(below[0].Cells) && strings.ContainsAny(below[0].Cells[j], ".,"))
	}
	pandas := counting+start == min(len(cells), 1000) // its default names are 0, 1, 2 and so on
	ordered, even := spacing(numbersOf(cells))
	if len(below) > 0 {
		// In a table whose rows are all in order, such as one of running totals, order says nothing.
		alsoBelow, _ := spacing(numbersOf(below[len(below)-1].Cells))
		even = even && !alsoBelow
	}
	even, apart := even && len(below) >= fewestBelow, l.standsApart(at)
	switch {
	case l.plan.Header == "yes", l.named(cells):
	case start == 1 && len(below) > 0 && l.rising(cells) && l.labelled(below):
	case !hasNumbers && !l.plan.Side && strangers > 0:
	case l.plan.Side && len(below) == 0:
		return -1, nil
	case pandas && (counting >= 3 && fractions > 0 || counting >= 6):
	case apart && ordered:
		l.numbered = true
		l.notes = append(l.notes, message.New("took %s %d for a header, since its numbers are in order and unlike those below; {header no} makes it data", l.unit, l.records[at].Line))
	case apart, ordered && even && !l.plan.Side:
		return 0, l.doubt(l.records[at])
	case pandas && (counting >= 3 || counting == 2 && fractions == 2),
		fromOne == len(cells) && fromOne >= 3 && fractions == fromOne,
		hasNumbers && len(cells)+2*flag(strangers > 0) > 8 && len(below) > 0 && l.rising(cells) && !l.rising(below[0].Cells):
		return 0, l.doubt(l.records[at])
	default:
		return -1, nil
	}
	return at, nil
}

// fewestBelow is the number of rows that it takes to say that another is unlike them.
const fewestBelow = 5

// valueOf reads a number in either style.
func valueOf(cell string) (float64, bool) {
	if value, ok := number.Point.Parse(cell); ok {
		return value, true
	}
	return number.Comma.Parse(cell)
}

func numbersOf(cells []string) (values []float64) {
	for _, cell := range cells {
		if value, ok := valueOf(cell); ok {
			values = append(values, value)
		}
	}
	return values
}

// spacing reports whether at least three values strictly rise or fall, and whether at least five do so in equal steps.
func spacing(values []float64) (ordered, even bool) {
	n := len(values)
	if n < 3 {
		return false, false
	}
	mean := (values[n-1] - values[0]) / float64(n-1)
	ordered, even = true, n >= 5
	for k := 1; k < n; k++ {
		step := (values[k] - values[k-1]) / mean
		ordered, even = ordered && step > 0, even && math.Abs(step-1) < 0.02
	}
	return ordered, ordered && even
}

// standsApart reports whether a record's numbers all differ, and nearly all lie far from the rest of their columns.
func (l *layout) standsApart(at int) bool {
	cells, below := l.records[at].Cells, l.records[at+1:]
	below = below[:min(len(below), 200)]
	seen, far := map[float64]bool{}, 0
	for j, cell := range cells[:min(len(cells), l.width, 50)] {
		value, ok := valueOf(cell)
		if !ok || !l.numeric[j] {
			continue
		} else if seen[value] {
			return false
		}
		seen[value] = true
		low, high, count := math.Inf(1), math.Inf(-1), 0
		for _, r := range below {
			if j >= len(r.Cells) {
				continue
			}
			if other, ok := valueOf(r.Cells[j]); ok {
				low, high, count = min(low, other), max(high, other), count+1
			}
		}
		reach := 3 * (high - low)
		far += flag(count >= fewestBelow && reach > 0 && (value > high+reach || value < low-reach))
	}
	return far >= 3 && 5*far >= 4*len(seen)
}

func (l *layout) doubt(r Record) error {
	return message.Errorf("%s %d (%s) may be a header or a row of data; say which with {header yes} or {header no}", l.unit, r.Line, List(r.Cells))
}

func flag(b bool) int {
	if b {
		return 1
	}
	return 0
}
