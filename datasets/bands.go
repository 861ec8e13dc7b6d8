package datasets

import (
	"errors"
	"regexp"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
)

// band matches a range, such as "1 - 10%" or "$5 to $10", or one that is open, such as "65+".
var band = regexp.MustCompile(`^\D{0,4}\d[\d.,' ]*([^\d-]{0,4}(-|–|—| to ) ?\D{0,4}\d[\d.,' ]*\D{0,8}|\+)$`)

// isBanded reports whether a column has a few values, of which a good part are ranges. It is then a factor, though most of its cells may be a plain 0 or 0%.
func (c column) isBanded(uses []frame.Use) bool {
	if len(uses) > fewLevels {
		return false
	}
	bands, cells := 0, 0
	for _, use := range uses {
		if text := c.frame.Words[use.Word].Text; band.MatchString(text) && !frame.IsDate(text) {
			bands, cells = bands+1, cells+use.Count
		}
	}
	if cells < 2 {
		return false // one cell may be a typing error
	}
	values := map[string]bool{}
	return c.each(func(_ int, cell frame.Word) error {
		if cell.Kind != frame.Missing {
			values[cell.Spelling()] = true
		}
		if len(values) > min(3*bands, fewLevels) {
			return errors.ErrUnsupported
		}
		return nil
	}) == nil
}

// declareBands makes each banded feature categorical, and returns the table's words as they then are.
func (r *reading) declareBands(f *frame.Frame, uses [][]frame.Use) [][]frame.Use {
	spelled := false
	for _, j := range r.roles.features {
		if j >= len(f.Names) || r.roles.categorical[j] || !(column{r.path, f, j}).isBanded(uses[j]) {
			continue
		}
		r.roles.categorical[j] = true
		if f.Modes[j] == frame.AsNumbers {
			f.Spell(j)
			spelled = true
		}
	}
	if spelled {
		return f.Survey()
	}
	return uses
}
