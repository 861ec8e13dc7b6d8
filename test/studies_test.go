//go:build unix

package test

import (
	"encoding/json"
	"math"
	"slices"
	"testing"
)

// The commands are the manual's own, and their results are held to the truth that generated the data.
func TestTheStudiesFindTheirTruth(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	type interval struct{ Low, High float64 }
	type study struct {
		Version    int
		Dispersion float64
		Stable     []string
		Alone      struct {
			TestError float64 `json:"test_error"`
		} `json:"covariates_alone"`
		Fits []struct {
			Refit     map[string]interval
			TestError float64 `json:"test_error"`
		}
	}
	var studies []study
	w := newWorkspace(t)
	for _, line := range shownLine.FindAllStringSubmatch(manualPages(t)["studies.md"], -1) {
		if args := words(line[1]); args[0] == "fit" {
			studies = append(studies, study{})
			if err := json.Unmarshal([]byte(w.ok(append(args, "--json")...).stdout), &studies[len(studies)-1]); err != nil {
				t.Fatal(err)
			}
		} else {
			w.ok(args...)
		}
	}
	trial, tariff, score := studies[0], studies[1], studies[2]
	covers := func(s study, name string, ratio float64) {
		if got := s.Fits[0].Refit[name]; !(got.Low < math.Log(ratio) && math.Log(ratio) < got.High && got.High-got.Low < 0.6) {
			t.Errorf("%s has %v, and its effect is %.3f", name, got, math.Log(ratio))
		}
	}
	covers(trial, "arm=high", 0.5)
	covers(trial, "marker3", math.Exp(0.5))
	covers(tariff, "area=city", 1.6)
	if !slices.Contains(trial.Stable, "marker3") || !slices.Contains(trial.Stable, "marker7") || !slices.Contains(trial.Stable, "arm") || len(trial.Stable) > 6 {
		t.Errorf("%v are stable", trial.Stable)
	}
	if _, kept := tariff.Fits[0].Refit["s1(age)"]; !kept || len(tariff.Fits[0].Refit) != 8 || math.Abs(tariff.Dispersion-0.5) > 0.15 {
		t.Errorf("the tariff is %+v", tariff)
	}
	if score.Fits[0].TestError > 0.7*score.Alone.TestError || trial.Version != 3 || tariff.Version != 3 || score.Version != 1 {
		t.Errorf("the score is %+v, and the other versions are %d and %d", score, trial.Version, tariff.Version)
	}
}
