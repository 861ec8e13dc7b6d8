// Package throughput measures kernels and whole solves on one device. No time
// counts until its result has been checked by plain arithmetic on the host.
package throughput

import (
	"context"
	"fmt"
	"math"
	"runtime/debug"
	"slices"
	"time"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// The sections of a report.
const (
	Transfers  = "transfers"
	Kernels    = "kernels"
	Batch      = "batch"
	Dimension  = "dimension"
	Images     = "images"
	Regression = "regression"
	Threads    = "threads"
	Schemes    = "schemes"
	// Jobs are the main ones at sizes for a GPU or many cores. They take minutes, so Sections leaves them out. They run last.
	Jobs = "jobs"
)

// Sections lists them in the order in which they run.
var Sections = []string{Transfers, Kernels, Batch, Dimension, Images, Regression, Threads, Schemes}

// A Measurement is a rate, over several runs.
type Measurement struct {
	Section string  `json:"section"`
	Name    string  `json:"name"`
	Size    int     `json:"size,omitempty"` // entries, problems, pixels or threads
	Product *Shape  `json:"product,omitempty"`
	Unit    string  `json:"unit"`
	Median  float64 `json:"median"`
	Lowest  float64 `json:"lowest"`
	Highest float64 `json:"highest"`
	Runs    int     `json:"runs"`
	Seconds float64 `json:"seconds"` // of the median run
	// Share is Median over that of the measurement that Of names, or over a peak's Highest.
	Share float64 `json:"share,omitempty"`
	Of    string  `json:"of,omitempty"`
	// TransferSeconds is how much of a whole solve's time moving its data takes, at the measured rates.
	TransferSeconds float64 `json:"transfer_seconds,omitempty"`
	// Traffic is what a GPU was asked to do in the last run.
	Traffic *Traffic `json:"traffic,omitempty"`
	// Job is set in the section Jobs.
	Job *JobDetails `json:"job,omitempty"`
}

// JobDetails say where a job's time should go, and where it went.
type JobDetails struct {
	// Estimates are the seconds that the model behind the device "auto" gives it, by the name of a card.
	Estimates map[string]float64 `json:"estimates"`
	// Operations are a GPU's slowest, from a further run that waits for each.
	Operations []Operation `json:"operations,omitempty"`
}

// An Operation is a kernel, or a function of the driver or of cuBLAS, with all its calls.
type Operation struct {
	Name    string  `json:"name"`
	Calls   int64   `json:"calls"`
	Seconds float64 `json:"seconds"`
}

// Traffic counts kernel launches, waits for the GPU, and the bytes that went to it and came back.
type Traffic struct {
	Launches  int64 `json:"launches"`
	Waits     int64 `json:"waits"`
	BytesUp   int64 `json:"bytes_up"`
	BytesDown int64 `json:"bytes_down"`
}

// A Report is all that was measured on a device.
type Report struct {
	Measurements []Measurement `json:"measurements"`
	Schemes      []Convergence `json:"schemes"`
	Skipped      []string      `json:"skipped"` // each with its reason
}

// Options control Measure.
type Options struct {
	Device  string
	Threads int
	// Quick uses small sizes and short runs, which check the device but do not show its speed.
	Quick    bool
	Sections []string
	// Finished is called after each section.
	Finished func()
}

type session struct {
	Options
	Report
	ctx     context.Context
	engine  *tensorops.Engine
	section string
	onHost  bool
	// capacity is the device's free memory, and up and down are its links' bytes a second.
	capacity int64
	up, down float64
	// gpu counts its traffic, and last has that of one run in the latest group.
	gpu  device.Counter
	last *Traffic
}

// Measure runs the sections. After an error the report holds what was finished.
func Measure(ctx context.Context, options Options) (Report, error) {
	s := &session{Options: options, ctx: ctx, Report: Report{[]Measurement{}, []Convergence{}, []string{}}}
	var err error
	s.engine, err = tensorops.Open(tensorops.Options{Device: s.Device, Threads: s.Threads})
	if err != nil {
		return s.Report, err
	}
	defer s.engine.Close()
	if err := s.onDevice(func(a *device.Arena) error {
		s.onHost, s.capacity = a.Device.OnHost(), a.Device.Capacity()
		s.gpu, _ = a.Device.(device.Counter)
		return nil
	}); err != nil {
		return s.Report, err
	}
	run := map[string]func() error{
		Transfers: s.transfers, Kernels: s.kernels, Batch: s.batch, Dimension: s.dimension,
		Images: s.images, Regression: s.regression, Threads: s.threads, Schemes: s.schemes, Jobs: s.jobs,
	}
	for _, s.section = range append(slices.Clip(Sections), Jobs) {
		if !slices.Contains(s.Sections, s.section) {
			continue
		}
		if err := run[s.section](); err != nil {
			return s.Report, err
		}
		s.Finished()
	}
	return s.Report, nil
}

// pick chooses between the full and the quick form of a setting.
func pick[T any](s *session, full, quick T) T {
	if s.Quick {
		return quick
	}
	return full
}

func (s *session) onDevice(job func(*device.Arena) error) error {
	return tensorops.ProviderOf(s.engine).Run(device.Work{}, func(d device.Device) error {
		arena := device.Arena{Device: d}
		defer arena.Release()
		return job(&arena)
	})
}

// fits reports whether that much memory is free, on the host and on the device.
func (s *session) fits(bytes int64) bool {
	if bytes > 1<<28 {
		debug.FreeOSMemory()
	}
	return bytes <= min(memory.Available(), s.capacity)/10*9
}

// A trial is work that can be repeated.
type trial struct {
	amount float64 // of the unit's numerator, in one run
	// prepare, if set, comes before each run, off the clock.
	prepare func()
	run     func() error
	// sync, if set, waits for the device. Several runs then share a reading of the clock.
	sync func() error
	// verify checks the latest run.
	verify func() error
}

// time checks a first run, which also warms up, and then repeats it. A run of
// several seconds has nothing to gain from that, and counts as it is.
func (s *session) time(m Measurement, t trial) (Measurement, error) {
	budget := pick(s, 0.25, 0.002)
	first, err := s.clock(t, 1)
	if err == nil {
		err = t.verify()
	}
	var times []float64
	group := 1
	if t.sync != nil {
		group = min(int(math.Ceil(budget/100/first)), 100)
	}
	const long, slow = 2.5, 0.5
	if first > long {
		times = append(times, first)
	}
	for spent := 0.0; err == nil && first <= long && (len(times) < 2 || len(times) < 3 && first < slow || spent < budget); {
		var took float64
		took, err = s.clock(t, group)
		times, spent = append(times, took), spent+max(took*float64(group), budget/200)
	}
	if err == nil && t.sync == nil && first <= long {
		err = t.verify()
	}
	if err != nil {
		return m, fmt.Errorf("%s: %w", m.Name, err)
	}
	slices.Sort(times)
	m.Section, m.Runs, m.Seconds = s.section, len(times), (times[(len(times)-1)/2]+times[len(times)/2])/2
	m.Traffic = s.last
	m.Median, m.Lowest, m.Highest = t.amount/m.Seconds, t.amount/times[len(times)-1], t.amount/times[0]
	return m, nil
}

// clock returns the mean seconds of a group of runs.
func (s *session) clock(t trial, group int) (float64, error) {
	if t.prepare != nil {
		t.prepare()
	}
	var err error
	if t.sync != nil {
		err = t.sync()
	}
	if s.gpu != nil {
		before, runs := s.gpu.Traffic(), int64(group)
		defer func() {
			now := s.gpu.Traffic()
			s.last = &Traffic{(now.Launches - before.Launches) / runs, (now.Waits - before.Waits) / runs, (now.BytesUp - before.BytesUp) / runs, (now.BytesDown - before.BytesDown) / runs}
		}()
	}
	start := time.Now()
	for k := 0; k < group && err == nil; k++ {
		err = t.run()
	}
	if t.sync != nil && err == nil {
		err = t.sync()
	}
	took := max(time.Since(start).Seconds(), 1e-9) / float64(group)
	if s.ctx.Err() != nil {
		return took, s.ctx.Err()
	}
	return took, err
}

// record times a trial and adds it to the report, as a share of the reference if there is one.
func (s *session) record(m Measurement, reference *Measurement, t trial) (*Measurement, error) {
	m, err := s.time(m, t)
	if err != nil {
		return nil, err
	}
	if reference != nil {
		limit := reference.Median
		if m.Unit == gigaflops {
			limit = reference.Highest // a peak is the most that was seen
		}
		m.Share, m.Of = m.Median/limit, reference.Name
	}
	s.Measurements = append(s.Measurements, m)
	return &m, nil
}

// expect compares a result with what plain arithmetic gives.
func expect(what string, got, want, tolerance float64) error {
	if math.Abs(got-want) <= tolerance {
		return nil
	}
	return fmt.Errorf("the result is wrong: %s is %g, and should be %g", what, got, want)
}

// wave is entry k of an endless sequence in [−1, 1) that is exact in float32.
func wave(k int) float64 { return float64(int32(uint32(k)*2654435761)>>12) / (1 << 19) }

// softThreshold is the resolvent of the absolute value.
func softThreshold(v, by float64) float64 { return v - min(max(v, -by), by) }
