package datasets

import (
	"errors"
	"math"
	"regexp"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/number"
)

// money takes apart an amount such as -$5, $ (1,200.50) or 3,5 €, into what is before the currency, the currency and the rest.
var money = regexp.MustCompile(`^([^\pL\p{Sc}]*)` + currency + `([^\pL\p{Sc}]*)$`)

// splitMoney returns an amount's currency, and its number with a plain sign. It returns no currency for other text.
func splitMoney(text string) (sign, figure string) {
	parts := money.FindStringSubmatch(text)
	if parts == nil || strings.ContainsAny(parts[1], "0123456789") == strings.ContainsAny(parts[3], "0123456789") {
		return "", ""
	}
	figure = frame.Clean(parts[1]) + frame.Clean(parts[3])
	if inside, ok := strings.CutPrefix(figure, "("); ok && strings.HasSuffix(inside, ")") {
		figure = "-" + frame.Clean(strings.TrimSuffix(inside, ")")) // an accountant's minus
	}
	return parts[2], figure
}

// readMoney turns a column into numbers, in place, if all its text is amounts of one currency, and says so in the frame's notes.
func (c column) readMoney(decimal byte) {
	styles := [2]number.Style{number.Point, number.Comma}
	sign, values, fits, differ := "", map[string][2]float64{}, [2]bool{decimal != ',', decimal != '.'}, false
	if c.each(func(_ int, cell frame.Word) error {
		if _, seen := values[cell.Text]; seen || cell.Kind == frame.Missing || cell.Kind == frame.Placeholder {
			return nil
		}
		own, figure := splitMoney(cell.Text)
		if own == "" || sign != "" && own != sign {
			return errors.ErrUnsupported
		}
		var read [2]float64
		for k, style := range styles {
			value, ok := style.Parse(figure)
			read[k], fits[k] = value, fits[k] && ok && !math.IsInf(value, 0)
		}
		sign, values[cell.Text], differ = own, read, differ || read[0] != read[1]
		return nil
	}) != nil || sign == "" {
		return
	}
	// Amounts such as 1,234 take the mark of the file's other numbers, or else that of the currency's home.
	if fits[0] && fits[1] && differ {
		style := c.frame.Style
		fits[1] = style.Mark == ','
		fits[0] = !fits[1] && (style.Grouped || strings.Contains("$£¥ USD GBP JPY", sign))
	}
	if !fits[0] && !fits[1] {
		return
	}
	for _, b := range c.frame.Blocks {
		for _, row := range c.frame.Edit(b) {
			cell := &row[c.index]
			if word, boxed := frame.Unbox(*cell); boxed && c.frame.Words[word].Kind == frame.Text {
				read := values[c.frame.Words[word].Text]
				*cell = read[0]
				if !fits[0] {
					*cell = read[1]
				}
			}
		}
	}
	c.frame.Note("read column %s as amounts of %s", frame.Quote(c.name()), sign)
}

// readMoney looks for amounts in the columns of the data that are to be numbers.
func (r *reading) readMoney(f *frame.Frame) {
	var numeric []int
	for k, j := range r.roles.targets {
		if !r.hasClasses(k) {
			numeric = append(numeric, j)
		}
	}
	for _, option := range []string{"weights", "offset", "exposure"} {
		if j, isColumn := r.roles.side[option]; isColumn {
			numeric = append(numeric, j)
		}
	}
	for k, j := range r.roles.features {
		if j != unneeded && j < len(f.Names) && (r.learning && !r.roles.categorical[j] || !r.learning && (r.schema.Numbered > 0 || r.schema.Levels[r.schema.Columns[k]] == nil)) {
			numeric = append(numeric, j)
		}
	}
	for k := 0; k < len(numeric) && len(f.Words) > 0; k++ {
		column{r.path, f, numeric[k]}.readMoney(decimalMarks[r.Decimal])
	}
}
