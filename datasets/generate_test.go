package datasets

import (
	"math"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

func generated(t testing.TB, d Design) *Problem {
	t.Helper()
	p, err := Generate(d)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func signalOf(p *Problem, k int) (signal []float64) {
	for _, row := range rowsOf(p.X) {
		signal = append(signal, p.Intercepts[k]+floats.Dot(row, p.Truth[k]))
	}
	return signal
}

func TestDenseDesigns(t *testing.T) {
	for kind, c := range map[string]struct{ given, want float64 }{"independent": {}, "ar1": {0.6, 0.36}, "equicorrelated": {0.6, 0.6}} {
		p := generated(t, Design{Kind: kind, Rows: 20_000, Cols: 6, Correlation: c.given, Nonzero: 3, Targets: 2, SNR: 2})
		var first, third []float64
		for _, row := range rowsOf(p.X) {
			first, third = append(first, row[0]), append(third, row[2])
		}
		near(t, kind+" correlation", stat.Correlation(first, third, nil), c.want, 0.03)
		near(t, kind+" variance", stat.Variance(first, nil)*stat.Variance(third, nil), 1, 0.06)
		signal := signalOf(p, 1)
		noise := floats.SubTo(make([]float64, len(signal)), p.Y[1], signal)
		near(t, kind+" ratio", stat.StdDev(signal, nil)/stat.StdDev(noise, nil), 2, 0.05)
		if floats.Count(func(w float64) bool { return w != 0 }, p.Truth[1]) != 3 || slices.Equal(p.Truth[0], p.Truth[1]) {
			t.Errorf("%s: truth %v", kind, p.Truth)
		}
	}
}

// At the true coefficients, the residuals are uncorrelated with the signal.
func TestResponsesFollowTheTruth(t *testing.T) {
	for response, mean := range map[string]func(float64) float64{"logistic": func(s float64) float64 { return 1 / (1 + math.Exp(-s)) }, "poisson": math.Exp} {
		p := generated(t, Design{Kind: "sparse", Rows: 20_000, Cols: 10, Nonzero: 5, Response: response})
		var level, slope float64
		for i, s := range signalOf(p, 0) {
			level, slope = level+(p.Y[0][i]-mean(s))/20_000, slope+s*(p.Y[0][i]-mean(s))/20_000
		}
		near(t, response+" level", level, 0, 0.05)
		near(t, response+" slope", slope, 0, 0.1)
	}
}

func TestTextDesign(t *testing.T) {
	p := generated(t, Design{Kind: "text", Rows: 5000, Cols: 1023, Nonzero: 1023})
	checkInvariants(t, &Table{X: p.X, Y: p.Y, InputRows: 5000, Schema: &Schema{Numbered: 1023}})
	counts, _, _ := columnMeans(p.X)
	near(t, "draws in a row", floats.Sum(counts), 60, 1e-9)
	near(t, "draws of the first column", counts[0], 6, 0.2)
	near(t, "draws of the last octave", floats.Sum(counts[511:]), 6, 0.2)
}

func TestSeedAloneDecides(t *testing.T) {
	for _, kind := range []string{"ar1", "text"} {
		d := Design{Kind: kind, Rows: 900, Cols: 100, Nonzero: 5, Targets: 3, Seed: 4}
		threads := runtime.GOMAXPROCS(1)
		alone := generated(t, d)
		runtime.GOMAXPROCS(4)
		together := generated(t, d)
		runtime.GOMAXPROCS(threads)
		d.Seed++
		if !reflect.DeepEqual(alone, together) || reflect.DeepEqual(alone.X, generated(t, d).X) {
			t.Errorf("%s depends on more than the seed, or not on it", kind)
		}
	}
}

func TestImpossibleDesignsAreRefused(t *testing.T) {
	for _, d := range []Design{
		{}, {Rows: 2, Cols: 2, Nonzero: 3}, {Rows: 2, Cols: 2, Kind: "x"}, {Rows: 2, Cols: 2, Response: "x"}, {Rows: 2, Cols: 2, SNR: math.NaN()},
		{Rows: 2, Cols: 2, SNR: -1}, {Rows: 2, Cols: 2, Correlation: 0.5}, {Rows: 2, Cols: 2, Kind: "ar1", Correlation: math.NaN()},
		{Rows: 1e9, Cols: 1e8}, {Rows: 2, Cols: 2, Targets: 1e18}, {Rows: 2, Cols: 2, Kind: "text", PerRow: 1e18},
	} {
		if _, err := Generate(d); err == nil {
			t.Errorf("%+v was accepted", d)
		}
	}
}

func TestWhatIsWrittenReadsBackExactly(t *testing.T) {
	dense := generated(t, Design{Rows: 700, Cols: 50, Nonzero: 2})
	sparse := generated(t, Design{Kind: "text", Rows: 20, Cols: 300, PerRow: 3, Nonzero: 2})
	for _, name := range strings.Fields("a.csv a.TSV.gz a.libsvm a.svm.zst a.mtx a.mtx.xz a.npy a.npy.gz") {
		for _, p := range []*Problem{dense, sparse} {
			path, o := filepath.Join(t.TempDir(), name), Options{}
			both, err := HoldsTargets(path)
			if p == dense && strings.HasSuffix(name, "xz") || p == sparse && strings.Contains(name, "npy") {
				continue
			} else if both {
				err = Write(path, p.X, p.Y)
			} else {
				o.TargetFile = filepath.Join(t.TempDir(), name)
				if err == nil {
					err = Write(path, p.X, nil)
					if err == nil {
						err = Write(o.TargetFile, nil, p.Y)
					}
				}
			}
			if err != nil {
				t.Fatal(err)
			}
			if both && !strings.Contains(name, "svm") {
				o = y
			}
			if table := mustRead(t, path, o); !reflect.DeepEqual(rowsOf(table.X), rowsOf(p.X)) || !reflect.DeepEqual(table.Y, p.Y) {
				t.Errorf("%s changed a %T", name, p.X)
			}
		}
	}
	for name, want := range map[string]string{"a.txt": "should end in", "a.npy": "file of their own", "a.csv.bz2": "should end in"} {
		expect(t, nil, Write(filepath.Join(t.TempDir(), name), dense.X, dense.Y), "error: "+want)
	}
}
