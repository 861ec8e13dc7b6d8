package options

import (
	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/splitting"
)

// A Solver points to the settings that regression and denoising both have.
type Solver struct {
	Tolerance     *float64
	MaxIterations *int
	Seed          *uint64
	Precision     *int
	Parameters    *splitting.Parameters
	Scheme        *splitting.Scheme
}

// Iteration is the section of the options that change the way to the answer, and not the answer.
const Iteration = "The iteration"

// Options returns Common and then Iteration.
func (s Solver) Options() Table { return append(s.Common(), s.Iteration()...) }

// Common returns those that every command takes.
func (s Solver) Common() Table {
	return Table{
		{Name: "tol", Value: Number(s.Tolerance, parse.Fraction), Axis: Call,
			Help: "stop when the relative certificate is this small (default 1e-6; 1e-4 for images)"},
		{Name: "max-iter", Value: limit(s.MaxIterations), Axis: Call,
			Help: "give up on a problem after this many iterations"},
		{Name: "seed", Value: Parsed(s.Seed, "integer", parse.Seed), Python: "random_state", Axis: Call,
			Help: "seed of all random choices (default 0)"},
	}
}

// Iteration returns that section.
func (s Solver) Iteration() Table {
	return section(Iteration, withoutPython(Table{
		{Name: "precision", Value: named(s.Precision, wordKind, map[string]int{"auto": 0, "32": 32, "64": 64}), Default: "auto", Axis: Call,
			Help: "bits of the iterates: auto, 32 or 64; certificates always use 64"},
		{Name: "step", Value: Number(&s.Parameters.Step, parse.Positive), Axis: Path,
			Help: "the iteration's step γ (default tuned)"},
		{Name: "mu", Value: Number(&s.Parameters.Mu, parse.AboveOne), Axis: Path,
			Help: "the iteration's μ (default fitted to the moduli)"},
		{Name: "kappa", Value: Number(&s.Parameters.Kappa, parse.Fraction), Axis: Path,
			Help: "the iteration's relaxation κ (default tuned)"},
		{Name: "scheme", Value: named(s.Scheme, wordKind, map[string]splitting.Scheme{"adaptive": splitting.Adaptive, "classical": splitting.Classical}),
			Default: "adaptive", Axis: Call,
			Help: "adaptive or classical Douglas–Rachford"},
	}))
}
