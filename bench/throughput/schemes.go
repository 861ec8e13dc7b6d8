package throughput

import (
	"errors"
	"fmt"
	"math"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/operators"
)

// A Convergence is how one scheme fares on a quadratic plus MCP, with moduli α and β.
type Convergence struct {
	Alpha     float64 `json:"alpha"`
	Beta      float64 `json:"beta"`
	Lipschitz float64 `json:"lipschitz"`
	Scheme    string  `json:"scheme"`
	// Refused says why the scheme has no parameters. Nothing below is then set.
	Refused    string  `json:"refused,omitempty"`
	Iterations int     `json:"iterations,omitempty"`
	Seconds    float64 `json:"seconds,omitempty"`
	// PaperRate bounds the contraction of an iteration, where a theorem applies.
	// ObservedRate is its geometric mean over the second half of the run.
	PaperRate    float64 `json:"paper_rate,omitempty"`
	ObservedRate float64 `json:"observed_rate,omitempty"`
	// Movement has ‖xₙ₊₁ − xₙ‖ for each iteration.
	Movement []float64 `json:"-"`
}

// schemes compares the two as the penalty's concavity uses up the quadratic's convexity.
func (s *session) schemes() error {
	const alpha, lipschitz = 1, 4
	q := newQuadratic(pick(s, 200, 8), alpha, lipschitz)
	for _, beta := range pick(s, []float64{-0.5, -0.9, -0.99, -1}, []float64{-0.5, -1}) {
		for _, scheme := range []splitting.Scheme{splitting.Adaptive, splitting.Classical} {
			c := Convergence{Alpha: alpha, Beta: beta, Lipschitz: lipschitz, Scheme: scheme.String()}
			var inadmissible *splitting.InadmissibleError
			if err := s.converge(&c, scheme, q); errors.As(err, &inadmissible) {
				c.Refused = err.Error()
			} else if err != nil {
				return err
			}
			s.Schemes = append(s.Schemes, c)
		}
	}
	return nil
}

func (s *session) converge(c *Convergence, scheme splitting.Scheme, q quadratic) error {
	const level = 1
	known := splitting.Properties{Modulus: c.Alpha, Lipschitz: c.Lipschitz, Linear: true}
	a, b := operators.Assume(operators.Affine(q.matrix, q.offset), known), operators.MCP(-1/c.Beta, level)
	// Each scheme keeps its default parameters, since the rates hold only for fixed ones.
	parameters, err := scheme.Choose(known, b.Properties(0), splitting.Parameters{})
	if err != nil {
		return err
	}
	guarantee, err := scheme.Guarantee(known, b.Properties(0), parameters)
	if err != nil {
		return err
	}
	options := splitting.Options{Scheme: scheme, Parameters: []splitting.Parameters{parameters}, CheckEvery: 1}
	options.Progress = func(p splitting.Progress) { c.Movement = append(c.Movement[:p.Iteration-1], p.Lanes[0].Movement) }
	t := s.solving(a, b, 1, len(q.offset), options, func(_ int, w []float64) error { return q.stationary(w, level, -c.Beta) })
	m, err := s.time(Measurement{Name: fmt.Sprintf("the %s scheme at β = %g", scheme, c.Beta)}, t)
	if err != nil {
		return err
	}
	c.Iterations, c.Seconds, c.PaperRate = len(c.Movement), m.Seconds, guarantee.Rate
	if last, middle := c.Iterations-1, (c.Iterations-1)/2; last > middle && c.Movement[middle] > 0 {
		c.ObservedRate = math.Pow(c.Movement[last]/c.Movement[middle], 1/float64(last-middle))
	}
	return nil
}
