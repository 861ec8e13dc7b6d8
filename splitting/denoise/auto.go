package denoise

import (
	"context"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tune"
)

// chooseWeights gives the tasks their noise, their prior if that is open, and their weight, and records the choices.
func (j *job) chooseWeights(ctx context.Context) error {
	p, r := j.problem, j.result
	channels := 1 // that get a weight of their own
	if !p.coupled() && !p.Image.Colour && p.Channels != Coupled {
		channels = p.Image.Channels
	}
	var groups []*group
	for channel := range channels {
		more, err := j.measureChannel(channel, channels)
		if err != nil {
			return err
		}
		groups = append(groups, more...)
	}
	if err := j.choosePrior(ctx, groups); err != nil {
		return err
	}
	j.chooseFidelity(groups)
	weights, deviations := make([]float64, channels), make([]float64, channels)
	for _, g := range groups {
		if err := j.survey(g); err != nil {
			return err
		}
		weight, err := j.weightFor(ctx, g)
		if err != nil {
			return err
		}
		g.setWeight(weight)
		channel, share := max(g.choice.Channel, 0), float64(len(g.frames))/float64(p.Image.Frames)
		weights[channel] += share * weight
		deviations[channel] += share * g.choice.Noise.Deviation
		r.Choices = append(r.Choices, g.choice)
	}
	r.Weight, r.Noise = 0, 0
	for channel := range channels {
		r.Weight, r.Noise = r.Weight+weights[channel]/float64(channels), r.Noise+deviations[channel]/float64(channels)
	}
	if channels > 1 {
		r.ChannelWeights, r.ChannelNoise = weights, deviations
	}
	j.remarkOnNoise()
	return nil
}

// measureChannel finds the noise of one of a number of channels that are treated apart, or of all if that number is 1. Independent
// channels are often recorded at very different levels, so each of those is a group of its own, and so are frames whose noise differs.
func (j *job) measureChannel(channel, channels int) (groups []*group, err error) {
	frames := make([][]*prior.Task, j.problem.Image.Frames)
	perFrame := len(j.tasks) / len(frames)
	for frame := range frames {
		frames[frame] = j.tasks[frame*perFrame+channel:][:perFrame/channels]
	}
	if channels == 1 {
		channel = AllChannels
	}
	sets, err := j.framesByNoise(frames)
	if err != nil {
		return nil, err
	}
	for _, set := range sets {
		members := make([][]*prior.Task, len(set))
		for i, frame := range set {
			members[i] = frames[frame]
		}
		g := newGroup(j.problem.Image, members...)
		g.run = j.run
		model, found, err := j.noiseOf(g)
		if err != nil {
			return nil, err
		}
		g.setNoise(model)
		g.choice = Choice{Frames: set, Channel: channel, Noise: found}
		groups = append(groups, g)
	}
	return groups, nil
}

// noiseOf returns the given noise, or else measures it: as a model of the group's field, and as it is reported.
func (j *job) noiseOf(g *group) (model *noise.Model, found Noise, err error) {
	if sigma := j.problem.Sigma; sigma > 0 || g.halfRange() == 0 {
		return noise.White(sigma / g.unit()), Noise{Deviation: sigma}, nil
	}
	field := g.field()
	err = plane.OnHost(j.options.Engine, func(pool *parallel.Pool) { model = noise.Measure(pool, field) })
	if err != nil {
		return nil, Noise{}, err
	}
	return model, describe(model, field, g.unit()), nil
}

// survey gives a group of crops one range and one picture, if the prior wants that.
func (j *job) survey(g *group) error {
	surveying, is := j.row.prior.(prior.Surveying)
	if !is || j.run == 0 {
		return nil
	}
	tasks := slices.Concat(g.frames...)
	for _, task := range tasks {
		task.Least, task.Most = g.clip.Low, g.clip.High
	}
	picture, err := surveying.Survey(tasks, j.options.settings())
	for _, task := range tasks {
		task.Noise.Picture = picture
	}
	return err
}

// weightFor returns the weight for a group whose noise is set.
func (j *job) weightFor(ctx context.Context, g *group) (float64, error) {
	tunable, isTunable := j.row.prior.(prior.Tunable)
	weighing, isWeighing := j.row.prior.(prior.Weighing)
	switch {
	case j.row.inverse && !j.problem.Auto:
		return j.problem.Weight, nil
	case isWeighing:
		return weighing.Weight(ctx, g.frames[len(g.frames)/2][0], j.options.settings())
	case j.row.inverse:
		return 1, nil // blur is undone even where no noise is found
	case g.choice.Noise.Deviation == 0, isTunable && g.halfRange() == 0:
		return 0, nil
	case !j.problem.Auto:
		return j.problem.Weight, nil
	case !isTunable:
		return 1, nil // its levels already suit the noise
	}
	return tune.Weight(ctx, tunable, j.trialOn(g))
}

func (j *job) trialOn(g *group) tune.Input {
	return tune.Input{Task: g.frames[0][0], Field: g.field(), Sigma: g.choice.Noise.Deviation, Seed: j.options.Seed, Settings: *(&Options{Engine: j.options.Engine}).settings()}
}
