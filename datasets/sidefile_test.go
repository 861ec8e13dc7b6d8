package datasets

import (
	"fmt"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/message"
)

// check compares a printed result with want, or an error with what follows "error: " in it.
func check(t *testing.T, what string, got func() any, err error, want string) {
	t.Helper()
	part, wantError := strings.CutPrefix(want, "error: ")
	if err != nil && !(wantError && strings.Contains(message.Of(err).Spell(asFlag), part)) {
		t.Errorf("%q: got the error %q, want %s", what, err, want)
	} else if err == nil && fmt.Sprint(got()) != want {
		t.Errorf("%q: got %v, want %s", what, got(), want)
	}
}

var weightFiles = map[string]string{
	"1.5\n2\n3\n":                             "[1.5 2 3]",
	"\ufeffweight\r\n1.5\r\n2\r\n3":           "[1.5 2 3]",
	"case weight\n1,5\n2\n3\n":                "[1.5 2 3]",
	"1,5\n2\n3\n":                             "[1.5 2 3]",
	"0\n1.5\n2\n3\n":                          "[1.5 2 3]",
	",0\n0,1.5\n1,2\n2,3\n":                   "[1.5 2 3]",
	"\"\",\"x\"\n\"1\",1.5\n\"2\",2\n\"3\",3": "[1.5 2 3]",
	"\"x\"\n\"1\" 1.5\n\"2\" 2\n\"3\" 3\n":    "[1.5 2 3]",
	"1.5 2 3\n":                               "[1.5 2 3]",
	"%%MatrixMarket matrix array real general\n1 3\n1.5\n2\n3\n": "[1.5 2 3]",
	"1,5\n7,5\n3,5\n": "error: --decimal comma",
	"1\n2\n":          "error: side: it has 2 rows of values, and ",
	"5\n1\n2\n3\n":    "error: it has 4 rows",
	"1\n-2\n3\n":      "error: side: line 2: the weight -2 is negative",
	"1\nNA\n3\n":      "error: side: line 2: the value is missing",
	"1\n2x\n3\n":      `error: side: line 2: "2x" is not a number`,
	"0\n0\n0\n":       "error: every weight is 0",
}

func TestWeightFiles(t *testing.T) {
	for text, want := range weightFiles {
		table, err := Read(file(t, "data", plain), with(y, func(o *Options) { o.Weights = file(t, "side", text) }))
		check(t, text, func() any { return table.Weights }, err, want)
	}
}

func TestFoldFiles(t *testing.T) {
	for text, want := range map[string]string{
		"10\n9\n10\n": "[1 0 1]", "fold\nb\na\nb\n": "[1 0 1]", "b\na\nc\n": "[1 0 2]", "fold 2\nfold 1\nfold 2\n": "[1 0 1]",
		"a\na\nb\nb\n": "error: it has 4 rows", "a\na\na\n": "error: at least two folds",
	} {
		table, err := Read(file(t, "data", plain), with(y, func(o *Options) { o.Folds = file(t, "side", text) }))
		check(t, text, func() any { return table.Folds }, err, want)
	}
}

func TestTargetFiles(t *testing.T) {
	for _, c := range []struct {
		text    string
		options Options
		want    string
	}{
		{"1\n2\n3\n", Options{}, "[{y []}] [[1 2 3]]"},
		{"1 4\n2 5\n3 6\n", Options{}, "[{y1 []} {y2 []}] [[1 2 3] [4 5 6]]"},
		{"u,v\n1,4\n2,5\n3,6\n", target("V"), "[{v []}] [[4 5 6]]"},
		{"id,v\n1,4\n2,5\n3,6\n", Options{}, "error: counts the rows"},
		{"kind\nspam\nham\nspam\n", Options{Classes: true}, "[{kind [ham spam]}] [[1 0 1]]"},
		{"kind\nspam\nham\nspam\n", Options{Classes: true, Targets: []string{"kind"}}, "[{kind [ham spam]}] [[1 0 1]]"},
		{"spam\nham\nham\n", Options{Classes: true}, "[{y [ham spam]}] [[1 0 0]]"},
	} {
		c.options.TargetFile = file(t, "side", c.text)
		table, err := Read(file(t, "data", plain), c.options)
		check(t, c.text, func() any { return fmt.Sprint(table.Schema.Targets, table.Y) }, err, c.want)
	}
}

func TestSideDataFollowsTheRowsThatStay(t *testing.T) {
	table := mustRead(t, file(t, "data", "y,a,w,f\n1,1,10,u\n2,,20,v\n3,3,30,w\n4,4,40,u\n5,5,50,x\n"), Options{
		Targets: []string{"y"}, Missing: "drop", Weights: "w", Folds: "f", Offset: file(t, "offset", "-1\n-2\n-3\n-4\nNA\n")})
	got := fmt.Sprint(show(table), table.Weights, table.Offset, table.Folds, table.Kept)
	if want := "[a] [[1] [3] [4]] [[1 3 4]][10 30 40] [-1 -3 -4] [0 1 0] [0 2 3]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	_, err := table.Schema.Read(file(t, "new", "a\n1\n"), Options{})
	expect(t, nil, err, "error: --offset")
}

var threeColumns = &Schema{Columns: []string{"a", "k", "b"}, Levels: map[string][]string{"k": {"u", "v"}}}

var valueFiles = map[string]string{
	"0\n2\n-inf\nInf\n":        "[0 2 -Inf +Inf]",
	"factor\n0\n2\n3\n":        "[0 2 2 3]",
	"0,2,3,4\n":                "[0 2 3 4]",
	"b,0\nk=v,2\n":             "[1 1 2 0]",
	"b,0\n":                    "[1 1 1 0]",
	"name;bound\nB;0,5\nk;2\n": "[1 2 2 0.5]",
	",0\nb,5\na,6\n":           "[6 1 1 5]",
	",0\n0,5\n1,6\n2,7\n":      "[5 6 6 7]",
	"b,a\n5,6\n":               "[6 1 1 5]",
	"c,0\na,2\n":               `error: line 1: there is no feature named "c"`,
	"k,0\nk=u,2\n":             `error: line 2: "k=u" has a value already`,
	"1\n2\n":                   "error: it has 2 values, and the data have 4 features",
	"1\nNaN\n2\n":              "error: line 2: the value is missing",
}

func TestValuesForFeatures(t *testing.T) {
	for text, want := range valueFiles {
		values, _, err := threeColumns.ReadValues(file(t, "side", text), 1, Options{})
		check(t, text, func() any { return values }, err, want)
	}
	values, _, err := (&Schema{Numbered: 3, FirstIndex: new(0)}).ReadValues(file(t, "side", "2 0.5\n0 4\n"), 1, Options{})
	check(t, "indices", func() any { return values }, err, "[4 1 0.5]")
}

func TestGroupsForFeatures(t *testing.T) {
	for text, want := range map[string]string{
		"7\n3\n3\n7\n": "[0 1 1 0]", "group\nx\nz\nz\nx\n": "[0 1 1 0]", "x\nz\nx\n": "[0 1 1 0]",
		"group\nx\nz\nx\n":             "[0 1 1 0]",
		"set 1\nset 2\nset 2\nset 1\n": "[0 1 1 0]",
		"feature,group\nb,x\na,x\n":    "[0 1 1 0]", "a,x\nk=v,x\n": "[0 1 0 2]", "a x\nk=v x\n": "[0 1 0 2]", "c,x\na,x\n": `error: no feature named "c"`,
	} {
		groups, _, err := threeColumns.ReadGroups(file(t, "side", text), Options{})
		check(t, text, func() any { return groups }, err, want)
	}
}
