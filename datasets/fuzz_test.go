package datasets

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"maps"
	"path/filepath"
	"reflect"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/internal/source"
)

// inMemory makes files come from the map, and keeps the memory that a header may claim small.
func inMemory(f *testing.F) map[string]string {
	files, limit := map[string]string{}, debug.SetMemoryLimit(64<<20)
	openFile = func(path string) (*source.File, error) {
		if contents, ok := files[path]; ok {
			return source.FromBytes([]byte(contents))
		}
		return nil, fs.ErrNotExist
	}
	f.Cleanup(func() {
		openFile = source.Open
		debug.SetMemoryLimit(limit)
	})
	return files
}

// readTwice checks a table, and that its own schema gives the same features again from the same file.
func readTwice(t *testing.T, o Options) {
	table, err := Read("data", o)
	if err != nil {
		return
	}
	checkInvariants(t, table)
	schema := reloaded(t, table.Schema)
	if predict, err := schema.Read("data", o); err == nil {
		checkInvariants(t, predict)
	}
	again, err := schema.ReadTest("data", o)
	if err != nil {
		return
	}
	checkInvariants(t, again)
	if again.InputRows == table.InputRows && slices.Equal(again.Kept, table.Kept) && !reflect.DeepEqual(gathered(again.X), gathered(table.X)) {
		t.Fatalf("read as %s, and under its schema as %s", show(table), show(again))
	}
}

func policy(bits uint8) string { return []string{"", "drop", "mean", "level"}[bits&3] }

// FuzzTable covers encodings, delimited text, ARFF, the search for the header, the columns, and side files.
func FuzzTable(f *testing.F) {
	for k, c := range slices.Concat(savedForms, columnForms, arffForms) {
		if len(c.text) < 1000 {
			f.Add(c.text, uint8(k%3))
		}
	}
	for _, text := range slices.Concat(slices.Sorted(maps.Keys(weightFiles)), slices.Sorted(maps.Keys(valueFiles))) {
		f.Add(text, uint8(0))
	}
	files := inMemory(f)
	files["plain"], files["labelled"] = plain, ",x\na,1\nb,2\nc,4\n"
	f.Add("id,y\nb,1\na,2\nc,3\n", uint8(0))
	f.Fuzz(func(t *testing.T, text string, bits uint8) {
		files["data"] = text
		o := Options{Missing: policy(bits), Classes: bits&4 != 0, Targets: []string{[]string{"y", "1"}[bits>>3&1]},
			Decimal: []string{"", "comma"}[bits>>4&1], Header: []string{"", "yes", "no", ""}[bits>>5&3]}
		if bits&128 != 0 {
			o.Categorical = []string{"k"}
		}
		readTwice(t, o)
		o.Transpose = true
		readTwice(t, o)
		if table, err := Read("labelled", Options{TargetFile: "data", Missing: o.Missing}); err == nil {
			checkInvariants(t, table)
		}
		if table, err := Read("plain", Options{TargetFile: "data", Classes: o.Classes, Missing: o.Missing}); err == nil {
			checkInvariants(t, table)
		}
		if values, _, err := threeColumns.ReadValues("data", 1, o); err == nil && len(values) != 4 {
			t.Fatalf("values %v", values)
		}
		if groups, _, err := threeColumns.ReadGroups("data", o); err == nil && (len(groups) != 4 || slices.Max(groups) > 3) {
			t.Fatalf("groups %v", groups)
		}
	})
}

// FuzzSparseText covers LIBSVM and Matrix Market, which share their tokens and their blocks.
func FuzzSparseText(f *testing.F) {
	for k, c := range libsvmForms {
		f.Add(c.text, uint8(k%3))
	}
	for _, text := range slices.Sorted(maps.Keys(marketFiles)) {
		f.Add(banner+text, uint8(1))
	}
	files := inMemory(f)
	files["y"] = "1\n2\n"
	f.Fuzz(func(t *testing.T, text string, bits uint8) {
		files["data"] = text
		readTwice(t, Options{Format: "libsvm", Missing: policy(bits), Classes: bits&4 != 0})
		readTwice(t, Options{Format: "mtx", Missing: policy(bits), TargetFile: "y"})
	})
}

// FuzzNumPy covers .npy, alone and as each member of a sparse .npz, whose checksums are made to hold.
func FuzzNumPy(f *testing.F) {
	var archives []map[string]string
	for _, name := range []string{"csr.npz", "csc.npz", "coo.npz"} {
		members := membersOf(f, name)
		for k, member := range slices.Sorted(maps.Keys(members)) {
			f.Add(members[member], uint8(len(archives)), uint8(k))
		}
		archives = append(archives, members)
	}
	for _, name := range strings.Fields("fortran.npy labels.npy y.npy complex.npy") {
		f.Add(contentsOf(f, "testdata/"+name), uint8(0), uint8(0))
	}
	files := inMemory(f)
	files["y"] = "1\n2\n"
	f.Fuzz(func(t *testing.T, array string, which, place uint8) {
		o := Options{Format: "npy", TargetFile: "y", Missing: policy(which >> 4)}
		files["data"] = array
		readTwice(t, o)
		files["data"], o.Format = replacing(archives[int(which)%len(archives)], place, array), "npz"
		if _, err := Read("data", o); err != nil && strings.Contains(err.Error(), "runtime error") {
			t.Fatal(err) // a panic of ours, behind the guard that is meant for other parsers
		}
		readTwice(t, o)
	})
}

// FuzzWorkbook replaces each member of an .xlsx file in turn.
func FuzzWorkbook(f *testing.F) {
	members := membersOf(f, "book.xlsx")
	for k, member := range slices.Sorted(maps.Keys(members)) {
		f.Add(members[member], uint8(k))
	}
	files := inMemory(f)
	f.Fuzz(func(t *testing.T, member string, place uint8) {
		files["data"] = replacing(members, place, member)
		readTwice(t, Options{Format: "xlsx", Targets: []string{"y"}, Missing: "mean"})
	})
}

// FuzzParquet also watches what the library allocates on the word of a header.
func FuzzParquet(f *testing.F) {
	for _, name := range []string{"table.parquet", "types.parquet"} {
		f.Add(contentsOf(f, "testdata/"+name), name == "types.parquet")
	}
	files := inMemory(f)
	f.Fuzz(func(t *testing.T, contents string, hasList bool) {
		o := Options{Format: "parquet", Targets: []string{"y"}, Missing: "mean"}
		files["data"] = contents
		if hasList {
			o.Drop = []string{"list"}
		}
		if used := allocated(func() { readTwice(t, o) }); used > 1<<29 {
			t.Fatalf("a file of %d bytes took %d", len(contents), used)
		}
	})
}

// allocated returns the bytes that a call asks for.
func allocated(call func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	call()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func membersOf(f *testing.F, name string) map[string]string {
	archive, err := zip.OpenReader(filepath.Join("testdata", name))
	if err != nil {
		f.Fatal(err)
	}
	defer archive.Close()
	members := map[string]string{}
	for _, member := range archive.File {
		data, _ := fs.ReadFile(archive, member.Name)
		members[member.Name] = string(data)
	}
	return members
}

// replacing returns a zip archive of the members, with other contents for the one at a place.
func replacing(members map[string]string, place uint8, contents string) string {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for k, name := range slices.Sorted(maps.Keys(members)) {
		w, _ := archive.CreateHeader(&zip.FileHeader{Name: name})
		if k == int(place)%len(members) {
			_, _ = w.Write([]byte(contents))
		} else {
			_, _ = w.Write([]byte(members[name]))
		}
	}
	archive.Close()
	return packed.String()
}

// FuzzGenotypes covers PLINK's three files, and those of phenotypes and covariates.
func FuzzGenotypes(f *testing.F) {
	f.Add(smallBed, smallBim, smallFam, "FID IID h\nf c 3\nf a 1\nf b -9\nf e 4\n", "#IID age\na 1\nb 2\nc NA\ne 7\n")
	f.Add(smallBed, smallBim, smallFam, "", "f a x 1\nf b y 2\n")
	files := inMemory(f)
	f.Fuzz(func(t *testing.T, bed, bim, fam, phenotypes, covariates string) {
		files["data"], files["data.bim"], files["data.fam"], files["y"], files["covariates"] = bed, bim, fam, phenotypes, covariates
		o := Options{Format: "bed"}
		if phenotypes != "" {
			o.TargetFile = "y"
		}
		if covariates != "" {
			o.Covariates = "covariates"
		}
		if table, err := Read("data", o); err == nil {
			checkInvariants(t, table)
			if again, err := reloaded(t, table.Schema).Read("data", o); err == nil {
				checkInvariants(t, again)
			}
		}
	})
}
