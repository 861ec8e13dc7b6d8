package options

import "github.com/resolvent-solver/resolvent/datasets"

// reading returns the options that settle how a table was saved.
func reading(d *datasets.Options) Table {
	missing := &Option{Name: "missing", Value: text(&d.Missing, "error", "drop", "mean", "level"),
		Help: "the `rule` for a missing value: error (the default), drop its row, use the column's mean, or make missing text a level"}
	ofFiles := withoutPython(Table{
		{Name: "na", Value: names(&d.NA),
			Help: "what a missing value looks like, besides an empty cell"},
		{Name: "format", Value: text(&d.Format),
			Help: "the data's `format`: csv, tsv, libsvm, mtx, npy, npz, xlsx, parquet, arff or bed"},
		{Name: "delimiter", Value: text(&d.Delimiter),
			Help: "a `character`, or comma, semicolon, tab or space"},
		{Name: "decimal", Value: text(&d.Decimal),
			Help: "the decimal `mark`: point or comma"},
		{Name: "encoding", Value: text(&d.Encoding),
			Help: "the text's encoding, by a `name` such as windows-1250"},
		{Name: "header", Value: text(&d.Header),
			Help: "whether the first row names the columns: `yes|no`"},
		{Name: "sheet", Value: text(&d.Sheet),
			Help: "the `name` or number of a workbook's sheet, or of an .npz file's array"},
		{Name: "skip", Value: Integer(&d.Skip, 0),
			Help: "lines above the table"},
		{Name: "transpose", Value: onOff(&d.Transpose),
			Help: "features are in rows, and samples in columns"},
		{Name: "scratch", Value: text(&d.Scratch), Resumable: true,
			Help: "the `folder` for the scratch file of data that do not fit in memory (default the system's)"},
	})
	return section("Reading (detected unless given)", append(Table{missing}, ofFiles...))
}
