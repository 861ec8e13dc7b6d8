package splitting

import (
	"math"
	"math/rand/v2"
	"testing"
)

// printedRate is Theorem 4.8 as the paper prints it.
func printedRate(alpha, beta, ell, gamma, mu, kappa float64, tight bool) float64 {
	lambda := mu / (mu - 1)
	delta := (lambda - 1) * gamma
	epsilon := (mu - (2 - 2*gamma*beta)) / (2 * (1 + delta*beta))
	epsilon1 := kappa * epsilon / (1 - kappa)
	phi := epsilon1 * lambda * (2*(1+gamma*alpha) + epsilon1*(lambda*(1+2*gamma*alpha)-2*(1+gamma*alpha)))
	spread := 1 + 2*gamma*alpha + gamma*gamma*ell*ell
	alphaJ := 1 / spread
	if gamma*ell < 1 && !tight {
		alphaJ = 1 / ((1 + gamma*alpha) * (1 + gamma*ell))
	}
	return (1-kappa)*math.Sqrt(math.Pow(1+epsilon1*(lambda-1), 2)-phi*alphaJ) +
		kappa*(1-epsilon*(lambda-1))*math.Sqrt(1-mu*(2+2*gamma*alpha-mu)/spread)
}

func guarantee(t *testing.T, s Scheme, a, b Properties, p Parameters) Guarantee {
	t.Helper()
	g, err := s.Guarantee(a, b, p)
	if err != nil {
		t.Fatalf("%+v, %+v, %+v: %v", a, b, p, err)
	}
	return g
}

func logUniform(random *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, random.Float64())
}

// randomParameters draws from the whole admissible set of the adaptive scheme.
func randomParameters(random *rand.Rand, alpha, beta float64) Parameters {
	step := logUniform(random, 0.01, 10)
	if alpha < 0 {
		step = -0.5 / alpha * (0.01 + 0.98*random.Float64())
	}
	low, high := max(1+1e-3*(1+2*step*alpha), 2-2*step*beta), 2+2*step*alpha
	return Parameters{step, low + (high-low)*min(max(1.4*random.Float64()-0.2, 0), 1), 0.02 + 0.96*random.Float64()}
}

// randomProperties returns a Lipschitz operator and another, with α + β > 0.
func randomProperties(random *rand.Rand) (smooth, other Properties) {
	ell := logUniform(random, 0.1, 10)
	alpha := ell * (1.98*random.Float64() - 0.99)
	return Properties{Modulus: alpha, Lipschitz: ell, Linear: true}, Properties{Modulus: logUniform(random, 0.01, 10) - alpha}
}

func TestKnownRates(t *testing.T) {
	for _, c := range []struct {
		alpha, beta, ell float64
		p                Parameters
		rate             float64
		theorem          string
	}{
		{1, -0.5, 4, Parameters{0.25, 2.4, 0.5}, 0.9423035580, "Theorem 4.8(i)"},
		{0, 1, 2, Parameters{1, 2, 0.5}, 0.9300735254, "Corollary 4.10 of Theorem 4.8"},
		{1, 0, 2, Parameters{0.5, 2, 0.5}, 0.7886751346, "Corollary 4.9 of Theorem 4.8"},
		{math.Inf(-1), 2, 1, Parameters{0.2, 1.5, 0.5}, printedRate(-1, 2, 1, 0.2, 1.5, 0.5, false), "Theorem 4.8(ii)"},
	} {
		g := guarantee(t, Adaptive, Properties{Modulus: c.alpha, Lipschitz: c.ell}, Properties{Modulus: c.beta}, c.p)
		if math.Abs(g.Rate-c.rate) > 1e-10 || g.RateTheorem != c.theorem || !g.Unique {
			t.Errorf("%+v: got %#v", c, g)
		}
	}
}

func TestRatesAreThePrintedFormulas(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		a, b := randomProperties(random)
		a.Tight = random.IntN(4) == 0
		p := randomParameters(random, a.Modulus, b.Modulus)
		want := printedRate(a.Modulus, b.Modulus, a.Lipschitz, p.Step, p.Mu, p.Kappa, a.Tight)
		exchanged := guarantee(t, Adaptive, b, a, Parameters{p.SecondStep(), p.Reflection(), p.Kappa})
		if g := guarantee(t, Adaptive, a, b, p); !(math.Abs(g.Rate-want) < 1e-9 && math.Abs(exchanged.Rate-want) < 1e-9) || exchanged.RateTheorem != "Theorem 4.14(i)" {
			t.Fatalf("%+v, %+v, %+v: got %#v and %#v, want %v", a, b, p, g, exchanged, want)
		}
	}
}

func TestClassicalCorollaries(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		ell, step, kappa := logUniform(random, 0.1, 10), logUniform(random, 0.01, 10), 0.01+0.98*random.Float64()
		m := ell * random.Float64()
		gm, gl := step*m, step*ell
		monotone := func(alphaJ float64) float64 {
			return (math.Sqrt((1+2*gm)*(1+2*gm)-4*gm*(1+gm)*alphaJ) + 1) / (2 + 2*gm)
		}
		for _, c := range []struct {
			a, b        Properties
			kappa, want float64
		}{
			{Properties{Modulus: m, Lipschitz: ell}, Properties{}, kappa, 1 - kappa + kappa*math.Sqrt(1-4*gm/(1+2*gm+gl*gl))},
			{Properties{Lipschitz: ell}, Properties{Modulus: m}, 0.5, monotone(min(1/(1+gl), 1/(1+gl*gl)))},
			{Properties{Lipschitz: ell, Tight: true}, Properties{Modulus: m}, 0.5, monotone(1 / (1 + gl*gl))},
		} {
			if g := guarantee(t, Classical, c.a, c.b, Parameters{step, 2, c.kappa}); math.Abs(g.Rate-c.want) > 1e-10 {
				t.Fatalf("%+v at step %g: got %#v", c, step, g)
			}
		}
	}
}

func TestNoRateIsClaimedWithoutItsAssumptions(t *testing.T) {
	for name, c := range map[string]struct {
		scheme Scheme
		a, b   Properties
	}{
		"nothing is Lipschitz":      {Adaptive, Properties{Modulus: 1}, Properties{}},
		"the moduli cancel":         {Adaptive, Properties{Modulus: 1, Lipschitz: 2}, Properties{Modulus: -1}},
		"B is not linear":           {Adaptive, Properties{Modulus: 1}, Properties{Lipschitz: 2}},
		"μ = 2 with a weak operand": {Classical, Properties{Modulus: 2, Lipschitz: 3}, Properties{Modulus: -1}},
	} {
		p, err := c.scheme.Best(c.a, c.b, Parameters{})
		if g := guarantee(t, c.scheme, c.a, c.b, p); err != nil || g.Rate != 0 || g.RateTheorem != "" {
			t.Errorf("%s: got %#v, %v", name, g, err)
		}
	}
}

func TestNothingAdmissibleBeatsBest(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 3))
	for trial := range 48 {
		a, b := randomProperties(random)
		if trial%2 == 1 {
			a, b = b, a
		}
		drawn, given := randomParameters(random, a.Modulus, b.Modulus), Parameters{}
		keep := func(p *Parameters) {
			for bit, field := range [][2]*float64{{&p.Step, &drawn.Step}, {&p.Mu, &drawn.Mu}, {&p.Kappa, &drawn.Kappa}} {
				if trial/2>>bit&1 == 1 {
					*field[0] = *field[1]
				}
			}
		}
		keep(&given)
		best, err := Adaptive.Best(a, b, given)
		kept := best
		keep(&kept)
		if err != nil || kept != best {
			t.Fatalf("%+v, %+v, given %+v: got %+v, %v", a, b, given, best, err)
		}
		least := guarantee(t, Adaptive, a, b, best).Rate
		for try := range 4000 {
			p := randomParameters(random, a.Modulus, b.Modulus)
			if near := 1e-2 * random.Float64(); try%2 == 0 {
				p = Parameters{best.Step * (1 + near*random.NormFloat64()), best.Mu * (1 + near*random.NormFloat64()), best.Kappa + near*random.NormFloat64()}
			}
			keep(&p)
			if g, err := Adaptive.Guarantee(a, b, p); err == nil && g.Rate < least-2e-5 {
				t.Fatalf("%+v, %+v, given %+v: %+v has rate %v, but Best gave %+v with %v", a, b, given, p, g.Rate, best, least)
			}
		}
	}
}

// Corollary 4.9 is least at γ = 1/ℓ and κ = 1, in whatever units.
func TestBestMatchesTheClosedForm(t *testing.T) {
	for _, unit := range []float64{1e-100, 1, 1e100} {
		for _, condition := range []float64{2, 100, 1e8} {
			a := Properties{Modulus: unit, Lipschitz: condition * unit}
			p, err := Classical.Best(a, Properties{}, Parameters{})
			want := math.Sqrt((condition - 1) / (condition + 1))
			if got := guarantee(t, Classical, a, Properties{}, p).Rate; err != nil || math.Abs((1-got)/(1-want)-1) > 1e-4 || math.Abs(p.Step*a.Lipschitz-1) > 1e-2 {
				t.Errorf("%+v: got %+v with rate %v, want %v: %v", a, p, got, want, err)
			}
		}
	}
}
