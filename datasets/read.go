// Package datasets reads, writes and generates the data of regression problems.
//
// [Read] takes CSV and its relatives, .xlsx, Parquet, ARFF, LIBSVM, Matrix Market, .npy, .npz and PLINK's .bed, compressed or not.
// It detects how a file was saved, says so in [Table.Notes], and refuses to guess where a file is ambiguous.
package datasets

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/matrixfile"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/internal/scratch"
)

// Table is a data set that is ready for a solver: every number in it is finite, unless Options.OwnRows is set.
// In rows to predict for, an exposure of 0 gives the offset −∞.
type Table struct {
	X        Matrix      // a *Dense, a *Sparse, or if it is on disk another matrix.Columns
	Y        [][]float64 // a slice for each of Schema.Targets
	Weights  []float64   // nil unless asked for, as are Offset, Folds and CVGroups
	Offset   []float64
	Folds    []int // from 0, in the order of their labels
	CVGroups []int // likewise
	// These are for times of survival. An event is 1 or 0, and a stratum is a place among the schema's.
	Event, Start []float64
	Strata       []int

	InputRows int   // rows of data in the file
	Kept      []int // for each row of X, its index among those; nil if all were kept

	// Samples has the FID and the IID of each row of a .bed.
	Samples [][2]string
	// TargetsByID says that those found the targets in their file.
	TargetsByID bool
	// Renamed lists the variants, counted from the first, whose names are not those of the .bim.
	Renamed []int

	// Revised says that the first release read this file otherwise, and wrongly. Results from the two do not compare.
	Revised bool

	Schema     *Schema
	Notes      []string // what was detected and what was left out, for the user to read
	TypedNotes []Note   // the same notes, each with its kind
}

// Read reads data to fit a model to. The path "-" is standard input.
// A table needs Options.Targets or Options.TargetFile.
func Read(path string, o Options) (*Table, error) {
	schema := &Schema{Missing: o.Missing, NA: o.NA, HasOffset: o.Offset+o.Exposure != "", HasExposure: o.Exposure != "", Transposed: o.Transpose}
	o.Needed = nil
	if o.Event != "" {
		schema.Survival = &Survival{HasStart: o.Start != ""}
	} else if o.Start+o.Strata != "" {
		return nil, message.Errorf("{start} and {strata} need {event}")
	}
	return (&reading{path: path, Options: o, schema: schema, learning: true, labelled: true}).run()
}

// Read reads data to predict from, with the features of s. It matches columns by name, and ignores the others.
// Of the options that give columns a role, only Offset, Exposure and Strata count.
func (s *Schema) Read(path string, o Options) (*Table, error) {
	o.Targets, o.TargetFile, o.Weights = nil, "", ""
	return s.read(path, o, false)
}

// ReadTest is like Read, and also reads the targets, by default the columns named in s, and any weights that the file has.
func (s *Schema) ReadTest(path string, o Options) (*Table, error) { return s.read(path, o, true) }

func (s *Schema) read(path string, o Options, labelled bool) (*Table, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	o.Drop, o.Categorical, o.Baselines, o.Folds, o.CVGroups = nil, nil, nil, "", ""
	o.Missing, o.Needed = cmp.Or(o.Missing, s.Missing), s.plainNeeds(o.Needed)
	if err := s.Survival.follow(&o, labelled); err != nil {
		return nil, err
	}
	if o.Offset+o.Exposure == "" {
		o.Offset, o.Exposure = s.OffsetColumn, s.ExposureColumn
	}
	if len(o.NA) == 0 {
		o.NA = s.NA
	}
	switch features := s.features(); {
	case fills(o.Missing) && s.Means == nil:
		return nil, message.Errorf("{missing %s} needs the means of the training data, which only a model fitted with {missing mean} or level has", o.Missing)
	case slices.ContainsFunc(o.Needed, func(j int) bool { return j < 0 || j >= features }):
		return nil, fmt.Errorf("a needed feature is not one of the %d", features)
	case s.HasExposure && o.Offset+o.Exposure == "":
		return nil, message.Errorf("the model was fitted with an exposure; give one for these rows with {exposure}")
	case s.HasOffset && o.Offset+o.Exposure == "":
		return nil, message.Errorf("the model was fitted with an offset; give one for these rows with {offset}")
	}
	table, err := (&reading{path: path, Options: o, schema: s, labelled: labelled}).run()
	if err != nil && s.Transposed && !o.Transpose && isRegular(path) {
		o.Transpose = true
		if table, again := (&reading{path: path, Options: o, schema: s, labelled: labelled}).run(); again == nil {
			table.addNotes(NoteDetected, path, "its features are in rows, as those of the training data were")
			return table, nil
		}
	}
	return table, err
}

// reading is the state of one call of Read.
type reading struct {
	Options
	path     string
	schema   *Schema
	learning bool // the schema is being made, and not followed
	labelled bool // targets are needed
	roles    roles
	space    *scratch.Space
	// samples are those of a .bed, to which other files are matched. Covariates are themselves read with them.
	samples *samples
	omitted []int // rows of a .bed

	table         Table
	incomplete    []bool // by input row; nil while there is none
	filled        int    // missing values replaced by means
	unexposedRows int    // which count as incomplete
	obstacles     obstacles
}

// fileError is a fault in a named file.
type fileError struct {
	path string
	error
}

func (e fileError) Error() string { return displayName(e.path) + ": " + e.error.Error() }
func (e fileError) Unwrap() error { return e.error }

// inFile names the file that err is about, unless it names one already.
func inFile(path string, err error) error {
	if _, named := err.(fileError); err == nil || named {
		return err
	}
	return fileError{path, err}
}

func displayName(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}

func (r *reading) run() (*Table, error) {
	if err := r.Validate(); err != nil {
		return nil, err
	}
	r.table.Schema, r.obstacles.path = r.schema, r.path
	plan := r.plan()
	plan.Usual, plan.Wanted, plan.Prepare = decimalMarks[r.schema.Decimal], r.wanted(), r.assignRoles
	plan.Labels, plan.Claimed = r.hasSideFiles(), r.claimed()
	if r.Memory > 0 {
		r.space = &scratch.Space{Folder: r.Scratch, Most: r.Memory}
	}
	plan.Space = r.space
	c, err := r.load(plan)
	if err == nil && c.matrix != nil && r.needsColumns(c) {
		c.table, err = tabulate(c.matrix, plan)
	}
	switch {
	case err != nil:
	case c.genotypes != nil:
		err = r.fromGenotypes(c.genotypes)
	case len(r.MoreBeds) > 0:
		err = errors.New("it is not a PLINK .bed, and only those can be given several at a time")
	case r.Covariates != "":
		err = message.Errorf("{covariates} goes with a PLINK .bed; in a table, leave columns unpenalised with {penalty-factors}")
	case c.table != nil:
		err = r.fromTable(c.table)
	default:
		err = r.fromMatrix(c.matrix)
	}
	if err = cmp.Or(r.space.Close(), err); err == nil {
		err = r.withTerms()
	}
	return r.finish(err)
}

func (r *reading) finish(err error) (*Table, error) {
	if _, several := err.(*Obstacles); several {
		return nil, err
	} else if err != nil {
		return nil, inFile(r.path, err)
	}
	if r.filled > 0 {
		r.noteAs(NoteMissingValues, "replaced %s by the column's mean in the training data", plural.Count(r.filled, "missing value"))
	}
	table := r.table
	return &table, nil
}

// load parses the data file, and turns it if its features are in rows.
func (r *reading) load(plan frame.Plan) (contents, error) {
	if !r.Transpose {
		return load(r.path, r.Options, plan)
	}
	asSaved := r.plan()
	asSaved.Usual, asSaved.Labels, asSaved.Mixed, asSaved.Prepare = plan.Usual, true, true, keepLabels
	asSaved.Space = r.space
	c, err := load(r.path, r.Options, asSaved)
	switch {
	case err != nil:
	case c.table != nil && c.table.Nominal == nil:
		removeTotals(c.table)
		c.table, err = frame.Transpose(c.table, plan)
	case c.matrix == nil || c.matrix.Labels != nil || c.matrix.Strings != nil:
		err = message.Errorf("{transpose} takes a table or a matrix, and this format has a sample in each row")
	case c.matrix.Dense != nil:
		d := c.matrix.Dense
		d.Rows, d.Cols, d.ColumnMajor = d.Cols, d.Rows, !d.ColumnMajor
	case rowCount(matrixOf(c.matrix)) > matrixfile.MaxFeatures:
		err = fmt.Errorf("its %d rows are beyond the limit of %d features", rowCount(matrixOf(c.matrix)), matrixfile.MaxFeatures)
	case c.matrix.Streamed != nil:
		c.matrix.Streamed, err = r.transposed(c.matrix.Streamed)
	default:
		s := c.matrix.Sparse
		s.Rows, s.Cols, s.ColumnMajor = s.Cols, s.Rows, !s.ColumnMajor
	}
	return c, err
}

// needsColumns reports whether a dense matrix is to be treated as a table without a header.
func (r *reading) needsColumns(c contents) bool {
	return c.matrix.Strings != nil || (c.matrix.Dense != nil || c.matrix.Streamed != nil && !c.matrix.Streamed.Sparse()) &&
		(r.TargetFile == "" && len(r.Targets) > 0 || len(r.Drop)+len(r.Categorical)+len(r.Baselines) > 0 || r.schema.Width > 0)
}

// leaveOut deals with a row whose value in a column is missing, and gets no replacement.
func (r *reading) leaveOut(row int, in gapSite, place func() string) {
	if r.Missing != missingDrop && !fills(r.Missing) {
		r.obstacles.addGap(in, place)
	}
	r.exclude(row)
}

func (r *reading) exclude(row int) {
	if r.incomplete == nil {
		r.incomplete = make([]bool, r.table.InputRows)
	}
	r.incomplete[row] = true
}

func (r *reading) keeps(row int) bool { return r.incomplete == nil || !r.incomplete[row] }

// settleRows fixes the rows that stay, once every missing value has been seen, and returns their number.
func (r *reading) settleRows() (int, error) {
	if err := r.obstacles.err(r.table.InputRows); err != nil {
		return 0, err
	}
	if r.incomplete == nil {
		return r.table.InputRows, nil
	}
	r.table.Kept = []int{}
	for row, incomplete := range r.incomplete {
		if !incomplete {
			r.table.Kept = append(r.table.Kept, row)
		}
	}
	kept := len(r.table.Kept)
	if kept == 0 && r.labelled {
		return 0, message.Errorf("every row has a missing value; leave out the emptiest columns with {drop}, or use {missing mean}")
	}
	if missing := r.table.InputRows - kept - r.unexposedRows; missing > 0 {
		r.noteAs(NoteMissingValues, "left out %d of %s for missing values", missing, plural.Count(r.table.InputRows, "row"))
	}
	return kept, nil
}

// keptOf removes, in place, the entries of rows that were left out.
func keptOf[T any](r *reading, values []T) []T {
	if r.incomplete == nil || values == nil {
		return values
	}
	for i, row := range r.table.Kept {
		values[i] = values[row]
	}
	return slices.Clip(values[:len(r.table.Kept)])
}
