package datasets

import (
	"errors"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/internal/message"
)

// These are PLINK's codes for a missing number and a missing category.
const plinkNumber, plinkCategory = -9, "NONE"

// decodeMissing applies those codes to a column of a file that goes with a .bed, unless the user has named the missing values.
func (r *reading) decodeMissing(c column) error {
	if r.samples == nil || r.NA != nil {
		return nil
	}
	code, other := -1, -1 // the first rows with −9, and with another negative value
	_ = c.each(func(row int, cell frame.Word) error {
		if cell.Value == plinkNumber && code < 0 {
			code = row
		} else if cell.Value < 0 && cell.Value != plinkNumber && other < 0 {
			other = row
		}
		return nil
	})
	if code >= 0 && other >= 0 {
		return inFile(c.path, message.Errorf("%s: -9 is PLINK's code for a missing value, but may be a number here, since %s has %s; {na}=-9,NA says that it is missing, and {na}=NA that it is a number",
			c.place(code), c.frame.Place(other), c.frame.Cell(other, c.index).Spelling()))
	}
	if code >= 0 {
		c.frame.MarkMissing(c.index, func(cell frame.Word) bool { return cell.Value == plinkNumber })
		r.noteCode(c, "in %s, -9 is a missing value, as in PLINK")
	}
	if !r.knowsLevel(c.name(), plinkCategory) && c.frame.MarkMissing(c.index, func(cell frame.Word) bool { return cell.Text == plinkCategory }) > 0 {
		r.noteCode(c, "in %s, NONE is a missing value, as in PLINK")
	}
	return nil
}

// knowsLevel reports whether a model was fitted with that value of a column, and so must go on reading it.
func (r *reading) knowsLevel(column, level string) bool {
	s := r.schema
	return !r.learning && (slices.Contains(s.Levels[column], level) || s.Baselines[column] == level || s.Survival != nil && slices.Contains(s.Survival.Strata, level))
}

func (r *reading) noteCode(c column, format string) {
	r.table.addNotes(NoteMissingValues, c.path, message.New(format+"; {na} names other codes", frame.Quote(c.name())))
}

// decodePhenotype also takes 0 for missing among cases and controls.
func (r *reading) decodePhenotype(c column) error {
	if err := r.decodeMissing(c); err != nil || r.samples == nil || r.NA != nil {
		return err
	}
	hasCases := false
	onlyCodes := c.each(func(_ int, cell frame.Word) error {
		hasCases = hasCases || cell.Value == 2
		if cell.Kind == frame.Text || cell.Kind == frame.Number && cell.Value != 0 && cell.Value != 1 && cell.Value != 2 {
			return errors.ErrUnsupported
		}
		return nil
	}) == nil
	if onlyCodes && hasCases && c.frame.MarkMissing(c.index, func(cell frame.Word) bool { return cell.Value == 0 }) > 0 {
		r.noteCode(c, "%s has 1 for a control and 2 for a case, so 0 is a missing value, as in PLINK")
	}
	return nil
}
