package datasets

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/message"
)

func missing(policy string) Options { return with(y, func(o *Options) { o.Missing = policy }) }

var (
	classes     = with(y, func(o *Options) { o.Classes = true })
	categorical = with(y, func(o *Options) { o.Categorical = []string{"K"} })
)

const gaps = "y,a,k\n1,1,u\n2,NA,v\n3,5,\n,9,u\n5,6,u\n"

func numbered(format string, n int) string {
	return lines("y,k", n, func(i int) string { return fmt.Sprintf("%d,"+format, i%7, i+1) })
}

var columnForms = []form{
	{"missing by default", "y,a\n1,2\n3,\n", y, `error: line 3, column "a": the value is missing; --missing drop`, ""},
	{"missing in the first row", "y,a,b\n1,,\n" + body, y, `error: line 2, column "a"`, ""},
	{"missing dropped", gaps, missing("drop"), "[a k=u k=v] [[1 1 0] [6 1 0]] [[1 5]]", "left out 3 of 5 rows"},
	{"missing filled", gaps, missing("mean"),
		"[a k=u k=v] [[1 1 0] [4 0 1] [5 0.6666666666666666 0.3333333333333333] [6 1 0]] [[1 2 3 5]]", "replaced 2 missing values"},
	{"every row incomplete", "y,a,b\n1,,2\n3,4,\n", missing("drop"), "error: every row", ""},
	{"placeholders among numbers", "y,a\n1,?\n2,4\n3,-\n4,#DIV/0!\n", missing("drop"), "[a] [[4]] [[2]]", ""},
	{"None is a level", "y,k\n1,None\n2,Mild\n", y, "[k=Mild k=None] [[0 1] [1 0]] [[1 2]]", ""},
	{"NA as a level", "y,k\n1,NA\n2,EU\n", with(y, func(o *Options) { o.NA = []string{""} }), "[k=EU k=NA] [[0 1] [1 0]] [[1 2]]", ""},
	{"a number for missing", "y,a\n1,-999.0\n2,4\n", with(missing("drop"), func(o *Options) { o.NA = []string{"-999"} }), "[a] [[4]] [[2]]", ""},
	{"a target twice", "y,a\n1,2\n3,4\n", Options{Targets: []string{"y", "y"}}, `error: "y" is given to --target twice`, ""},
	{"infinity", "y,a\n1,2\n3,-Inf\n", missing("drop"), `error: line 3, column "a": "-Inf" is not a finite number`, ""},
	{"overflow", "y,a\n1,2\n3,1e999\n", y, "error: not a finite number", ""},
	{"mistyped cell", "y,a\n1,2\n3,4O\n5,6\n", y, `error: line 3, column "a": "4O" is not a number`, ""},
	{"mistyped first cell", "y,a\n1,2x\n3,4\n5,6\n", y, `error: line 2, column "a": "2x"`, ""},
	{"mistyped cell of two", "y,a\n1,2\n3,4O\n", y, `error: line 3, column "a": "4O"`, ""},
	{"mostly below a limit", "y,a\n1,1.5\n2,2.5\n3,low\n4,low\n5,low\n", y, `error: line 4, column "a": "low"`, ""},
	{"open-ended counts", "y,k\n1,1\n2,3+\n3,2\n", y, `error: --categorical "k"`, ""},
	{"open-ended counts declared", "y,k\n1,1\n2,3+\n3,2\n", categorical, "[k=1 k=2 k=3+] [[1 0 0] [0 0 1] [0 1 0]] [[1 2 3]]", ""},
	{"codes keep their spelling", "y,k\n1,10\n2,02\n3,1.10\n4,1.1\n", categorical,
		"[k=1.1 k=1.10 k=02 k=10] [[0 0 0 1] [0 0 1 0] [0 1 0 0] [1 0 0 0]] [[1 2 3 4]]", `both "1.1" and "1.10"`},
	{"ranges are levels", "y,k\n1,18-24\n2,65+\n3,18-24\n", y, "[k=18-24 k=65+] [[1 0] [0 1] [1 0]] [[1 2 3]]", ""},
	{"genotypes stay apart", "y,k\n1,AA\n2,aa\n", y, "[k=AA k=aa] [[1 0] [0 1]] [[1 2]]", `both "AA" and "aa"`},
	{"percentages", "y,k\n1,5%\n2,6.50%\n", y, "error: looks like numbers with a unit", ""},
	{"percentages", "y,k\n1,5%\n2,6 %\n", y, "error: looks like numbers with a unit", ""},
	{"bands of percentages", "y,k\n1,0%\n2,0%\n3,1 - 10%\n4,0%\n5,1 - 10%\n", y, "[k=0% k=1 - 10%] [[1 0] [1 0] [0 1] [1 0] [0 1]] [[1 2 3 4 5]]", ""},
	{"bands among numbers", "y,k\n1,1-2\n2,3+\n3,0\n4,0\n5,0\n", y, "[k=0 k=1-2 k=3+] [[0 1 0] [0 0 1] [1 0 0] [1 0 0] [1 0 0]] [[1 2 3 4 5]]", ""},
	{"one range is a typing error", "y,k\n1,0\n2,1-2\n3,0\n4,1\n", y, `error: "1-2" is not a number`, ""},
	{"ranges among many numbers", "y,k\n1,1-2\n2,1-2\n3,3\n4,4\n5,5\n6,6\n", y, `error: "1-2" is not a number`, ""},
	{"units", numbered("%d.5 kg", 6), y, "error: looks like numbers with a unit", ""},
	{"whole units", numbered("%d kg", 6), y, "error: looks like numbers with a unit", ""},
	{"brackets for minus", numbered("(%d)", 2), y, "error: looks like numbers with a unit", ""},
	{"codes are not amounts", numbered("SKU %d", 2), y, "[k=SKU 1 k=SKU 2] [[1 0] [0 1]] [[0 1]]", ""},
	{"deciles are not dates", numbered("Decile %d", 4), y,
		"[k=Decile 1 k=Decile 2 k=Decile 3 k=Decile 4] [[1 0 0 0] [0 1 0 0] [0 0 1 0] [0 0 0 1]] [[0 1 2 3]]", ""},
	{"identifier", numbered("P%04d", 50), y, `error: column "k" looks like an identifier, with 50 different values such as "P0001" (line 2); --drop "k"`, ""},
	{"dates", numbered("2024-01-%02d", 9), y, "error: looks like dates", ""},
	{"times", numbered("3/1/2024 10:%02d", 40), y, "error: looks like dates", ""},
	{"dropped", "y,k,a\n1,\"P1,5\",2\n3,P2,4\n", with(y, func(o *Options) { o.Drop = []string{"k"} }), "[a] [[2] [4]] [[1 3]]", ""},
	{"numeric identifier", "id,y\n7,1\n8,1\n9,2\n10,2\n", y, "[id] [[7] [8] [9] [10]] [[1 1 2 2]]", "counts the rows"},
	{"names that collide", "y,k=u,k\n1,2,u\n", y, "[k=u k=u.1] [[2 1]] [[1]]", ""},
	{"nothing left", "y\n1\n2\n", y, "error: no column is left", ""},
	{"unknown column", plain, with(y, func(o *Options) { o.Drop = []string{"c"} }), `error: --drop "c" is not among the columns`, ""},
	{"two roles", plain, with(y, func(o *Options) { o.Weights = "Y" }), "error: both --target and --weights", ""},
	{"two targets", plain, target("b", "y"), "[a] [[1234.5] [3] [5.25]] [[-2 4000 6] [1 0.5 2]]", ""},
	{"classes by value", "y,a\n10,1\n9,2\n+10.0,3\n", classes, "[a] [[1] [2] [3]] [[1 0 1]]", ""},
	{"classes by alphabet", "y,a\nSpam,1\nham,2\n", classes, "[a] [[1] [2]] [[1 0]]", ""},
	{"signs for classes", "y,a\n+,1\n-,2\n", classes, "[a] [[1] [2]] [[0 1]]", ""},
	{"a class missing", "y,a\n1,1\n?,2\n0,3\n,4\n", with(classes, func(o *Options) { o.Missing = "drop" }), "[a] [[1] [3]] [[1 0]]", ""},
	{"three classes", "y,a\nyes,1\nno,2\nyse,3\nno,4\nyes,5\n", classes, `error: the rarest is "yse" (line 4, column "y")`, ""},
	{"one class", "y,a\n1,1\n1,2\n", classes, "error: two classes are needed", ""},
	{"text for a number", "y,a\nno,1\nyes,2\n", y, "error: --loss logistic", ""},
}

func TestColumns(t *testing.T) { checkForms(t, columnForms) }

func TestManyLevels(t *testing.T) {
	dozen := mustRead(t, file(t, "a.csv", numbered("m%d", 12)), y)
	if _, cols := dozen.X.Dims(); cols != 12 {
		t.Errorf("a dozen levels gave %d features", cols)
	}
	text := lines("y,a,k", 3000, func(i int) string { return fmt.Sprintf("1,%d,L%03d", i%2, i%500) })
	table := mustRead(t, file(t, "b.csv", text), y)
	if s, ok := table.X.(*Sparse); !ok || len(s.Values) != 4500 || rowsOf(s)[1203][204] != 1 {
		t.Errorf("500 levels gave a wrong %T", table.X)
	}
	if groups := table.Schema.Groups(); groups[0] != 0 || groups[1] != 1 || groups[500] != 1 {
		t.Errorf("groups %v", groups)
	}
	_, err := Read(file(t, "c.csv", lines("y,k", 9000, func(i int) string { return fmt.Sprintf("1,L%d", i%1500) })), y)
	expect(t, nil, err, "error: 1500 different values")
}

func TestPredict(t *testing.T) {
	const train, names = "y,a,k\n1,1.5,u\n2,2.5,v\n", "[a k=u k=v] "
	for _, c := range []struct {
		name, train string
		options     Options
		text        string
		want        string
		notes       []string
	}{
		{"by name", train, y, "id;K;A;y\nP1;v;7,5;\n", names + "[[7.5 0 1]] []", nil},
		{"unseen level", train, y, "a,k\n1,w\n2,U\n", names + "[[1 0 0] [2 1 0]] []", []string{`not seen, in 1 row: "w"`, `took "U"`}},
		{"missing column", train, y, "a\n1\n", `error: 1 column that the file lacks: "k"`, nil},
		{"no header", train, y, "1,u\n2,u\n", "error: no header", nil},
		{"column twice", train, y, "a,k,a\n1,u,2\n", "error: ambiguous", nil},
		{"one case for two", "y,a,A\n1,2,3\n", y, "a\n1\n", `error: lacks: "A"`, nil},
		{"text among numbers", train, y, "a,k\nx,u\n", `error: line 2, column "a": "x" is not a number`, nil},
		{"one column of text", towns, y, "town\nGenève\nNew York\n", "[town=Genève town=Zürich] [[1 0] [0 0]] []", nil},
		{"one column of decimal commas", "y,a\n1,2\n", y, "a\n1,5\n7,25\n", "[a] [[1.5] [7.25]] []", nil},
		{"codes saved as floats", "y,k\n1,1\n2,2\n", categorical, "k\n2.0\n", "[k=1 k=2] [[0 1]] []", nil},
		{"missing refused", train, y, "a,k\n,u\n", "error: missing", nil},
		{"missing filled", train, missing("mean"), "a,k\n,u\n1,NA\n", names + "[[2 1 0] [1 0.5 0.5]] []", nil},
		{"missing dropped", train, missing("drop"), "a,k\n,u\n", names + "[] []", nil},
		{"the training file's decimal mark", "y;a\n1;2,5\n", y, "y;a\n1;1.234\n", "[a] [[1234]] []", nil},
		{"against this file's habits", "y;a\n1;2,5\n", y, "y\ta\n1\t1.234\n", "error: --decimal", nil},
		{"no header, no target", body, target("2"), "7,8\n", "[1 3] [[7 8]] []", nil},
		{"no header, a target", body, target("2"), "7,9,8\n", "[1 3] [[7 8]] []", nil},
		{"no header, too few", body, target("2"), "7\n", "error: exactly its 2", nil},
		{"LIBSVM from 0", "1 0:1 2:2\n", Options{}, "0 1:5 9:1\n", "[0 1 2] [[0 5 0]] []", []string{"left out 1 value"}},
		{"LIBSVM from 1", "1 1:1 2:2\n", Options{}, "0:3 1:5\n2:6\n", "[1 2] [[5 0] [0 6]] []", []string{"from 1 to 2"}},
		{"LIBSVM with empty rows", "1 1:1 2:2\n", Options{}, "1\n0\n1 1:3\n", "[1 2] [[0 0] [0 0] [3 0]] []", nil},
		{"one column of two words", towns, y, "town\nNew York\nSan Jose\n", "[town=Genève town=Zürich] [[0 0] [0 0]] []", []string{`"New York"`}},
		{"LIBSVM for a named model", train, y, "0 1:5\n", "error: no names", nil},
		{"offset remembered", plain, with(y, func(o *Options) { o.Offset = "b" }), "a\n1\n", `error: --offset "b"`, nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			schema := reloaded(t, mustRead(t, file(t, "train", c.train), c.options).Schema)
			table, err := schema.Read(file(t, "new", c.text), Options{})
			expect(t, table, err, c.want, c.notes...)
		})
	}
}

func TestTestFileKeepsTheClasses(t *testing.T) {
	schema := mustRead(t, file(t, "train", "y,a\nno,1\nyes,2\n"), classes).Schema
	table, err := schema.ReadTest(file(t, "test", "a,y\n3,yes\n"), Options{})
	expect(t, table, err, "[a] [[3]] [[1]]")
	table, err = schema.ReadTest(file(t, "test", "a,y\n3,maybe\n"), Options{})
	expect(t, table, err, `error: line 2, column "y": "maybe" is not one of the model's classes`)
	if !slices.Equal(schema.Targets[0].Classes, []string{"no", "yes"}) {
		t.Errorf("classes %v", schema.Targets)
	}
}

func TestEditedSchemasAreRefused(t *testing.T) {
	a := []string{"a"}
	for _, s := range []*Schema{
		nil, {}, {Numbered: -1}, {Numbered: 1 << 40}, {Numbered: 2, Columns: a}, {Numbered: 2, FirstIndex: new(2)},
		{Columns: []string{"a", "a"}}, {Columns: a, Levels: map[string][]string{"b": a}}, {Columns: a, Levels: map[string][]string{"a": nil}},
		{Columns: a, Width: -1}, {Columns: a, Missing: "mean"}, {Columns: a, Missing: "zero"}, {Columns: a, Means: []float64{1, 2}},
		{Columns: a, Targets: []Target{{"y", a}}},
	} {
		if _, err := s.Read(file(t, "data", plain), Options{}); err == nil || !strings.Contains(err.Error(), "description of the columns") {
			t.Errorf("%+v: %v", s, err)
		}
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	for flag, o := range map[string]Options{
		"--missing": {Missing: "zero"}, "--format": {Format: "sav"}, "--header": {Header: "1"}, "--decimal": {Decimal: ";"},
		"--delimiter": {Delimiter: "7"}, "--encoding": {Encoding: "klingon"}, "--skip": {Skip: -1},
		"--drop": {Targets: []string{"y"}, Drop: []string{"y"}},
	} {
		if _, err := Read(file(t, "data", plain), o); err == nil || !strings.HasPrefix(message.Of(err).Spell(asFlag), flag) {
			t.Errorf("%s: %v", flag, err)
		}
	}
}

func TestNamesOfNumberedFeatures(t *testing.T) {
	names := (&Schema{Numbered: 1e8, FirstIndex: new(0)}).Names()
	for name, want := range map[string]bool{"0": true, "99999999": true, "100000000": false, "01": false, "-1": false, "x": false} {
		if j, ok := names.Index(name); ok != want || ok && names.At(j) != name {
			t.Errorf("Index(%q) = %d, %v", name, j, ok)
		}
	}
}
