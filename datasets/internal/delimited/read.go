// Package delimited reads CSV and its relatives in parallel.
package delimited

import (
	"bytes"
	"fmt"
	"regexp"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/number"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/message"
)

// Excel takes the delimiter from a first line of this form.
var declaration = regexp.MustCompile(`^"?(?i:sep)=([\t -~])"?\r?\n`)

var delimiterNames = map[dialect]string{';': "semicolons", '|': "vertical bars", ' ': "spaces"}

// Read reads a table. A delimiter of 0 is detected.
func Read(text *source.Text, delimiter byte, plan frame.Plan) (*frame.Frame, error) {
	d := dialect(delimiter)
	if declared := declaration.FindSubmatch(text.Head()[:min(len(text.Head()), 16)]); declared != nil {
		if d == 0 && CanDelimit(declared[1][0]) {
			d = dialect(declared[1][0])
		}
		text.Discard(len(declared[0]))
	}
	if d == 0 {
		d = sniff(text.Head(), plan)
	}
	records, offsets := d.sample(text.Head(), text.Line, 2000)
	if len(records) == 0 && len(text.Head()) > 1<<20 {
		return nil, message.Errorf("it begins with over a megabyte of blank lines; {skip} passes over them")
	}
	f, first, fields, err := frame.Start(frame.Sample{Records: records, Delimiter: byte(d)}, plan, "line")
	if err != nil {
		return nil, err
	}
	if name := delimiterNames[d]; name != "" && delimiter == 0 {
		f.Note("fields are separated by %s", name)
	}
	text.Discard(offsets[first])
	runs, top := numberRuns(f, d), text.Line
	if head := text.Head(); text.Size > int64(len(head)) && len(head) > 0 {
		// Reserve a quarter more rows than the first lines suggest, but no more than the file can hold at two bytes a cell.
		lines := 1.25 * float64(text.Size) * float64(bytes.Count(head, []byte{'\n'})) / float64(len(head))
		f.Expect(min(int(lines), int(text.Size)/2/len(f.Names)) + 2)
	}
	blocks, err := source.Parse(text, d.cut, func() source.Parser[*frame.Block] {
		return (&parser{dialect: d, Builder: f.NewBuilder(), frame: f, fields: fields, runs: runs, top: top}).block
	})
	if err != nil {
		return nil, err
	}
	return f, f.Finish(blocks)
}

// CanDelimit reports whether c could separate fields: it is no part of a number, and no quote.
func CanDelimit(c byte) bool {
	return c < 0x80 && c-'0' > 9 && c|0x20-'a' > 25 && !bytes.ContainsRune([]byte("\"+-.\r\n"), rune(c))
}

// numberRuns gives, for each column but the last, the end of the run of number columns that it starts.
func numberRuns(f *frame.Frame, d dialect) []int32 {
	if f.Style.Mark == byte(d) { // a scan would run on into the next field
		return nil
	}
	runs := make([]int32, len(f.Modes)-1)
	for col, end := len(runs)-1, len(runs); col >= 0; col-- {
		if f.Modes[col] != frame.AsNumbers {
			end = col
		}
		runs[col] = int32(end)
	}
	return runs
}

type parser struct {
	dialect
	*frame.Builder
	frame  *frame.Frame
	fields int // the fewest that a row may have
	runs   []int32
	top    int // the first line of data
}

func (p *parser) block(text []byte, line int) (*frame.Block, int, error) {
	p.Place(line-p.top, bytes.Count(text, []byte{'\n'}))
	for at := 0; at < len(text); line++ {
		if text[at] == '\n' {
			at++
			continue
		}
		next, breaks, err := p.record(text, at, line)
		if err != nil {
			return nil, 0, fmt.Errorf("line %d %w", line, err)
		}
		at, line = next, line+breaks
	}
	block, size := p.Take()
	return block, size, nil
}

// record reads the record at text[start], and counts the line breaks inside its quotes.
func (p *parser) record(text []byte, start, line int) (next, breaks int, err error) {
	row, mark := p.AddRow(line), p.frame.Style.Mark
	at, col, values, surplus := start, 0, 0, false
	for last := false; !last; col++ {
		// The usual case: plain numbers with nothing round them.
		if col < len(p.runs) && int(p.runs[col]) > col {
			var n int
			n, at = number.Run(text, at, mark, byte(p.dialect), row[col:p.runs[col]])
			col, values = col+n, values+n
			if n > 0 && p.dialect == ' ' && text[p.skip(text, at)] == '\n' {
				at = p.skip(text, at) + 1 // spaces at the end of a line make no field
				break
			}
		}
		if col == len(row)-1 && p.runs != nil && p.frame.Modes[col] == frame.AsNumbers {
			if value, end := number.Scan(text, at, mark); end > at && text[p.skip(text, end)] == '\n' {
				row[col] = value
				at, values = p.skip(text, end)+1, values+1
				col++
				break
			}
		}
		var cell []byte
		var quoted bool
		cell, quoted, at, last = p.field(text, at)
		if at < 0 {
			return 0, 0, fmt.Errorf("opens a quote that is never closed")
		}
		if quoted || len(cell) > 0 && cell[0] == '"' {
			n := bytes.Count(cell, []byte{'\n'})
			breaks += n
			if n > 0 && !quoted {
				return 0, 0, fmt.Errorf("opens a quote that is not closed at the end of a field")
			}
		}
		// pandas writes a missing value that is alone on its line as "".
		if len(cell) > 0 || quoted && len(row) == 1 {
			values++
			surplus = surplus || col >= len(row)
		}
		if col < len(row) {
			row[col] = p.Text(col, unescape(cell, quoted))
		}
	}
	misfit := col < p.fields || surplus
	if values == 0 || p.isComment(text[start:at], misfit) {
		p.RemoveRow()
		if col > 1 || values > 0 {
			p.Blank++
		}
		return at, breaks, nil
	}
	if misfit && col == 1 {
		return 0, 0, message.Errorf("has 1 field where the table has %d; if it is a remark, begin it with #, and else set {delimiter} or {skip}", len(row))
	} else if misfit {
		return 0, 0, message.Errorf("has %d fields where the table has %d; look for a stray delimiter or quote there, or set {delimiter} or {skip}",
			col, len(row))
	}
	for ; col < len(row); col++ {
		row[col] = p.Text(col, nil)
	}
	return at, breaks, nil
}

// isComment tells a comment from a row whose first cell is text such as "#1".
func (p *parser) isComment(record []byte, misfit bool) bool {
	if c := record[0]; c != '#' && c != '%' && c != '/' && c != '`' {
		return false
	}
	first, _, _, _ := p.field(record, 0)
	return frame.IsComment(string(first)) && (misfit || p.frame.Modes[0] == frame.AsNumbers && (len(first) == 1 || first[1] == ' '))
}
