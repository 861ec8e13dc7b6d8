package throughput

import (
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

func TestWrongResultIsNotTimed(t *testing.T) {
	s := &session{ctx: t.Context(), Options: Options{Quick: true}}
	err := s.onDevice(func(a *device.Arena) error {
		x := filled(a, device.Float32, 3, 50, 0)
		doubling := func() { a.Device.Combine(device.Combine{Dst: x, Terms: device.Terms{{Src: x, Scale: 2}}}) }
		tripled := func(i, j int) (float64, float64) { return 3 * wave(50*i+j), 1 }
		_, err := s.record(Measurement{Name: "tripling"}, nil, kernel(a.Device, 1, doubling, func() error { return probe(a.Device, x, tripled) }))
		return err
	})
	if err == nil || !strings.Contains(err.Error(), "tripling: the result is wrong") || len(s.Measurements) > 0 {
		t.Errorf("got %v and %v, want an error and no measurement", err, s.Measurements)
	}
}

func TestLadderStopsWhereMemoryEnds(t *testing.T) {
	s := &session{ctx: t.Context(), Options: Options{Quick: true}, capacity: 5000}
	nothing := func() error { return nil }
	err := s.ladder(workload{name: "idling", bytes: 8, trial: func(int) (trial, error) { return trial{amount: 1, run: nothing, verify: nothing}, nil }}, powersOfTen(10, 10_000))
	if err != nil || len(s.Measurements) != 2 || len(s.Skipped) != 1 || !strings.Contains(s.Skipped[0], "size 1000: there is too little memory") {
		t.Errorf("got %v, %d measurements and %q", err, len(s.Measurements), s.Skipped)
	}
}

func TestLassoGap(t *testing.T) {
	// The objective is (2 − w)²/2 + |w|/2, with its minimum at 1.5 and a null value of 2.
	x, y := &datasets.Dense{Rows: 2, Cols: 1, Values: []float64{1, -1}}, []float64{2, -2}
	for w, want := range map[float64]float64{1.5: 0, 1: 0.0625} {
		if got := lassoGap(x, y, &regress.Fit{Lambda: 0.5, Columns: []int{0}, Coefficients: []float64{w}}); got != want {
			t.Errorf("the gap at %v is %v, want %v", w, got, want)
		}
	}
}
