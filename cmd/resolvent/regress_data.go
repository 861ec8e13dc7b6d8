package main

import (
	"fmt"
	"math"
	"os"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/parse"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// testFlags makes a reader's message name the flags that serve the test rows.
var testFlags = strings.NewReplacer(" --y ", " --test-y ", " --offset", " --test-offset")

// read returns the tables that the flags name, and puts in form what files say of the features.
func (f *regressFlags) read(app *cli.App, path string, form *regress.Model) (data model.Data, err error) {
	options := f.data
	options.Classes = form.Loss.Binary()
	table, err := datasets.Read(path, options)
	if err != nil {
		return data, err
	}
	report(app, table.TypedNotes)
	for _, side := range []struct {
		to       *[]float64
		file     string
		unlisted float64
		admitted parse.Range
	}{
		{&form.Factors, f.factors, 1, parse.Range{Admits: func(x float64) bool { return x >= 0 && x <= math.MaxFloat64 }, Phrase: "finite and not negative (--drop leaves a column out)"}},
		{&form.Lower, f.lower, math.Inf(-1), parse.Range{Admits: func(x float64) bool { return x <= 0 }, Phrase: "at most 0"}},
		{&form.Upper, f.upper, math.Inf(1), parse.Range{Admits: func(x float64) bool { return x >= 0 }, Phrase: "at least 0"}},
	} {
		if *side.to, err = readValues(app, table.Schema, side.file, side.unlisted, side.admitted, options); err != nil {
			return data, err
		}
	}
	if f.groups == groupsFromColumns {
		form.Groups = table.Schema.Groups()
	} else if f.groups != "" {
		var notes []string
		if form.Groups, notes, err = table.Schema.ReadGroups(f.groups, options); err != nil {
			return data, err
		}
		app.Notes(notes...)
	}
	if f.test != "" {
		// A column of weights serves both files, but a file of them has only the training rows.
		if _, err := os.Stat(options.Weights); err == nil {
			options.Weights = ""
		}
		options.TargetFile, options.Offset = f.testY, f.testOffset
		if data.Test, err = table.Schema.ReadTest(f.test, options); err != nil {
			return data, fmt.Errorf("--test: %s", testFlags.Replace(err.Error()))
		}
		report(app, data.Test.TypedNotes)
	}
	data.Table = table
	return data, nil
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
		app.Warnf("%s", warning.Text)
	}
}
