package options

import (
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/message"
)

func TestPythonsParametersSetTheirOptions(t *testing.T) {
	got, err := Fits.FromPython(Fit{}, map[string]string{"loss": "'tweedie'", "power": "1.25", "fit_intercept": "False", "standardize": "True", "alphas": "[0.5, 1e-3]", "random_state": "7"})
	s := got.Spec
	if err != nil || s.Model.Loss != "tweedie" || s.Model.Power != 1.25 || !s.Model.NoIntercept || s.Model.NoStandardize || s.Seed != 7 || !slices.Equal(s.Levels.List, []float64{0.5, 1e-3}) {
		t.Errorf("got %+v, %v", s, err)
	}
	// Nothing stays from the call before.
	got, err = Fits.FromPython(Fit{}, map[string]string{"alphas": "20"})
	if s := got.Spec; err != nil || s.Levels.Count != 20 || s.Levels.List != nil || s.Model.Power != 0 {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestPythonIsRefusedInItsOwnWords(t *testing.T) {
	for _, c := range [][3]string{
		{"huber_delta", "1", `huber_delta needs loss="huber"`},
		{"l1_ratio", "2", "l1_ratio is 2, and it must be a number from 0 to 1"},
		{"alpha", "'0.5'", "alpha cannot be '0.5'"},
		{"joint", "1", "joint cannot be 1"},
		{"tol", "True", "tol cannot be True"},
		{"tol", "[0.1]", "tol cannot be [0.1]"},
		{"lambda", "1", "lambda cannot be 1"},
	} {
		_, err := Fits.FromPython(Fit{}, map[string]string{c[0]: c[1]})
		if err == nil || message.Of(err).Spell(AsParameter) != c[2] {
			t.Errorf("%s=%s gives %v, want %s", c[0], c[1], err, c[2])
		}
	}
	const text message.Text = "{lambda 1se} {lambda 0.5} {cv-groups} {no-intercept} {bayer} {penalty patch} {memory}"
	if got, want := text.Spell(AsParameter), `alpha="1se" alpha=0.5 groups fit_intercept=False bayer=True penalty="patch" GOMEMLIMIT`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
