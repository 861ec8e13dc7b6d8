package main

import (
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/model"
	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/atomicfile"
	"github.com/resolvent-solver/resolvent/internal/safetext"
)

type predictor struct {
	app     *cli.App
	options datasets.Options
	level   model.Level
	targets []string
	link    bool
}

func predictCommand(app *cli.App) *cobra.Command {
	p := predictor{app: app}
	command := &cobra.Command{
		Use:   "predict MODEL DATA",
		Short: "Predict from a model that fit or path wrote",
		Long: `Predict from a model that fit or path wrote. Columns are matched by name.

The result is CSV with a row for each row of DATA. The first column is the fitted mean,
which for the logistic loss is a probability, and is followed by the likelier class.`,
		Example: "  resolvent predict model.json new.csv --lambda 1se -o predictions.csv",
		Args:    cli.Arguments("MODEL", "DATA"),
		RunE:    func(_ *cobra.Command, args []string) error { return p.run(args[0], args[1]) },
	}
	flags := command.Flags()
	flags.Var(cli.Value(&p.level, "number", model.ParseLevel), "lambda", "the fit to use from a path: a λ, or cross-validation's min (the default) or 1se")
	flags.Var(cli.Names(&p.targets), "target", "predict only these of the model's targets")
	flags.StringVar(&p.options.Offset, "offset", "", "a `column` or file of offsets (default the column that the model was fitted with)")
	flags.BoolVar(&p.link, "link", false, "add a column with the linear predictor")
	readingFlags(command, &p.options)
	cli.Complete(command, "lambda", "min", "1se")
	return command
}

// A prediction has an entry for each row of the input, which is NaN for a row that was dropped.
type prediction struct {
	Target  string       `json:"target"`
	Lambda  float64      `json:"lambda"`
	Classes []string     `json:"classes,omitempty"`
	Mean    []cli.Number `json:"prediction"`
	Link    []cli.Number `json:"link,omitempty"`
	fit     *model.Fit
}

func (p *predictor) run(modelPath, dataPath string) error {
	if p.app.Output == "-" {
		p.app.Output = ""
	}
	if modelPath == "-" && dataPath == "-" {
		return cli.Usagef("MODEL and DATA cannot both be standard input")
	}
	if err := p.options.Validate(); err != nil {
		return cli.Usage(err)
	}
	if err := cli.ProbeOutputs([]string{p.app.Output}, []string{modelPath, dataPath, p.options.Offset}); err != nil {
		return err
	}
	p.app.WarnOfExtension(p.app.Output, "CSV")
	m, err := model.Read(modelPath)
	if err != nil {
		return err
	}
	predictions, err := p.choose(m)
	if err != nil {
		return fmt.Errorf("%s: %w", modelPath, err)
	}
	data, err := m.Schema.Read(dataPath, p.options)
	if err != nil {
		return err
	}
	for _, note := range data.Notes {
		if strings.Contains(note, "the model has not seen") { // unlike the other notes, it makes predictions doubtful
			p.app.Warnf("%s", note)
		} else {
			p.app.Notes(note)
		}
	}
	for _, out := range predictions {
		mean, err := out.fit.Predict(m.Loss, data.X, data.Offset)
		if out.Mean = byInputRow(mean, data); err == nil && p.link {
			var link []float64
			link, err = out.fit.Link(data.X, data.Offset)
			out.Link = byInputRow(link, data)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", dataPath, err)
		}
	}
	if p.app.Output != "" {
		verbatim := func(text string) string { return text }
		err := atomicfile.Write(p.app.Output, func(w io.Writer) error { return writePredictions(w, predictions, verbatim) })
		if err != nil || !p.app.JSON {
			return err
		}
	}
	if p.app.JSON {
		return p.app.Report(map[string]any{"predictions": predictions}, nil)
	}
	return p.app.Print(func(w io.Writer) error { return writePredictions(w, predictions, safetext.Terminal) })
}

// choose finds the fit of each wanted target.
func (p *predictor) choose(m *model.Model) (predictions []*prediction, err error) {
	var wanted []int
	for _, name := range p.targets {
		k := slices.IndexFunc(m.Targets, func(t model.Target) bool { return t.Name == name })
		if k < 0 {
			k = slices.IndexFunc(m.Targets, func(t model.Target) bool { return strings.EqualFold(t.Name, name) })
		}
		if k < 0 {
			return nil, fmt.Errorf("it has no target %q; its first is %q", name, m.Targets[0].Name)
		}
		wanted = append(wanted, k)
	}
	for k := 0; p.targets == nil && k < len(m.Targets); k++ {
		wanted = append(wanted, k)
	}
	for _, k := range wanted {
		target := &m.Targets[k]
		fit, err := target.Choose(p.level)
		if err != nil {
			return nil, err
		}
		if p.level.Rule == model.ByValue && !target.Serves(fit, p.level.Value) {
			p.app.Warnf("%s has no fit at λ = %g, so the nearest is used, at %.4g", target.Name, p.level.Value, fit.Lambda)
		}
		if !fit.Status.Converged() {
			p.app.Warnf("the fit of %s at λ = %.4g did not converge: its status is %q", target.Name, fit.Lambda, fit.Status)
		}
		predictions = append(predictions, &prediction{Target: target.Name, Lambda: fit.Lambda, Classes: m.Schema.Targets[k].Classes, fit: fit})
	}
	return predictions, nil
}

func byInputRow(values []float64, data *datasets.Table) []cli.Number {
	rows := slices.Repeat([]cli.Number{cli.Number(math.NaN())}, data.InputRows)
	for i, value := range values {
		if data.Kept != nil {
			i = data.Kept[i]
		}
		rows[i] = cli.Number(value)
	}
	return rows
}

// absent stands for a dropped row. An empty cell alone would be an empty line, which readers skip.
const absent = "NA"

// writePredictions passes the names of targets and classes through spell.
func writePredictions(w io.Writer, predictions []*prediction, spell func(string) string) error {
	var cells []string
	var columns []func(row int) string
	add := func(name string, p *prediction, cell func(row int) string) {
		if len(predictions) > 1 {
			name += "_" + spell(p.Target)
		}
		cells, columns = append(cells, name), append(columns, cell)
	}
	numbers := func(values []cli.Number) func(int) string {
		return func(row int) string {
			if x := float64(values[row]); !math.IsNaN(x) {
				return strings.TrimPrefix(strconv.FormatFloat(x, 'g', -1, 64), "+")
			}
			return absent
		}
	}
	for _, p := range predictions {
		add("prediction", p, numbers(p.Mean))
		if p.Classes != nil {
			negative, positive := safetext.CSVCell(spell(p.Classes[0])), safetext.CSVCell(spell(p.Classes[1]))
			add("class", p, func(row int) string {
				if p.Mean[row] > 0.5 {
					return positive
				} else if p.Mean[row] <= 0.5 {
					return negative
				}
				return absent
			})
		}
		if p.Link != nil {
			add("link", p, numbers(p.Link))
		}
	}
	table := csv.NewWriter(w)
	_ = table.Write(cells)
	for row := range predictions[0].Mean {
		for i, cell := range columns {
			cells[i] = cell(row)
		}
		_ = table.Write(cells)
	}
	table.Flush()
	return table.Error()
}
