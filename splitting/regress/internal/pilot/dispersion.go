package pilot

import (
	"context"
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/penalty"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/resample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

// Dispersion returns the likeliest one at a pilot fit, which is fitted again until the two agree. With few columns the pilot has them all,
// so this is the joint maximum of the likelihood. Otherwise it is a lasso at about the level of noise. Like Threshold, it ignores the penalty.
func Dispersion(ctx context.Context, d device.Device, x design.Design, data resample.Rows, target int) (_ float64, err error) {
	const rounds, fewColumns = 30, 500
	pilot, rows := *data.Problem, data.EffectiveSize()
	pilot.Y, pilot.Standardize = pilot.Y[target:][:1], true
	pilot.Groups, err = penalty.NewGroups(penalty.Columns{Factors: pilot.Groups.Exclusions()}, pilot.Size.Cols)
	if err != nil {
		return 0, err
	}
	// At this level, a column of pure noise enters for about every fifty rows.
	deviations, tolerance, agreement := max(1, math.Sqrt2*math.Erfcinv(min(1, rows/50/float64(pilot.Size.Cols)))), 1e-5, 0.02
	if 2*float64(pilot.Size.Cols+1) < rows && pilot.Size.Cols <= fewColumns {
		deviations, tolerance, agreement = 0, 1e-9, 1e-7
	}
	dispersion := 1.0
	for range rounds {
		pilot.Parameters = []float64{dispersion}
		s, err := sample.New(&pilot, d, x, data.Weights, []int{0})
		if err != nil {
			return 0, err
		}
		fit, _, err := homotopy.FitOne(ctx, d, x, s, 0, deviations*math.Sqrt(s.Targets[0].Curvature/rows), tolerance)
		if err != nil {
			return 0, err
		}
		before := dispersion
		dispersion = pilot.Loss.Dispersion(pilot.Response(0, nil, data.Weights), pilot.Links(d, x, fit.Linear(pilot.Size.Cols), nil)[0])
		if ctx.Err() != nil || math.Abs(dispersion-before) <= agreement*before {
			break
		}
	}
	return dispersion, x.Sync()
}
