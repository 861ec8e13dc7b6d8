package datasets

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/testenv"
)

// Five samples have the counts 2 1 0 ? 1 at rs1, and 0 0 1 2 ? at rs2.
const (
	smallBed = "\x6c\x1b\x01\x78\x02\x2f\x01"
	smallBim = "1\trs1\t0\t100\tA\tG\n1\trs2\t0\t200\tC\tT\n"
	smallFam = "f a 0 0 1 1\nf b 0 0 2 2\nf c 0 0 1 0\nf d 0 0 1 2\nf e 0 0 2 1\n"
)

func plinkSet(t *testing.T, bed, bim, fam string) string {
	path := file(t, "set.bed", bed)
	overwrite(t, strings.TrimSuffix(path, "bed")+"bim", bim)
	overwrite(t, strings.TrimSuffix(path, "bed")+"fam", fam)
	return path
}

func TestGenotypesReadAsBedReaderReadsThem(t *testing.T) {
	const script = `import sys, json, bed_reader, numpy as np
bed = bed_reader.open_bed(sys.argv[1], count_A1=True)
x = bed.read(dtype="float64")
print(json.dumps({"X": np.where(np.isnan(x), np.nanmean(x, 0), x).tolist(), "Gaps": int(np.isnan(x).sum()), "Names": bed.sid.tolist()}))`
	python := testenv.Python(t, "bed_reader")
	for _, path := range []string{testenv.Shared(t, "data/genotypes/example.bed"), testenv.Shared(t, "data/genotypes/example-missing.bed"), plinkSet(t, smallBed, smallBim, smallFam)} {
		var want struct {
			X     [][]float64
			Gaps  int
			Names []string
		}
		out, err := exec.Command(python, "-c", script, path).Output()
		if err := cmp.Or(err, json.Unmarshal(out, &want)); err != nil {
			t.Fatal(err)
		}
		table := mustRead(t, path, Options{TargetFile: file(t, "y", lines("y", len(want.X), strconv.Itoa))})
		if !slices.Equal(table.Schema.Columns, want.Names) || !floats.EqualApprox(slices.Concat(rowsOf(table.X)...), slices.Concat(want.X...), 1e-14) {
			t.Errorf("%s is read otherwise", path)
		}
		if said := strings.Contains(fmt.Sprint(table.Notes), fmt.Sprintf("replaced %d missing", want.Gaps)); said != (want.Gaps > 0) {
			t.Errorf("%s has %d missing calls, and the notes %q", path, want.Gaps, table.Notes)
		}
	}
}

func TestPhenotypesAndCovariatesAreMatchedByID(t *testing.T) {
	const three = "[rs1 rs2] [[2 0] [0 1] [1 0.5]] [[1.5 3 4]]"
	for _, c := range []struct{ y, covariates, want, note string }{
		{"", "", "[rs1 rs2] [[2 0] [1 0] [1.3333333333333333 2] [1 0.6666666666666666]] [[1 2 2 1]]", "0 is a missing value"},
		{"FID IID h\nf e 4\nf c 3\nf b -9\nf a 1.5\ng z 2\n", "", three, "left out 1 row whose IDs are not in"},
		{"#FID\tIID\th\nf\te\t4\nf\tc\t3\nf\tb\tNA\nf\ta\t1.5\n", "", three, "it lacks 1 of the 5 samples"},
		{"f b NA\nf e  4\nf c 3\nf a 1.5\n", "", three, ""},
		{"#IID h\ne 4\nc 3\na 1.5\n", "", three, ""},
		{"id;h\r\ne;4\r\nc;3\r\na;1,5\r\n", "", three, ""},
		{"0 e 4\n0 c 3\n0 a 1.5\n", "", three, "by IID alone"},
		{"1.5\n-9\n3\n-9\n4\n", "", three, "it has no IDs"},
		{"FID IID h\nf a 1\nf c 2\nf a 3\n", "", `error: line 4: the sample "a" has a row already, at line 2`, ""},
		{"ID,sex,h\ne,1,4\nc,2,3\na,1,1.5\n", "", "[rs1 rs2] [[2 0] [0 1] [1 0.5]] [[1 2 1] [1.5 3 4]]", ""},
		{"FID IID h\nf\te\t4\nf\tc\t3\nf\ta\t1.5\n", "", three, ""},
		{"FID IID\th\nf e\t4\nf c\t3\nf a\t1.5\n", "", three, ""},
		{"#IID SID h\ne 1 4\nc 2 3\na 1 1.5\n", "", three, ""},
		{"FID IID h\nf a 1\nf c 2\nf E 3\nf D 4\nf B 5\n", "", "error: only 2 of the 5 samples", ""},
		{"FID IID h\nf a -1.5\nf b -9\nf c 3\n", "", `error: line 3, column "h": -9 is PLINK's code for a missing value, but may be a number here, since line 2 has -1.5; --na`, ""},
		{"", "FID IID pc\nf a -0.1\nf b -9\nf d 3\n", "error: --na=-9,NA", ""},
		{"FID IID h\nf a 1\nf b 2.5\nf c 3\n", "#FID\tIID\tSID\tsite\nf\ta\t1\tNew York\nf\tb\t2\tNONE\nf\tc\t1\tNone\n",
			"[site=New York site=None rs1 rs2] [[1 0 2 0] [0 1 0 1]] [[1 3]]", "NONE is a missing value"},
		{"FID IID h\nx y 1\nx z 2\n", "", "error: none of its samples", ""},
		{"FID IID h\nf a 1\nf b 2.5\nf c 3\nf e 4\n", "FID IID age sex\nf e 30 m\nf c 40 f\nf b -9 f\nf a 50 m\nf d 1 m\n",
			"[age sex=f sex=m rs1 rs2] [[50 0 1 2 0] [40 1 0 0 1] [30 0 1 1 0.5]] [[1 3 4]]", "made 2 indicators"},
		{"", "f a 7\nf b 8\n", "[COVAR1 rs1 rs2] [[7 2 0] [8 1 0]] [[1 2]]", "it lacks 3 of the 5 samples"},
	} {
		var o Options
		if c.y != "" {
			o.TargetFile = file(t, "y", c.y)
		}
		if c.covariates != "" {
			o.Covariates = file(t, "covariates", c.covariates)
		}
		path := plinkSet(t, smallBed, smallBim, smallFam)
		table, err := Read(path, o)
		expect(t, table, err, c.want, c.note)
		if err == nil {
			table, err = reloaded(t, table.Schema).ReadTest(path, o)
			expect(t, table, err, c.want)
		}
	}
}

func TestPLINKsCodesHoldInEverySideFile(t *testing.T) {
	path, y := plinkSet(t, smallBed, smallBim, smallFam), file(t, "y", "1\n2\n3\n4\n5\n")
	numbers, labels := file(t, "numbers", "IID v\na 1\nb -9\nc 2\nd 1\ne 2\n"), file(t, "labels", "IID v\na p\nb NONE\nc q\nd p\ne q\n")
	for _, o := range []Options{
		{Offset: numbers}, {Weights: numbers}, {Exposure: numbers}, {Folds: numbers}, {CVGroups: labels}, {Event: numbers}, {Covariates: numbers},
	} {
		o.TargetFile = y
		if kept := mustRead(t, path, o).Kept; !slices.Equal(kept, []int{0, 2, 3, 4}) {
			t.Errorf("%+v keeps the samples %v", o, kept)
		}
	}
	signed := file(t, "signed", "IID v\na -1\nb -9\nc 2\nd 1\ne 2\n")
	for na, want := range map[string][]float64{"NA": {-1, -9, 2, 1, 2}, "-9": {-1, 2, 1, 2}} {
		if got := mustRead(t, path, Options{TargetFile: y, Offset: signed, NA: []string{na}}).Offset; !slices.Equal(got, want) {
			t.Errorf("with --na %s the offsets are %v", na, got)
		}
	}
}

func TestAFileOfFewSamplesIsAWarningUnlessARuleIsGiven(t *testing.T) {
	path, y := plinkSet(t, smallBed, smallBim, smallFam), file(t, "y", "IID h\na 3\nb 4\n")
	for rule, want := range map[string]bool{"": true, "drop": false} {
		notes := mustRead(t, path, Options{TargetFile: y, Missing: rule}).TypedNotes
		if warned := slices.ContainsFunc(notes, func(n Note) bool { return n.Kind.Warns() }); warned != want {
			t.Errorf("the rule %q gives %v", rule, notes)
		}
	}
}

// Such models came from files whose SID and NONE were read as values.
func TestAModelKeepsTheCovariatesThatItWasFittedWith(t *testing.T) {
	schema := &Schema{
		Columns: []string{"SID", "site", "rs1"}, Levels: map[string][]string{"site": {"a", "NONE"}}, Alleles: [][2]string{{"A", "G"}}, Means: []float64{1, 0.5, 0.5, 1},
	}
	covariates := file(t, "covariates", "#IID SID site\na 1 NONE\nb 2 a\nc 3 a\n")
	table, err := schema.Read(plinkSet(t, smallBed, smallBim, smallFam), Options{Covariates: covariates})
	expect(t, table, err, "[SID site=a site=NONE rs1] [[1 0 1 2] [2 1 0 1] [3 1 0 0]] []")
}

func TestVariantsOfOneLocusAreToldApart(t *testing.T) {
	const both = "[[2 0] [1 0] [0 1] [1 2] [1 0.75]]"
	trained := mustRead(t, plinkSet(t, smallBed, "23 . 0 500 A AT\n23 . 0 500 AT A\n", smallFam), Options{TargetFile: file(t, "y", "1\n2\n3\n4\n5\n")})
	for bim, want := range map[string]string{
		"23 . 0 500 A AT\n23 . 0 500 AT A\n":    both,
		"X . 0 500 A AT\nchrX rs7 0 500 AT A\n": both,
		"23 . 0 500 AT A\n23 . 0 500 A AT\n":    "[[0 2] [0 1] [1 0] [2 0.75] [1 1]]",
		"23 . 0 500 AT A\n22 . 0 500 A AT\n":    "[[1 2] [1 1] [1 0] [1 0.75] [1 1]]",
	} {
		table, err := reloaded(t, trained.Schema).Read(plinkSet(t, smallBed, bim, smallFam), Options{})
		expect(t, table, err, "[23:500:A:AT 23:500:A:AT.1] "+want+" []")
	}
}

func TestAnAmbiguousStrandIsAWarning(t *testing.T) {
	schema := mustRead(t, plinkSet(t, smallBed, "1 rs1 0 100 A T\n1 rs2 0 200 C T\n", smallFam), Options{TargetFile: file(t, "y", "1\n2\n3\n4\n5\n")}).Schema
	for bim, want := range map[string]bool{
		"1 rs1 0 100 A T\n1 rs2 0 200 C T\n": false,
		"1 rs1 0 100 A T\n1 rs2 0 200 T C\n": false,
		"1 rs1 0 100 T A\n1 rs2 0 200 C T\n": true,
		"1 rs1 0 100 A T\n1 rs2 0 200 G A\n": true,
	} {
		table, err := schema.Read(plinkSet(t, smallBed, bim, smallFam), Options{})
		if err != nil || want != slices.ContainsFunc(table.TypedNotes, func(n Note) bool { return n.Kind == NoteAmbiguousStrand && n.Kind.Warns() }) {
			t.Errorf("%q gives %v, %v", bim, table.Notes, err)
		}
	}
}

func TestVariantsAreMatchedByNameAndAlleles(t *testing.T) {
	schema := mustRead(t, plinkSet(t, smallBed, smallBim, smallFam), Options{TargetFile: file(t, "y", "1\n2\n3\n4\n5\n")}).Schema
	for _, c := range []struct{ bim, want, note string }{
		{"1 rs2 0 200 C T\n1 rs1 0 100 a g\n", "[[0 2] [0 1] [1 0] [2 0.75] [1 1]]", ""},
		{"1 rs1 0 100 G A\n1 rs2 0 200 0 T\n", "[[0 0] [1 0] [2 1] [1 2] [1 0.75]]", "swapped in 1 of the model's 2 variants"},
		{"1 rs1 0 100 A G\n1 rs3 0 300 C T\n", "[[2 0.75] [1 0.75] [0 0.75] [1 0.75] [1 0.75]]", "lacks 1 of the model's 2 variants"},
		{"1 rs1 0 100 A G\n1 rs2 0 200 G A\n", "[[2 0.75] [1 0.75] [0 0.75] [1 0.75] [1 0.75]]", "1 of them are there by name, with other alleles"},
	} {
		table, err := reloaded(t, schema).Read(plinkSet(t, smallBed, c.bim, smallFam), Options{})
		expect(t, table, err, "[rs1 rs2] "+c.want+" []", c.note)
	}
	table, err := schema.Read(plinkSet(t, smallBed, "1 a 0 1 A G\n1 b 0 2 A G\n", smallFam), Options{})
	expect(t, table, err, "error: none of the model's 2 variants")
}

func TestDamagedGenotypes(t *testing.T) {
	for _, c := range [][4]string{
		{smallBed[:6], smallBim, smallFam, "error: it has 3 bytes of calls, and the 5 samples of its .fam and the 2 variants of its .bim need 4"},
		{"\x6c\x1b\x00" + smallBed[3:], smallBim, smallFam, "error: in the old order"},
		{"\x6c\x1b\x10" + smallBed[3:], smallBim, smallFam, "error: .pgen"},
		{smallBed, "1 rs1 0 100 A G\n1 rs2\n", smallFam, "error: set.bim: line 2 has 2 fields"},
		{smallBed, "1 rs1 0 100 A " + strings.Repeat("G", 1<<20), smallFam, "error: set.bim: line 1 is longer than the limit"},
		{smallBed, smallBim, "\n", "error: set.fam: it is empty"},
		{smallBed, "1 . 0 100 A G\n1 . 0 200 T C\n", "f a 0 0 0 3\nf b 0 0 0 4\nf c 0 0 0 -9\nf d 0 0 0 -9\nf e 0 0 0 -9", "[1:100:A:G 1:200:C:T] [[2 0] [1 0]] [[3 4]]"},
	} {
		table, err := Read(plinkSet(t, c[0], c[1], c[2]), Options{})
		expect(t, table, err, c[3])
	}
}
