package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/bench/throughput"
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/chart"
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/tensorops"
)

type benchReport struct {
	Build     buildInfo     `json:"build"`
	Processor string        `json:"processor"`
	Threads   int           `json:"threads"`
	Quick     bool          `json:"quick"`
	Devices   []benchDevice `json:"devices"`
	Seconds   float64       `json:"seconds"`
}

type benchDevice struct {
	ID      string `json:"id"`
	Backend string `json:"backend"`
	Memory  int64  `json:"memory"`
	Details string `json:"details"`
	throughput.Report
	Error string `json:"error,omitempty"` // why it stopped early, or could not start
}

func benchCommand(app *cli.App) *cobra.Command {
	var wanted throughput.Options
	var plot string
	command := &cobra.Command{
		Use:   "bench",
		Short: "Measure the speed of kernels and whole solves on each device",
		Long: `Measure the speed of kernels and whole solves on each device, or on the one that --device names.

It needs no files, and takes under a minute for each device. With --only jobs it solves large problems, which suit a GPU or many cores.
Every result is checked before its time counts.`,
		Example: "  resolvent bench --plot bench.png -o bench.json\n  resolvent bench --only kernels,threads --device cpu",
		Args:    cli.Arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			for _, flag := range []string{"tol", "max-iter", "seed"} {
				if command.Flags().Changed(flag) {
					return cli.Usagef("bench takes no --%s: its problems are fixed, so that reports can be compared", flag)
				}
			}
			if plot != "" {
				if err := chart.Check(plot); err != nil {
					return cli.Usage(err)
				}
			}
			app.DashMeansJSON()
			if err := cli.ProbeOutputs([]string{app.Output, plot}, nil); err != nil {
				return err
			}
			return runBench(app, wanted, plot)
		},
	}
	wanted.Sections = throughput.Sections
	flags := command.Flags()
	flags.BoolVar(&wanted.Quick, "quick", false, "use tiny problems, which check each device in a second but do not show its speed")
	flags.Var(options.Parsed(&wanted.Sections, "sections", parseSections), "only", "run only these: "+strings.Join(sectionNames(), ", "))
	flags.StringVar(&plot, "plot", "", "draw the results in this .png or .svg `file`")
	cli.Complete(command, "only", sectionNames()...)
	return command
}

func sectionNames() []string { return append(slices.Clip(throughput.Sections), throughput.Jobs) }

func parseSections(text string) ([]string, error) {
	var sections []string
	for name := range strings.SplitSeq(text, ",") {
		section, err := parse.Choose(strings.TrimSpace(name), sectionNames()...)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(sections, section) {
			sections = append(sections, section)
		}
	}
	return sections, nil
}

// benchDevices lists what --device asks for. A machine with no GPU at all has no entry for one.
func benchDevices(name string) []tensorops.Device {
	return slices.DeleteFunc(tensorops.Devices(), func(d tensorops.Device) bool {
		return d.ID == "cuda" || name != "auto" && d.ID != name && !strings.HasPrefix(d.ID, name+":")
	})
}

func runBench(app *cli.App, wanted throughput.Options, plot string) error {
	// Opening the engine refuses a device that was asked for and cannot be had.
	engine, err := app.Engine()
	if err != nil {
		return err
	}
	report := benchReport{Build: build(), Processor: throughput.Processor(), Threads: engine.Threads(), Quick: wanted.Quick}
	devices, start, done := benchDevices(app.Device), time.Now(), 0
	ctx, stop := app.Solving()
	defer stop()
	bar := app.Progress("measuring")
	wanted.Threads, wanted.Finished = engine.Threads(), func() {
		done++
		bar.Update(done, len(devices)*len(wanted.Sections))
	}
	var failures []error
	for _, d := range devices {
		entry, err := benchDevice{ID: d.ID, Backend: d.Backend, Memory: d.Memory, Details: d.Details}, d.Unusable
		wanted.Device = d.ID
		if err == nil {
			entry.Report, err = throughput.Measure(ctx, wanted)
			runtime.GC()
		}
		switch {
		case errors.Is(err, context.DeadlineExceeded):
			err = errors.New("the time limit passed")
			app.Record(splitting.TimeLimit)
		case errors.Is(err, context.Canceled):
			err = errors.New("interrupted")
		case err != nil && d.Unusable == nil:
			failures = append(failures, fmt.Errorf("on %s, %w", d.ID, err))
		}
		if err != nil {
			entry.Error = err.Error()
		}
		report.Devices = append(report.Devices, entry)
	}
	bar.Close()
	report.Seconds = time.Since(start).Seconds()
	failures = append(failures, app.SaveAndReport(report, report.summary))
	if plot != "" {
		failures = append(failures, chart.Save(plot, report.panels()...))
	}
	return errors.Join(failures...)
}
