package throughput

import (
	"cmp"
	"flag"
	"fmt"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/cudatest"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/tensorops"
)

var shrink = flag.Int("shrink", 0, "estimate the large jobs with each side divided by this, and not the quick ones")

// TestEstimates counts what each job asks of the emulated driver, and prints the time that the model gives that on each card.
// The solvers' own descriptions of their loads come from these counts.
func TestEstimates(t *testing.T) {
	for card, settings := range map[device.Card]string{device.DataCentre: "", device.Consumer: "slowdown=64"} {
		t.Run(card.Name, func(t *testing.T) {
			if *shrink == 0 && card == device.Consumer {
				t.Skip("one card shows that the counts work")
			}
			driver := cudatest.Emulate(t, "memory=8000000000 "+settings)
			engine, err := tensorops.Open(tensorops.Options{Device: "cuda"})
			if err != nil {
				t.Fatal(err)
			}
			defer engine.Close()
			s := &session{ctx: t.Context(), engine: engine, Options: Options{Quick: *shrink == 0}}
			if err := s.onDevice(func(a *device.Arena) error { s.gpu = a.Device.(device.Counter); return nil }); err != nil {
				t.Fatal(err)
			}
			driver.Set("counting=1")
			for _, job := range slices.Concat(s.largeFits(max(1, *shrink)), s.largeImages(max(1, *shrink))) {
				t.Run(job.name, func(t *testing.T) {
					load, longest := count(t, driver, s, job)
					t.Logf("%.3f s: %.0f launches, %.0f waits, a span of %.3g, %.3g bytes, %.3g flops; most of the span is in %s",
						card.Seconds(load), load.Launches, load.Waits, load.Span, load.Bytes, load.Flops, longest)
					if min(load.Launches, load.Waits, load.Span, load.Bytes, load.Moved) <= 0 {
						t.Errorf("something was not counted: %+v", load)
					}
				})
			}
		})
	}
}

func count(t *testing.T, driver *cudatest.Driver, s *session, job job) (_ device.Load, longest string) {
	run, err := job.trial()
	before := s.gpu.Traffic()
	if err == nil {
		err = cmp.Or(run.run(), run.verify())
	}
	if err != nil {
		t.Fatal(err)
	}
	// Dense products are unrolled, and are counted by their sizes. Any other basic block has about so many instructions, each at the rate of two flops.
	const stepFlops = 2 * 8
	after, spans, take := s.gpu.Traffic(), driver.TakeSpans(), func(name string) float64 { return float64(driver.Take(name)) }
	return device.Load{
		Launches: float64(after.Launches - before.Launches), Waits: float64(after.Waits - before.Waits), Span: take("span"), Bytes: take("touched"),
		Flops: [2]float64{float64(after.Flops[0] - before.Flops[0]), float64(after.Flops[1]-before.Flops[1]) + stepFlops*take("steps")},
		Moved: float64(after.BytesUp + after.BytesDown - before.BytesUp - before.BytesDown),
	}, fmt.Sprint(spans[:2])
}
