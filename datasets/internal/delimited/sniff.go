package delimited

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/number"
)

// sample splits the first records of head that are not blank, and gives the offset of each and of their end.
func (d dialect) sample(head []byte, line, limit int) (records []frame.Record, offsets []int) {
	text, at, width, long := string(head), 0, 0, 0
	for at < len(head) && limit > 0 && long < 5 {
		cells := make([]string, 0, width)
		blank, next := true, at
		comment := frame.IsComment(text[at : at+min(3, len(text)-at)])
		within := head
		if comment { // a stray quote in a comment must not swallow the table
			within = head[:at+bytes.IndexByte(head[at:], '\n')+1]
		}
		for last := false; !last && len(cells) <= frame.MaxColumns; {
			cell, quoted, after, isLast := d.field(within, next)
			if after < 0 { // the parser reports it, if it is data
				cells, blank, next = append(cells, `"`), false, next+bytes.IndexByte(head[next:], '\n')+1
				break
			}
			start := cap(head) - cap(cell)
			value := text[start : start+len(cell)]
			if quoted {
				value = strings.ReplaceAll(value, `""`, `"`)
			}
			cells, blank, next, last = append(cells, value), blank && len(cell) == 0, after, isLast
		}
		if !blank {
			records, offsets = append(records, frame.Record{Cells: cells, Line: line}), append(offsets, at)
			width = len(cells)
			if !comment || len(records) > 10_000 {
				limit--
			}
			if !comment && width >= 500 {
				long++
			}
		}
		line, at = line+bytes.Count(head[at:next], []byte{'\n'}), next
		if len(cells) > frame.MaxColumns {
			return records[len(records)-1:], []int{0, 0}
		}
	}
	return records, append(offsets, at)
}

// sniff chooses the delimiter that gives the most rows of one width, and among those the most numbers.
func sniff(head []byte, plan frame.Plan) dialect {
	best, bestScore, bestShare := dialect('\n'), 0.0, -1.0
	for _, d := range []dialect{'\t', ';', ',', '|', ' '} {
		if bytes.IndexByte(head, byte(d)) < 0 {
			continue
		}
		records, _ := d.sample(head, 1, 60)
		width, count := frame.UsualWidth(records)
		if width < 2 {
			continue
		}
		var last []string
		for _, r := range records {
			if len(r.Cells) == width {
				last = r.Cells[:min(width, 200)]
			}
		}
		numbers := slices.DeleteFunc(slices.Clone(last), func(cell string) bool { return !number.Is(cell) })
		share := float64(len(numbers)) / float64(len(last))
		score := float64(count) * (1 + share)
		// Labels such as "fold 1" have spaces too, where R's tables have quotes.
		labels := share < 1 && (plan.Single || share == 0 && count < len(records) || isOnlyName(head, plan))
		if d == ' ' && (share <= bestShare || labels && bytes.IndexByte(head, '"') < 0) {
			continue
		}
		if score > bestScore && !(d == ',' && isOneColumn(head, records, plan)) {
			best, bestScore, bestShare = d, score, share
		}
	}
	return best
}

// isOnlyName reports whether the first line is the one name that is wanted.
func isOnlyName(head []byte, plan frame.Plan) bool {
	first, _, _ := bytes.Cut(head, []byte{'\n'})
	return len(plan.Wanted) == 1 && frame.Fold(frame.Clean(string(first))) == frame.Fold(plan.Wanted[0])
}

// isOneColumn reports whether the commas of records stand inside the numbers of a single column.
func isOneColumn(head []byte, records []frame.Record, plan frame.Plan) bool {
	if len(records[len(records)-1].Cells) > 6 {
		return false
	}
	lines, _ := dialect('\n').sample(head, 1, 60)
	if len(lines) != len(records) {
		return false
	}
	headed := !number.Is(lines[0].Cells[0])
	if headed {
		if len(records[0].Cells) > 1 {
			return false
		}
		lines, records = lines[1:], records[1:]
	}
	counting, ragged := true, false
	for i, r := range records {
		if !number.Is(lines[i].Cells[0]) {
			return false
		}
		counting = counting && r.Cells[0] == strconv.Itoa(i+1)
		ragged = ragged || len(r.Cells) != len(records[0].Cells)
	}
	return plan.Decimal == ',' || !counting && (headed || plan.Side && (ragged || plan.Usual == ','))
}
