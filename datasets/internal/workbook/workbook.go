// Package workbook reads a table from a sheet of an .xlsx file.
package workbook

import (
	"archive/zip"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/number"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/message"
)

const sampleCells = 100_000

// A sheet may span at most this many cells, empty or not. It is a full sheet of 32 columns,
// which takes a workbook of well over a hundred megabytes.
const maxCells = 1 << 25

var errBlank = errors.New("the sheet is empty")

// Read reads the sheet with the given name or number, or else the first visible one whose columns suit the plan.
func Read(r io.Reader, archive *zip.Reader, name string, plan frame.Plan) (*frame.Frame, error) {
	scan := sync.OnceValues(func() (map[string]bool, error) { return scanSheets(archive) })
	go scan()
	f, err := choose(r, name, plan, scan)
	_, damage := scan()
	if err := cmp.Or(err, damage); err != nil {
		return nil, err
	}
	return f, nil
}

func choose(r io.Reader, name string, plan frame.Plan, scan func() (map[string]bool, error)) (*frame.Frame, error) {
	book, err := excelize.OpenReader(r)
	if err != nil {
		return nil, fmt.Errorf("not a readable .xlsx workbook: %w", err)
	}
	defer book.Close()
	all := book.GetSheetList()
	candidates := slices.DeleteFunc(slices.Clone(all), func(sheet string) bool {
		visible, _ := book.GetSheetVisible(sheet)
		return !visible
	})
	if name != "" {
		k := frame.NewFinder(all, frame.Fold).Find(name)
		if n, err := strconv.Atoi(name); k < 0 && err == nil {
			k = n - 1
		}
		if k < 0 || k >= len(all) {
			return nil, fmt.Errorf("there is no sheet %s; the sheets are %s", frame.Quote(name), frame.List(all))
		}
		candidates = all[k : k+1]
	}
	var unsuited, firstUnsuited error
	if prepare := plan.Prepare; prepare != nil {
		plan.Prepare = func(f *frame.Frame) error {
			unsuited = prepare(f)
			return unsuited
		}
	}
	choice := message.New("the sheets are %s, and {sheet} chooses", frame.List(all))
	for _, candidate := range candidates {
		unsuited = nil
		f, err := (&sheet{book: book, name: candidate, scan: scan, durations: map[[2]int]string{}}).read(plan)
		switch {
		case err == errBlank:
			continue
		case err != nil && len(all) > 1:
			err = message.Errorf("sheet %s: %w (%s)", frame.Quote(candidate), err, choice)
		case name == "" && len(all) > 1:
			f.Note("read the sheet %s; %s", frame.Quote(candidate), choice)
		}
		if unsuited == nil {
			return f, err
		}
		firstUnsuited = cmp.Or(firstUnsuited, err)
	}
	return nil, cmp.Or(firstUnsuited, errBlank)
}

// sheet goes through the rows twice at once, as stored and as shown.
// Only the second tells a date or a truth value from a number.
type sheet struct {
	book          *excelize.File
	name          string
	stored, shown *excelize.Rows
	row, cells    int
	from1904      bool

	scan func() (map[string]bool, error) // the result of scanSheets
	// These are by row and column: the formulas that have no stored value, and the durations as they are shown.
	unevaluated [][2]int
	durations   map[[2]int]string
}

func (s *sheet) read(plan frame.Plan) (f *frame.Frame, err error) {
	for _, rows := range []**excelize.Rows{&s.stored, &s.shown} {
		*rows, err = s.book.Rows(s.name)
		if err != nil {
			return nil, err
		}
		defer (*rows).Close()
	}
	if properties, err := s.book.GetWorkbookProps(); err == nil && properties.Date1904 != nil {
		s.from1904 = *properties.Date1904
	}
	var records []frame.Record
	width := 0
	for len(records) < 12 || len(records)*width < sampleCells {
		record, err := s.next()
		if err != nil {
			return nil, err
		} else if record.Cells == nil {
			break
		} else if record.Line > plan.Skip {
			records, width = append(records, record), max(width, len(record.Cells))
		}
	}
	if records == nil {
		return nil, errBlank
	}
	for k, record := range records {
		records[k].Cells = append(record.Cells, make([]string, width-len(record.Cells))...)
	}
	f, first, _, err := frame.Start(frame.Sample{Records: records}, plan, "row")
	if err != nil {
		return nil, err
	}
	if first < len(records) {
		s.unevaluated = slices.DeleteFunc(s.unevaluated, func(at [2]int) bool { return at[0] < records[first].Line })
	}
	return f, s.fill(f, records[first:])
}

// refuseFormulas names the first formula without a value in a column that is used.
func (s *sheet) refuseFormulas(f *frame.Frame) error {
	for _, at := range s.unevaluated {
		row, col := at[0], at[1]
		if col >= len(f.Names) || f.Modes[col] == frame.Skipped || f.Modes[col] == frame.AsLabels {
			continue
		}
		place, _ := excelize.CoordinatesToCellName(col+1, row)
		if formula, _ := s.book.GetCellFormula(s.name, place); formula != "" {
			return fmt.Errorf("row %d, column %s: cell %s has a formula with no stored value; open the workbook in a spreadsheet program and save it, which computes the values",
				row, frame.Quote(f.Names[col]), place)
		}
	}
	return nil
}

// fill adds the records in hand and the rest of the sheet.
func (s *sheet) fill(f *frame.Frame, records []frame.Record) (err error) {
	builder := f.NewBuilder()
	var blocks []*frame.Block
	var budget source.Budget
	timed := make([]bool, len(f.Names))
	for done := false; !done; {
		var record frame.Record
		if len(records) > 0 {
			record, records = records[0], records[1:]
		} else {
			record, err = s.next()
			if err != nil {
				return err
			}
		}
		if len(record.Cells) > len(f.Names) {
			return fmt.Errorf("row %d has a value to the right of the table", record.Line)
		}
		done = record.Cells == nil
		if !done {
			row := builder.AddRow(record.Line)
			for j, cell := range append(record.Cells, make([]string, len(row)-len(record.Cells))...) {
				// In a column of levels, a time keeps its spelling.
				if shown, is := s.durations[[2]int{record.Line, j}]; is {
					delete(s.durations, [2]int{record.Line, j})
					timed[j] = f.Modes[j] == frame.AsNumbers
					if !timed[j] {
						cell = shown
					}
				}
				row[j] = builder.Text(j, []byte(s.respell(cell, f.Style, record.Line, j)))
			}
		}
		if done || len(builder.Cells) > sampleCells {
			block, size := builder.Take()
			blocks, err = append(blocks, block), budget.Add(size)
			if err != nil {
				return err
			}
		}
	}
	for j, name := range f.Names {
		if timed[j] {
			f.Revised = true
			f.Note("column %s holds durations or times, which were read as numbers of days", frame.Quote(name))
		}
	}
	return cmp.Or(s.refuseFormulas(f), f.Finish(blocks))
}

// respell gives a stored number the decimal comma of the numbers that were typed as text.
func (s *sheet) respell(cell string, style number.Style, row, col int) string {
	if style.Mark == ',' && strings.Contains(cell, ".") {
		place, _ := excelize.CoordinatesToCellName(col+1, row)
		if kind, _ := s.book.GetCellType(s.name, place); kind == excelize.CellTypeUnset || kind == excelize.CellTypeNumber {
			return strings.Replace(cell, ".", ",", 1)
		}
	}
	return cell
}

// next returns the next row that is not blank, or no cells at the end.
func (s *sheet) next() (frame.Record, error) {
	for s.stored.Next() && s.shown.Next() {
		s.row++
		cells, err := s.stored.Columns(excelize.Options{RawCellValue: true})
		shown, shownErr := s.shown.Columns()
		if err := cmp.Or(err, shownErr); err != nil {
			return frame.Record{}, fmt.Errorf("row %d: %w", s.row, err)
		}
		s.cells += len(cells)
		if s.cells > maxCells {
			return frame.Record{}, fmt.Errorf("the sheet spans more than the limit of %d cells; save it as CSV", maxCells)
		}
		for j := range min(len(cells), len(shown)) {
			if meaning := s.meaning(cells[j], shown[j]); isDuration(cells[j], shown[j]) {
				s.durations[[2]int{s.row, j}] = meaning
			} else {
				cells[j] = meaning
				if meaning == "" {
					s.noteEmpty(j)
				}
			}
		}
		for len(cells) > 0 && frame.Clean(cells[len(cells)-1]) == "" {
			cells = cells[:len(cells)-1]
		}
		if len(cells) > 0 {
			return frame.Record{Cells: cells, Line: s.row}, nil
		}
	}
	return frame.Record{}, s.stored.Error()
}

func (s *sheet) noteEmpty(col int) {
	if unevaluated, _ := s.scan(); len(unevaluated) > 0 {
		if place, _ := excelize.CoordinatesToCellName(col+1, s.row); unevaluated[place] {
			s.unevaluated = append(s.unevaluated, [2]int{s.row, col})
		}
	}
}

var clock = regexp.MustCompile(`^-?\d+:\d\d(:\d\d)?([.,]\d+)?$`)

// isDuration reports whether a number is shown as hours, minutes or seconds alone, and is too small to be a moment of recent years.
func isDuration(stored, shown string) bool {
	if stored == shown || !strings.Contains(shown, ":") || !clock.MatchString(shown) {
		return false
	}
	days, err := strconv.ParseFloat(stored, 64)
	return err == nil && math.Abs(days) < 10_000
}

// meaning returns a cell at full precision, and a date in ISO form.
func (s *sheet) meaning(stored, shown string) string {
	if shown == stored || shown == "TRUE" || shown == "FALSE" {
		return shown
	}
	serial, err := strconv.ParseFloat(stored, 64)
	if err != nil || number.Is(shown) || !frame.IsDate(shown) {
		return stored
	}
	moment, err := excelize.ExcelDateToTime(serial, s.from1904)
	if err != nil || serial < 1 {
		return shown
	}
	return strings.TrimSuffix(moment.Round(time.Second).Format(time.DateTime), " 00:00:00")
}
