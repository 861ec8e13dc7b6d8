package bridge

import (
	"cmp"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/options"
)

// A termRequest asks for the splines and interactions that the command line's flags would.
type termRequest struct {
	Splines, Interactions []string
	Parameters            map[string]string
}

// addTo sets them among the options of a reading.
func (r *termRequest) addTo(o datasets.Options) (datasets.Options, error) {
	o.Splines, o.Interactions = r.Splines, r.Interactions
	settings, err := options.Fits.FromPython(options.Fit{Data: o}, r.Parameters)
	return settings.Data, cmp.Or(err, settings.Data.Validate())
}

// expansion adds a schema's terms to X, after it has learnt those that are asked for.
type expansion struct {
	long
	termRequest
	X      givenMatrix
	Schema datasets.Schema
}

func (o *expansion) run(c call) (any, error) {
	x := o.X.matrix(c.job)
	reading, err := o.addTo(datasets.Options{})
	if err = cmp.Or(err, o.Schema.Validate()); err == nil && !o.Schema.HasTerms() {
		err = o.Schema.LearnTerms(x, reading)
	}
	if err == nil {
		x, err = o.Schema.Expand(x)
	}
	if err != nil {
		return nil, err
	}
	result := map[string]any{"Splines": o.Schema.Splines, "Interactions": o.Schema.Interactions}
	switch x := x.(type) {
	case *datasets.Dense:
		result["Values"] = floats(x.Values)
	case *datasets.Sparse:
		result["Values"], result["Indices"], result["Starts"] = floats(x.Values), array[int32](x.Indices), array[int64](x.Starts)
	}
	return result, nil
}
