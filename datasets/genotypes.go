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
	"github.com/resolvent-solver/resolvent/internal/plural"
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
	if set.Samples, err = readCompanion(set.FamPath, plink.ReadSamples); err != nil {
		return nil, err
	}
	if set.Variants, err = readCompanion(companion(path, ".bim"), plink.ReadVariants); err != nil {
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
	return records, inFile(path, err)
}

// fromGenotypes makes a table whose X stays packed in the .bed.
func (r *reading) fromGenotypes(set *plink.Set) (err error) {
	r.samples, r.table.InputRows, r.Missing = newSamples(set), len(set.Samples), cmp.Or(r.Missing, missingDrop)
	r.table.Samples = r.samples.ids
	var targets []column
	switch {
	case !r.learning && r.schema.Alleles == nil:
		return errors.New("it holds genotypes, and the model was not fitted to a PLINK .bed, so it does not know which alleles to count")
	case r.Covariates == "" && len(r.Drop)+len(r.Categorical) > 0:
		return errors.New("with a .bed, --drop and --categorical name columns of --covariates; --penalty-factors can exclude variants")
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
	if r.labelled && r.incomplete != nil && !slices.Contains(r.incomplete, false) {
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
	own := &Schema{Columns: s.Columns[:len(s.Columns)-len(s.Alleles)], Levels: s.Levels, Means: s.Means[:count], Missing: s.Missing, NA: s.NA}
	switch {
	case r.Covariates == "" && count > 0:
		return nil, fmt.Errorf("the model has the covariates %s; give them with --covariates FILE", frame.List(own.Columns))
	case !r.learning && count == 0 && r.Covariates != "":
		r.table.addNotes(NoteDetected, r.Covariates, "it is not used, since the model has no covariates")
		return nil, nil
	case r.Covariates == "":
		return nil, nil
	}
	x, err := r.readCovariates(own)
	if r.learning {
		s.Columns, s.Levels, s.Means = own.Columns, own.Levels, own.Means
	}
	return x, err
}

// learnVariants adds them to the schema, with their means over the samples that stay.
func (r *reading) learnVariants(set *plink.Set) (*stream.Matrix, error) {
	s, levels, uses := r.schema, make([][4]float64, len(set.Variants)), make(map[string]int, len(set.Variants))
	counts, err := r.keptView(set.Matrix(nil, levels)).Tally()
	if err != nil {
		return nil, err
	}
	for _, v := range set.Variants {
		uses[v.Name]++
	}
	renamed := 0
	for j, v := range set.Variants {
		if v.Name == "." || uses[v.Name] > 1 {
			v.Name, renamed = v.Locus(), renamed+1
		}
		var called, copies float64
		for code, value := range plink.Counts(0) {
			if code != plink.MissingCode {
				called, copies = called+counts[j][code], copies+counts[j][code]*value
			}
		}
		mean := copies / max(called, 1)
		levels[j], r.filled = plink.Counts(mean), r.filled+int(counts[j][plink.MissingCode])
		s.Columns, s.Alleles, s.Means = append(s.Columns, v.Name), append(s.Alleles, v.Alleles), append(s.Means, mean)
	}
	if renamed > 0 {
		r.note("named %s by chromosome, position and alleles, since the .bim gives no name or a repeated one", plural.Count(renamed, "variant"))
	}
	if repeated := frame.Distinct(s.Columns); repeated != nil {
		r.note("some names still repeat, such as %s; later ones get the endings .1, .2 and so on", frame.Quote(repeated[0]))
	}
	return set.Matrix(nil, levels), nil
}

// matchVariants returns the model's variants. One that is absent has its mean in the training data, and so has a missing call.
func (r *reading) matchVariants(set *plink.Set) (*stream.Matrix, error) {
	s, names, first := r.schema, r.schema.variants(), r.schema.Covariates()
	candidates := make(map[string][]int, len(names))
	for _, name := range names {
		candidates[name] = nil
	}
	for k := range set.Variants {
		for _, name := range []string{set.Variants[k].Name, set.Variants[k].Locus()} {
			if known, wanted := candidates[name]; wanted {
				candidates[name] = append(known, k)
			}
		}
	}
	lines, levels, isNeeded := make([]int, len(names)), make([][4]float64, len(names)), r.neededColumns()
	var absent []string
	var needed, swapped, unlike int
	for j, name := range names {
		mean, swap := s.Means[first+j], false
		lines[j], swap = findAlleles(set.Variants, candidates[name], s.Alleles[j])
		switch levels[j] = plink.Counts(mean); {
		case lines[j] < 0:
			levels[j] = [4]float64{mean, mean, mean, mean}
		case swap:
			levels[j][0], levels[j][3] = levels[j][3], levels[j][0]
		}
		if !isNeeded(len(s.Columns) - len(names) + j) {
			continue
		}
		if needed++; swap {
			swapped++
		} else if lines[j] < 0 {
			absent, unlike = append(absent, name), unlike+min(1, len(candidates[name]))
		}
	}
	which := frame.List(absent)
	if unlike > 0 {
		which += fmt.Sprintf(" (%d of them are there by name, with other alleles, as on the other strand)", unlike)
	}
	if len(absent) == needed && needed > 0 {
		return nil, fmt.Errorf("it has none of the model's %s: %s", plural.Count(needed, "variant"), which)
	} else if absent != nil {
		r.noteAs(NoteAbsentVariants, "it lacks %d of the model's %s, and each of those gets its mean in the training data: %s", len(absent), plural.Count(needed, "variant"), which)
	}
	if swapped > 0 {
		r.note("the alleles are swapped in %d of the model's %s, so the second is counted there", swapped, plural.Count(needed, "variant"))
	}
	return set.Matrix(lines, levels), nil
}

// findAlleles returns the first of some variants that has those alleles, or −1, and whether they are in the other order.
func findAlleles(variants []plink.Variant, among []int, alleles [2]string) (found int, swapped bool) {
	// PLINK writes 0 or a dot for an allele that it has not seen.
	unknown := func(allele string) bool { return allele == "0" || allele == "." }
	fits := func(a, b string) bool {
		first, second := strings.EqualFold(a, alleles[0]), strings.EqualFold(b, alleles[1])
		return first && second || first && !unknown(a) && (unknown(b) || unknown(alleles[1])) || second && !unknown(b) && (unknown(a) || unknown(alleles[0]))
	}
	for _, k := range among {
		if own := variants[k].Alleles; fits(own[0], own[1]) {
			return k, false
		} else if fits(own[1], own[0]) {
			return k, true
		}
	}
	return -1, false
}
