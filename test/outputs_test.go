package test

import (
	"os"
	"strings"
	"testing"
)

func TestNoOutputIsNamedDash(t *testing.T) {
	w := withRegression(t, "")
	w.ok(words("generate image -o a.png --clean b.png --size 16")...)
	before := w.listing()
	for _, line := range []string{"version", "devices", "params --alpha 1 --beta 0", "fit data.csv --target y --lambda 1"} {
		w.ok(words(line + " -o -")...).decode(new(map[string]any))
	}
	for _, line := range []string{
		"fit data.csv --target y --coefficients -", "generate regression -o new.csv --truth -",
		"sweep fit data.csv --target y --grid lambda=1,2 -o -", "denoise a.png b.png -o -",
	} {
		w.exits(2, "give it a name", words(line)...)
	}
	if after := w.listing(); after != before {
		t.Errorf("the folder was %s, and is %s", before, after)
	}
}

func TestAnEmptyFlagIsRefused(t *testing.T) {
	w := withRegression(t, "")
	for _, flag := range []string{"--output", "--weights", "--test", "--plot"} {
		w.exits(2, flag+" is empty", words("fit data.csv --target y", flag, "")...)
	}
	w.ok(words("fit data.csv --target y --lambda 1 --na", "")...)
}

func TestAMisleadingExtensionGetsAWarning(t *testing.T) {
	w := withRegression(t, "")
	w.exits(0, "m.json.gz will hold plain JSON", words("fit data.csv --target y --lambda 1 -o m.json.gz")...)
	w.exits(0, "c.xlsx will hold plain CSV", words("fit data.csv --target y --lambda 1 -o m.json --coefficients c.xlsx")...)
	w.exits(0, "p.npy will hold plain CSV", words("predict m.json test.csv -o p.npy")...)
	w.exits(0, "t.tsv will hold plain CSV", words("generate regression -o new.csv --cols 5 --truth t.tsv")...)
	if o := w.ok(words("predict m.json test.csv -o p.CSV")...); o.stderr != "" {
		t.Errorf("a fitting name gave %q", o.stderr)
	}
}

func TestMergeSparesTheInputFromAnyFolder(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.ok(words("generate image -o noisy.png --clean clean.png --size 16")...)
	w.ok(words("sweep denoise noisy.png --reference clean.png --grid weight=0.1,0.2 -o runs")...)
	inside := &workspace{t: t, dir: w.path("runs")}
	for _, name := range []string{"noisy.png", "clean.png"} {
		before := w.read(name)
		inside.exits(1, "never overwritten", "merge", ".", "--plot", "../"+name)
		if w.read(name) != before {
			t.Errorf("%s was changed", name)
		}
	}
	for range 2 {
		inside.ok(words("merge . --plot scores.png")...)
	}
}

func TestGenerateImageChecksEveryNameFirst(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.exits(2, "names no image format", words("generate image -o a.png --clean b.bmp --size 8")...)
	w.exits(2, "not 8×8×8", words("generate image -o a.tif --clean b.png --kind volume --size 8")...)
	if files, _ := os.ReadDir(w.dir); len(files) > 0 {
		t.Errorf("%v were written", files)
	}
}

func TestNamesCannotDriveTheTerminal(t *testing.T) {
	t.Parallel()
	const class, feature = "b\x1b[2J", "x\u009b\u202e"
	w := newWorkspace(t)
	w.write("d.csv", "y,"+feature+"\na,1\na,2\n"+class+",3\n"+class+",4\n")
	fit := w.ok(words("fit d.csv --target y --loss logistic --lambda 0.1 -o m.json --json")...)
	var m modelFile
	fit.decode(&m)
	if m.Fits[0].Coefficients[feature] <= 0 {
		t.Errorf("the coefficients are %v", m.Fits[0].Coefficients)
	}
	w.ok(words("fit d.csv --target", feature, "--lambda", "0.1", "-o", "other.json")...)
	table := w.ok(words("predict m.json d.csv")...).stdout
	for _, text := range []string{fit.stdout, table, w.ok(words("predict other.json d.csv --json")...).stdout} {
		if strings.ContainsAny(text, "\x1b\u009b\u202e") {
			t.Errorf("%q was printed", text)
		}
	}
	w.ok(words("predict m.json d.csv -o p.csv")...)
	if !strings.HasSuffix(table, `,b\x1b[2J`+"\n") || !strings.HasSuffix(w.read("p.csv"), ","+class+"\n") {
		t.Errorf("%q was printed, and %q written", table, w.read("p.csv"))
	}
}
