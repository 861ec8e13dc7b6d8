package denoise

import (
	"context"
	"math"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tune"
)

// candidates returns the model itself, or for Best one for each prior that it allows. The first is most often the best.
func (m *Model) candidates() (models []Model) {
	if m.Penalty != Best {
		return []Model{*m}
	}
	c := *m
	for _, family := range [...]Family{NonLocal, Patch, TV, MCP} {
		c = *m
		c.Penalty = family
		if c.row() == nil {
			continue
		}
		followsNoise := c.row().levelsFollowNoise()
		if followsNoise && !c.inverse() {
			c.Spacing = [3]float64{}
		}
		if c.Validate() == nil && (m.Auto || !followsNoise) {
			models = append(models, c)
		}
	}
	switch {
	case models == nil:
		return []Model{c} // which says what is wrong
	case !m.Auto:
		return models[:1]
	}
	return models
}

// choices narrows the candidates for blur and holes, where no risk is estimated. A volume's
// total variation already pools its planes, and the non-local prior would take several times as long.
func (p *Problem) choices() []Model {
	models := p.candidates()
	switch {
	case !p.inverse():
		return models
	case p.Image.Depth > 1:
		return models[len(models)-1:]
	}
	return models[:1]
}

// settled returns the problem under its first choice.
func (p *Problem) settled() *Problem { return &Problem{Image: p.Image, Model: p.choices()[0]} }

// choosePrior settles on one candidate for the whole image. Each group has a say by its share of the samples, in units of its own noise.
func (j *job) choosePrior(ctx context.Context, groups []*group) error {
	if len(j.candidates) == 1 {
		return nil
	}
	for _, g := range groups {
		if err := j.levelStripes(g); err != nil {
			return err
		}
	}
	models := j.feasibleCandidates()
	var candidates []tune.Candidate
	for _, m := range models {
		candidates = append(candidates, tune.Candidate{Prior: m.row().prior, Model: m.forPrior()})
	}
	total, compared := make([]tune.Score, len(models)), false
	for _, g := range groups {
		if !g.canBeJudged() {
			continue
		}
		scores, err := tune.Compare(ctx, candidates, j.trialOn(g))
		if err != nil {
			return err
		}
		share := float64(len(g.frames)*len(g.frames[0])) / float64(len(j.tasks))
		for k, score := range scores {
			total[k], compared = tune.Score{Excess: total[k].Excess + share*score.Excess, Error: math.Hypot(total[k].Error, share*score.Error)}, true
		}
	}
	// Another must beat the first by more than chance would.
	const standardErrors = 2.5
	best := 0
	for k, score := range total {
		if score.Excess+standardErrors*score.Error < 0 && score.Excess < total[best].Excess {
			best = k
		}
	}
	// A little less error is not worth several times the memory, unasked.
	if bytes := j.workspaceUnder(models[best]); best > 0 && bytes > max(mostWorkspace, j.workspaceUnder(models[0])) {
		r := notef("").naming("penalty", string(models[best].Penalty), " may give a better picture, but needs "+memory.Format(bytes)+" to work in, or may take many passes in tiles")
		j.result.Remarks = append(j.result.Remarks, r)
		best = 0
	}
	for k := 0; compared && k < len(models); k++ {
		j.result.Candidates = append(j.result.Candidates, Candidate{models[k].Penalty, total[k].Excess - total[best].Excess})
	}
	j.setModel(&models[best])
	for _, g := range groups {
		// Each tile finds its own offsets, so a certificate across their seams would have no one image to be about.
		g.choice.Noise.Levelled = g.choice.Noise.Levelled && (j.run == 0 || j.row.levelsFollowNoise())
	}
	return nil
}

// mostWorkspace is the bytes beyond which Best keeps to its first prior, whether or not the image is in tiles.
const mostWorkspace = 1 << 30

func (j *job) workspaceUnder(m Model) int64 {
	return (&Problem{Image: j.whole, Model: m}).workspace(j.blur, j.options.settings())
}

// canBeJudged reports whether an estimate of the risk on the group's crops would be fair to every prior.
func (g *group) canBeJudged() bool {
	const fewestFrames = 8 // to show what pooling them gains
	task := g.frames[0][0]
	// Too little noise would favour whichever prior smooths least.
	return g.choice.Noise.Deviation > 0 && g.halfRange() > 0 && !task.Noise.Model.Understated() && len(g.frames) >= min(len(task.Series), fewestFrames)
}

// feasibleCandidates leaves out those that refuse the user's parameters or would not fit in memory. The first has been checked for both.
func (j *job) feasibleCandidates() []Model {
	models := []Model{j.candidates[0]}
	for _, m := range j.candidates[1:] {
		p := Problem{Image: j.given.Image, Model: m}
		switch {
		case p.admissibleWith(j.blur, j.options.Scheme) != nil:
		case j.run == 0 && memory.Check("", p.Memory(*j.options)) != nil:
			j.result.Remarks = append(j.result.Remarks, notef("").naming("penalty", string(m.Penalty), " was not tried, since it would not fit in memory"))
		default:
			models = append(models, m)
		}
	}
	return models
}
