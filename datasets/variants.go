package datasets

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/plink"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/internal/stream"
)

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
	for j, name := range s.variants() {
		if name != set.Variants[j].Name {
			r.table.Renamed = append(r.table.Renamed, j)
		}
	}
	return set.Matrix(nil, levels), nil
}

// A variantMatch says where a file has one of the model's variants.
type variantMatch struct {
	line    int  // of the .bim, or −1
	swapped bool // its alleles are in the other order
	unlike  bool // it is absent, though some line has its name, with other alleles
}

// matchVariants returns the model's variants. One that is absent has its mean in the training data, and so has a missing call.
func (r *reading) matchVariants(set *plink.Set) (*stream.Matrix, error) {
	s := r.schema
	matches, first := findVariants(s.variants(), s.Alleles, set.Variants), s.Covariates()
	lines, levels := make([]int, len(matches)), make([][4]float64, len(matches))
	for j, m := range matches {
		mean := s.Means[first+j]
		lines[j], levels[j] = m.line, plink.Counts(mean)
		if m.line < 0 {
			levels[j] = [4]float64{mean, mean, mean, mean}
		} else if m.swapped {
			levels[j][0], levels[j][3] = levels[j][3], levels[j][0]
		}
	}
	return set.Matrix(lines, levels), r.reportMatches(matches)
}

// reportMatches tells the user how the variants that the model needs were matched.
func (r *reading) reportMatches(matches []variantMatch) error {
	s, names, isNeeded := r.schema, r.schema.variants(), r.neededColumns()
	otherStrand := slices.ContainsFunc(matches, func(m variantMatch) bool { return m.unlike })
	var absent, ambiguous []string
	var needed, swapped, unlike int
	for j, m := range matches {
		if !isNeeded(len(s.Columns) - len(names) + j) {
			continue
		}
		needed++
		switch {
		case m.unlike:
			absent, unlike = append(absent, names[j]), unlike+1
		case m.line < 0:
			absent = append(absent, names[j])
		case m.swapped:
			swapped++
		}
		if m.line >= 0 && plink.IsPalindromic(s.Alleles[j]) && (m.swapped || otherStrand) {
			ambiguous = append(ambiguous, names[j])
		}
	}
	which, all := frame.List(absent), plural.Count(needed, "variant")
	if unlike > 0 {
		which += fmt.Sprintf(" (%d of them are there by name, with other alleles, as on the other strand)", unlike)
	}
	if len(absent) == needed && needed > 0 {
		return fmt.Errorf("it has none of the model's %s: %s", all, which)
	} else if absent != nil {
		r.noteAs(NoteAbsentVariants, "it lacks %d of the model's %s, and each of those gets its mean in the training data: %s", len(absent), all, which)
	}
	if swapped > 0 {
		r.note("the alleles are swapped in %d of the model's %s, so the second is counted there", swapped, all)
	}
	if ambiguous != nil {
		r.noteAs(NoteAmbiguousStrand, "its alleles are not written as in the training data, and the strand of an A/T or C/G variant cannot be told from them, so %d of the model's %s may be counted backwards: %s; both files were taken to be on one strand",
			len(ambiguous), all, frame.List(ambiguous))
	}
	return nil
}

// findVariants matches by name and alleles. Two variants can share a locus, as an insertion and a deletion do with their alleles in
// opposite orders. So those in the same order are matched first, and a line serves twice only where the model has the same variant twice.
func findVariants(names []string, alleles [][2]string, variants []plink.Variant) []variantMatch {
	candidates, matches := linesByName(names, variants), slices.Repeat([]variantMatch{{line: -1}}, len(names))
	taken := map[int]bool{} // by line, whether it was taken as swapped
	for _, pass := range []struct{ swapped, reuse bool }{{false, false}, {false, true}, {true, false}, {true, true}} {
		for j := range matches {
			for k := 0; k < len(candidates[j]) && matches[j].line < 0; k++ {
				line := candidates[j][k]
				own := variants[line].Alleles
				if pass.swapped {
					own[0], own[1] = own[1], own[0]
				}
				asSwapped, isTaken := taken[line]
				if sameAlleles(own, alleles[j]) && (!isTaken || pass.reuse && asSwapped == pass.swapped) {
					matches[j], taken[line] = variantMatch{line: line, swapped: pass.swapped}, pass.swapped
				}
			}
		}
	}
	isFree := func(line int) bool {
		_, isTaken := taken[line]
		return !isTaken
	}
	for j := range matches {
		matches[j].unlike = matches[j].line < 0 && slices.ContainsFunc(candidates[j], isFree)
	}
	return matches
}

// repeatEnding is what frame.Distinct adds to a name.
var repeatEnding = regexp.MustCompile(`\.\d+$`)

// linesByName returns for each name the lines that have it, as their name or their locus. Failing that, it may be spelled otherwise.
func linesByName(names []string, variants []plink.Variant) [][]int {
	lines := make([][]int, len(names))
	search := func(ofModel, ofFile func(string) string) {
		wanted := map[string][]int{}
		for j, name := range names {
			if lines[j] == nil {
				wanted[ofModel(name)] = append(wanted[ofModel(name)], j)
			}
		}
		for k := 0; k < len(variants) && len(wanted) > 0; k++ {
			for _, name := range slices.Compact([]string{ofFile(variants[k].Name), ofFile(variants[k].Locus())}) {
				for _, j := range wanted[name] {
					lines[j] = append(lines[j], k)
				}
			}
		}
	}
	asIs := func(name string) string { return name }
	search(asIs, asIs)
	search(func(name string) string {
		if strings.Contains(name, ":") {
			name = repeatEnding.ReplaceAllString(name, "")
		}
		return plink.Canonical(name)
	}, plink.Canonical)
	return lines
}

func sameAlleles(a, b [2]string) bool {
	// PLINK writes 0 or a dot for an allele that it has not seen.
	unknown := func(allele string) bool { return allele == "0" || allele == "." }
	first, second := strings.EqualFold(a[0], b[0]), strings.EqualFold(a[1], b[1])
	return first && second || first && !unknown(a[0]) && (unknown(a[1]) || unknown(b[1])) || second && !unknown(a[1]) && (unknown(a[0]) || unknown(b[0]))
}
