package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/safetext"
	"github.com/resolvent-solver/resolvent/tensorops"
)

type deviceReport struct {
	ID      string        `json:"id"`
	Backend string        `json:"backend,omitempty"`
	Memory  int64         `json:"memory_bytes,omitempty"`
	Details string        `json:"details,omitempty"`
	Usable  bool          `json:"usable"`
	Reason  string        `json:"reason,omitempty"`
	Checks  []checkReport `json:"checks,omitempty"`
}

type checkReport struct {
	Operation string `json:"operation"`
	Passed    bool   `json:"passed"`
	Error     string `json:"error,omitempty"`
}

func devicesCommand(app *cli.App) *cobra.Command {
	var check bool
	command := &cobra.Command{
		Use:   "devices",
		Short: "List the CPU and the GPUs, and why any cannot be used",
		Long: `List the CPU and the GPUs, and why any cannot be used.

--check runs every operation on each usable device and compares it with plain
loops on the CPU. The exit code is 1 if any differs, or if --device asks for a
GPU that cannot be used.`,
		Example: "  resolvent devices\n  resolvent devices --check --device cuda",
		Args:    cli.Arguments(),
		RunE:    func(*cobra.Command, []string) error { return listDevices(app, check) },
	}
	command.Flags().BoolVar(&check, "check", false, "compare every kernel with the CPU")
	return command
}

func listDevices(app *cli.App, check bool) error {
	app.DashMeansJSON()
	if err := cli.ProbeOutputs([]string{app.Output}, nil); err != nil {
		return err
	}
	if _, err := app.Engine(); err != nil {
		return err
	}
	devices := slices.DeleteFunc(tensorops.Devices(), func(d tensorops.Device) bool {
		return app.Device != "auto" && d.ID != app.Device && !strings.HasPrefix(d.ID, app.Device+":")
	})
	ctx, stop := app.Solving()
	defer stop()
	var failures []error
	reports := make([]deviceReport, len(devices))
	for i, d := range devices {
		r := &reports[i]
		*r = deviceReport{ID: d.ID, Backend: d.Backend, Memory: d.Memory, Details: d.Details, Usable: d.Unusable == nil, Reason: messageOf(d.Unusable)}
		if !check || !r.Usable {
			continue
		}
		err := d.Check(ctx, func(operation string, err error) {
			r.Checks = append(r.Checks, checkReport{operation, err == nil, messageOf(err)})
		})
		if err != nil {
			failures = append(failures, fmt.Errorf("%s did not pass the check: %w", d.ID, err))
		}
	}
	if app.Device != "auto" && !slices.ContainsFunc(reports, func(r deviceReport) bool { return r.Usable }) {
		failures = append(failures, fmt.Errorf("cannot use device %s", app.Device))
	}
	document := struct {
		Devices []deviceReport `json:"devices"`
	}{reports}
	return errors.Join(append(failures, app.SaveAndReport(document, func(w io.Writer) {
		for _, r := range reports {
			r.print(w)
		}
	}))...)
}

func (r *deviceReport) print(w io.Writer) {
	var lines []string
	if r.Backend != "" {
		_, name, _ := strings.Cut(r.Backend, "/")
		lines = append(lines, fmt.Sprintf("%s, %s, %s", name, memory.Format(r.Memory), r.Details))
	}
	if !r.Usable {
		lines = append(lines, "not usable: "+r.Reason)
	}
	for _, c := range r.Checks {
		if c.Passed {
			lines = append(lines, "ok      "+c.Operation)
		} else {
			lines = append(lines, "FAILED  "+c.Operation+": "+c.Error)
		}
	}
	label := r.ID
	for _, line := range lines {
		fmt.Fprintf(w, "%-8s%s\n", label, safetext.Terminal(line))
		label = ""
	}
}

func messageOf(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}
