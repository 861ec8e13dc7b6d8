package datasets

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/stream"
)

// file writes contents to a fresh folder, and returns the path.
func file(t testing.TB, name, contents string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	overwrite(t, path, contents)
	return path
}

func overwrite(t testing.TB, path, contents string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(contents), 0o600); err != nil {
		t.Fatal(err)
	}
}

// TestMain seeds the property tests, unless the command line does.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

func target(names ...string) Options { return Options{Targets: names} }

// gathered brings a matrix on disk into memory.
func gathered(x Matrix) Matrix {
	onDisk, is := x.(*stream.Matrix)
	if !is {
		return x
	}
	_, cols := x.Dims()
	all := make([]int, cols)
	for j := range all {
		all[j] = j
	}
	x, err := onDisk.Gather(all)
	if err != nil {
		panic(err)
	}
	return x
}

func rowsOf(x Matrix) [][]float64 {
	x = gathered(x)
	n, p := x.Dims()
	rows := make([][]float64, n)
	for i := range rows {
		rows[i] = make([]float64, p)
		if d, ok := x.(*Dense); ok {
			for j := range p {
				rows[i][j] = d.At(i, j)
			}
		}
	}
	if s, ok := x.(*Sparse); ok {
		for line := range len(s.Starts) - 1 {
			for k := s.Starts[line]; k < s.Starts[line+1]; k++ {
				if s.ColumnMajor {
					rows[s.Indices[k]][line] = s.Values[k]
				} else {
					rows[line][s.Indices[k]] = s.Values[k]
				}
			}
		}
	}
	return rows
}

// show prints a table as "names rows targets".
func show(table *Table) string {
	names, list := table.Schema.Names(), []string{}
	for j := range names.Len() {
		list = append(list, names.At(j))
	}
	return fmt.Sprint(list, rowsOf(table.X), table.Y)
}

// checkInvariants checks what Read promises of every table.
func checkInvariants(t testing.TB, table *Table) {
	t.Helper()
	rows, cols := table.X.Dims()
	x := gathered(table.X)
	values, values32 := stored(x)
	for _, vector := range slices.Concat(table.Y, [][]float64{values, table.Weights, table.Offset}) {
		if slices.ContainsFunc(vector, func(v float64) bool { return v-v != 0 }) {
			t.Fatalf("a value is not finite: %v", vector)
		}
	}
	if slices.ContainsFunc(values32, func(v float32) bool { return v-v != 0 }) ||
		slices.ContainsFunc(table.Y, func(y []float64) bool { return len(y) != rows }) ||
		table.Kept == nil && rows != table.InputRows || table.Kept != nil && rows != len(table.Kept) || cols != table.Schema.Names().Len() {
		t.Fatalf("the parts do not agree: %+v", table)
	}
	if s, ok := x.(*Sparse); ok {
		lines, length := rows, cols
		if s.ColumnMajor {
			lines, length = cols, rows
		}
		if len(s.Starts) != lines+1 || s.Starts[0] != 0 || int(s.Starts[lines]) != len(s.Values) || len(s.Indices) != len(s.Values) {
			t.Fatalf("bad starts: %+v", s)
		}
		for line := range lines {
			last := int32(-1)
			for _, index := range s.Indices[s.Starts[line]:s.Starts[line+1]] {
				if index <= last || int(index) >= length {
					t.Fatalf("bad indices: %+v", s)
				}
				last = index
			}
		}
	} else if len(values)+len(values32) != rows*cols {
		t.Fatalf("%d values in a matrix of %d × %d", len(values)+len(values32), rows, cols)
	}
}

// reloaded returns the schema as a model file would give it back.
func reloaded(t testing.TB, schema *Schema) *Schema {
	t.Helper()
	var back *Schema
	text, err := json.Marshal(schema)
	if err == nil {
		err = json.Unmarshal(text, &back)
	}
	if err == nil {
		err = back.Validate()
	}
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return back
}

func mustRead(t testing.TB, path string, o Options) *Table {
	t.Helper()
	table, err := Read(path, o)
	if err != nil {
		t.Fatal(err)
	}
	checkInvariants(t, table)
	return table
}

func asFlag(option, value string) string { return strings.TrimSpace("--" + option + " " + value) }

// expect checks a result against want, which is what show gives, or "error: " and part of the message.
// Any notes must be parts of the table's.
func expect(t *testing.T, table *Table, err error, want string, notes ...string) {
	t.Helper()
	if part, ok := strings.CutPrefix(want, "error: "); ok {
		if err == nil {
			t.Errorf("read %s, want an error with %q", show(table), part)
		} else if !strings.Contains(message.Of(err).Spell(asFlag), part) {
			t.Errorf("got the error %q, want one with %q", err, part)
		}
		return
	}
	if err != nil {
		t.Errorf("got the error %q, want %s", err, want)
		return
	}
	checkInvariants(t, table)
	if got := show(table); got != want {
		t.Errorf("got %s\nwant %s\nnotes %q", got, want, table.Notes)
	}
	for _, note := range notes {
		if !strings.Contains(strings.Join(table.Notes, "\n"), note) {
			t.Errorf("no note has %q: %q", note, table.Notes)
		}
	}
}

// A form is a small file and its right value.
type form struct {
	name, text string
	options    Options
	want, note string
}

// checkForms reads each file to fit a model, and again under the schema that results. It does so in memory, and by way of the disk.
func checkForms(t *testing.T, forms []form) {
	for _, f := range forms {
		t.Run(f.name, func(t *testing.T) {
			path := file(t, "data", f.text)
			for _, f.options.Memory = range []int64{0, 1} {
				table, err := Read(path, f.options)
				if f.note == "" {
					expect(t, table, err, f.want)
				} else {
					expect(t, table, err, f.want, f.note)
				}
				if err == nil {
					table, err = reloaded(t, table.Schema).ReadTest(path, f.options)
					expect(t, table, err, f.want)
				}
			}
		})
	}
}

// lines joins n lines that follow a header.
func lines(header string, n int, line func(i int) string) string {
	all := []string{header}
	for i := range n {
		all = append(all, line(i))
	}
	return strings.Join(all, "\n") + "\n"
}
