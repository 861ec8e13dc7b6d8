package model

import (
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// The curve is 3x/2 − x³/2 up to 1, is symmetric about that, and goes on with the slope 3/2.
func TestVersion3RebuildsItsTerms(t *testing.T) {
	_, got := predictFrom(t, "version3-terms.json", "arm,dose\nplacebo,0.5\ndrug,1\nplacebo,-2\ndrug,4\n")
	if want := []Number{2.375, 6, -5, 7}; !slices.EqualFunc(got, want, func(a, b Number) bool { return math.Abs(float64(a-b)) < 1e-12 }) {
		t.Errorf("it predicts %v, want %v", got, want)
	}
	text, _ := os.ReadFile("testdata/version3-terms.json")
	for _, edit := range [][2]string{
		{"[0,1,2]", "[0,1,1]"}, {"[0,1,2]", "[2,1,0]"}, {"[0,1,2]", "[0,1]"}, {"[[0,1,0]]", "[[0,1]]"}, {`"column":"dose"`, `"column":"arm"`},
		{`["dose","arm"]]`, `["dose","leg"]]`}, {`["dose","arm"]]`, `["dose","arm"],["dose","arm"]]`}, {`"unused"`, `"s1(dose)"`},
	} {
		if _, err := Decode(strings.NewReader(strings.Replace(string(text), edit[0], edit[1], 1))); err == nil || !strings.Contains(err.Error(), "damaged") {
			t.Errorf("%s gives %v", edit[1], err)
		}
	}
}

func TestACurveFollowsTheTruth(t *testing.T) {
	data := simulated(rand.New(rand.NewPCG(1, 1)), regress.Squared, 4000, 3, 0, 1)
	table := data.Table
	for i := range table.Y[0] {
		table.Y[0][i] += 2 * math.Sin(table.X.(*datasets.Dense).At(i, 0))
	}
	err := table.Schema.LearnTerms(table.X, datasets.Options{Splines: []string{"1"}, Interactions: []string{"1:3"}, Knots: 8})
	if err == nil {
		table.X, err = table.Schema.Expand(table.X)
	}
	if err != nil {
		t.Fatal(err)
	}
	training, target := trained(t, data, Spec{Model: regress.Model{Groups: table.Schema.Groups()}, Levels: Levels{Lambda: Level{ByValue, 0.025}}})
	if columns := target.Fits[0].Columns; !slices.Equal(slices.DeleteFunc(slices.Clone(columns), func(j int) bool { return j == 2 }), []int{0, 1, 3, 4, 5, 6, 7, 8}) {
		t.Errorf("the groups select %v", columns)
	}
	curve := training.Curves(&target.Fits[0])[0]
	for k, x := range curve.X {
		if math.Abs(x) < 2 && math.Abs(curve.Link[k]-2*math.Sin(x)) > 0.25 {
			t.Fatalf("at %g the curve is %g", x, curve.Link[k])
		}
	}
}
