package datasets

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/testenv"
)

var libsvmForms = []form{
	{"from 1", "+1 1:2 3:4\n-1 2:0.5\n", Options{}, "[1 2 3] [[2 0 4] [0 0.5 0]] [[1 -1]]", ""},
	{"from 0", "1 0:2 2:4\n-1 1:0.5", Options{Classes: true}, "[0 1 2] [[2 0 4] [0 0.5 0]] [[1 0]]", "from 0"},
	{"untidy", "# made by hand\r\n1 qid:7 3:4\t1:2 # a 5:5\r\n\r\n2\r\n 3  2:5e-1 \r\n", Options{}, "[1 2 3] [[2 0 4] [0 0 0] [0 0.5 0]] [[1 2 3]]", "qid"},
	{"repeated index", "1 1:2\n1 2:1 1:1 2:3\n", Options{}, "error: line 2: the index 2 appears twice", ""},
	{"bad value", "1 1:2\n1 1:2\n1 1:2x\n", Options{}, `error: line 3: the value of "1:2x"`, ""},
	{"no value", "1 1:2\n1 1:2\n1 1: 2\n", Options{}, `error: line 3: the value of "1:"`, ""},
	{"negative index", "1 1:2\n1 1:2\n1 -1:2\n", Options{}, `error: line 3: "-1:2" is not of the form`, ""},
	{"several labels", "1,2 1:2\n", Options{}, `error: the label "1,2" is not one number`, ""},
	{"no label", "1 1:2\n1:3\n", Options{}, "error: line 2: the value is missing", ""},
	{"missing", "# c\n1 1:2\n2 2:nan\n", Options{}, "error: line 3, index 2: the value is missing", ""},
	{"missing dropped", "1 1:nan\n2 2:3\nnan 1:1\n4 1:5\n", Options{Missing: "drop"}, "[1 2] [[0 3] [5 0]] [[2 4]]", ""},
	{"missing filled", "1 1:nan\n2 2:3\n4 1:5\n", Options{Missing: "mean"}, "[1 2] [[2.5 0] [0 3] [5 0]] [[1 2 4]]", ""},
	{"infinite", "1 1:inf\n", Options{Missing: "mean"}, "error: not a finite number", ""},
	{"a column asked for", "1 1:2\n", y, "error: need a table", ""},
}

func TestLIBSVM(t *testing.T) { checkForms(t, libsvmForms) }

const banner = "%%MatrixMarket matrix "

var marketFiles = map[string]string{
	"array real general\n% note\n\n2 2\n1\n2\n3\n4.5D0\n":         "[[1 3] [2 4.5]]",
	"array integer symmetric\n2 2\n1\n2\n3\n":                     "[[1 2] [2 3]]",
	"array real skew-symmetric\n2 2\n5\n":                         "[[0 -5] [5 0]]",
	"Coordinate Real General\r\n2 3 3\r\n2 3 1\r\n1 2 2\r\n2 1 3": "[[0 2 0] [3 0 1]]",
	"coordinate integer general\n2 2 3\n2 1 7\n1 2 1\n1 2 2\n":    "[[0 3] [7 0]]",
	"coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n":             "[[1 1] [1 0]]",
	"coordinate real skew-symmetric\n2 2 1\n2 1 4\n":              "[[0 -4] [4 0]]",
	"coordinate real general\n2 2 0\n":                            "[[0 0] [0 0]]",
	"coordinate real symmetric\n2 2 2\n2 1 4\n1 2 4\n":            "error: both sides",
	"coordinate complex general\n2 2 1\n1 1 1 1\n":                "error: not real numbers",
	"coordinate real general\n2 2 2\n1 1 1\n":                     "error: claims 2 entries, and the file holds 1",
	"coordinate real general\n2 2 1\n0 1 1\n":                     `error: line 3: the row "0" is not a whole number from 1 to 2`,
	"coordinate real general\n2 2 1\n1 1 1,5\n":                   `error: line 3: the value "1,5"`,
	"coordinate pattern general\n2 2 1\n1 1 5\n":                  `error: line 3: "5" follows`,
	"coordinate real general\n2 2\n":                              "error: line 2 should give",
	"coordinate real general\n2 2 1\n2 2 nan\n":                   "error: row 2, column 2: the value is missing",
	"array real symmetric\n2 3\n":                                 "error: cannot be 2 × 3",
}

func TestMatrixMarket(t *testing.T) {
	o := Options{TargetFile: file(t, "y", "1\n2\n")}
	for text, want := range marketFiles {
		table, err := Read(file(t, "x", banner+text), o)
		check(t, text, func() any { checkInvariants(t, table); return rowsOf(table.X) }, err, want)
	}
}

func TestMissingValuesInEveryLayout(t *testing.T) {
	nan := math.NaN()
	for name, x := range map[string]Matrix{
		"rows.npy":    &Dense{Rows: 3, Cols: 2, Values: []float64{1, 2, nan, 4, 5, 0}},
		"columns.npy": &Dense{Rows: 3, Cols: 2, ColumnMajor: true, Values32: []float32{1, float32(nan), 5, 2, 4, 0}},
		"rows.mtx":    &Sparse{Rows: 3, Cols: 2, Starts: []int64{0, 2, 4, 5}, Indices: []int32{0, 1, 0, 1, 0}, Values: []float64{1, 2, nan, 4, 5}},
		"columns.mtx": &Sparse{Rows: 3, Cols: 2, ColumnMajor: true, Starts: []int64{0, 3, 5}, Indices: []int32{0, 1, 2, 0, 1}, Values: []float64{1, nan, 5, 2, 4}},
	} {
		path := file(t, name, "")
		if err := Write(path, x, nil); err != nil {
			t.Fatal(err)
		}
		for policy, want := range map[string]string{
			"":     "error: row 2, column 1: the value is missing",
			"drop": "[1 2] [[1 2] [5 0]] [[7 9]]",
			"mean": "[1 2] [[1 2] [3 4] [5 0]] [[7 8 9]]",
		} {
			for memory := range int64(2) {
				table, err := Read(path, Options{TargetFile: file(t, "y", "7\n8\n9\n"), Missing: policy, Memory: memory})
				expect(t, table, err, want)
			}
		}
	}
}

// The files in testdata were written by NumPy, SciPy, pandas, openpyxl and pyarrow: see testdata/make.py.
func TestFilesFromPython(t *testing.T) {
	const matrix, table = "[1 2 3] [[1 0 3] [0 100 0]] [[5 6]]", "[a k=u k=v] [[0.1 1 0] [1234.5 0 1] [-3 1 0]] [[1 2 3]]"
	vector := Options{TargetFile: "testdata/y.npy"}
	cases := []form{
		{"arrays.npz", "", vector, `error: the arrays "X", "y"; choose one with --sheet`, ""},
		{"arrays.npz", "", with(vector, func(o *Options) { o.Sheet = "X" }), matrix, ""},
		{"csr.npz", "", Options{TargetFile: "testdata/labels.npy", Classes: true}, "[1 2 3] [[1 0 3] [0 100 0]] [[1 0]]", ""},
		{"csr.npz", "", Options{}, "error: --y FILE", ""},
		{"dia.npz", "", vector, "error: .tocsr()", ""},
		{"complex.npy", "", vector, "error: complex numbers", ""},
		{"fortran.npy", "", target("2"), "[1 3] [[1 3] [0 0]] [[0 100]]", ""},
		{"table.parquet", "", y, table, "row labels"},
		{"types.parquet", "", with(y, func(o *Options) { o.Drop, o.Missing = []string{"list"}, "mean" }),
			"[decimal unsigned half truth=False truth=True day=2024-03-01 gap] [[-1.25 4e+09 0.5 0 1 1 7] [2.5 1 -2 1 0 1 7]] [[1 2]]", "dates"},
		{"types.parquet", "", y, `error: column "list" holds lists`, ""},
		{"book.xlsx", "", y, table, `read the sheet "Data"`},
		{"book.xlsx", "", with(y, func(o *Options) { o.Sheet = "dates" }), `error: column "day" looks like dates`, ""},
		{"book.xlsx", "", with(y, func(o *Options) { o.Sheet = "4" }), `error: row 3, column "a": "2024-05-01" is not a number`, ""},
		{"book.xlsx", "", with(y, func(o *Options) { o.Sheet = "Commas" }), "[a b=FALSE b=TRUE] [[2.5 0 1] [1234 1 0] [1.234 0 1]] [[1 2 3]]", ""},
		{"book.xlsx", "", with(y, func(o *Options) { o.Sheet = "9" }), "error: there is no sheet", ""},
	}
	for _, name := range strings.Fields("fortran.npy csr.npz csc.npz coo.npz") {
		cases = append(cases, form{name, "", vector, matrix, ""})
	}
	for _, name := range strings.Fields("table.csv.gz table.csv.bz2 table.csv.xz table.csv.zst") {
		cases = append(cases, form{name, "", y, table, ""})
	}
	for k := range cases {
		cases[k].text = contentsOf(t, filepath.Join("testdata", cases[k].name))
	}
	checkForms(t, cases)
	for _, c := range cases {
		for c.options.Memory = range 2 {
			if table, err := Read(file(t, c.name, c.text[:len(c.text)-9]), c.options); err == nil {
				t.Errorf("%s was read though cut short: %s", c.name, show(table))
			}
		}
	}
}

func TestBrokenSheetIsNotTakenForAShortOne(t *testing.T) {
	book, err := zip.OpenReader("testdata/book.xlsx")
	if err != nil {
		t.Fatal(err)
	}
	defer book.Close()
	var packed strings.Builder
	archive := zip.NewWriter(&packed)
	for _, member := range book.File {
		data, _ := fs.ReadFile(book, member.Name)
		kept, _, _ := bytes.Cut(data, []byte(`<row r="7"`))
		w, _ := archive.Create(member.Name)
		_, _ = w.Write(kept)
	}
	archive.Close()
	table, err := Read(file(t, "book.xlsx", packed.String()), y)
	expect(t, table, err, "error: the workbook is damaged")
}

func TestParquetHeaderThatClaimsTooMuch(t *testing.T) {
	// The first header follows the magic. Its kind and its two sizes take two bytes each.
	original := contentsOf(t, "testdata/table.parquet")
	for _, at := range []int{7, 9} {
		path := file(t, "table.parquet", original[:at]+"\xfe\xff\xff\xff\x07"+original[at+1:])
		var err error
		if used := allocated(func() { _, err = Read(path, y) }); used > 1<<26 || err == nil || !strings.Contains(err.Error(), "claims more") {
			t.Errorf("with a size of 2³⁰ at byte %d, reading took %d bytes and gave %v", at, used, err)
		}
	}
}

func TestParquetPageThatClaimsTooMuch(t *testing.T) {
	// The first page is 16 bytes as one literal. Its length now claims 2 GB.
	contents := strings.Replace(contentsOf(t, "testdata/table.parquet"), "\x10\x3c\x01\x00\x00", "\xfe\xff\xff\xff\x07", 1)
	table, err := Read(file(t, "table.parquet", contents), y)
	expect(t, table, err, "error: a page claims more than it holds")
}

func contentsOf(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestEveryNumPyType(t *testing.T) {
	const script = `
import sys, numpy as np
for k, code in enumerate(o + t for o in "<>" for t in "f2 f4 f8 i1 i2 i4 i8 u1 u2 u4 u8 b1".split()):
    values = np.array([[1, 0, 1], [0, 1, 1]]) * {"b": 1, "u": 200}.get(code[1], -100)
    for order in "CF":
        np.save(f"{sys.argv[1]}/{code[1:]}-{k}{order}.npy", values.astype(code, order=order))
`
	dir := t.TempDir()
	if out, err := exec.Command(testenv.Python(t, "numpy"), "-c", script, dir).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	paths, _ := filepath.Glob(filepath.Join(dir, "*.npy"))
	for _, path := range paths {
		name := filepath.Base(path)
		v := map[byte]float64{'b': 1, 'u': 200, 'i': -100, 'f': -100}[name[0]]
		x := mustRead(t, path, Options{TargetFile: "testdata/y.npy"}).X.(*Dense)
		if !reflect.DeepEqual(rowsOf(x), [][]float64{{v, 0, v}, {0, v, v}}) || x.ColumnMajor != strings.Contains(name, "F") || name[:2] == "f4" && x.Values32 == nil {
			t.Errorf("%s: %+v", name, x)
		}
	}
	if len(paths) != 48 {
		t.Errorf("%d files", len(paths))
	}
}

func TestStandardInput(t *testing.T) {
	defer func(in *os.File) { os.Stdin = in }(os.Stdin)
	for _, name := range []string{"table.csv.gz", "table.parquet", "book.xlsx"} {
		contents := contentsOf(t, "testdata/"+name)
		r, w, err := os.Pipe()
		if err != nil {
			t.Fatal(err)
		}
		go func() { _, _ = w.WriteString(contents); w.Close() }()
		os.Stdin = r
		if table := mustRead(t, "-", y); !slices.Equal(table.Y[0], []float64{1, 2, 3}) {
			t.Errorf("%s: %s", name, show(table))
		}
		r.Close()
	}
}

func TestPublicData(t *testing.T) {
	path := func(name string) string { return testenv.Shared(t, "data/regression/"+name) }
	for _, c := range []struct {
		name       string
		options    Options
		rows, cols int
		firstY     float64
	}{
		{"riboflavin.csv.gz", y, 71, 4088, -6.643856189774724},
		{"diamonds.csv", target("price"), 53940, 26, 326},
		{"colon.csv", classes, 62, 2000, 1},
		{"sms_spam.libsvm", Options{Classes: true}, 5574, 8745, 0},
		{"knex_X.mtx", Options{TargetFile: path("knex_y.mtx")}, 1850, 712, 64.06762598},
	} {
		table := mustRead(t, path(c.name), c.options)
		if rows, cols := table.X.Dims(); rows != c.rows || cols != c.cols || table.Y[0][0] != c.firstY {
			t.Errorf("%s is %d × %d, and starts with %v", c.name, rows, cols, table.Y[0][0])
		}
	}
}
