package main

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/parse"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// testFlags makes a reader's message name the flags that serve the test rows.
var testFlags = strings.NewReplacer(" --y ", " --test-y ", " --offset", " --test-offset", " --exposure", " --test-exposure")

// withinMemory leaves X on disk unless there is room for it, for its reading and for the solver.
func withinMemory(options datasets.Options) datasets.Options {
	options.Memory = max(1<<20, memory.Available()/3)
	return options
}

// read returns the tables that the flags name, and puts in form what files say of the features.
func (f *regressFlags) read(app *cli.App, path string, form *regress.Model) (data model.Data, err error) {
	options := withinMemory(f.spec.Reading(f.data))
	if f.lossVaries {
		options.Refuses = nil // a point of the sweep is then refused, and not the file
	}
	table, err := datasets.Read(path, options)
	if obstacles, ok := errors.AsType[*datasets.Obstacles](err); ok {
		return data, f.wayRound(app, obstacles)
	} else if err != nil {
		return data, err
	}
	report(app, table.TypedNotes)
	if f.lossIsOpen() && len(table.Y) == 1 && datasets.IsBinary(table.Y[0]) && len(table.Y[0]) > 2 {
		app.Notef("%s", twoValues)
	}
	for _, side := range []struct {
		to       *[]float64
		file     string
		unlisted float64
		admitted parse.Range
	}{
		{&form.Factors, f.factors, 1, parse.Range{Admits: func(x float64) bool { return x >= 0 }, Phrase: "at least 0"}},
		{&form.Lower, f.lower, math.Inf(-1), parse.Range{Admits: func(x float64) bool { return x <= 0 }, Phrase: "at most 0"}},
		{&form.Upper, f.upper, math.Inf(1), parse.Range{Admits: func(x float64) bool { return x >= 0 }, Phrase: "at least 0"}},
	} {
		*side.to, err = readValues(app, table.Schema, side.file, side.unlisted, side.admitted, options)
		if err != nil {
			return data, err
		}
	}
	if f.groups == groupsFromColumns {
		form.Groups = table.Schema.Groups()
	} else if f.groups != "" {
		var notes []string
		form.Groups, notes, err = table.Schema.ReadGroups(f.groups, options)
		if err != nil {
			return data, err
		}
		app.Notes(notes...)
	}
	if f.test != "" {
		// A column of weights serves both files, but a file of them has only the training rows.
		if _, err := os.Stat(options.Weights); err == nil {
			app.Notef("%s has weights for the training rows alone, so the test rows count equally", options.Weights)
			options.Weights = ""
		}
		options.TargetFile, options.Offset, options.Exposure = f.testY, f.testOffset, f.testExposure
		data.Test, err = table.Schema.ReadTest(f.test, withinMemory(options))
		if err != nil {
			return data, fmt.Errorf("--test: %s", testFlags.Replace(err.Error()))
		}
		report(app, data.Test.TypedNotes)
	}
	data.Table = table
	return data, nil
}

const twoValues = "the target takes only two values: --loss logistic models the probability of one"

func (f *regressFlags) lossIsOpen() bool { return !f.command.Flags().Changed("loss") }

// wayRound ends a table's obstacles with the command that gets past them.
func (f *regressFlags) wayRound(app *cli.App, o *datasets.Obstacles) error {
	lines, flags := slices.Clone(o.Faults), []string(nil)
	for _, name := range o.Drop {
		flags = append(flags, "--drop", cli.AsName(name))
	}
	if o.Missing != "" {
		flags = append(flags, "--missing", o.Missing)
	}
	if o.Binary && f.lossIsOpen() {
		lines = append(lines, errors.New(twoValues))
	}
	if o.Classes || o.Binary && f.lossIsOpen() {
		flags = append(flags, "--loss", string(regress.Logistic))
	}
	if o.Hopeless || o.Classes && !f.lossIsOpen() {
		return errors.Join(lines...)
	}
	return app.Suggest(errors.Join(lines...), flags)
}

// readValues reads a number for each feature, or returns nil if there is no file.
func readValues(app *cli.App, schema *datasets.Schema, file string, unlisted float64, admitted parse.Range, options datasets.Options) ([]float64, error) {
	if file == "" {
		return nil, nil
	}
	values, notes, err := schema.ReadValues(file, unlisted, options)
	app.Notes(notes...)
	for j, value := range values {
		if !admitted.Admits(value) {
			return nil, fmt.Errorf("%s: the value of %q is %g, and must be %s", file, schema.Names().At(j), value, admitted.Phrase)
		}
	}
	return values, err
}

// report passes on a reader's notes. Those that put the results in doubt are warnings.
func report(app *cli.App, notes []datasets.Note) {
	for _, note := range notes {
		if note.Kind.Warns() {
			app.Warnf("%s", note.Text)
		} else {
			app.Notes(note.Text)
		}
	}
}

func warn(app *cli.App, warnings []model.Warning) {
	for _, warning := range warnings {
		if warning.Kind.IsNote() {
			app.Notes(warning.Text)
		} else {
			app.Warnf("%s", warning.Text)
		}
	}
}
