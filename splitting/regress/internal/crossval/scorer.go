package crossval

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/score"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A deviance is a sum of multiples of losses.
type deviance []part

type part struct {
	response loss.Response
	loss     loss.Loss
	factor   float64
}

func newPart(family *loss.Family, r loss.Response, factor float64) part {
	r.Intercept = false // the links have theirs
	return part{r, family.New(r), factor}
}

// A scorer is how a fold scores a path. A GPU keeps the links if the measure is a deviance, and otherwise they come to the host.
type scorer struct {
	device   device.Device
	problem  *sample.Problem
	rows     []int32 // whose links it needs
	size     float64 // what its score counts for
	response loss.Response
	pooled   bool
	// One of these is set.
	onHost   score.Func
	resident deviance
}

func (v *Validator) scorer(d device.Device, f *fold, path *path) *scorer {
	p, h := v.Data.Problem, &f.Holdout
	s := &scorer{device: d, problem: p, pooled: path.pooled}
	if HasRiskSets(p.Loss, v.Measure) {
		added := f.added
		if added == nil {
			added = addedDeviance(v.Data, h)
		}
		if v.KeepsScorers {
			f.added = added
		}
		if s.size = h.Weight; p.Loss.StaysOn(d) {
			s.resident = added
		} else {
			s.onHost = added.ofHazards
		}
		return s
	}
	s.rows, s.response = h.Rows, p.Response(path.Target, h.Rows, h.Weights)
	if p.Loss.StaysOn(d) && (v.Measure == score.Deviance || v.Measure == score.SquaredError && p.Loss.Quadratic && v.Exposures == nil) {
		s.size = vec.Norm1(h.Weights)
		s.resident = deviance{newPart(p.Loss, s.response, 2/s.size)}
	} else {
		s.onHost, s.size = score.OfRates(v.Measure, p.Loss, s.response, vec.Pick(v.Exposures, h.Rows))
	}
	return s
}

// score takes the predictors of each fit in turn.
func (s *scorer) score(x design.Design, models []sample.Linear) (levels []levelScore) {
	if s.resident != nil {
		return s.scoreResident(x, models)
	}
	for links := range slices.Chunk(s.problem.Links(s.device, x, models, s.rows), s.problem.Predictors) {
		level := levelScore{score: s.onHost(links)}
		if s.problem.Loss.Classes {
			level.wrong = score.ClassErrors(s.response, links)
		}
		for i := 0; i < len(s.rows) && s.pooled; i++ {
			level.links = append(level.links, float32(links[0][i]))
		}
		levels = append(levels, level)
	}
	return levels
}

func (s *scorer) scoreResident(x design.Design, models []sample.Linear) []levelScore {
	arena := device.Arena{Device: s.device}
	defer arena.Release()
	levels, links := make([]levelScore, len(models)/s.problem.Predictors), device.Matrix{}
	for _, part := range s.resident {
		batch := s.problem.Loss.NewBatch(&arena, part.loss, part.response, len(levels))
		if links.Empty() {
			links = batch.Links
			s.problem.SetLinks(s.device, x, links.Reshaped(len(models), len(part.response.Y)), models, s.rows)
		}
		batch.Links = links
		for k, value := range batch.Values(len(levels)) {
			levels[k].score += part.factor * value
		}
		if s.problem.Loss.Classes {
			for k, wrong := range batch.ClassErrors(len(levels)) {
				levels[k].wrong = wrong
			}
		}
	}
	return levels
}
