package datasets

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/plink"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// samples are those of a .fam, by which PLINK's other files are matched.
type samples struct {
	path         string
	ids          [][2]string // FID and IID
	byIndividual map[string]bool
	mayLoseMost  bool // the user has given a rule for those that another file lacks
}

func newSamples(set *plink.Set, rule string) *samples {
	s := &samples{path: set.FamPath, mayLoseMost: rule != "", byIndividual: map[string]bool{}}
	for _, sample := range set.Samples {
		s.ids, s.byIndividual[sample.Individual] = append(s.ids, [2]string{sample.Family, sample.Individual}), true
	}
	return s
}

var idHeader = regexp.MustCompile(`(?i)^#?"?[fi]id\b`)

// headerOf tells from the first line whether a file of samples has a header, for frame.Plan.HeaderOf.
func (s *samples) headerOf(line []byte) string {
	fields := strings.FieldsFunc(string(line[:min(len(line), 1000)]), func(c rune) bool { return strings.ContainsRune(" \t\r,;|\"", c) })
	switch {
	case idHeader.Match(line):
		return "yes"
	case len(fields) > 1 && s.byIndividual[fields[min(1, len(fields)-2)]]:
		return "no"
	}
	return ""
}

// mixesSpaces reports whether some lines are a table only by PLINK's rule, that tabs and spaces part fields alike.
func mixesSpaces(lines []byte) bool {
	width, hasTabs, hasSpaces := 0, false, false
	for line := range bytes.Lines(lines) {
		fields := len(bytes.Fields(line))
		if fields == 0 {
			continue
		}
		if width != 0 && fields != width {
			return false
		}
		tabs := bytes.Count(line, []byte{'\t'})
		width, hasTabs, hasSpaces = fields, hasTabs || tabs > 0, hasSpaces || tabs != fields-1
	}
	return hasTabs && hasSpaces
}

var familyName = regexp.MustCompile(`(?i)^#?(fid|fam|family)([ _.]?id)?$`)

// idColumns counts those with which a table starts: FID and IID, or IID alone.
func idColumns(f *frame.Frame) int {
	isIID := func(name string) bool { return frame.Fold(strings.TrimPrefix(name, "#")) == "iid" }
	isID := func(name string) bool { return frame.IsKeyName(name) || frame.Fold(name) == "eid" }
	switch at := slices.IndexFunc(f.Names[:min(len(f.Names), f.Labels+2)], isIID); {
	case at >= 0:
		return at + 1
	case f.Labels > 0:
		return f.Labels
	case len(f.Names) > 2 && isID(f.Names[0]) && !familyName.MatchString(f.Names[0]) && !isID(f.Names[1]):
		return 1
	}
	return min(2, len(f.Names)-1)
}

// isSource reports whether a column is PLINK 2's SID, which follows the IID and tells one individual's samples apart. A .fam has none.
func isSource(f *frame.Frame, j int) bool {
	return j == f.Labels && j > 0 && j+1 < len(f.Names) && strings.EqualFold(f.Names[j], "SID")
}

// labelSamples makes labels of the IDs with which a table starts. Columns without a name get PLINK's.
func labelSamples(f *frame.Frame, prefix string, mode frame.Mode) error {
	f.Labels = idColumns(f)
	for j := range f.Names {
		if j < f.Labels {
			f.Modes[j] = mode
		} else if !f.Header && f.Labels > 0 {
			f.Names[j] = prefix + strconv.Itoa(j-f.Labels+1)
		}
	}
	f.Header = f.Header || f.Labels > 0
	return nil
}

// matchSamples returns the row of a labelled table that belongs to each sample, or −1.
func (r *reading) matchSamples(path string, f *frame.Frame) (order []int, err error) {
	say := func(kind NoteKind, format string, args ...any) {
		r.table.addNotes(kind, path, message.New(format, args...))
	}
	s, withFamily := r.samples, f.Labels > 1
	order, found, err := s.match(f, withFamily)
	if err == nil && found == 0 && withFamily {
		order, found, err = s.match(f, false)
		if found > 0 {
			say(NotePairedRows, "none of its FIDs goes with its IID as in %s, so the samples were matched by IID alone", s.path)
		}
	}
	switch {
	case err != nil:
		return nil, err
	case found == 0:
		return nil, fmt.Errorf("none of its samples, such as %s (%s), is in %s, which begins with %s; %s",
			frame.Quote(f.Cell(0, f.Labels-1).Spelling()), f.Place(0), s.path, frame.Quote(s.ids[0][1]), idsTaken(f))
	case 2*found < min(len(order), f.Rows) && !s.mayLoseMost:
		return nil, message.Errorf("only %d of the %d samples of %s are among its %s, and %s is not; %s. If so few are meant, {missing drop} leaves out the rest",
			found, len(order), s.path, plural.Count(f.Rows, "row"), frame.Quote(s.ids[slices.Index(order, -1)][1]), idsTaken(f))
	case found < f.Rows:
		say(NotePairedRows, "left out %s whose IDs are not in %s", plural.Count(f.Rows-found, "row"), s.path)
	}
	if absent := len(order) - found; absent > 0 {
		first := s.ids[slices.Index(order, -1)]
		if r.Missing == missingError {
			return nil, message.Errorf("it lacks %d of the samples of %s, such as %s; {missing drop} leaves them out", absent, s.path, frame.Quote(first[1]))
		}
		kind := NotePairedRows
		if absent > found && !s.mayLoseMost {
			kind = NoteFewSamples
		}
		say(kind, "it lacks %d of the %d samples of %s, such as %s", absent, len(order), s.path, frame.Quote(first[1]))
	}
	return order, nil
}

func idsTaken(f *frame.Frame) string {
	return fmt.Sprintf("its IDs were taken from %s, and its first columns should be FID and IID, or IID alone", frame.List(f.Names[max(0, f.Labels-2):f.Labels]))
}

func (s *samples) match(f *frame.Frame, withFamily bool) (order []int, found int, err error) {
	const repeated = -1
	key := func(id [2]string) [2]string {
		if !withFamily {
			id[0] = ""
		}
		return id
	}
	places := make(map[[2]string]int, len(s.ids))
	for i, id := range s.ids {
		if _, seen := places[key(id)]; seen {
			i = repeated
		}
		places[key(id)] = i
	}
	order = slices.Repeat([]int{-1}, len(s.ids))
	for row := range f.Rows {
		id := [2]string{f.Cell(row, max(0, f.Labels-2)).Spelling(), f.Cell(row, f.Labels-1).Spelling()}
		switch i, known := places[key(id)]; {
		case !known:
		case i == repeated:
			return nil, 0, fmt.Errorf("%s: the sample %s is in %s more than once, so it cannot be matched", f.Place(row), frame.Quote(id[1]), s.path)
		case order[i] >= 0:
			return nil, 0, fmt.Errorf("%s: the sample %s has a row already, at %s", f.Place(row), frame.Quote(id[1]), f.Place(order[i]))
		default:
			order[i], found = row, found+1
		}
	}
	return order, found, nil
}

// famPhenotype returns the last column of a .fam.
func (r *reading) famPhenotype(set *plink.Set) ([]column, error) {
	if r.Targets != nil {
		return nil, message.Errorf("{target} chooses among the phenotypes of {y FILE}")
	} else if !slices.ContainsFunc(set.Samples, func(s plink.Sample) bool { return s.Phenotype != set.Samples[0].Phenotype }) {
		return nil, message.Errorf("the phenotype in %s is %s for every sample; give a file of them with {y FILE}", set.FamPath, frame.Quote(set.Samples[0].Phenotype))
	}
	f, err := frame.New([]string{"phenotype"}, 1, r.plan())
	if err != nil {
		return nil, err
	}
	builder := f.NewBuilder()
	for _, sample := range set.Samples {
		builder.AddRow(sample.Line)[0] = builder.Text(0, []byte(sample.Phenotype))
	}
	f.Unit = "line"
	return []column{{set.FamPath, f, 0}}, f.Finish([]*frame.Block{builder.Close()})
}

// readCovariates returns a row for each sample, and their description. It leaves out the samples that have no row.
func (r *reading) readCovariates(schema *Schema) (*Dense, error) {
	options := r.forSideFile()
	options.Drop, options.Categorical, options.Baselines, options.Missing = r.Drop, r.Categorical, r.Baselines, r.Missing
	own := &reading{path: r.Covariates, Options: options, schema: schema, learning: r.learning, samples: r.samples}
	own.obstacles.path = own.path
	plan := own.plan()
	plan.HeaderOf, plan.Labels, plan.Side = r.samples.headerOf, true, true
	plan.Prepare = func(f *frame.Frame) error {
		err := labelSamples(f, "COVAR", frame.Skipped)
		if isSource(f, f.Labels) {
			f.Modes[f.Labels] = frame.Skipped // unless the model or an option names it
		}
		err = cmp.Or(err, own.assignRoles(f))
		for j := range f.Labels {
			f.Modes[j] = frame.AsLabels
		}
		return err
	}
	c, err := load(own.path, options, plan)
	if err == nil && (c.table == nil || c.table.Labels == 0) {
		err = errors.New("it should be a table whose first columns are FID and IID")
	}
	var order []int
	if err == nil {
		order, err = own.matchSamples(own.path, c.table)
	}
	if err == nil {
		c.table.Reorder(order)
		for j := c.table.Labels; j < len(c.table.Names) && err == nil; j++ {
			err = own.decodeMissing(column{own.path, c.table, j})
		}
	}
	if err == nil {
		err = own.fromTable(c.table)
	}
	table, err := own.finish(err)
	if err != nil {
		return nil, err
	}
	r.table.Notes, r.table.TypedNotes = append(r.table.Notes, table.Notes...), append(r.table.TypedNotes, table.TypedNotes...)
	x := &Dense{Rows: len(order), Cols: schema.features(), ColumnMajor: true, Values: make([]float64, len(order)*schema.features())}
	eachEntry(table.X, func(i, j int, value float64) {
		if table.Kept != nil {
			i = table.Kept[i]
		}
		x.Values[j*x.Rows+i] = value
	})
	for row := range order {
		if !own.keeps(row) {
			r.leaveOut(row, gapSite{}, nil)
		}
	}
	if r.learning && schema.Means == nil {
		schema.Means, _, err = columnMeans(table.X)
	}
	return x, err
}
