package bridge

import (
	"cmp"
	"encoding/json"
	"fmt"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// These operations denoise a Dask array. The client asks for the crops, and the workers do the rest.

// cropping returns the boxes that planning needs. Its image has no samples.
type cropping struct {
	long
	imageProblem
}

func (o *cropping) run(call) (any, error) {
	problem, _, err := o.problem()
	if err != nil {
		return nil, err
	}
	return problem.Crops()
}

type planning struct {
	long
	imageProblem
	Crops []givenImage
}

type planned struct {
	Plan   string // Python only passes it on
	Margin [4]int
}

func (o *planning) run(c call) (any, error) {
	problem, settings, err := o.problem()
	if err != nil {
		return nil, err
	}
	var crops []*images.Image
	for _, crop := range o.Crops {
		crops = append(crops, crop.image())
	}
	settings.Solver.Engine = c.engine
	plan, err := problem.Plan(c.ctx, crops, denoise.Outliers(settings.Outliers), settings.Solver)
	if err != nil {
		return nil, err
	}
	// A lazy array has no second pass for tiles whose seams disagree. So the first is as exact as that would be, with half its extra margin.
	wider := plan.Widened()
	text, err := json.Marshal(wider)
	var chosen struct{ Penalty denoise.Family }
	if err := cmp.Or(err, json.Unmarshal(text, &chosen)); err != nil {
		return nil, err
	}
	margin := plan.Margin()
	for axis := 0; axis < len(margin) && chosen.Penalty != denoise.Patch && chosen.Penalty != denoise.NonLocal; axis++ {
		margin[axis] = (margin[axis] + wider.Margin()[axis]) / 2
	}
	return planned{string(text), margin}, nil
}

// underPlan is what the operations after planning have in common.
type underPlan struct {
	long
	imageParameters
	Plan string
}

func (u *underPlan) plan(c call) (*denoise.Plan, denoise.Options, error) {
	plan := new(denoise.Plan)
	settings, err := u.settings()
	settings.Solver.Engine = c.engine
	return plan, settings.Solver, cmp.Or(err, json.Unmarshal([]byte(u.Plan), plan))
}

type tileSolving struct {
	underPlan
	Core, Box images.Box
	Image     givenImage
}

type solvedTile struct {
	Samples floats
	Share   array[uint8]
}

func (o *tileSolving) run(c call) (any, error) {
	plan, solver, err := o.plan(c)
	if err != nil {
		return nil, err
	}
	core, share, err := plan.Solve(c.ctx, denoise.Tile{Core: o.Core, Box: o.Box, Image: o.Image.image()}, solver)
	if err != nil {
		return nil, err
	}
	encoded, err := share.MarshalBinary()
	return solvedTile{core.Float64, encoded}, err
}

type shareAdding struct {
	long
	Shares []array[uint8]
}

func (o *shareAdding) run(call) (any, error) {
	var sum, share denoise.Share
	for _, encoded := range o.Shares {
		if err := share.UnmarshalBinary(encoded); err != nil {
			return nil, err
		}
		sum.Add(&share)
	}
	encoded, err := sum.MarshalBinary()
	return array[uint8](encoded), err
}

type certifying struct {
	underPlan
	Sum array[uint8]
}

func (o *certifying) run(c call) (any, error) {
	var sum denoise.Share
	plan, solver, err := o.plan(c)
	if err := cmp.Or(err, sum.UnmarshalBinary(o.Sum)); err != nil {
		return nil, err
	}
	result, err := plan.Result(&sum, solver)
	d := report(result)
	if len(d.Notes) > 0 {
		_, _ = fmt.Sscanf(d.Notes[0], "replaced %d outlier", &d.Replaced) // a Result has the count only in its first remark, if at all
	}
	return d, err
}
