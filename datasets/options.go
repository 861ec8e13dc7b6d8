package datasets

import (
	"errors"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/delimited"
	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/message"
)

// Options says what the columns of a file mean, and settles what cannot be detected.
// A column is given by its name in any letter case, or by its number from 1 if there is no header.
// Errors and notes name an option as the command line does, without the dashes.
type Options struct {
	Targets    []string // the columns to predict; of TargetFile, if there is one
	TargetFile string   // a file with a row of targets for each row of data
	Classes    bool     // each target takes two values, which become 0 and 1, or else is a proportion
	Positive   string   // the class that becomes 1, by default the later one; or the value of Event that marks one
	// ManyClasses says that a target takes any number of values, which are numbered from 0 in their order.
	ManyClasses bool
	// Refuses, if set, says what a target must be in place of a number that it cannot be, and otherwise returns nothing.
	Refuses func(y float64) string `json:"-"`
	// OwnRows keeps a row that lacks only some of the targets, which are then NaN: see [Table.ByTarget].
	OwnRows bool

	// Each of these is a column that is no feature, or else a file with an entry for each row of data.
	Weights, Offset, Folds string
	Exposure               string // its logarithm is the offset
	CVGroups               string // labels of the rows that belong in one fold
	// These make the target a time of survival, and may also be columns of TargetFile.
	Event, Start, Strata string

	// Covariates is a file of further features for the samples of a PLINK .bed, which are not to be penalised.
	Covariates string
	// MoreBeds are further .bed files with the same samples, such as one for each chromosome. Their variants follow.
	MoreBeds []string

	Drop        []string // columns to leave out
	Categorical []string // columns that become indicators, whatever they look like
	Baselines   []string // each is COLUMN=LEVEL: that column becomes indicators, and that level gets none
	Missing     string   // "error" (the default), "drop", "mean" or "level"
	NA          []string // what a missing value looks like besides an empty cell, in place of NA, NaN and the like

	// Splines are columns of numbers that get curves, with so many Knots or by default DefaultKnots. Each of the Interactions is A:B.
	Splines, Interactions []string
	Knots                 int

	// These two hold for every file that is read.
	Decimal  string // "point" or "comma"
	Encoding string // such as "windows-1250"

	// These hold for the data file alone.
	Format    string // "csv", "tsv", "libsvm", "mtx", "npy", "npz", "xlsx", "parquet", "arff" or "bed"
	Delimiter string // one character, or "comma", "semicolon", "tab" or "space"
	Header    string // "yes" or "no"
	Sheet     string // a sheet's name or number in a workbook, or an array's name in an .npz file
	Skip      int    // lines above the table
	Transpose bool   // features are in rows, and samples in columns

	// Memory, if positive, is the most bytes that X may take. A larger one stays on disk, as a matrix.Columns: a plain .npy where
	// it is, and anything else in a nameless file in the folder Scratch, by default the system's. A .bed always stays on disk.
	Memory  int64
	Scratch string

	// Needed, if not nil, lists the only features that [Schema.Read] must find. The values of the others mean nothing.
	Needed []int
}

// The ways to treat a missing value.
const (
	missingError = "error"
	missingDrop  = "drop"
	missingMean  = "mean"
	missingLevel = "level"
)

var missingRules = []string{missingError, missingDrop, missingMean, missingLevel}

// fills reports whether a rule imputes a feature's missing value.
func fills(rule string) bool { return rule == missingMean || rule == missingLevel }

var (
	decimalMarks = map[string]byte{"point": '.', ".": '.', "comma": ',', ",": ','}
	delimiters   = map[string]byte{"comma": ',', "semicolon": ';', "tab": '\t', `\t`: '\t', "space": ' '}
)

func oneOf(option, value string, choices ...string) error {
	if value == "" || slices.Contains(choices, value) {
		return nil
	}
	return message.Errorf("{%s %s} is not one of %s", option, frame.Quote(value), strings.Join(choices, ", "))
}

// Validate refuses options that are unknown or that contradict each other. Read calls it.
func (o Options) Validate() error {
	faults := []error{
		oneOf("missing", o.Missing, missingRules...),
		oneOf("format", o.Format, "csv", "tsv", "libsvm", "mtx", "npy", "npz", "xlsx", "parquet", "arff", "bed"),
		oneOf("header", o.Header, "yes", "no"),
	}
	if decimalMarks[o.Decimal] == 0 {
		faults = append(faults, oneOf("decimal", o.Decimal, "point", "comma"))
	}
	if o.Delimiter != "" && o.delimiter() == 0 {
		faults = append(faults, message.Errorf("{delimiter %s} is not comma, semicolon, tab, space or one punctuation mark", frame.Quote(o.Delimiter)))
	}
	if o.Encoding != "" {
		_, err := source.Encoding(o.Encoding)
		faults = append(faults, err)
	}
	for _, pair := range o.Baselines {
		if column, level, _ := strings.Cut(pair, "="); column == "" || strings.TrimSpace(level) == "" {
			faults = append(faults, message.Errorf("{baseline %s} is not of the form COLUMN=LEVEL", frame.Quote(pair)))
		}
	}
	for _, pair := range o.Interactions {
		if a, b, _ := strings.Cut(pair, ":"); a == "" || b == "" {
			faults = append(faults, message.Errorf("{interact %s} is not of the form A:B", frame.Quote(pair)))
		}
	}
	if o.Knots != 0 && (o.Knots < 3 || o.Knots > MaxKnots || len(o.Splines) == 0) {
		faults = append(faults, message.Errorf("{knots %d} must be from 3 to %d, and needs {spline}", o.Knots, MaxKnots))
	}
	if o.Skip < 0 {
		faults = append(faults, message.Errorf("{skip %d} is negative", o.Skip))
	}
	if o.Offset != "" && o.Exposure != "" {
		faults = append(faults, message.Errorf("{exposure} gives the offset, so it cannot go with {offset}"))
	}
	for _, name := range o.Drop {
		if slices.Contains(o.Categorical, name) || o.TargetFile == "" && slices.Contains(o.Targets, name) {
			faults = append(faults, message.Errorf("{drop} leaves out %s, which another option uses", frame.Quote(name)))
		}
	}
	return errors.Join(faults...)
}

// delimiter returns 0 if it is to be detected.
func (o Options) delimiter() byte {
	switch {
	case len(o.Delimiter) == 1 && delimited.CanDelimit(o.Delimiter[0]):
		return o.Delimiter[0]
	case o.Delimiter == "" && o.Format == "tsv":
		return '\t'
	}
	return delimiters[o.Delimiter]
}

func (o Options) plan() frame.Plan {
	plan := frame.Plan{Header: o.Header, Skip: o.Skip, Decimal: decimalMarks[o.Decimal]}
	for _, word := range o.NA {
		plan.NA = append(plan.NA, frame.Clean(word))
	}
	return plan
}

// forSideFile keeps the options that hold for every file.
func (o Options) forSideFile() Options {
	return Options{Decimal: o.Decimal, Encoding: o.Encoding, NA: o.NA}
}
