package main

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/internal/atomicfile"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/safetext"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

type predictor struct {
	app *cli.App
	options.Predict
}

func predictCommand(app *cli.App) *cobra.Command {
	p := predictor{app: app}
	command := &cobra.Command{
		Use:   "predict MODEL DATA",
		Short: "Predict from a model that fit or path wrote",
		Long: `Predict from a model that fit or path wrote. The columns that the fit uses are matched by name.

The result is CSV with a row for each row of DATA. The first column is the fitted mean,
which for the logistic loss is a probability, and is followed by the likelier class.
A multinomial model gives the probability of each class, and a Cox model exp η, with the
risk relative to the average training row in relative_risk.`,
		Example: "  resolvent predict model.json new.csv --lambda 1se -o predictions.csv",
		Args:    dataArguments("MODEL", "DATA"),
		RunE: func(_ *cobra.Command, args []string) error {
			p.Data.MoreBeds = args[2:]
			return p.run(args[0], args[1])
		},
	}
	cli.Flags(command, p.Options())
	return command
}

func (p *predictor) run(modelPath, dataPath string) error {
	if p.app.Output == "-" {
		p.app.Output = ""
	}
	if modelPath == "-" && dataPath == "-" {
		return cli.Usagef("MODEL and DATA cannot both be standard input")
	}
	if p.NoCovariates && p.Times != nil {
		return cli.Usagef("--times needs the whole risk, and --no-covariates gives only a part")
	}
	if err := p.Data.Validate(); err != nil {
		return cli.Usage(err)
	}
	if err := cli.ProbeOutputs([]string{p.app.Output}, append(inputsOf(dataPath, p.Options().Files(), p.Data.MoreBeds...), modelPath)); err != nil {
		return err
	}
	p.app.WarnOfExtension(p.app.Output, "CSV")
	m, err := model.Read(modelPath)
	if err != nil {
		return err
	}
	chosen, err := m.Predictor(p.Level, p.Targets...)
	if errors.Is(err, model.ErrAmbiguous) {
		return cli.Usagef("%s: %w", modelPath, err)
	} else if err != nil {
		return fmt.Errorf("%s: %w", modelPath, err)
	}
	warn(p.app, chosen.Warnings)
	chosen.Times = p.Times
	if p.Times != nil && m.Targets[0].Times != nil {
		if last := slices.Max(append(slices.Concat(m.Targets[0].Times...), 0)); slices.Max(p.Times) > last {
			p.app.Warnf("the model's last event is at %g, and it knows of no risk after that", last)
		}
	}
	predict := chosen.Predict
	if p.NoCovariates {
		predict = chosen.PredictVariants
	}
	predictions, notes, err := predict(dataPath, withinMemory(p.Data))
	if errors.Is(err, model.ErrNoVariants) {
		return cli.Usagef("--no-covariates: %s: %w", modelPath, err)
	} else if err != nil {
		return err
	}
	report(p.app, notes)
	for _, prediction := range predictions {
		if m.Loss.Survival() && !p.NoCovariates && prediction.RelativeRisk == nil && slices.ContainsFunc(prediction.Mean, outOfRange) {
			p.app.Warnf("some risks are 0 or Inf, since they are relative to a row of zeros: use --link, or fit again to measure them against the average row")
		}
		if prediction.Positive != "" && prediction.Positive != "1" {
			p.app.Notef("the prediction is the probability that %q is %q", prediction.Target, prediction.Positive)
		}
	}
	for i := 0; i < len(predictions) && !p.Link; i++ {
		predictions[i].Link = nil
	}
	if p.app.Output != "" {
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

func verbatim(text string) string { return text }

func outOfRange(risk model.Number) bool { return risk == 0 || math.IsInf(float64(risk), 1) }

// absent stands for a dropped row. An empty cell alone would be an empty line, which readers skip.
const absent = "NA"

// writePredictions passes the names of targets and classes through spell.
func writePredictions(w io.Writer, predictions []model.Prediction, spell func(string) string) error {
	var cells []string
	var columns []func(row int) string
	add := func(name string, p model.Prediction, cell func(row int) string) {
		if len(predictions) > 1 {
			name += "_" + spell(cmp.Or(p.Class, p.Target))
		}
		cells, columns = append(cells, name), append(columns, cell)
	}
	numbers := func(values []model.Number) func(int) string {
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
		for k, time := range p.Times {
			add("survival_"+strconv.FormatFloat(time, 'f', -1, 64), p, numbers(p.Survival[k]))
		}
	}
	if first := predictions[0]; first.RelativeRisk != nil {
		add("relative_risk", first, numbers(first.RelativeRisk))
	}
	if predictions[0].Class != "" && !predictions[0].IsScore {
		cells, columns = append(cells, "class"), append(columns, func(row int) string {
			likeliest := slices.MaxFunc(predictions, func(a, b model.Prediction) int { return cmp.Compare(a.Mean[row], b.Mean[row]) })
			if math.IsNaN(float64(likeliest.Mean[row])) {
				return absent
			}
			return safetext.CSVCell(spell(likeliest.Class))
		})
	}
	withFolds := slices.DeleteFunc(slices.Clone(predictions), func(p model.Prediction) bool { return p.Fold == nil })
	for _, p := range withFolds {
		if len(withFolds) == 1 {
			cells, columns = append(cells, "fold"), append(columns, numbers(p.Fold))
		} else {
			add("fold", p, numbers(p.Fold))
		}
	}
	for k, name := range []string{"FID", "IID"} {
		if samples := predictions[0].Samples; samples != nil {
			cells, columns = append(cells, name), append(columns, func(row int) string { return safetext.CSVCell(spell(samples[row][k])) })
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
