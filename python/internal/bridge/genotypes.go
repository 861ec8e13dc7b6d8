package bridge

import (
	"errors"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/stream"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// beds are the files of PLINK that stand for X.
type beds struct {
	Files      []string
	Covariates string
	// Rows, if set, rise, and are the only samples in use.
	Rows array[int]
}

func (b *beds) options() datasets.Options {
	return datasets.Options{Format: "bed", MoreBeds: b.Files[1:], Covariates: b.Covariates}
}

// read returns the features of a schema, with the sample of each row. Those that lack a covariate have none.
func (b *beds) read(schema *datasets.Schema, needed []int) (x *stream.Matrix, samples []int, notes []remark, err error) {
	features, o := *schema, b.options()
	features.Targets, features.Survival, features.HasOffset, features.HasExposure, features.OffsetColumn, features.ExposureColumn = nil, nil, false, false, "", ""
	o.Needed = needed
	table, err := features.Read(b.Files[0], o)
	if err != nil {
		return nil, nil, nil, err
	}
	var rows []int
	for row, sample := range keptRows(table) {
		if _, used := slices.BinarySearch(b.Rows, sample); used || b.Rows == nil {
			rows, samples = append(rows, row), append(samples, sample)
		}
	}
	if rows == nil {
		return nil, nil, nil, errors.New("no sample has all its covariates")
	}
	if x = table.X.(*stream.Matrix); len(rows) < table.InputRows {
		x = x.Rows(rows)
	}
	return x, samples, remarks(table), nil
}

func keptRows(table *datasets.Table) []int {
	kept := table.Kept
	for row := 0; table.Kept == nil && row < table.InputRows; row++ {
		kept = append(kept, row)
	}
	return kept
}

// A remark is a note of the reader.
type remark struct {
	Text  string
	Warns bool
}

func remarks(table *datasets.Table) []remark {
	list := []remark{}
	for _, note := range table.TypedNotes {
		list = append(list, remark{note.Spell(options.AsParameter), note.Kind.Warns()})
	}
	return list
}

// samples lists those of the .fam.
type samples struct {
	long
	beds
}

func (o *samples) run(call) (any, error) { return datasets.Samples(o.Files[0]) }

// genotypes describes the features, over the samples that are not omitted.
type genotypes struct {
	long
	beds
	termRequest
	Omit      array[int]
	Baselines []string
}

func (o *genotypes) run(call) (any, error) {
	reading, err := o.addTo(o.options())
	if err != nil {
		return nil, err
	}
	reading.Baselines = o.Baselines
	table, err := datasets.ReadGenotypes(o.Files[0], reading, o.Omit)
	if err != nil {
		return nil, err
	}
	return map[string]any{"Schema": table.Schema, "Rows": array[int](keptRows(table)), "Remarks": remarks(table)}, nil
}

// scores multiplies the features by some coefficients.
type scores struct {
	long
	beds
	Schema datasets.Schema
	// Coefficients has those of every feature, for one predictor after another.
	Coefficients floats
	Predictors   int
	OnlyVariants bool
}

func (o *scores) run(call) (any, error) {
	rows, err := rowsOf(o.Coefficients, o.Predictors)
	if err != nil {
		return nil, err
	} else if len(o.Schema.Alleles) == 0 {
		return nil, message.Errorf("X is a PLINK .bed, and the model was not fitted to one")
	}
	schema, predictors := &o.Schema, make([]regress.Predictor, len(rows))
	if o.OnlyVariants {
		schema, o.Covariates = schema.OnlyVariants(), ""
	}
	for k, row := range rows {
		if o.OnlyVariants {
			row = row[o.Schema.Covariates():][:len(schema.Alleles)]
		}
		for j, value := range row {
			if value != 0 {
				predictors[k].Columns, predictors[k].Coefficients = append(predictors[k].Columns, j), append(predictors[k].Coefficients, value)
			}
		}
	}
	var fit regress.Fit
	fit.SetPredictors(predictors)
	x, samples, notes, err := o.read(schema, append([]int{}, fit.Columns...))
	if err != nil {
		return nil, err
	}
	links, err := fit.Links(x, nil)
	return map[string]any{"Links": floats(slices.Concat(links...)), "Rows": array[int](samples), "Remarks": notes}, err
}
