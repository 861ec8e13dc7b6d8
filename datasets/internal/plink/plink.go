// Package plink reads PLINK 1's binary genotypes: a .bed of calls, with its samples in a .fam and its variants in a .bim.
package plink

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// Magic begins a .bed, and also PLINK 2's .pgen. The next byte is the mode.
const Magic, variantMajor = "\x6c\x1b", 1

// The limits of a .fam or a .bim.
const (
	MaxRecords = 1 << 28
	MaxLine    = 1 << 20
)

// MissingCode is that of a missing call.
const MissingCode = 1

// Counts returns the copies of the first allele that each code stands for, with a value for a missing call.
func Counts(missing float64) [4]float64 { return [4]float64{2, missing, 1, 0} }

// A Sample is a line of a .fam.
type Sample struct {
	Family, Individual, Phenotype string
	Line                          int
}

// A Variant is a line of a .bim.
type Variant struct {
	Name, Chromosome, Position string
	Alleles                    [2]string
}

// Locus names a variant by its place and its alleles.
func (v *Variant) Locus() string {
	return v.Chromosome + ":" + v.Position + ":" + min(v.Alleles[0], v.Alleles[1]) + ":" + max(v.Alleles[0], v.Alleles[1])
}

// chromosomeNames are those of PLINK's numbers for humans, and of the regions that X shares with Y.
var chromosomeNames = map[string]string{"23": "X", "24": "Y", "25": "X", "XY": "X", "PAR1": "X", "PAR2": "X", "26": "MT", "M": "MT"}

// Canonical gives one spelling to a name that begins with a chromosome and a colon, so that chrX:5 is 23:5. Other names stay as they are.
func Canonical(name string) string {
	chromosome, rest, isLocus := strings.Cut(name, ":")
	if !isLocus {
		return name
	}
	chromosome = strings.TrimPrefix(strings.ToUpper(chromosome), "CHR")
	return cmp.Or(chromosomeNames[chromosome], chromosome) + ":" + strings.ToUpper(rest)
}

// IsPalindromic reports whether two alleles are each other's complement, and so read alike on both strands.
func IsPalindromic(alleles [2]string) bool {
	return len(alleles[0]) == 1 && slices.Contains([]string{"AT", "TA", "CG", "GC"}, strings.ToUpper(alleles[0]+alleles[1]))
}

// A Set is the three files, or several such with the same samples.
type Set struct {
	Samples  []Sample
	Variants []Variant
	FamPath  string

	beds []bed
}

// CheckMode reads what comes before the calls of a .bed.
func CheckMode(bed io.Reader) error {
	var lead [3]byte
	switch _, err := io.ReadFull(bed, lead[:]); {
	case err != nil || string(lead[:2]) != Magic:
		return errors.New("it does not begin as a PLINK .bed does")
	case lead[2] == 0:
		return errors.New("it is a .bed in the old order, by sample; plink --make-bed rewrites it by variant")
	case lead[2] != variantMajor:
		return errors.New("it is a .pgen of PLINK 2; plink2 --make-bed converts it")
	}
	return nil
}

// Attach takes those calls, once the samples and the variants are known.
func (s *Set) Attach(file *source.File) error {
	calls, offset, size, err := file.Lasting()
	if err != nil {
		return err
	}
	s.beds = []bed{{calls: calls, offset: offset}}
	if want := memory.Product((len(s.Samples)+3)/4, len(s.Variants)); size != want {
		return fmt.Errorf("it has %d bytes of calls, and the %s of its .fam and the %s of its .bim need %d: it is cut short, or the three files are not of one set",
			size, plural.Count(len(s.Samples), "sample"), plural.Count(len(s.Variants), "variant"), want)
	}
	return nil
}

// ReadSamples reads a .fam.
func ReadSamples(text *source.Text) ([]Sample, error) {
	return records(text, "FID, IID, father, mother, sex and phenotype", func(fields []string, line int) (Sample, bool) {
		// Some programs add more phenotypes.
		if len(fields) < 6 {
			return Sample{}, false
		}
		return Sample{fields[0], fields[1], fields[5], line}, true
	})
}

// ReadVariants reads a .bim.
func ReadVariants(text *source.Text) ([]Variant, error) {
	return records(text, "chromosome, name, centimorgans, position and two alleles", func(fields []string, _ int) (Variant, bool) {
		// The centimorgans may be left out.
		n := len(fields)
		if n != 5 && n != 6 {
			return Variant{}, false
		}
		return Variant{fields[1], fields[0], fields[n-3], [2]string{fields[n-2], fields[n-1]}}, true
	})
}

func records[T any](text *source.Text, form string, parse func(fields []string, line int) (T, bool)) (all []T, err error) {
	var budget source.Budget
	for {
		number := text.Line
		line, err := text.NextLine()
		switch {
		case err != nil:
			return nil, err
		case line == nil && all == nil:
			return nil, errors.New("it is empty")
		case line == nil:
			return all, nil
		case len(line) > MaxLine:
			return nil, fmt.Errorf("line %d is longer than the limit of %d MiB", number, MaxLine>>20)
		case len(all) == MaxRecords:
			return nil, fmt.Errorf("it has more than the limit of %d lines", MaxRecords)
		}
		fields := strings.Fields(frame.Clean(string(line)))
		if len(fields) == 0 {
			continue
		}
		record, ok := parse(fields, number)
		if !ok {
			return nil, fmt.Errorf("line %d has %s, where it should have %s", number, plural.Count(len(fields), "field"), form)
		}
		if err := budget.Add(len(line) + 100); err != nil {
			return nil, err
		}
		all = append(all, record)
	}
}
