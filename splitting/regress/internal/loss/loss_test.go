package loss

import (
	"cmp"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// Every family is held to its definition: its derivatives by differences, and its gap by the conjugate.
func TestEveryFamily(t *testing.T) {
	for k := range 2 * len(Families) {
		family, r := Families[k/2], Response{Weights: []float64{0.1, 0.2, 0.3, 0.4}, Parameter: cmp.Or(Families[k/2].Power, 0.8)}
		if family.Profiled || family.Quantile != 0 {
			continue // their rows are not independent or they are not smooth, and the verifier of package regress holds them to their definitions
		}
		for _, y := range []float64{0, 1, 0, 1, 2.5, 0.3, 0.9}[2*(k%2):] {
			if len(r.Y) < 4 && (family.Admits == nil || family.Admits(y)) {
				r.Y = append(r.Y, y)
			}
		}
		f, link := family.New(r), []float64{0.3, -1.2, 0.6, 1.4}
		evaluate := func(i int, move float64) (float64, Point) {
			at := NewPoint(1, 4)
			copy(at[0].Link, link)
			at[0].Link[i] += move
			return f.Evaluate(at), at
		}
		value, at := evaluate(0, 0)
		const h, scale = 1e-4, 0.7
		gap := 0.0
		for i := range link {
			above, _ := evaluate(i, h)
			below, _ := evaluate(i, -h)
			if math.Abs((above-below)/(2*h)-at[0].Slopes[i]) > 1e-7 || math.Abs((above-2*value+below)/(h*h)-at[0].Curvatures[i]) > 1e-5 {
				t.Errorf("%s: row %d has slope %g and curvature %g", family.Name, i, at[0].Slopes[i], at[0].Curvatures[i])
			}
			// The gap is how far the loss can fall below its line of the dual point's slope.
			most := 0.0
			for move := -4.0; move < 4; move += 1e-3 {
				moved, _ := evaluate(i, move)
				most = max(most, value+scale*at[0].Slopes[i]*move-moved)
			}
			gap += most
		}
		if got := f.(Dual).Gap(at, scale); math.Abs(got-gap) > 1e-6 {
			t.Errorf("%s: the gap is %g, want %g", family.Name, got, gap)
		}
		search := family.NewSearch(f, 30, 0)
		for more := true; more; {
			at[0].Intercept = search.Intercept
			value := f.Evaluate(at)
			more = search.Next(value, floats.Sum(at[0].Slopes), floats.Sum(at[0].Curvatures))
		}
		at[0].Intercept = search.Intercept
		if least, again := search.Value, f.Evaluate(at); least > value || math.Abs(again-least) > 1e-12 || math.Abs(floats.Sum(at[0].Slopes)) > 1e-12 {
			t.Errorf("%s: the best intercept %g leaves the slopes %v", family.Name, at[0].Intercept, at[0].Slopes)
		}
	}
}
