package main

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// asTestFlag makes a reader's message name the flags that serve the test rows.
func asTestFlag(option, value string) string {
	if option == "y" || option == "offset" || option == "exposure" {
		option = "test-" + option
	}
	return cli.AsFlag(option, value)
}

// withinMemory leaves X on disk unless there is room for it, for its reading and for the solver.
func withinMemory(reading datasets.Options) datasets.Options {
	reading.Memory = max(1<<20, memory.Available()/3)
	return reading
}

// read returns the tables that the flags name, and sets the factors, bounds and groups of form from their files.
func (f *regressFlags) read(app *cli.App, path string, form *regress.Model) (data model.Data, err error) {
	reading := withinMemory(f.Spec.Reading(f.Data))
	if f.lossVaries {
		reading.Refuses = nil // a point of the sweep is then refused, and not the file
	}
	table, err := datasets.Read(path, reading)
	if obstacles, ok := errors.AsType[*datasets.Obstacles](err); ok {
		return data, f.suggestFlags(app, obstacles)
	} else if err != nil {
		return data, err
	}
	report(app, table.TypedNotes)
	if f.lossIsOpen() && len(table.Y) == 1 && datasets.IsBinary(table.Y[0]) && len(table.Y[0]) > 2 {
		app.Notef("%s", twoValues)
	}
	atLeastZero := parse.Range{Admits: parse.NonNegative.Admits, Phrase: "at least 0"} // a file may hold inf
	for _, side := range []struct {
		to       *[]float64
		file     string
		unlisted float64
		admitted parse.Range
	}{
		{&form.Factors, f.Files.Factors, 1, atLeastZero},
		{&form.Lower, f.Files.Lower, math.Inf(-1), parse.NonPositive},
		{&form.Upper, f.Files.Upper, math.Inf(1), atLeastZero},
	} {
		*side.to, err = readValues(app, table.Schema, side.file, side.unlisted, side.admitted, reading)
		if err != nil {
			return data, err
		}
	}
	if f.Files.Groups == groupsFromColumns {
		form.Groups = table.Schema.Groups()
	} else if f.Files.Groups != "" {
		var notes []datasets.Note
		form.Groups, notes, err = table.Schema.ReadGroupsWithNotes(f.Files.Groups, reading)
		if err != nil {
			return data, err
		}
		report(app, notes)
	}
	if f.Files.Test != "" {
		data.Test, err = f.readTest(app, table, reading)
		if err != nil {
			return data, fmt.Errorf("--test: %s", message.Of(err).Spell(asTestFlag))
		}
		report(app, data.Test.TypedNotes)
	}
	data.Table = table
	return data, nil
}

// testFiles lists those of --test, which has several between commas if DATA has.
func (f *regressFlags) testFiles() []string {
	if _, err := os.Stat(f.Files.Test); err != nil && len(f.Data.MoreBeds) > 0 {
		return strings.Split(f.Files.Test, ",")
	}
	return []string{f.Files.Test}
}

func (f *regressFlags) readTest(app *cli.App, training *datasets.Table, reading datasets.Options) (*datasets.Table, error) {
	// A column of weights serves both files, but a file of them has only the training rows.
	if _, err := os.Stat(reading.Weights); err == nil {
		app.Notef("%s has weights for the training rows alone, so the test rows count equally", reading.Weights)
		reading.Weights = ""
	}
	files, phenotypes := f.testFiles(), reading.TargetFile
	read := func(targets string) (*datasets.Table, error) {
		reading.TargetFile, reading.Offset, reading.Exposure, reading.MoreBeds = targets, f.Files.TestOffset, f.Files.TestExposure, files[1:]
		return training.Schema.ReadTest(files[0], withinMemory(reading))
	}
	if f.Files.TestY != "" || !training.TargetsByID {
		return read(f.Files.TestY)
	}
	test, err := read(phenotypes)
	if err != nil {
		if own, again := read(""); again == nil {
			app.Notef("%s does not serve the test samples, so their phenotype is that of their .fam", phenotypes)
			return own, nil
		}
	}
	return test, err
}

const twoValues = "the target takes only two values: --loss logistic models the probability of one"

func (f *regressFlags) lossIsOpen() bool { return !f.command.Flags().Changed("loss") }

// suggestFlags returns a table's obstacles, with the command line that gets past them if there is one.
func (f *regressFlags) suggestFlags(app *cli.App, o *datasets.Obstacles) error {
	lines, flags := slices.Clone(o.Faults), []string(nil)
	for _, name := range o.Drop {
		flags = append(flags, "--drop", options.AsName(name))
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
func readValues(app *cli.App, schema *datasets.Schema, file string, unlisted float64, admitted parse.Range, reading datasets.Options) ([]float64, error) {
	if file == "" {
		return nil, nil
	}
	values, notes, err := schema.ReadValuesWithNotes(file, unlisted, reading)
	report(app, notes)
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
			app.Warnf("%s", note.Spell(cli.AsFlag))
		} else {
			app.Notes(note.Spell(cli.AsFlag))
		}
	}
}

func warn(app *cli.App, warnings []model.Warning) {
	for _, warning := range warnings {
		if warning.Kind.IsNote() {
			app.Notes(warning.Spell(cli.AsFlag))
		} else {
			app.Warnf("%s", warning.Spell(cli.AsFlag))
		}
	}
}
