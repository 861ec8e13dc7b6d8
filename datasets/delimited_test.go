package datasets

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"pgregory.net/rapid"
)

const (
	plain     = "y,a,b\n1,1234.5,-2\n0.5,3,4000\n2,5.25,6\n"
	plainRead = "[a b] [[1234.5 -2] [3 4000] [5.25 6]] [[1 0.5 2]]"
	plainRows = "[[1234.5 -2] [3 4000] [5.25 6]] [[1 0.5 2]]"
	body      = "1,1234.5,-2\n0.5,3,4000\n2,5.25,6\n"
	towns     = "y,town\n1,Zürich\n2,Genève\n3,Zürich\n"
	townsRead = "[town=Genève town=Zürich] [[0 1] [1 0] [0 1]] [[1 2 3]]"
)

var y = target("y")

func swap(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(plain) }

func wide(text string, bigEndian bool) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		if bigEndian {
			unit = unit<<8 | unit>>8
		}
		out = append(out, byte(unit), byte(unit>>8))
	}
	return string(out)
}

func with(o Options, change func(*Options)) Options {
	change(&o)
	return o
}

var savedForms = []form{
	{"plain", plain, y, plainRead, ""},
	{"byte-order mark", "\ufeff" + towns, y, townsRead, ""},
	{"UTF-16", wide("\ufeff"+towns, false), y, townsRead, "UTF-16"},
	{"UTF-16 big-endian", wide("\ufeff"+towns, true), y, townsRead, ""},
	{"UTF-16 unmarked", wide(towns, false), y, townsRead, ""},
	{"Windows-1252", "y,town\n1,Z\xfcrich\n2,Gen\xe8ve\n3,Z\xfcrich\n", y, townsRead, "Windows-1252"},
	{"one stray byte", strings.Replace(towns, "ü", "\xfc", 1), y, townsRead, "Windows-1252"},
	{"decomposed accent", strings.Replace(towns, "ü", "u\u0308", 1), y, townsRead, ""},
	{"named encoding", "y,\xe0\n1,2\n3,4\n", with(y, func(o *Options) { o.Encoding = "cp1251" }), "[а] [[2] [4]] [[1 3]]", ""},
	{"CRLF", swap("\n", "\r\n"), y, plainRead, ""},
	{"CR", swap("\n", "\r"), y, plainRead, ""},
	{"doubled CR", swap("\n", "\r\r\n"), y, plainRead, ""},
	{"no last line end", strings.TrimSpace(plain), y, plainRead, ""},
	{"Ctrl-Z", plain + "\x1a", y, plainRead, ""},
	{"semicolons", swap(",", ";"), y, plainRead, "semicolons"},
	{"tabs", swap(",", "\t"), y, plainRead, ""},
	{"bars", swap(",", "|"), y, plainRead, ""},
	{"spaces", swap(",", " "), y, plainRead, "spaces"},
	{"aligned", "  " + swap(",", "  \t ", "\n", " \n  "), y, plainRead, ""},
	{"named delimiter", swap(",", "^"), with(y, func(o *Options) { o.Delimiter = "^" }), plainRead, ""},
	{"declared delimiter", "sep=:\n" + swap(",", ":"), y, plainRead, ""},
	{"spaces round values", swap(",", " , "), y, plainRead, ""},
	{"quoted", `"` + strings.TrimSuffix(swap(",", `","`, "\n", "\"\n\""), `"`), y, plainRead, ""},
	{"quotes in text", "y,a\n1,\"x,\"\"\ny\"\n2,5\" pipe\n", y, "[a=5\" pipe a=x,\"\ny] [[0 1] [1 0]] [[1 2]]", ""},
	{"decimal comma", swap(",", ";", ".", ","), y, plainRead, "decimal comma"},
	{"decimal comma and spaces", swap(",", " ", ".", ","), y, plainRead, ""},
	{"decimal comma in quotes", "y,a,b\n1,\"1234,5\",-2\n\"0,5\",3,4000\n2,\"5,25\",6\n", y, plainRead, ""},
	{"decimal comma, no header", strings.NewReplacer(",", ";", ".", ",").Replace(body), target("1"), "[2 3] " + plainRows, ""},
	{"thousands commas", swap("1234.5", `"1,234.5"`, "4000", `"4,000"`), y, plainRead, "thousands"},
	{"thousands points", swap("1234.5", "1.234,5", "4000", "4.000", ",", ";", ".", ","), y, plainRead, ""},
	{"thousands spaces", swap("1234.5", "1\u00a0234.5", "4000", "4'000"), y, plainRead, ""},
	{"typographic numbers", swap("-2", "−2", "4000", "４０００"), y, plainRead, ""},
	{"doubtful comma", "y\ta\n1\t1,234\n2\t5\n", y, `error: line 2, column "a": "1,234" may have a decimal mark`, ""},
	{"doubtful point", "y;a\n1;1.234\n2;5\n", y, "error: --decimal", ""},
	{"doubt settled", "y;a\n1;1.234\n2;5\n", with(y, func(o *Options) { o.Decimal = "comma" }), "[a] [[1234] [5]] [[1 2]]", ""},
	{"two decimal marks", "y;a\n1.5;2,5\n2.5;3,5\n3.5;2,5\n", y, "error: --decimal", ""},
	{"decimal comma unquoted", "y,a\n1,2,5\n1,3,5\n", y, "error: --decimal", ""},

	{"title", "Results of the trial, 3 May\n\n" + plain, y, plainRead, "left out 1 line above the table, which starts at line 3"},
	{"padded title", "Results,,\nRows,3,\n,,\n" + plain, y, plainRead, ""},
	{"title above spaces", "The y against a and b\n" + swap(",", " "), y, plainRead, ""},
	{"many titles", strings.Repeat("Some words\n", 5) + plain, y, plainRead, ""},
	{"comments", "# one, two, three\n# a \"quote\n" + swap("\n2", "\n# later\n2") + "# end\n", y, plainRead, ""},
	{"long comments", strings.Repeat("# "+strings.Repeat("word ", 20)+"\n", 4000) + plain, y, plainRead, ""},
	{"commented header", "# " + swap(",", " "), y, plainRead, ""},
	{"code fence", "```csv\n" + plain + "```\n", y, plainRead, ""},
	{"skipped lines", "1,2,3\n" + plain, with(y, func(o *Options) { o.Skip = 1 }), plainRead, ""},
	{"units", "y,a,b\nkg,m,\n" + body, y, plainRead, "left out line 2"},
	{"dashes for units", "y,a,b\n-,-,-\n" + body, y, plainRead, "left out line 2"},
	{"one unit among dashes", "y,a,b\n-,$,\n" + body, y, plainRead, "left out line 2"},
	{"bad numbers are not units", "y,a,b\n1%,2%,3%\n" + body, y, `error: line 2, column "y": "1%"`, ""},
	{"nor is a row with a level", "y,a,k\noops,oops,v\n2,3,v\n3,4,v\n", y, `error: line 2, column "y": "oops"`, ""},
	{"names from 1, or data", "1,2,3\n0.5,0.1,0.7\n", target("1"), "error: --header", ""},
	{"a remark below", plain + "Source: the office\n", y, "error: line 5 has 1 field where the table has 3; if it is a remark", ""},
	{"groups above names", "Outcome,Inputs,Inputs\n" + plain, y, plainRead, ""},
	{"empty rows", swap("\n2", "\n\n  \n,,\n2") + ",,\n", y, plainRead, "left out 2 lines without values"},
	{"empty columns", "y,,a,e,b,\n1,,1234.5,,-2,\n0.5,,3,NA,4000,\n2,,5.25,,6,\n", y, plainRead, `"e"`},
	{"separator after rows only", "y,a,b\n" + strings.ReplaceAll(body, "\n", ",\n"), y, plainRead, ""},
	{"separator after the header only", "y,a,b,\n" + body, y, plainRead, ""},
	{"totals", "k,y,a\nu,1,2\nv,3,4\nTotal,4,6\n", y, "[k=u k=v a] [[1 0 2] [0 1 4]] [[1 3]]", "totals"},
	{"no header", body, target("1"), "[2 3] " + plainRows, "no header"},
	{"no header, with a title", "Trial\n" + body, target("1"), "[2 3] " + plainRows, ""},
	{"no header, with text", "M,1,2\nF,3,4\nM,5,6\n", target("3"), "[1=F 1=M 2] [[0 1 1] [1 0 3] [0 1 5]] [[2 4 6]]", ""},
	{"no header, a name asked for", body, y, "error: numbered from 1 to 3", ""},
	{"no header, a slip in the first row", "1,2x,7\n" + body, target("1"), "error: --header", ""},
	{"numbers for names", "y,400,410\n" + body, y, "[400 410] " + plainRows, ""},
	{"years for names", "2001,2002,2003\n" + body, target("2001"), "[2002 2003] " + plainRows, ""},
	{"the names that pandas gives", "0,1,2\n" + body, target("0"), "[1 2] " + plainRows, ""},
	{"those or data", "0,1,2\n3,4,5\n", target("1"), "error: --header yes or --header no", ""},
	{"data, when told", "0,1,2\n3,4,5\n", Options{Targets: []string{"1"}, Header: "no"}, "[2 3] [[1 2] [4 5]] [[0 3]]", ""},
	{"repeated names", "y,a,a\n" + body, y, "[a a.1] " + plainRows, "repeats"},
	{"repeated target", "y,a,y\n" + body, y, "error: ambiguous", ""},
	{"target in capitals", plain, target("Y"), plainRead, ""},
	{"exact case first", "y,Y,b\n" + body, y, "[Y b] " + plainRows, ""},
	{"pandas index", ",y,a,b\n0,1,1234.5,-2\n1,0.5,3,4000\n2,2,5.25,6\n", y, plainRead, "row labels"},
	{"pandas index, saved twice", ",Unnamed: 0,y,a\n0,0,1,2\n1,1,3,4\n", y, "[a] [[2] [4]] [[1 3]]", "row labels"},
	{"index moved to the end", "y,a,b,\n1,1234.5,-2,0\n0.5,3,4000,1\n2,5.25,6,2\n", y, plainRead, "counts the rows"},
	{"R's write.csv", "\"\",\"y\",\"a\"\n\"Mazda RX4\",1,2\n\"Fiat\",3,4\n", y, "[a] [[2] [4]] [[1 3]]", "row labels"},
	{"R's write.table", "\"y\" \"a\"\n\"1\" 1 2\n\"2\" 3 4\n", y, "[a] [[2] [4]] [[1 3]]", "row labels"},
	{"R's header, with tabs", "y\ta\nu\t1\t2\nv\t3\t4\n", y, "[a] [[2] [4]] [[1 3]]", ""},
	{"one row", "y,a\n1,2", y, "[a] [[2]] [[1]]", ""},
	{"only text", "y,a\nno,u\nyes,v\nno,v\n", with(y, func(o *Options) { o.Classes = true }), "[a=u a=v] [[1 0] [0 1] [0 1]] [[0 1 0]]", ""},
	{"labels that begin like comments", "k,y\n#1,1\n#2,2\n#1,3\n", y, "[k=#1 k=#2] [[1 0] [0 1] [1 0]] [[1 2 3]]", ""},
	{"times are not LIBSVM", "y t\n1 10:30\n2 10:30\n", y, "[t=10:30] [[1] [1]] [[1 2]]", ""},

	{"short row", plain + "1,2\n", y, "error: line 5 has 2 fields where the table has 3", ""},
	{"short first row", "y,a,b\n1,2\n" + body, y, "error: line 2 has 2 fields", ""},
	{"long row", plain + "1,2,3,4\n", y, "error: line 5 has 4 fields", ""},
	{"open quote", plain + "1,\"2,3\n4,5,6\n", y, "error: line 5 opens a quote", ""},
	{"lines count inside quotes", "y,a\n1,\"u\nv\"\nx,w\n2,w\n3,w\n", y, `error: line 4, column "y"`, ""},
	{"two files joined", plain + plain, y, "error: the header seems to be repeated", ""},
	{"empty", "", y, "error: it is empty", ""},
	{"header alone", "y,a\n", y, "error: no rows", ""},
	{"binary", "\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x00\x00\x01\x00\x00", y, "error: neither text nor", ""},
	{"no target", plain, Options{}, `error: --target COLUMN or --y FILE; the columns are "y", "a", "b"`, ""},
}

func TestTablesAsPeopleSaveThem(t *testing.T) { checkForms(t, savedForms) }

// Blocks are cut, and the first rows sampled, at places that a small file never reaches.
func TestManyBlocks(t *testing.T) {
	const n = 30_000
	texts := []string{"\"two\r\nlines\"", `"a ""quote"", and a comma"`, `5" pipe`}
	text := strings.ReplaceAll(lines("y,k,a", n, func(i int) string { return fmt.Sprintf("%d,%s,%d.5|", i, texts[i%3], i) }), "|\n", "\r\n")
	table := mustRead(t, file(t, "many.csv", text), y)
	for i, row := range rowsOf(table.X) {
		if table.Y[0][i] != float64(i) || row[2-i%3] != 1 || row[3] != float64(i)+0.5 {
			t.Fatalf("row %d is %v, with the target %v", i, row, table.Y[0][i])
		}
	}
	table, err := Read(file(t, "slip.csv", text+"1,x,2.5.\n"), y)
	expect(t, table, err, fmt.Sprintf(`error: line %d, column "a": "2.5."`, n+n/3+2))
}

// A large table is parsed into one array, sized by its first rows, and becomes the matrix there.
func TestLargeTableInPlace(t *testing.T) {
	const n = 60_000
	numbers := lines("a,y,b", n, func(i int) string { return fmt.Sprintf("%d,1,-%[1]d", 100_000+i) })
	for i, row := range rowsOf(mustRead(t, file(t, "plain.csv", numbers), y).X) {
		if !slices.Equal(row, []float64{float64(100_000 + i), -float64(100_000 + i)}) {
			t.Fatalf("row %d is %v", i, row)
		}
	}
	for name, padding := range map[string]string{"the guess holds": "", "the first rows mislead": strings.Repeat("0", 40)} {
		path := file(t, "large.csv", lines("a,y,b,c", n, func(i int) string {
			if i%1000 == 7 {
				return "\n# comment\n1,2,NA,4"
			} else if i < 5000 {
				return fmt.Sprintf("%s%d,1,%d,-%[2]d", padding, 100_000+i, 300_000+i)
			}
			return fmt.Sprintf("%d,1,%d,-%[1]d", 100_000+i, 300_000+i)
		}))
		table := mustRead(t, path, missing("drop"))
		reversed, err := (&Schema{Columns: []string{"c", "b", "a"}, Missing: "drop"}).Read(path, Options{})
		if err != nil || len(table.Kept) != n-60 {
			t.Fatalf("%s: %d rows, %v", name, len(table.Kept), err)
		}
		back := rowsOf(reversed.X)
		for k, row := range rowsOf(table.X) {
			if a := float64(100_000 + table.Kept[k]); [3]float64(row) != [3]float64{a, a + 2e5, -a} || [3]float64(back[k]) != [3]float64{-a, a + 2e5, a} {
				t.Fatalf("%s: row %d is %v and %v", name, k, row, back[k])
			}
		}
	}
}

func TestAnyDialectGivesTheSameTable(t *testing.T) {
	path := file(t, "data.csv", "")
	rapid.Check(t, func(r *rapid.T) {
		pick := func(choices ...string) string { return rapid.SampledFrom(choices).Draw(r, "choice") }
		delimiter, mark, end := pick(",", ";", "\t", " ", ", "), pick(".", ","), pick("\n", "\r\n", "\r")
		quote, labels := pick("", `"`), pick("", "pandas", "R")
		if mark == "," && delimiter[0] == ',' || labels == "pandas" && delimiter == " " {
			quote = `"`
		}
		join := func(cells []string) string { return quote + strings.Join(cells, quote+delimiter+quote) + quote + end }
		rows, cols := rapid.IntRange(1, 9).Draw(r, "rows"), rapid.IntRange(2, 6).Draw(r, "cols")
		header := strings.Fields("y a b c d e")[:cols]
		if labels == "pandas" {
			header = append([]string{""}, header...)
		}
		text := pick("", "\ufeff") + pick("", "Report"+end, "# a comment, with; marks"+end, "Exported on 3 May"+end+end) + join(header)
		want := make([][]float64, rows)
		for i := range want {
			var cells []string
			if labels != "" {
				cells = append(cells, fmt.Sprint(i+1))
			}
			for range cols {
				value := float64(rapid.IntRange(-9999, 9999).Draw(r, "value")) / 4
				want[i], cells = append(want[i], value), append(cells, strings.Replace(fmt.Sprint(value), ".", mark, 1))
			}
			text += join(cells)
		}
		overwrite(t, path, text)
		table, err := Read(path, y)
		if err != nil {
			r.Fatalf("%q: %v", text, err)
		}
		got := rowsOf(table.X)
		for i := range got {
			got[i] = append([]float64{table.Y[0][i]}, got[i]...)
		}
		if !reflect.DeepEqual(got, want) {
			r.Fatalf("%q gave %v", text, got)
		}
	})
}
