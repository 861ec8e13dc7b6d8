package model

import (
	"bytes"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// simulated has independent columns, and a target of some loss in which the first few have effects.
func simulated(random *rand.Rand, loss regress.Loss, rows, cols int, effects ...float64) Data {
	x, y := &datasets.Dense{Rows: rows, Cols: cols, Values: make([]float64, rows*cols)}, make([]float64, rows)
	table := &datasets.Table{X: x, Y: [][]float64{y}, InputRows: rows, Schema: &datasets.Schema{Numbered: cols, Targets: []datasets.Target{{Name: "y"}}}}
	for i := range x.Values {
		x.Values[i] = random.NormFloat64()
	}
	for i := range y {
		link := 0.0
		for j, effect := range effects {
			link += effect * x.At(i, j)
		}
		switch loss {
		case regress.Logistic:
			table.Schema.Targets[0].Classes, y[i] = []string{"0", "1"}, math.Floor(random.Float64()+loss.Mean(link))
		case regress.Cox:
			time, end := random.ExpFloat64()/math.Exp(link), 3*random.Float64()
			table.Schema.Survival, y[i] = &datasets.Survival{Outcomes: []string{"0", "1"}}, min(time, end)
			table.Event = append(table.Event, map[bool]float64{true: 1}[time < end])
		default:
			y[i] = link + random.NormFloat64()
		}
	}
	return Data{Table: table}
}

func TestIntervalsFromOtherRowsCover(t *testing.T) {
	truth := []float64{0.8, -0.7, 0.6}
	for _, loss := range []regress.Loss{regress.Squared, regress.Logistic, regress.Cox} {
		coverage := func(spec Spec, runs int) float64 {
			random, covered, count := rand.New(rand.NewPCG(1, 2)), 0, 0
			spec.Model.Loss, spec.Levels.Ratio = loss, new(0.22)
			for seed := range runs {
				spec.Seed = uint64(seed)
				training, err := Train(t.Context(), simulated(random, loss, 600, 60, truth...), spec)
				if err != nil {
					t.Fatal(err)
				}
				refit := training.Model.Targets[0].Fits[0].Refits[0]
				if refit.Details.TooNarrow == (spec.RefitShare > 0) || refit.Details.Rows != 600-int(600*spec.RefitShare) {
					t.Fatalf("%s: %+v", loss, refit.Details)
				}
				for _, e := range refit.Effects {
					want := Number(0)
					if j, _ := strconv.Atoi(e.Name); j <= len(truth) {
						want = Number(truth[j-1])
					}
					if count++; e.Low < want && want < e.High {
						covered++
					}
				}
			}
			return float64(covered) / float64(count)
		}
		valid, narrow := coverage(Spec{RefitShare: 0.5}, 250), coverage(Spec{Refit: true}, 40)
		t.Logf("%s: other rows cover %.3f, and the same rows %.3f", loss, valid, narrow)
		if valid < 0.93 || valid > 0.97 || loss == regress.Logistic && narrow > 0.85 {
			t.Errorf("%s: other rows cover %.3f, and the same rows %.3f", loss, valid, narrow)
		}
	}
}

func TestReservedRowsHaveNoPartInTheSelection(t *testing.T) {
	data, spec := simulated(rand.New(rand.NewPCG(3, 4)), regress.Squared, 120, 20, 1, 1), Spec{RefitShare: 0.25, GroupedFolds: true}
	for i := range 120 {
		data.Table.CVGroups = append(data.Table.CVGroups, i/3)
	}
	first, err := Train(t.Context(), data, spec)
	if err != nil {
		t.Fatal(err)
	}
	for i, weight := range first.Problem.reserved {
		if weight != first.Problem.reserved[i/3*3] {
			t.Fatalf("row %d is parted from its group", i)
		}
		data.Table.Y[0][i] += 100 * weight
	}
	second, err := Train(t.Context(), data, spec)
	if err != nil {
		t.Fatal(err)
	}
	a, b := first.Model.Targets[0].Fits[0], second.Model.Targets[0].Fits[0]
	shift := float64(b.Refits[0].Details.Intercept.Coefficient - a.Refits[0].Details.Intercept.Coefficient)
	if !slices.Equal(a.Coefficients, b.Coefficients) || math.Abs(shift-100) > 1e-6 || b.Refits[0].Details.Rows != 30 {
		t.Errorf("the selection went from %v to %v, and the refit's intercept moved by %g", a.Coefficients, b.Coefficients, shift)
	}
}

// predictFrom applies a stored model to some rows, and demands that nothing is said about them.
func predictFrom(t *testing.T, file, rows string) (*Model, []Number) {
	t.Helper()
	m, err := Read(filepath.Join("testdata", file))
	if err != nil {
		t.Fatal(err)
	}
	data := filepath.Join(t.TempDir(), "new.csv")
	if err := os.WriteFile(data, []byte(rows), 0o666); err != nil {
		t.Fatal(err)
	}
	predictor, _ := m.Predictor(Level{})
	predictions, notes, err := predictor.Predict(data, datasets.Options{})
	if err != nil || notes != nil {
		t.Fatal(err, notes)
	}
	return m, predictions[0].Mean
}

func TestVersion3KnowsItsBaselineAndKeepsItsRefit(t *testing.T) {
	m, got := predictFrom(t, "version3-baseline.json", "arm,dose\nplacebo,1\ndrug,2\n")
	if !slices.Equal(got, []Number{3, 8}) {
		t.Errorf("it predicts %v", got)
	}
	var text bytes.Buffer
	want, _ := os.ReadFile("testdata/version3-baseline.json")
	if err := m.Write(&text); err != nil || text.String() != string(want) {
		t.Errorf("it is written again as %s, %v", &text, err)
	}
	if _, err := Decode(strings.NewReader(strings.Replace(string(want), `"arm":"placebo"`, `"arm":"drug"`, 1))); err == nil {
		t.Error("a baseline with an indicator is accepted")
	}
}

func TestVersion3KeepsTheParametersOfItsLosses(t *testing.T) {
	for file, want := range map[string]Number{"version3-quantile.json": 2, "version3-negative-binomial.json": Number(math.Exp(2))} {
		m, got := predictFrom(t, file, "dose\n0.5\n")
		var text bytes.Buffer
		stored, _ := os.ReadFile(filepath.Join("testdata", file))
		if err := m.Write(&text); err != nil || text.String() != string(stored) || got[0] != want {
			t.Errorf("%s predicts %v, and is written again as %s, %v", file, got, &text, err)
		}
	}
}
