package penalty

import (
	"math"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

func TestGroupsAndFactors(t *testing.T) {
	g, err := NewGroups(Columns{Labels: []int{7, 3, 7, 5}, Factors: []float64{2, 0, 2, 1}}, 4)
	if err != nil || !slices.Equal(g.Columns(0), []int32{0, 2}) || !slices.Equal(g.Free, []int32{1}) || !slices.Equal(g.Levels, []float64{2 * math.Sqrt2, 0, 1}) {
		t.Fatalf("%+v: %v", g, err)
	}
	if level := g.Holding([]float64{3, 9, 4, 1}, []float64{1, 0, 1, 1}); level != 5 {
		t.Errorf("a level of %g holds the groups at zero", level)
	}
	mcp, _ := arith.PenaltyNamed("mcp")
	if spec := (Spec{mcp, 4, 0.5}); !g.Concave(spec, []float64{1, 0.49}) || g.Concave(spec, []float64{0.5}) {
		t.Error("a ridge of 0.25 on the least factor should just cancel a shape of 4")
	}
	if _, err := NewGroups(Columns{Labels: []int{1, 1}, Factors: []float64{1, 2}}, 2); err == nil {
		t.Error("a group has two factors")
	}
}

func TestScaledPenaltyIsTheSameFunction(t *testing.T) {
	g, _ := NewGroups(Columns{Factors: []float64{3}, Upper: []float64{8}}, 1)
	scaled := g.Scale([]float64{0.5}, []float64{4})
	for _, family := range arith.Penalties {
		p, stronger := Spec{family, 3, 0.2}.At(1), Spec{family, 3, 0.2}.At(3)
		if own := scaled.Of(&p, 0); math.Abs(own.Value(7)-stronger.Value(3.5)) > 1e-12 || own.Upper != 2 {
			t.Errorf("%s: %+v", family.Name, own)
		}
	}
}
