package model

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

func sample(t testing.TB) string {
	text, err := os.ReadFile("testdata/version1.json")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestVersion1IsReadHoweverItWasSaved(t *testing.T) {
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample(t))
	for _, text := range []string{sample(t), "\ufeff" + sample(t), wide} {
		m, err := Decode(strings.NewReader(text))
		if err != nil {
			t.Fatal(err)
		}
		fit, err := m.Targets[0].Choose(Level{})
		if err != nil || fit.Intercept != 1 || !slices.Equal(fit.Columns, []int{0, 2}) || !slices.Equal(fit.Coefficients, []float64{2, 3}) {
			t.Errorf("the best fit is %+v, %v", fit, err)
		}
	}
}

func TestDamagedModelsAreRefused(t *testing.T) {
	text := strings.TrimSpace(sample(t))
	for length := range text {
		if _, err := Decode(strings.NewReader(text[:length])); err == nil {
			t.Fatalf("the first %d bytes are accepted", length)
		}
	}
	for _, edit := range [][3]string{
		{`"version":1,"loss":"squared"`, `"version":4,"loss":{}`, "version 4 of the format resolvent-model"},
		{`"version":1,`, ``, "no version"},
		{`resolvent-model`, `other`, "not a model"},
		{`"squared"`, `"hinge"`, "hinge"},
		{`"squared"`, `"logistic"`, "do not match"},
		{`"schema"`, `"scheme"`, "no schema"},
		{`"intercept":2,`, ``, "fit 2: the intercept"},
		{`"intercept":2,`, `"intercept":null,`, "fit 2: the intercept"},
		{`"intercept":2,`, `"intercept":"2",`, "cannot be a JSON string"},
		{`"lambda":2,`, `"lambda":-2,`, "fit 1: lambda"},
		{`"dose":1.5`, `"dosage":1.5`, `"dosage" is not a feature`},
		{`"dose":1.5`, `"dose":null`, "null"},
		{`"dose":1.5`, `"dose":1e999`, "finite"},
		{`"dose":1.5`, `"dose":1.5,`, "line 4"},
		{`,"coefficients":{}`, ``, "coefficients are missing"},
	} {
		if _, err := decode([]byte(strings.Replace(text, edit[0], edit[1], 1))); err == nil || !strings.Contains(err.Error(), edit[2]) {
			t.Errorf("%s gives %v, want %q", edit[1], err, edit[2])
		}
	}
}

func TestVersion2PredictsAndIsChecked(t *testing.T) {
	data := filepath.Join(t.TempDir(), "new.csv")
	if err := os.WriteFile(data, []byte("dose,site\n1,b\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		times, want []float64
		edits       [][3]string
	}{
		"multinomial": {nil, []float64{1 / (2 + math.E), 1 / (2 + math.E), math.E / (2 + math.E)}, [][3]string{
			{`"class":"low"`, `"class":"mid"`, `that of the class "low"`},
			{`"class":"mid","lambda":0.5`, `"class":"mid","lambda":0.4`, "same λ"},
			{`"mid"]`, `"mid","more"]`, "lacks some classes"},
			{`"multinomial"`, `"logistic"`, "do not match"},
		}},
		"cox": {[]float64{1, 2, 9}, []float64{math.E, 1, math.Exp(-math.Exp(-2)), math.Exp(-1)}, [][3]string{
			{`[2,5]`, `[5,2]`, "does not match"},
			{`[-3,-1]`, `[-3]`, "does not match"},
			{`"cox"`, `"squared"`, "do not match"},
		}},
	} {
		path := "testdata/version2-" + name + ".json"
		m, err := Read(path)
		if err != nil {
			t.Fatal(err)
		}
		p, _ := m.Predictor(Level{})
		p.Times = c.times
		predictions, _, err := p.Predict(data, datasets.Options{})
		var got []float64
		for _, prediction := range predictions {
			for _, column := range append([][]Number{prediction.Mean}, prediction.Survival...) {
				got = append(got, float64(column[0]))
			}
		}
		if err != nil || !floats.EqualApprox(got, c.want, 1e-14) {
			t.Errorf("%s predicts %v, %v; want %v", name, got, err, c.want)
		}
		text, _ := os.ReadFile(path)
		for _, edit := range c.edits {
			if _, err := decode(bytes.Replace(text, []byte(edit[0]), []byte(edit[1]), 1)); err == nil || !strings.Contains(err.Error(), edit[2]) {
				t.Errorf("%s gives %v, want %q", edit[1], err, edit[2])
			}
		}
	}
}

func TestAnyNameSurvives(t *testing.T) {
	names := []string{`a"b\`, "größe\u2028", "\x1b\n", "<&>"}
	fit := Fit{Fit: regress.Fit{Lambda: 1, Columns: []int{0, 1, 2, 3}, Coefficients: []float64{1e-300, -0.1, 1e21, 1.0 / 3}}}
	m := &Model{
		Settings: Settings{Loss: regress.Squared}, Targets: []Target{{Name: "p", Fits: []Fit{fit}}, {Name: "q", Fits: []Fit{fit, fit}}},
		Schema: &datasets.Schema{Columns: names, Targets: []datasets.Target{{Name: "p"}, {Name: "q"}}},
	}
	var text bytes.Buffer
	if err := m.Write(&text); err != nil {
		t.Fatal(err)
	}
	if again, err := decode(text.Bytes()); err != nil || !reflect.DeepEqual(again.Targets, m.Targets) {
		t.Errorf("%v from %s", err, &text)
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(sample(f)))
	f.Add([]byte(`{"format":"resolvent-model","version":1,"loss":"logistic","targets":[{"target":"a"},{"target":"b"}],
		"fits":[{"target":"b","lambda":1,"intercept":0,"coefficients":{"0":1}}],
		"schema":{"numbered":2,"first_index":0,"targets":[{"name":"a","classes":["0","1"]},{"name":"b","classes":["n","y"]}]}}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		m, err := decode(text)
		if err != nil {
			return
		}
		for _, level := range []Level{{}, {Rule: Sparsest}, {ByValue, 0.3}} {
			if fit, err := m.Targets[0].Choose(level); (fit == nil) == (err == nil) {
				t.Fatalf("%v gives %v and %v", level, fit, err)
			}
		}
		var written bytes.Buffer
		if err := m.Write(&written); err != nil {
			t.Fatal(err)
		}
		if again, err := decode(written.Bytes()); err != nil || fmt.Sprint(again.Targets[0].Fits) != fmt.Sprint(m.Targets[0].Fits) {
			t.Fatalf("%s is not read back: %v", &written, err)
		}
	})
}

// A path of 100 fits with 1000 coefficients each.
func BenchmarkWrite(b *testing.B) {
	var fit Fit
	for j := range 1000 {
		fit.Columns, fit.Coefficients = append(fit.Columns, 20*j), append(fit.Coefficients, 1/float64(j+3))
	}
	m := &Model{Targets: []Target{{Fits: slices.Repeat([]Fit{fit}, 100)}}, Schema: &datasets.Schema{Numbered: 20000}}
	for b.Loop() {
		if err := m.Write(io.Discard); err != nil {
			b.Fatal(err)
		}
	}
}
