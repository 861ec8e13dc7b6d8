package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/resolvent-solver/resolvent/bench/throughput"
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/chart"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/internal/safetext"
)

// benchSections gives each section's title, and what the size of its measurements counts.
var benchSections = map[string]struct{ title, size string }{
	throughput.Transfers:  {"Transfers", "entries"},
	throughput.Kernels:    {"Kernels", "entries"},
	throughput.Batch:      {"Against batch size", "problems"},
	throughput.Dimension:  {"Against dimension", "entries"},
	throughput.Images:     {"Denoising", "pixels"},
	throughput.Regression: {"Regression", ""},
	throughput.Jobs:       {"Large jobs", ""},
	throughput.Threads:    {"Against threads", "threads"},
}

func (r benchReport) summary(out io.Writer) {
	fmt.Fprintf(out, "resolvent %s, built with %s for %s\n%s, using %s\n", r.Build.Version, r.Build.Go, r.Build.Platform, safetext.Terminal(r.Processor), plural.Count(r.Threads, "thread"))
	if r.Quick {
		fmt.Fprintln(out, "With --quick the problems are too small to show a device's speed.")
	}
	for _, d := range r.Devices {
		fmt.Fprintf(out, "\n== %s: %s, %s ==\n", d.ID, safetext.Terminal(d.Backend+", "+d.Details), memory.Format(d.Memory))
		w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
		for k, m := range d.Measurements {
			if section := benchSections[m.Section]; k == 0 || m.Section != d.Measurements[k-1].Section {
				fmt.Fprintf(w, "\n%s\t%s\tmedian\trange\truns\n", section.title, section.size)
			}
			fmt.Fprintln(w, measurementLine(m))
		}
		for k, c := range d.Schemes {
			if k == 0 {
				fmt.Fprintf(w, "\nQuadratic + MCP, α = %g, ℓ = %g\tscheme\titerations\ttime\tpaper's rate\tobserved\n", c.Alpha, c.Lipschitz)
			}
			fmt.Fprintln(w, convergenceLine(c))
		}
		w.Flush()
		for _, skipped := range d.Skipped {
			fmt.Fprintln(out, "Skipped "+skipped)
		}
		if d.Error != "" {
			fmt.Fprintln(out, "Stopped: "+safetext.Terminal(d.Error))
		}
	}
	fmt.Fprintf(out, "\nEach time is of a checked result. It all took %.1f s.\n", r.Seconds)
}

func measurementLine(m throughput.Measurement) string {
	size := ""
	if m.Size > 0 {
		size = threeFigures(float64(m.Size))
	}
	line := fmt.Sprintf("  %s\t%s\t%s %s\t%s to %s\t%d", m.Name, size, threeFigures(m.Median), m.Unit, threeFigures(m.Lowest), threeFigures(m.Highest), m.Runs)
	switch {
	case m.Section == throughput.Threads && m.Share > 0:
		line += fmt.Sprintf("\t%.2f × %s", m.Share, m.Of)
	case m.Share > 0 && m.Product != nil:
		line += fmt.Sprintf("\t%3.0f%% of peak", 100*m.Share)
	case m.Share > 0:
		line += fmt.Sprintf("\t%3.0f%% of the best stream", 100*m.Share)
	case m.TransferSeconds > 0:
		line += fmt.Sprintf("\ttransfers %s of %s ms", threeFigures(1000*m.TransferSeconds), threeFigures(1000*m.Seconds))
	case m.Job != nil:
		line += fmt.Sprintf("\t%s s", threeFigures(m.Seconds))
		for _, card := range slices.Sorted(maps.Keys(m.Job.Estimates)) {
			line += fmt.Sprintf("; estimated on an %s, %.2g s", card, m.Job.Estimates[card])
		}
	default:
		line += "\t"
	}
	if t := m.Traffic; t != nil {
		line += fmt.Sprintf("\t%s ms: %d launches, %d waits, %s up, %s down", threeFigures(1000*m.Seconds), t.Launches, t.Waits, memory.Format(t.BytesUp), memory.Format(t.BytesDown))
	}
	for k := 0; m.Job != nil && k < len(m.Job.Operations); k++ {
		op := m.Job.Operations[k]
		line += fmt.Sprintf("\n    %s\t\t\t\t\t\t%s ms: %s", op.Name, threeFigures(1000*op.Seconds), plural.Count(int(op.Calls), "call"))
	}
	return line
}

func convergenceLine(c throughput.Convergence) string {
	line := fmt.Sprintf("  β = %g\t%s\t", c.Beta, c.Scheme)
	if c.Refused != "" {
		return line + "no theorem admits it"
	}
	bound := "none"
	if c.PaperRate > 0 {
		bound = fmt.Sprintf("%.4f", c.PaperRate)
	}
	return line + fmt.Sprintf("%d\t%s ms\t%s\t%.4f", c.Iterations, threeFigures(1000*c.Seconds), bound, c.ObservedRate)
}

// threeFigures rounds a positive number, and writes thousands, millions and billions as k, M and G.
func threeFigures(x float64) string {
	x, _ = strconv.ParseFloat(fmt.Sprintf("%.2e", x), 64)
	power := min(max(int(math.Log10(max(x, 1))+1e-9)/3, 0), 3)
	return fmt.Sprintf("%.3g", x/math.Pow10(3*power)) + []string{"", "k", "M", "G"}[power]
}

func (r benchReport) panels() []chart.Panel {
	var panels []chart.Panel
	for _, d := range r.Devices {
		bars := chart.Bars{Title: "Kernels on " + d.Backend, Label: "% of the measured bandwidth or peak", Reference: 100}
		for _, m := range d.Measurements {
			if m.Section == throughput.Kernels && m.Share > 0 {
				bars.Names, bars.Values = append(bars.Names, m.Name), append(bars.Values, math.Round(100*m.Share))
			}
		}
		if len(bars.Names) > 0 {
			panels = append(panels, bars)
		}
	}
	for _, section := range []string{throughput.Batch, throughput.Dimension, throughput.Images, throughput.Threads} {
		if lines := r.scaling(section); len(lines.Series) > 0 {
			panels = append(panels, lines)
		}
	}
	if len(r.Devices) > 0 && len(r.Devices[0].Schemes) > 1 {
		panels = append(panels, schemesPanel(r.Devices[0].Schemes))
	}
	return panels
}

// scaling draws a section's rates against size, with a curve for each device, or for threads each workload.
func (r benchReport) scaling(section string) chart.Lines {
	threads := section == throughput.Threads
	lines := chart.Lines{X: chart.Axis{Label: benchSections[section].size, Log: !threads}}
	for _, d := range r.Devices {
		for _, m := range d.Measurements {
			if m.Section != section {
				continue
			}
			name, scale := d.Backend, 1.0
			lines.Title, lines.Y = strings.ToUpper(m.Name[:1])+m.Name[1:], chart.Axis{Label: m.Unit, Log: true}
			if threads {
				name, scale = m.Name, cmp.Or(m.Share, 1)/m.Median
				lines.Title, lines.Y = "Scaling with threads", chart.Axis{Label: "speed over that of one thread"}
			}
			k := slices.IndexFunc(lines.Series, func(s chart.Series) bool { return s.Name == name })
			if k < 0 {
				k, lines.Series = len(lines.Series), append(lines.Series, chart.Series{Name: name, Points: true})
			}
			s := &lines.Series[k]
			s.X, s.Y = append(s.X, float64(m.Size)), append(s.Y, scale*m.Median)
		}
	}
	return lines
}

// schemesPanel draws the most concave problem that both schemes admit.
func schemesPanel(all []throughput.Convergence) chart.Lines {
	var pair []throughput.Convergence
	for both := range slices.Chunk(all, 2) {
		if len(both) == 2 && both[0].Refused+both[1].Refused == "" {
			pair = both
		}
	}
	lines := chart.Lines{X: chart.Axis{Label: "iteration", Log: true}, Y: chart.Axis{Label: "length of the step, over the first", Log: true}}
	var bounds []chart.Series
	for _, c := range pair {
		lines.Title = fmt.Sprintf("Quadratic + MCP, α = %g and β = %g", c.Alpha, c.Beta)
		observed, bound := chart.Series{Name: c.Scheme}, chart.Series{Name: c.Scheme + ", paper's bound", Dashed: true}
		for n, movement := range c.Movement {
			observed.X, observed.Y = append(observed.X, float64(n+1)), append(observed.Y, movement/c.Movement[0])
			bound.X, bound.Y = observed.X, append(bound.Y, math.Pow(c.PaperRate, float64(n)))
		}
		lines.Series = append(lines.Series, observed)
		if c.PaperRate > 0 {
			bounds = append(bounds, bound)
		}
	}
	lines.Series = append(lines.Series, bounds...)
	return lines
}
