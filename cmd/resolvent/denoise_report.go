package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/chart"
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/internal/jsontext"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/internal/safetext"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

type denoiseDocument struct {
	Images  []denoisedImage  `json:"images"`
	Failed  []failedImage    `json:"failed,omitempty"`
	Backend string           `json:"backend"`
	Seconds jsontext.Seconds `json:"seconds"`

	givenNoise, restoring bool
}

type denoisedImage struct {
	Input          string           `json:"input"`
	Output         *string          `json:"output"`
	Weight         jsontext.Number  `json:"weight"`
	Noise          jsontext.Number  `json:"noise"`
	ChannelWeights []float64        `json:"channel_weights,omitempty"`
	ChannelNoise   []float64        `json:"channel_noise,omitempty"`
	Penalty        denoise.Family   `json:"penalty"`
	Gamma          jsontext.Number  `json:"gamma"`
	Objective      jsontext.Number  `json:"objective"`
	Status         splitting.Status `json:"status"`
	Gap            jsontext.Number  `json:"gap"`
	Residual       jsontext.Number  `json:"residual"`
	Iterations     int              `json:"iterations"`
	PSNR           jsontext.Number  `json:"psnr"`
	SSIM           jsontext.Number  `json:"ssim"`
	InputPSNR      jsontext.Number  `json:"input_psnr"`
	Unit           float64          `json:"unit,omitempty"`
	Choices        []weightChoice   `json:"choices,omitempty"`
	Bayer          bool             `json:"bayer,omitempty"`
	Fidelity       denoise.Fidelity `json:"fidelity,omitempty"`
	Candidates     []candidate      `json:"candidates,omitempty"`
	ClosedForm     bool             `json:"closed_form,omitempty"`
	Float          bool             `json:"float,omitempty"`

	units fileUnits
}

type candidate struct {
	Penalty    denoise.Family  `json:"penalty"`
	ExcessRisk jsontext.Number `json:"excess_risk"`
}

type failedImage struct {
	Input string `json:"input"`
	Error string `json:"error"`
}

// report prints the results, and returns an error if any file failed.
func (r *denoiseRun) report() error {
	document := denoiseDocument{Images: []denoisedImage{}, Seconds: r.seconds, givenNoise: r.Model.Sigma != 0, restoring: r.restoring || r.Model.Penalty == denoise.Best}
	var failure error
	for _, f := range r.files {
		if f.err != nil {
			failure = f.err
			if len(r.files) > 1 {
				r.app.Warnf("%s", cli.Spell(f.err))
			}
			document.Failed = append(document.Failed, failedImage{f.input.name, cli.Spell(f.err)})
		}
		if f.err == nil || f.written {
			r.app.Record(f.result.Status)
			document.Images, document.Backend = append(document.Images, f.entry()), cmp.Or(f.result.Backend, document.Backend)
		}
	}
	// Flags that no image admits are still a fault of the flags, with its exit code.
	if len(document.Images) == 0 && (len(r.files) == 1 || errors.As(failure, new(*splitting.InadmissibleError))) {
		return failure
	}
	if failure != nil && len(r.files) > 1 {
		failure = fmt.Errorf("%d of the %d images failed", len(document.Failed), len(r.files))
	}
	if r.Plot != "" && len(document.Images) > 0 {
		failure = cmp.Or(chart.Save(r.Plot, r.convergence()), failure)
	}
	return cmp.Or(r.app.Report(document, document.summarise), failure)
}

func (f *imageFile) entry() denoisedImage {
	r := f.result
	if nan := math.NaN(); !f.written {
		r = denoise.Result{Status: r.Status, Weight: nan, Shape: nan, Noise: nan, Objective: nan, Gap: nan, Residual: nan}
	}
	entry := denoisedImage{
		Input: f.input.name, Weight: jsontext.Number(r.Weight), Noise: jsontext.Number(r.Noise), ChannelWeights: r.ChannelWeights, ChannelNoise: r.ChannelNoise,
		Penalty: cmp.Or(r.Penalty, f.problem.Penalty), Gamma: jsontext.Number(r.Shape), Objective: jsontext.Number(r.Objective), Status: r.Status,
		Gap: jsontext.Number(r.Gap), Residual: jsontext.Number(r.Residual), Iterations: r.Iterations, PSNR: jsontext.Number(math.NaN()), SSIM: jsontext.Number(math.NaN()),
		InputPSNR: jsontext.Number(math.NaN()), Unit: f.units.scale, units: f.units, Choices: weightChoices(r.Choices), Bayer: r.Mosaic,
		Fidelity: r.Fidelity, ClosedForm: r.ClosedForm, Float: f.floatNote != "",
	}
	for _, c := range r.Candidates {
		entry.Candidates = append(entry.Candidates, candidate{c.Penalty, jsontext.Number(c.ExcessRisk)})
	}
	if f.quality.measured {
		entry.PSNR, entry.SSIM, entry.InputPSNR = jsontext.Number(f.quality.psnr), jsontext.Number(f.quality.ssim), jsontext.Number(f.quality.inputPSNR)
	}
	if f.written && f.output != "" {
		entry.Output = &f.output
	}
	return entry
}

func (d *denoiseDocument) summarise(w io.Writer) {
	known := func(x jsontext.Number) bool { return !math.IsNaN(float64(x)) }
	for _, e := range d.Images {
		fmt.Fprint(w, safetext.Terminal(e.Input))
		if e.Output != nil {
			fmt.Fprint(w, " → ", safetext.Terminal(*e.Output))
		}
		if !known(e.Weight) {
			fmt.Fprintf(w, "\n  %s: not reached\n", e.Status)
			continue
		}
		if d.restoring {
			fmt.Fprint(w, "\n  ", e.describePrior())
		}
		if e.Choices == nil {
			fmt.Fprintf(w, "\n  weight %g", e.Weight)
		}
		for _, line := range e.describeChoices(d.givenNoise) {
			fmt.Fprint(w, "\n  ", line)
		}
		switch {
		case e.Penalty == denoise.TV, d.restoring && !onGradient(e.Penalty):
		case onGradient(e.Penalty):
			fmt.Fprintf(w, "; %s with gamma %.4g", e.Penalty, e.Gamma)
		default:
			fmt.Fprint(w, "; on ", priorName(e.Penalty))
		}
		if e.Fidelity == denoise.Poisson {
			fmt.Fprint(w, "; Poisson fidelity")
		}
		fmt.Fprintf(w, "\n  %s\n", e.describeCertificate())
		if known(e.PSNR) {
			fmt.Fprintf(w, "  PSNR %.2f dB, SSIM %.4f; the input has %.2f dB\n", e.PSNR, e.SSIM, e.InputPSNR)
		}
	}
	if !d.restoring && len(d.Images) > 0 {
		fmt.Fprintln(w, "resolvent restore takes longer, and chooses the prior that gives the best picture")
	}
	if d.Backend != "" {
		fmt.Fprintf(w, "solved in %.3g s on %s\n", d.Seconds.Solve, d.Backend)
	}
}

func priorName(penalty denoise.Family) string {
	names := map[denoise.Family]string{denoise.TV: "total variation", denoise.Patch: "patches", denoise.NonLocal: "the non-local prior"}
	return cmp.Or(names[penalty], "concave total variation")
}

func (e *denoisedImage) describePrior() string {
	var others []string
	for _, c := range e.Candidates {
		if c.Penalty != e.Penalty {
			others = append(others, string(c.Penalty))
		}
	}
	text := fmt.Sprintf("%s (--penalty %s)", priorName(e.Penalty), e.Penalty)
	if others == nil {
		return text
	}
	if slices.ContainsFunc(e.Candidates, func(c candidate) bool { return c.ExcessRisk < 0 }) {
		return text + ", kept after a comparison with " + plural.List(others) + " on crops"
	}
	return text + ", chosen over " + plural.List(others) + " by the estimated error on crops"
}

func (e *denoisedImage) describeCertificate() string {
	after := fmt.Sprintf("%s after %s: ", e.Status, plural.Count(e.Iterations, "iteration"))
	switch {
	case e.ClosedForm && math.IsInf(float64(e.Residual), 1):
		return fmt.Sprintf("%s: some of it is not denoised", e.Status)
	case e.ClosedForm:
		return fmt.Sprintf("%s in closed form: residual at most %.1e for every group of patches", e.Status, e.Residual)
	case e.Penalty == denoise.Patch:
		return after + fmt.Sprintf("residual at most %.1e of the noise in every tile", e.Residual)
	case e.Penalty == denoise.NonLocal, math.IsNaN(float64(e.Objective)):
		return after + fmt.Sprintf("residual %.1e", e.Residual)
	case e.Penalty == denoise.TV && math.IsNaN(float64(e.Residual)):
		return after + fmt.Sprintf("objective %.7g, gap %.1e", e.Objective, e.Gap)
	}
	return after + fmt.Sprintf("objective %.7g, residual %.1e", e.Objective, e.Residual)
}

// convergence charts each image's certificate against the iteration.
func (r *denoiseRun) convergence() chart.Lines {
	const mostNames = 8
	lines := chart.Lines{Title: "Convergence", X: chart.Axis{Label: "iteration"}, Y: chart.Axis{Label: "relative duality gap", Log: true}}
	if slices.ContainsFunc(r.files, func(f *imageFile) bool { return !math.IsNaN(f.result.Residual) }) {
		lines.Y.Label = "relative residual"
	}
	for _, f := range r.files {
		series := chart.Series{Y: f.result.Trace}
		for k := range series.Y {
			series.X = append(series.X, float64(k+1))
		}
		if len(r.files) > 1 && len(r.files) <= mostNames {
			series.Name = filepath.Base(f.input.name)
		}
		lines.Series = append(lines.Series, series)
	}
	return lines
}
