package datasets

import (
	"fmt"
	"strings"
	"testing"
)

const arffHeader = `% A comment
@RELATION 'a trial'

@ATTRIBUTE a NUMERIC
@attribute 'b c' real % a remark
@attribute soil {clay, 'it\'s loam',NA}
@attribute seen {0,1}
@attribute grade{3,1}
@attribute y numeric
@data
`

const arffNames = "[a b c soil=clay soil=it's loam soil=NA seen grade=1 grade=3] "

var arffForms = []form{
	{"dense", arffHeader + "1,0,clay,0,3,5\n% more\n\n0, 2.5 ,'it\\'s loam',1,1,6\r\n3,0,NA,0,3,0 % last", y,
		arffNames + "[[1 0 1 0 0 0 0 1] [0 2.5 0 1 0 1 1 0] [3 0 0 0 1 0 0 1]] [[5 6 0]]", ""},
	{"sparse", arffHeader + "{0 1,5 5}\n{5 6, 3 1, 1 2.5, 2 \"it's loam\", 4 1}\n{0 3, 2 NA}\n", y,
		arffNames + "[[1 0 1 0 0 0 0 1] [0 2.5 0 1 0 1 1 0] [3 0 0 0 1 0 0 1]] [[5 6 0]]", ""},
	{"sparse with gaps", arffHeader + "{1 ?,5 5}\n{1 4,3 1}\n{3 1,5 ?}\n", Options{Targets: []string{"y"}, Missing: "mean", Drop: []string{"soil", "grade"}},
		"[a b c seen] [[0 4 0] [0 4 1]] [[5 0]]", "left out 1 of 3 rows"},
	{"a gap", arffHeader + "1,?,clay,0,3,5\n1,2,clay,0,3,5\n", y, `error: line 11, column "b c": the value is missing`, ""},
	{"undeclared", arffHeader + "1,0,sand,0,3,5\n", y, `error: line 11: "sand" is not among the declared values of "soil"`, ""},
	{"short", arffHeader + "1,0,clay\n", y, "error: line 11: it has 3 values for 6 attributes", ""},
	{"long", arffHeader + "1,0,clay,0,3,5,9\n", y, "error: line 11: it has more values", ""},
	{"weighted", arffHeader + "{0 1}, {2}\n", y, "error: --weights", ""},
	{"index", arffHeader + "{6 1}\n", y, "error: from 0 to 5", ""},
	{"twice", arffHeader + "{1 1,1 2}\n", y, "error: appears twice", ""},
	{"cut short", arffHeader + "{1 1,\n", y, "error: no closing brace", ""},
	{"no data", strings.TrimSuffix(arffHeader, "@data\n"), y, "error: ends before", ""},
	{"relational", "@relation r\n@attribute bag relational\n", y, `error: line 2: attribute "bag" has the type "relational"`, ""},
}

func TestARFF(t *testing.T) { checkForms(t, arffForms) }

func TestASparseARFFStaysSparse(t *testing.T) {
	const n, p = 4000, 20_000
	header := lines("@relation words", p, func(j int) string { return fmt.Sprintf("@attribute w%d numeric", j) }) + "@attribute y {no,yes}\n@data"
	path := file(t, "words.arff", lines(header, n, func(i int) string { return fmt.Sprintf("{%d 2,%d %s}", 5*i+1, p, []string{"no", "yes"}[i%2]) }))
	var table *Table
	if used := allocated(func() { table = mustRead(t, path, Options{Targets: []string{"y"}, Classes: true}) }); used > n*p/2 {
		t.Errorf("reading took %d bytes", used)
	}
	if x := table.X.(*Sparse); x.Cols != p || len(x.Values) != n || x.Indices[n-1] != 5*(n-1)+1 || table.Y[0][n-1] != 1 {
		t.Errorf("there are %d entries in %d columns", len(x.Values), x.Cols)
	}
}
