package main

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/internal/jsontext"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/splitting"
)

// paramsReport is the document of `resolvent params`. Its own parameters and
// rate are the best that agree with those that the user gave.
type paramsReport struct {
	Scheme     string   `json:"scheme"`
	Alpha      float64  `json:"alpha"`
	Beta       float64  `json:"beta"`
	Lipschitz  *float64 `json:"lipschitz"`
	LipschitzB *float64 `json:"lipschitz_b"`
	paramsChoice
	Theorem    string `json:"theorem"`
	Unique     bool   `json:"unique"`
	Guarantee  string `json:"guarantee"`
	Admissible struct {
		Step  paramsRange `json:"step"`
		Mu    paramsRange `json:"mu"`
		Kappa paramsRange `json:"kappa"`
	} `json:"admissible"`
	Best    paramsChoice `json:"best"`
	Default paramsChoice `json:"default"`

	given splitting.Parameters
}

type paramsChoice struct {
	Step        float64  `json:"step"`
	Mu          float64  `json:"mu"`
	Kappa       float64  `json:"kappa"`
	SecondStep  float64  `json:"second_step"`
	Reflection  float64  `json:"reflection"`
	Rate        *float64 `json:"rate"`
	RateTheorem string   `json:"rate_theorem,omitempty"`

	guarantee splitting.Guarantee
	digits    int // enough to print parameters that are still admissible
}

type paramsRange struct {
	Low      jsontext.Number `json:"low"`
	High     jsontext.Number `json:"high"`
	LowOpen  bool            `json:"low_open"`
	HighOpen bool            `json:"high_open"`

	text string
}

func paramsCommand(app *cli.App) *cobra.Command {
	a, b := splitting.Properties{}, splitting.Properties{Linear: true}
	command := &cobra.Command{
		Use:   "params --alpha A --beta B [--lipschitz L]",
		Short: "Show the admissible and the best parameters of the iteration, with their guarantee",
		Long: `Show the admissible and the best parameters of the iteration, with their guarantee.

The problem is 0 ∈ Ax + Bx, where A is α-monotone and B is β-monotone. For a sum
of two functions, α and β are their moduli of convexity, and may be negative.
A linear rate needs α + β > 0 and a Lipschitz constant.

Any of --step, --mu and --kappa is checked and kept, and the others are fitted to it.`,
		Example: `  resolvent params --alpha 1 --beta -0.5 --lipschitz 4
  resolvent params --alpha 1 --beta -0.5 --lipschitz 4 --step 0.25 --mu 2.4 --kappa 0.5
  resolvent params --beta 3 --lipschitz 2`,
		Args: cli.Arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			for _, side := range []struct {
				operator           *splitting.Properties
				modulus, lipschitz string
			}{{&a, "alpha", "lipschitz"}, {&b, "beta", "lipschitz-b"}} {
				if command.Flags().Changed(side.modulus) {
					continue
				}
				if side.operator.Lipschitz == 0 {
					return cli.Usagef("--%s is needed: give 0 for an operator that is merely monotone, or else give --%s", side.modulus, side.lipschitz)
				}
				side.operator.Modulus = -side.operator.Lipschitz
				app.Notef("without --%s the modulus is %g, which --%s implies", side.modulus, side.operator.Modulus, side.lipschitz)
			}
			report, err := newParamsReport(app.Scheme, a, b, app.Parameters)
			if err != nil {
				return cli.Usage(err)
			}
			return app.SaveAndReport(report, report.summarise)
		},
	}
	flags := command.Flags()
	flags.Var(options.Number(&a.Modulus, parse.Finite), "alpha", "the modulus of monotonicity of A")
	flags.Var(options.Number(&b.Modulus, parse.Finite), "beta", "the modulus of monotonicity of B")
	flags.Var(options.Number(&a.Lipschitz, parse.Positive), "lipschitz", "a Lipschitz constant of A")
	flags.Var(options.Number(&b.Lipschitz, parse.Positive), "lipschitz-b", "a Lipschitz constant of B, which must then be linear or affine")
	flags.BoolVar(&a.Tight, "skew", false, "A is a skew matrix plus α times the identity, which sharpens the rate")
	flags.BoolVar(&b.Tight, "skew-b", false, "B is a skew matrix plus β times the identity")
	// Any finite number is let through, so that a refusal names the inequality and the range.
	nonzero := parse.Range{Admits: func(x float64) bool { return x != 0 }, Phrase: "a finite number above 0"}
	flags.Var(options.Number(&app.Parameters.Step, nonzero), "step", "check and keep this step γ")
	nonzero.Phrase = parse.AboveOne.Phrase
	flags.Var(options.Number(&app.Parameters.Mu, nonzero), "mu", "check and keep this μ")
	nonzero.Phrase = parse.Fraction.Phrase
	flags.Var(options.Number(&app.Parameters.Kappa, nonzero), "kappa", "check and keep this relaxation κ")
	scheme := app.Solver().Iteration().Find("scheme")
	scheme.Section = ""
	cli.Flags(command, options.Table{scheme})
	return command
}

func newParamsReport(scheme splitting.Scheme, a, b splitting.Properties, given splitting.Parameters) (*paramsReport, error) {
	r := &paramsReport{Scheme: scheme.String(), Alpha: a.Modulus, Beta: b.Modulus, given: given}
	if a.Lipschitz > 0 {
		r.Lipschitz = &a.Lipschitz
	}
	if b.Lipschitz > 0 {
		r.LipschitzB = &b.Lipschitz
	}
	ranges, err := scheme.Ranges(a, b, given)
	if err != nil {
		return nil, err
	}
	convert := func(i splitting.Interval) paramsRange {
		return paramsRange{jsontext.Number(i.Low), jsontext.Number(i.High), i.LowOpen, i.HighOpen, i.String()}
	}
	r.Admissible.Step, r.Admissible.Mu, r.Admissible.Kappa = convert(ranges.Step), convert(ranges.Mu), convert(ranges.Kappa)
	for _, c := range []struct {
		into   *paramsChoice
		choose func(a, b splitting.Properties, given splitting.Parameters) (splitting.Parameters, error)
		given  splitting.Parameters
	}{{&r.paramsChoice, scheme.Best, given}, {into: &r.Best, choose: scheme.Best}, {into: &r.Default, choose: scheme.Choose}} {
		p, err := c.choose(a, b, c.given)
		if err == nil {
			*c.into, err = newParamsChoice(scheme, a, b, p)
		}
		if err != nil {
			return nil, err
		}
	}
	r.Theorem, r.Unique, r.Guarantee = r.guarantee.Theorem, r.guarantee.Unique, strings.ReplaceAll(r.guarantee.String(), "\n", " ")
	return r, nil
}

func newParamsChoice(scheme splitting.Scheme, a, b splitting.Properties, p splitting.Parameters) (paramsChoice, error) {
	g, err := scheme.Guarantee(a, b, p)
	c := paramsChoice{Step: p.Step, Mu: p.Mu, Kappa: p.Kappa, SecondStep: p.SecondStep(), Reflection: p.Reflection(), RateTheorem: g.RateTheorem, guarantee: g}
	if g.RateTheorem != "" {
		c.Rate = &g.Rate
	}
	typed := func(x float64) float64 {
		x, _ = strconv.ParseFloat(c.format(x), 64)
		return x
	}
	for c.digits = 6; c.digits < 17; c.digits++ {
		if _, refused := scheme.Guarantee(a, b, splitting.Parameters{Step: typed(p.Step), Mu: typed(p.Mu), Kappa: typed(p.Kappa)}); refused == nil {
			break
		}
	}
	return c, err
}

func (c *paramsChoice) format(x float64) string { return strconv.FormatFloat(x, 'g', c.digits, 64) }

func (r *paramsReport) summarise(w io.Writer) {
	fmt.Fprintf(w, "The %s scheme, with α = %g and β = %g\n\n", r.Scheme, r.Alpha, r.Beta)
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	muRule, kappaRule := ", within 2 − 2γβ ≤ μ ≤ 2 + 2γα", ""
	if r.Scheme == splitting.Classical.String() {
		muRule = ""
		if min(r.Alpha, r.Beta) < 0 {
			kappaRule = ", within κ < 1 + γαβ/(α+β)"
		}
	}
	fmt.Fprintf(table, "Admissible\n  step γ\t%s\n  μ\t%s%s\n  κ\t%s%s\n\n", r.Admissible.Step.text, r.Admissible.Mu.text, muRule, r.Admissible.Kappa.text, kappaRule)
	fmt.Fprint(table, "Parameters\tstep γ\tμ\tκ\tδ\tλ\trate\titerations a digit\n")
	row := func(name string, c *paramsChoice) {
		rate, iterations := "none", "-"
		if c.Rate != nil {
			rate, iterations = fmt.Sprintf("%.10g", *c.Rate), fmt.Sprintf("%.1f", 1/math.Abs(math.Log10(*c.Rate)))
		}
		fmt.Fprintf(table, "  %s\t%s\t%s\t%s\t%.6g\t%.6g\t%s\t%s\n", name, c.format(c.Step), c.format(c.Mu), c.format(c.Kappa), c.SecondStep, c.Reflection, rate, iterations)
	}
	if r.given != (splitting.Parameters{}) {
		row("yours", &r.paramsChoice)
	}
	if r.Best.Rate != nil {
		row("best", &r.Best)
	}
	row("default", &r.Default)
	table.Flush()
	fmt.Fprintf(w, "\n%v\n", r.guarantee)
	switch {
	case r.Rate != nil:
	case !r.Unique:
		fmt.Fprintln(w, "No linear rate is known when α + β = 0.")
	case r.Scheme == splitting.Classical.String() && min(r.Alpha, r.Beta) < 0:
		fmt.Fprintln(w, "With a negative modulus, only the adaptive scheme has a linear rate.")
	case r.Lipschitz == nil && r.LipschitzB == nil:
		fmt.Fprintln(w, "A linear rate needs --lipschitz or --lipschitz-b.")
	default:
		fmt.Fprintln(w, "The linear rate cannot be told from 1 in double precision.")
	}
}
