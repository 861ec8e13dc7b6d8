package frame

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/resolvent-solver/resolvent/datasets/internal/number"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/internal/scratch"
)

// Plan is what the reader of a table knows beforehand.
type Plan struct {
	Header  string   // "yes" or "no" settles it
	Skip    int      // rows of a sheet above the table
	Decimal byte     // settles the decimal mark
	Usual   byte     // the decimal mark of a related file, for when this one is ambiguous
	NA      []string // replaces the usual words for a missing value
	Wanted  []string // names that the header should have
	Side    bool     // a file whose length is known, so the caller can tell a header of labels from a label
	Single  bool     // one column is expected
	Labels  bool     // row labels are wanted, where a format keeps them apart
	Mixed   bool     // any row may be text, as in a table that is to be transposed
	// Space is for a table that is too large for memory, and may be nil.
	Space *scratch.Space
	// HeaderOf, if set, may settle Header from the first line of a text. A header may then begin with #.
	HeaderOf func(line []byte) string
	// Claimed names the columns that are not simply numeric features.
	Claimed []string
	// Prepare may change the modes once the names are known.
	Prepare func(*Frame) error
}

// A Record is one of the first rows of a file, none of them blank.
type Record struct {
	Cells []string
	Line  int
}

// Sample is the start of a table whose header and style of numbers are to be found.
type Sample struct {
	Records   []Record
	Delimiter byte // 0 for a spreadsheet
}

// New returns an empty frame for columns with the given names; nil names are numbered up to width.
func New(names []string, width int, plan Plan) (*Frame, error) {
	f, err := named(names, width, plan)
	if err != nil {
		return nil, err
	}
	return f, f.prepare(plan)
}

// The names that pandas and R give an index when they read it back or store it.
var indexName = regexp.MustCompile(`^(Unnamed: \d+(\.\d+)?|\.\.\.1|__index_level_\d+__|row\.?names|)$`)

// Unnamed reports whether the header leaves a column without a name, or gives it that of an index.
func (f *Frame) Unnamed(col int) bool {
	return f.Header && (f.Names[col] == "column "+strconv.Itoa(col+1) || indexName.MatchString(f.Names[col]))
}

func named(names []string, width int, plan Plan) (*Frame, error) {
	if width > MaxColumns {
		return nil, fmt.Errorf("it has more than the limit of %d columns; LIBSVM, .npz and .npy files may have more", MaxColumns)
	}
	f := &Frame{Names: make([]string, width), Header: names != nil, Modes: make([]Mode, width),
		Style: number.Style{Mark: '.'}, Unit: "row", na: plan.NA, space: plan.Space}
	copy(f.Names, names)
	for f.Header && f.Labels < width-1 && indexName.MatchString(f.Names[f.Labels]) {
		f.Modes[f.Labels] = Skipped
		f.Labels++
	}
	for j, name := range f.Names {
		if name == "" {
			f.Names[j] = strconv.Itoa(j + 1)
			if f.Header {
				f.Names[j] = "column " + f.Names[j]
			}
		}
	}
	f.Repeated = Distinct(f.Names)
	if f.Repeated != nil {
		f.Note("the header repeats %s; later columns get the endings .1, .2 and so on", List(f.Repeated))
	}
	return f, nil
}

func (f *Frame) prepare(plan Plan) error {
	for _, word := range plan.NA {
		if value, ok := f.Style.Parse(word); ok {
			f.sentinels = append(f.sentinels, value)
		}
	}
	if plan.Prepare == nil {
		return nil
	}
	return plan.Prepare(f)
}

// Start finds the layout of a table. It returns an empty frame, the index of the first record of data,
// and the fewest fields that a row may have.
func Start(sample Sample, plan Plan, unit string) (f *Frame, first, fields int, err error) {
	legacy := false
	for _, r := range sample.Records {
		for j, cell := range r.Cells {
			legacy = legacy || !utf8.ValidString(cell)
			r.Cells[j] = Clean(cell)
		}
	}
	if len(sample.Records) == 0 {
		return nil, 0, 0, errors.New("it is empty")
	}
	l := newLayout(sample.Records, plan, unit)
	if err := l.find(); err != nil {
		return nil, 0, 0, err
	}
	names, width, err := l.names()
	if err != nil {
		return nil, 0, 0, err
	}
	f, err = named(names, width, plan)
	if err != nil {
		return nil, 0, 0, err
	}
	f.Unit, f.legacy, f.Notes = unit, legacy, append(l.notes, f.Notes...)
	f.Revised = l.numbered
	data := sample.Records[l.first:]
	if slices.ContainsFunc(data, func(r Record) bool { return extent(r.Cells[:min(f.Labels, len(r.Cells))]) > 0 }) && !plan.Side && !plan.Mixed {
		f.Note("left out the row labels in the first %s", strings.TrimPrefix(plural.Count(f.Labels, "column"), "1 "))
	}
	for j := range min(width, l.width) {
		if f.Modes[j] == AsNumbers && l.wordy[j] {
			f.Modes[j] = AsWords
		}
	}
	// Columns that are dropped or categorical must have no say in the style, so prepare comes first.
	if err := f.prepare(plan); err != nil {
		return nil, 0, 0, err
	}
	fields = width
	if names != nil {
		fields = extent(names)
	} else if l.span < width {
		fields = l.span
	}
	return f, l.first, fields, f.findStyle(data, sample.Delimiter, plan)
}

// findStyle decides between the decimal point and the decimal comma, by the cells that allow only one.
func (f *Frame) findStyle(data []Record, delimiter byte, plan Plan) error {
	if plan.Decimal != 0 {
		f.Style = number.Style{Mark: plan.Decimal, Grouped: true}
		return nil
	}
	var points, commas int
	var doubtful struct {
		cell      string
		line, col int
	}
	for _, r := range data {
		for j, cell := range r.Cells[:min(len(r.Cells), len(f.Modes))] {
			if points > 1000 && commas == 0 || f.Modes[j] != AsNumbers && !plan.Side || !strings.ContainsAny(cell, ".,") {
				continue
			}
			_, point := number.Point.Parse(cell)
			_, comma := number.Comma.Parse(cell)
			hasComma := strings.Contains(cell, ",")
			switch {
			case delimiter == 0 && point && !hasComma: // a spreadsheet stores its numbers so in every country
			case point && (!comma || delimiter == ',' && !hasComma):
				points++
			case comma && !point:
				commas++
			case point && (doubtful.cell == "" || hasComma && !strings.Contains(doubtful.cell, ",")):
				doubtful.cell, doubtful.line, doubtful.col = cell, r.Line, j
			}
		}
	}
	doubtfulComma := strings.Contains(doubtful.cell, ",")
	switch {
	case points > 0 && commas > 0: // the cells of the minority will be refused, and so will doubtful ones
		if commas > points {
			f.Style.Mark = ','
		}
	case points > 0:
		f.Style = number.Point
	case commas > 0:
		f.Style = number.Comma
	case doubtful.cell == "":
	case !doubtfulComma && delimiter != ';' && plan.Usual != ',':
	// The training file's decimal mark settles a doubt, unless this file's delimiter suggests the other mark.
	case plan.Usual == '.' && (!doubtfulComma || delimiter != ';'):
		f.Style = number.Point
	case plan.Usual == ',' && (doubtfulComma || delimiter == ';'):
		f.Style = number.Comma
	case plan.Usual == 0 && doubtfulComma && delimiter == ';':
		f.Style.Mark = ','
	default:
		return message.Errorf("%s %d, column %s: %s may have a decimal mark or a separator of thousands; say which mark is decimal with {decimal point} or {decimal comma}",
			f.Unit, doubtful.line, Quote(f.Names[doubtful.col]), Quote(doubtful.cell))
	}
	if f.Style.Mark == ',' {
		f.Note("numbers have a decimal comma")
	} else if doubtfulComma && f.Style.Grouped {
		f.Note("commas in numbers such as %s separate thousands", doubtful.cell)
	}
	return nil
}
