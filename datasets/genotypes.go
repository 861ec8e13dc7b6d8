package datasets

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/plink"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/stream"
)

// Companions returns the other files that are read with one: the .fam and the .bim of a PLINK .bed.
func Companions(path string) []string {
	if format, _ := source.Extension(path); format != ".bed" {
		return nil
	}
	return []string{companion(path, ".fam"), companion(path, ".bim")}
}

// companion returns the path of the file beside a .bed that has some extension, perhaps in capitals or compressed.
func companion(bed, extension string) string {
	format, compression := source.Extension(bed)
	stem := bed[:max(0, len(bed)-len(format)-len(compression))]
	for _, ending := range []string{extension, strings.ToUpper(extension), extension + ".gz", extension + ".zst", extension + ".xz", extension + ".bz2"} {
		if isRegular(stem + ending) {
			return stem + ending
		}
	}
	return stem + extension
}

func loadGenotypes(bed *source.File, path string) (set *plink.Set, err error) {
	if path == "-" {
		return nil, errors.New("a PLINK .bed needs its .bim and .fam beside it, so it must be a file")
	}
	if err := plink.CheckMode(bed); err != nil {
		return nil, err
	}
	set = &plink.Set{FamPath: companion(path, ".fam")}
	set.Samples, err = readCompanion(set.FamPath, plink.ReadSamples)
	if err != nil {
		return nil, err
	}
	set.Variants, err = readCompanion(companion(path, ".bim"), plink.ReadVariants)
	if err != nil {
		return nil, err
	}
	return set, set.Attach(bed)
}

func readCompanion[T any](path string, read func(*source.Text) ([]T, error)) (records []T, err error) {
	file, err := openFile(path)
	if err != nil {
		return nil, inFile(path, fmt.Errorf("%w; a PLINK .bed needs its .bim and .fam beside it", err))
	}
	defer file.Close()
	text, err := source.NewText(file, "")
	if err == nil {
		records, err = read(text)
	}
	return records, inFile(path, cmp.Or(file.CheckUnchanged(), err))
}

// Samples returns the FID and the IID of each row of a PLINK .bed.
func Samples(bed string) ([][2]string, error) {
	fam, err := readCompanion(companion(bed, ".fam"), plink.ReadSamples)
	return newSamples(&plink.Set{Samples: fam}, "").ids, err
}

// ReadGenotypes is Read for a PLINK .bed whose targets the caller has. It leaves out some rows, counted from 0, as it does those that lack a value.
func ReadGenotypes(path string, o Options, omitted []int) (*Table, error) {
	o.Format, o.Targets, o.TargetFile, o.Needed = "bed", nil, "", nil
	return (&reading{path: path, Options: o, schema: &Schema{Missing: o.Missing, NA: o.NA}, learning: true, omitted: omitted}).run()
}

// joinBeds adds the variants of the further files.
func (r *reading) joinBeds(set *plink.Set) error {
	for k, path := range r.MoreBeds {
		if path == r.path || slices.Contains(r.MoreBeds[:k], path) {
			return inFile(path, errors.New("it is given twice"))
		}
		c, err := load(path, Options{Format: "bed"}, frame.Plan{Space: r.space})
		if err != nil {
			return inFile(path, err)
		} else if err := set.Join(c.genotypes); err != nil {
			return inFile(c.genotypes.FamPath, err)
		}
	}
	return nil
}

// fromGenotypes makes a table whose X stays packed in the .bed.
func (r *reading) fromGenotypes(set *plink.Set) (err error) {
	if err := r.joinBeds(set); err != nil {
		return err
	}
	r.samples, r.table.InputRows, r.Missing = newSamples(set, r.Missing), len(set.Samples), cmp.Or(r.Missing, missingDrop)
	r.table.Samples = r.samples.ids
	for _, row := range r.omitted {
		if row < 0 || row >= len(set.Samples) {
			return fmt.Errorf("row %d cannot be left out of %d", row+1, len(set.Samples))
		}
		r.exclude(row)
	}
	var targets []column
	switch {
	case !r.learning && r.schema.Alleles == nil:
		return errors.New("it holds genotypes, and the model was not fitted to a PLINK .bed, so it does not know which alleles to count")
	case r.Covariates == "" && len(r.Drop)+len(r.Categorical)+len(r.Baselines) > 0:
		return message.Errorf("with a .bed, {drop}, {categorical} and {baseline} name columns of {covariates}; {penalty-factors} can exclude variants")
	case r.labelled && r.TargetFile == "":
		targets, err = r.famPhenotype(set)
	}
	if err != nil {
		return err
	}
	responses, err := r.readResponses(nil, targets)
	if err != nil {
		return err
	}
	covariates, err := r.covariates()
	if err != nil {
		return err
	}
	if (r.labelled || r.learning) && r.incomplete != nil && !slices.Contains(r.incomplete, false) {
		return errors.New("no sample has its phenotype and all its covariates")
	}
	if _, err := r.settleRows(); err != nil {
		return err
	}
	variants := r.matchVariants
	if r.learning {
		variants = r.learnVariants
	}
	x, err := variants(set)
	if err != nil {
		return err
	}
	if covariates != nil {
		x = x.After(covariates)
	}
	r.table.X = r.keptView(x)
	return r.finishResponses(responses)
}

func (r *reading) keptView(x *stream.Matrix) *stream.Matrix {
	if r.table.Kept == nil {
		return x
	}
	return x.Rows(r.table.Kept)
}

// covariates reads those that the options or the schema ask for, or returns nil.
func (r *reading) covariates() (*Dense, error) {
	s, count := r.schema, r.schema.Covariates()
	own := &Schema{Columns: s.Columns[:len(s.Columns)-len(s.Alleles)], Levels: s.Levels, Baselines: s.Baselines, Means: s.Means[:count], Missing: s.Missing, NA: s.NA}
	switch {
	case r.Covariates == "" && count > 0:
		return nil, message.Errorf("the model has the covariates %s; give them with {covariates FILE}", frame.List(own.Columns))
	case !r.learning && count == 0 && r.Covariates != "":
		r.table.addNotes(NoteDetected, r.Covariates, "it is not used, since the model has no covariates")
		return nil, nil
	case r.Covariates == "":
		return nil, nil
	}
	x, err := r.readCovariates(own)
	if r.learning {
		s.Columns, s.Levels, s.Baselines, s.Means = own.Columns, own.Levels, own.Baselines, own.Means
	}
	return x, err
}
