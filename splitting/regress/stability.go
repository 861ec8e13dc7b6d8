package regress

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

// Stability is the outcome of stability selection (Meinshausen and Bühlmann 2010). Its variables
// are those of Options.Variables, or else the columns. The unpenalised ones are not candidates.
type Stability struct {
	// Stable lists the variables whose Frequency is at least the Threshold, the most frequent first.
	Stable    []int
	Frequency map[int]float64
	Threshold float64
	// Each of the Subsamples chose at most Most of the Candidates.
	Subsamples, Most, Candidates int
	// Status is the first among the fits that did not converge, or is empty.
	Status splitting.Status
}

// halves is the number of subsamples. They come in complementary pairs, for which the bound holds at any number (Shah and Samworth 2013).
const halves = 100

// Stability follows a path on halves of the rows, each until it has chosen a few variables, and keeps those that most halves choose. The expected number
// of false ones among them is at most mistakes. It chooses its own levels. Rows with one label stay together, and the labels may be nil.
func (p *Problem) Stability(ctx context.Context, path Path, mistakes float64, labels []int, seed uint64, options Options) (*Stability, error) {
	path.Lambdas = []float64{0}
	if err := errors.Join(p.checkPath(&path), sized("variable labels", len(options.Variables), p.width, "columns"), sized("group labels", len(labels), len(p.rows.Weights), "rows")); err != nil {
		return nil, err
	} else if path.Penalty.RidgeRatio == 1 {
		return nil, errors.New("stability selection needs a penalty that selects, and a ridge keeps every column")
	}
	candidates := p.candidates(options.Variables)
	s := &Stability{Frequency: map[int]float64{}, Candidates: len(candidates.sizes)}
	if err := s.plan(mistakes); err != nil {
		return nil, err
	}
	path.Lambdas, path.MaxFeatures = fineLevels(p.LambdaMax(path.Target, path.Penalty)), candidates.columnsOf(s.Most)
	paths, progress := []Path{path}, options.Progress
	options.Progress, options.Finished = nil, nil
	r, err := p.newRun(ctx, paths, options, halves)
	if err != nil {
		return nil, err
	}
	err = r.distribute(halves, func(site) error { return nil }, func(at site, index int) error {
		var pair [2][]float64
		pair[0], pair[1] = p.rows.Divide(0.5, labels, seed, index/2)
		answers := newAnswers(paths)
		half, err := sample.New(p.shared, at.device, at.x, pair[index%2], []int{path.Target})
		if err == nil {
			err = r.solveSample(at, half, paths, answers, halfOfRows)
		}
		if answers[0].outOfMemory {
			err = cmp.Or(err, errors.New(answers[0].stopped))
		}
		if err != nil {
			return fmt.Errorf("subsample %d: %w", index+1, err)
		}
		r.mutex.Lock()
		defer r.mutex.Unlock()
		s.count(answers[0].fits, candidates.variables)
		if progress != nil {
			progress(s.Subsamples, halves)
		}
		return nil
	})
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	for _, variable := range slices.Sorted(maps.Keys(s.Frequency)) {
		if s.Frequency[variable] /= halves; s.Frequency[variable] >= s.Threshold {
			s.Stable = append(s.Stable, variable)
		}
	}
	slices.SortStableFunc(s.Stable, func(a, b int) int { return cmp.Compare(s.Frequency[b], s.Frequency[a]) })
	return s, nil
}

// plan meets the bound Most²/((2·Threshold − 1)·Candidates), with a threshold near 3/4.
func (s *Stability) plan(mistakes float64) error {
	room := mistakes * float64(s.Candidates)
	if !(room >= 1) || s.Candidates < 2 {
		return fmt.Errorf("stability selection among %d penalised variables cannot promise as few as %g false ones: it needs two variables, and a bound of at least one over their number", s.Candidates, mistakes)
	}
	s.Most = max(1, int(min(math.Sqrt(room/2), float64(s.Candidates)/2)))
	s.Threshold = max(0.6, (1+float64(s.Most)*float64(s.Most)/room)/2)
	return nil
}

// fineLevels are so close that variables enter nearly one at a time. They start above λmax, since that of a half is often larger.
func fineLevels(lambdaMax float64) []float64 {
	const count, ratio = 200, 0.96
	if lambdaMax == 0 {
		return []float64{1}
	}
	levels := make([]float64, count)
	for k := range levels {
		levels[k] = 3 * lambdaMax * math.Pow(ratio, float64(k))
	}
	return levels
}

// count adds the variables that enter a path before there would be too many.
func (s *Stability) count(fits []*homotopy.Fit, variables []int) {
	chosen := map[int]bool{}
	for _, fit := range fits {
		if fit == nil {
			break
		}
		more := maps.Clone(chosen)
		for _, j := range fit.Features(len(variables)) {
			if variables[j] != notCandidate {
				more[variables[j]] = true
			}
		}
		if len(more) > s.Most {
			break
		}
		if chosen = more; !fit.Status.Converged() {
			s.Status = cmp.Or(s.Status, fit.Status)
		}
	}
	for variable := range chosen {
		s.Frequency[variable]++
	}
	s.Subsamples++
}

const notCandidate = math.MinInt

// candidates are the variables that a penalty may select.
type candidates struct {
	variables []int       // by the solver's column
	sizes     map[int]int // in columns
	free      int         // the columns that are not penalised
}

func (p *Problem) candidates(labels []int) candidates {
	c := candidates{variables: make([]int, p.shared.Size.Cols), sizes: map[int]int{}}
	for _, group := range p.shared.Groups.Free {
		for _, j := range p.shared.Groups.Columns(group) {
			if int(j) < len(c.variables) {
				c.variables[j], c.free = notCandidate, c.free+1
			}
		}
	}
	for j := range c.variables {
		if c.variables[j] == notCandidate || p.all.ToPenalised[j] == 0 {
			c.variables[j] = notCandidate
			continue
		}
		if c.variables[j] = p.columns.column(j); len(labels) > 0 {
			c.variables[j] = labels[c.variables[j]]
		}
		c.sizes[c.variables[j]]++
	}
	return c
}

// columnsOf bounds the columns of a fit that has so many of the candidates.
func (c candidates) columnsOf(count int) int {
	total := c.free
	for _, size := range slices.Sorted(maps.Values(c.sizes))[len(c.sizes)-count:] {
		total += size
	}
	return total
}
