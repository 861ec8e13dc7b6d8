package datasets

import (
	"cmp"
	"errors"
	"fmt"
	"testing"

	"github.com/xuri/excelize/v2"
)

func TestTransposedTables(t *testing.T) {
	turned := func(o Options) Options { return with(o, func(o *Options) { o.Transpose = true }) }
	checkForms(t, []form{
		{"names", "gene,s1,s2,s3\na,1,2,3\nb,4,5,6\ny,7,8,9\n", turned(y), "[a b] [[1 4] [2 5] [3 6]] [[7 8 9]]", ""},
		{"a spreadsheet's", "gene,s1,s2,\na,1,2,\nb,4,5,\ny,7,8,\nTotal,12,15,\n", turned(y), "[a b] [[1 4] [2 5]] [[7 8]]", "holds the totals"},
		{"R", "s1\ts2\ts3\na\t1\t2\t3\ny\t7\t8\t9\n", turned(y), "[a] [[1] [2] [3]] [[7 8 9]]", ""},
		{"classes first", ",s1,s2,s3\ny,ill,well,ill\na,1,2,3\nb,4,5,6\nc,0,1,0\n", turned(Options{Targets: []string{"y"}, Classes: true}), "[a b c] [[1 4 0] [2 5 1] [3 6 0]] [[0 1 0]]", ""},
		{"numbers alone", "1.5,2,3\n7,8,5\n", turned(target("2")), "[1] [[1.5] [2] [3]] [[7 8 5]]", ""},
		{"a gap", "gene,s1,s2,s3\na,1,,3\nb,4,5,6\ny,7,8,9\n", turned(y), `error: row "a", column 3: the value is missing`, ""},
		{"LIBSVM", "1 1:2\n0 2:3\n", turned(Options{}), "error: a sample in each row", ""},
	})
	table, err := Read(file(t, "x", banner+"coordinate real general\n2 3 2\n1 3 5\n2 1 7\n"), Options{Transpose: true, TargetFile: file(t, "y", "1\n2\n3\n")})
	expect(t, table, err, "[1 2] [[0 7] [0 0] [5 0]] [[1 2 3]]")
}

func TestMoney(t *testing.T) {
	column := func(cells ...string) string {
		return lines("x\ty", len(cells), func(i int) string { return fmt.Sprint(cells[i], "\t", i) })
	}
	checkForms(t, []form{
		{"dollars", column("$1,200.50", "-$3", "($4.25)", "$ -5"), y, "[x] [[1200.5] [-3] [-4.25] [-5]] [[0 1 2 3]]", "amounts of $"},
		{"thousands", column("£1,200", "£3,400"), y, "[x] [[1200] [3400]] [[0 1]]", "amounts of £"},
		{"euros", column("1.200,50 €", "3,5\u00a0€"), y, "[x] [[1200.5] [3.5]] [[0 1]]", "amounts of €"},
		{"a code and a gap", column("CHF 1'200", "NA", "CHF 4"), with(y, func(o *Options) { o.Missing = "drop" }), "[x] [[1200] [4]] [[0 2]]", "amounts of CHF"},
		{"either mark", column("€1.200", "€3.400"), y, "error: --decimal", ""},
		{"two currencies", column("$5", "€6", "$7"), y, "error: numbers with a unit", ""},
		{"declared levels", column("$5", "$6"), with(y, func(o *Options) { o.Categorical = []string{"x"} }), "[x=$5 x=$6] [[1 0] [0 1]] [[0 1]]", ""},
		{"ranks", column("$", "$$"), y, "[x=$ x=$$] [[1 0] [0 1]] [[0 1]]", ""},
	})
}

// workbookOf returns a file whose column x has three numbers in a format, or with none formulas that were never computed.
func workbookOf(t *testing.T, format string) string {
	book := excelize.NewFile()
	style, _ := book.NewStyle(&excelize.Style{CustomNumFmt: new(cmp.Or(format, "0"))})
	err := book.SetSheetRow("Sheet1", "A1", &[]any{"y", "x", "z"})
	for i, days := range []float64{0.25, 0.5, 1.75} {
		cell := fmt.Sprint("B", i+2)
		err = errors.Join(err, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+2), &[]any{i, nil, i * i}), book.SetCellStyle("Sheet1", cell, cell, style))
		if format == "" {
			err = errors.Join(err, book.SetCellFormula("Sheet1", cell, "1+1"))
		} else {
			err = errors.Join(err, book.SetCellValue("Sheet1", cell, days))
		}
	}
	contents, unwritten := book.WriteToBuffer()
	if err := errors.Join(err, unwritten); err != nil {
		t.Fatal(err)
	}
	return contents.String()
}

func TestDurationsAndFormulas(t *testing.T) {
	const days = "[x z] [[0.25 0] [0.5 1] [1.75 4]] [[0 1 2]]"
	checkForms(t, []form{
		{"hours", workbookOf(t, "[h]:mm:ss"), y, days, "numbers of days"},
		{"minutes", workbookOf(t, "[mm]:ss"), y, days, "numbers of days"},
		{"a clock", workbookOf(t, "h:mm"), y, days, "numbers of days"},
		{"formulas", workbookOf(t, ""), y, `error: row 2, column "x": cell B2 has a formula with no stored value`, ""},
		{"formulas that are dropped", workbookOf(t, ""), with(y, func(o *Options) { o.Drop = []string{"x"} }), "[z] [[0] [1] [4]] [[0 1 2]]", ""},
	})
	// A model of the first release may have times as levels.
	levels := &Schema{Columns: []string{"x"}, Levels: map[string][]string{"x": {"06:00", "12:00"}}}
	table, err := levels.Read(file(t, "book", workbookOf(t, "hh:mm")), Options{})
	expect(t, table, err, "[x=06:00 x=12:00] [[1 0] [0 1] [0 0]] []")
}
