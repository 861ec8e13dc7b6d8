package regress_test

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/verify"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops"
)

var (
	firstSeed = flag.Uint64("first-seed", 0, "where the random problems start")
	seeds     = flag.Uint64("seeds", 2000, "how many there are; 80000 give over 5000 problems of every loss")
)

// A drawn problem has every option chosen at random.
type drawn struct {
	data    regress.Data
	model   regress.Model
	penalty regress.Penalty
	ratios  []float64 // of λ to its largest value
	summary string
	// separated says that the problem has no minimum, and hasMinimum that it surely has one.
	separated, hasMinimum bool
	// streamed has the solver read X from a file.
	streamed bool
}

func oneOf[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func logUniform(r *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, r.Float64())
}

// stored puts columns in one of the forms that a matrix can have.
func stored(columns [][]float64, sparse, columnMajor bool) datasets.Matrix {
	n, p := len(columns[0]), len(columns)
	lines, width, entry := n, p, func(line, k int) float64 { return columns[k][line] }
	if columnMajor {
		lines, width, entry = p, n, func(line, k int) float64 { return columns[line][k] }
	}
	dense := &datasets.Dense{Rows: n, Cols: p, ColumnMajor: columnMajor}
	compressed := &datasets.Sparse{Rows: n, Cols: p, ColumnMajor: columnMajor, Starts: []int64{0}}
	for line := range lines {
		for k := range width {
			v := entry(line, k)
			dense.Values = append(dense.Values, v)
			if v != 0 {
				compressed.Indices, compressed.Values = append(compressed.Indices, int32(k)), append(compressed.Values, v)
			}
		}
		compressed.Starts = append(compressed.Starts, int64(len(compressed.Values)))
	}
	if sparse {
		return compressed
	}
	return dense
}

func draw(seed uint64) drawn { return drawWithin(seed, 200, 250) }

func drawWithin(seed uint64, rows, cols float64) drawn {
	r := rand.New(rand.NewPCG(seed, 7))
	sometimes := func(chance float64) bool { return r.Float64() < chance }
	n, p := int(logUniform(r, 3, rows)), int(logUniform(r, 1, cols))
	rho, density := oneOf(r, 0, 0.5, 0.9, 0.99, 0.9999), oneOf(r, 1, 1, 0.3, 0.05)
	columns, link := make([][]float64, p), make([]float64, n)
	latent := make([]float64, n)
	for j := range columns {
		columns[j] = make([]float64, n)
		effect := 0.0
		if sometimes(5 / float64(p)) {
			effect = r.NormFloat64()
		}
		for i := range n {
			latent[i] = rho*latent[i] + math.Sqrt(1-rho*rho)*r.NormFloat64()
			if j == 0 {
				latent[i] = r.NormFloat64()
			}
			if sometimes(density) {
				columns[j][i] = latent[i]
			}
			link[i] += effect * columns[j][i]
		}
	}
	spread, shifted, degenerate := oneOf(r, 1, 1, 10, 1e4), sometimes(0.3), sometimes(0.3)
	common := oneOf(r, 1, 1, 1, 1e-6, 1e6)
	for j, column := range columns {
		scale, shift := common*logUniform(r, 1/spread, spread), 0.0
		if shifted && density == 1 {
			shift = logUniform(r, 0.1, 1000)
		}
		for i := range column {
			column[i] = scale * (column[i] + shift)
		}
		if degenerate && j > 1 && sometimes(0.2) {
			for i, kind := 0, r.IntN(3); i < n; i++ {
				column[i] = []float64{scale, columns[j-1][i], columns[j-1][i] + columns[j-2][i]}[kind]
			}
		}
	}
	d := drawn{data: regress.Data{X: stored(columns, density < 1 || sometimes(0.1), sometimes(0.5))}}
	d.model = regress.Model{Loss: oneOf(r, regress.Squared, regress.Squared, regress.Logistic, regress.Poisson, regress.Huber), NoStandardize: sometimes(0.2), NoIntercept: sometimes(0.1)}
	if d.model.Loss == regress.Poisson && seed%3 == 0 {
		d.model.Loss = gamma
	}
	y, unit, noise := make([]float64, n), oneOf(r, 1, 1, 1e-8, 1e8), oneOf(r, 0.01, 0.3, 3)
	for i, eta := range link {
		switch d.model.Loss {
		case regress.Logistic:
			if i == 0 || i > 1 && sometimes(1/(1+math.Exp(-eta/noise))) {
				y[i] = 1
			}
		case regress.Poisson:
			for wait := r.ExpFloat64(); wait < math.Exp(min(eta, 4)+1) || i == 0 && y[i] == 0; wait += r.ExpFloat64() {
				y[i]++
			}
		case gamma:
			y[i] = unit * math.Exp(min(eta, 4)) * r.ExpFloat64()
		default:
			y[i] = unit * (5 + eta + noise*r.NormFloat64()/oneOf(r, 1, 1, 1, 1, 0.1))
		}
	}
	d.data.Y = [][]float64{y}
	vector := func(chance float64, length int, entry func(int) float64) (values []float64) {
		for i, wanted := 0, sometimes(chance); wanted && i < length; i++ {
			values = append(values, entry(i))
		}
		return values
	}
	d.data.Weights = vector(0.2, n, func(i int) float64 { return float64(r.IntN(4) + max(0, 3-i)) })
	if d.model.Loss == regress.Logistic || d.model.Loss == regress.Poisson || d.model.Loss == gamma {
		unit = 1
	}
	d.data.Offset = vector(0.15, n, func(int) float64 { return unit * r.NormFloat64() / 2 })
	if sometimes(0.2) {
		for j, size := 0, 2+r.IntN(4); j < p; j++ {
			d.model.Groups = append(d.model.Groups, j%(1+p/size))
		}
	} else {
		d.model.Factors = vector(0.2, p, func(j int) float64 { return min(float64(j+max(0, 30-n)), logUniform(r, 0.1, 10)) })
		d.model.Lower = vector(0.15, p, func(int) float64 { return oneOf(r, 0, math.Inf(-1), -0.3*unit/common) })
		d.model.Upper = vector(0.1, p, func(int) float64 { return oneOf(r, 0, math.Inf(1), 0.3*unit/common) })
	}
	d.penalty = regress.Penalty{Family: oneOf(r, regress.Lasso, regress.Lasso, regress.MCP, regress.SCAD, regress.LogSum), RidgeRatio: oneOf(r, 0, 0, 0, 0.1, 0.5, 1)}
	if d.penalty.Family != regress.Lasso {
		d.penalty.Shape = oneOf(r, 0, 0, 1.5, 10, 50)
	}
	for range oneOf(r, 1, 1, 3, 8) {
		d.ratios = append(d.ratios, logUniform(r, 0.005, 1.1))
	}
	d.summary = fmt.Sprintf("%d×%d ρ=%g density=%g units=%g/%g/%g %s %+v raw=%t origin=%t groups=%t factors=%t bounds=%t", n, p, rho, density, common, spread, unit,
		d.model.Loss, d.penalty, d.model.NoStandardize, d.model.NoIntercept, d.model.Groups != nil, d.model.Factors != nil, d.model.Lower != nil || d.model.Upper != nil)
	return d
}

// drawModel gives a random problem a Tweedie, a multinomial, a multi-task or a Cox response.
func drawModel(seed uint64) drawn {
	d, r := drawWithin(seed, 90, 120), rand.New(rand.NewPCG(seed, 17))
	columns := verify.Columns(d.data.X)
	n, parts, strength := len(columns[0]), 2+r.IntN(4), oneOf(r, 0.3, 1, 3.0)
	links := make([][]float64, parts)
	for k := range links {
		column := oneOf(r, columns...)
		mean, spread := stat.PopMeanStdDev(column, nil)
		for _, x := range column {
			links[k] = append(links[k], max(-8, min(8, strength*(x-mean)/(spread+1e-9*math.Abs(mean)+1e-300))))
		}
	}
	d.model.Loss, d.data.Y = []regress.Loss{tweedie, regress.Multinomial, regress.Squared, regress.Cox}[seed/3%4], [][]float64{make([]float64, n)}
	for i := range d.data.Offset {
		d.data.Offset[i] = r.NormFloat64() / 2
	}
	switch y, unit := d.data.Y[0], oneOf(r, 1, 1e-4, 1e6, 1e12); d.model.Loss {
	case tweedie:
		d.model.Power = oneOf(r, 0, 1.05, 1.9)
		for i, eta := range links[0] {
			y[i] = unit * math.Exp(eta) * r.ExpFloat64() * oneOf(r, 1, float64(max(0, 1-i)))
		}
	case regress.Multinomial:
		d.model.Joint, d.data.Offset = r.IntN(2) == 0, nil
		for i := range y {
			best := math.Inf(-1)
			for k, link := range links[:min(parts, n/2+1)] {
				if utility := link[i] - math.Log(r.ExpFloat64()); k == i || utility > best && i >= min(parts, n/2+1) {
					best, y[i] = utility, float64(k)
				}
			}
			if d.data.Weights != nil && i < parts {
				d.data.Weights[i]++
			}
		}
	case regress.Squared:
		d.model.Joint, d.data.Y = true, links
		for _, y := range links {
			for i := range y {
				y[i] = unit * (5 + y[i] + r.NormFloat64())
			}
		}
	case regress.Cox:
		d.model.Breslow, d.model.NoIntercept = r.IntN(2) == 0, false
		ties, late, strata := r.IntN(2) == 0, r.IntN(3) == 0, oneOf(r, 0, 0, 3)
		for i, eta := range links[0] {
			y[i] = r.ExpFloat64() * math.Exp(-eta)
			if ties {
				y[i] = math.Ceil(3 * y[i])
			}
			d.data.Event = append(d.data.Event, oneOf(r, 1, 1, float64(max(0, 1-i))))
			if late {
				d.data.Start = append(d.data.Start, y[i]*oneOf(r, 0, 0.5, r.Float64()))
			}
			if strata > 0 {
				d.data.Strata = append(d.data.Strata, r.IntN(strata))
			}
		}
	}
	if d.model.Joint {
		d.model.Lower, d.model.Upper = nil, nil
	}
	d.summary += fmt.Sprintf(", but %s joint=%t parts=%d strength=%g", d.model.Loss, d.model.Joint, parts, strength)
	return d
}

// drawHard gives a problem whose null model dwarfs its fit, or whose likelihood has no maximum or only just has one.
func drawHard(seed uint64) drawn {
	r := rand.New(rand.NewPCG(seed, 13))
	n, p := 30+r.IntN(200), 2+r.IntN(10)
	columns, y := make([][]float64, p), make([]float64, n)
	for j := range columns {
		for range n {
			columns[j] = append(columns[j], r.NormFloat64())
		}
	}
	d := drawn{penalty: regress.Penalty{RidgeRatio: oneOf(r, 0, 0, 0.5)}, ratios: []float64{logUniform(r, 1e-10, 1e-3)}, hasMinimum: true}
	d.model = regress.Model{Loss: oneOf(r, regress.Squared, regress.Huber, regress.Poisson), NoStandardize: r.IntN(5) == 0}
	strength := logUniform(r, 1e2, 1e6)
	for i := range y {
		y[i] = strength*columns[0][i] + columns[1][i] + 0.3*r.NormFloat64()
		if mean := math.Exp(4 + math.Log(strength)/2*columns[0][i] + columns[1][i]); d.model.Loss == regress.Poisson {
			y[i] = max(0, math.Round(mean+math.Sqrt(mean)*r.NormFloat64()))
		}
	}
	if seed%2 == 1 {
		columns, y = d.separate(r, columns)
	}
	d.data = regress.Data{X: stored(columns, r.IntN(3) == 0, r.IntN(2) == 0), Y: [][]float64{y}}
	d.summary = fmt.Sprintf("%d×%d %s strength=%.3g ratio=%.3g separated=%t factors=%t", n, p, d.model.Loss, strength, d.ratios[0], d.separated, d.model.Factors != nil)
	return d
}

// separate makes classes or counts in which some rows, and they alone, can be fitted perfectly by the last two columns together.
// Half the time one more row spoils that. The first rows come with both outcomes, which holds every other direction.
func (d *drawn) separate(r *rand.Rand, columns [][]float64) (_ [][]float64, y []float64) {
	n, p := len(columns[0]), len(columns)
	d.model.Loss, d.separated = oneOf(r, regress.Logistic, regress.Poisson), r.IntN(2) == 0
	d.hasMinimum, d.ratios = !d.separated, []float64{0}
	held, carriers, effect, unit := 2*(p+1), 1+r.IntN(5), oneOf(r, 0.5, 2, 8.0), oneOf(r, 1, 1e-4, 1e4)
	y, last := make([]float64, n), make([]float64, n)
	for i := range y {
		if r.Float64() < 1/(1+math.Exp(-effect*columns[0][i])) {
			y[i] = 1
		}
		for j := 0; j < p && i < held; j++ {
			columns[j][i], y[i] = columns[j][i-i%2], float64(i%2)
		}
		if i >= n-carriers {
			y[i], last[i] = 0, oneOf(r, 1, logUniform(r, 0.01, 10))
		}
	}
	if spoiler := n - carriers - 1; !d.separated {
		y[spoiler], last[spoiler] = 1, 1
	}
	mixed := oneOf(r, 0, 1.0)
	for i := range last {
		last[i] = unit * (last[i] + mixed*columns[p-1][i])
	}
	if r.IntN(3) == 0 {
		d.model.Factors, d.ratios = append(slices.Repeat([]float64{1}, p-1), 0, 0), []float64{0.5, 0.01}
	}
	return append(columns, last), y
}

// solveAndVerify reports whether every fit converged or rightly diverged, and fails the test if one claims too much.
func (d drawn) solveAndVerify(t *testing.T, options regress.Options) bool {
	d.summary = t.Name() + " " + d.summary
	given := d.data
	if d.streamed {
		given.X = onDisk(t, given.X)
	}
	problem, err := regress.New(given, d.model)
	if err != nil {
		t.Fatalf("%s: %v", d.summary, err)
	}
	path := regress.Path{Penalty: d.penalty}
	for _, ratio := range d.ratios {
		path.Lambdas = append(path.Lambdas, ratio*problem.LambdaMax(0, d.penalty))
	}
	results, err := problem.Solve(context.Background(), []regress.Path{path}, options)
	if err != nil {
		t.Fatalf("%s: %v", d.summary, err)
	}
	fits := results[0].Fits
	if len(fits) == 0 || len(fits) < len(path.Lambdas) && results[0].Stopped == "" {
		t.Errorf("%s: %d of %d fits, and no reason", d.summary, len(fits), len(path.Lambdas))
	}
	v := verify.New(d.data, d.model, 0, problem.HuberDelta(0))
	for k := range fits {
		if err := v.Check(d.penalty, &fits[k], 1e-6); err != nil {
			t.Errorf("%s at λ = %g: %v", d.summary, fits[k].Lambda, err)
		}
		diverged := fits[k].Status == splitting.Diverged
		if diverged != d.separated && (!diverged || d.hasMinimum || !v.LacksMinimum(fits[k].Lambda)) {
			t.Errorf("%s at λ = %g: the status is %s", d.summary, fits[k].Lambda, fits[k].Status)
		}
	}
	if _, p := d.data.X.Dims(); d.separated {
		if !slices.Contains(results[0].Separating, p-1) {
			t.Errorf("%s: the separating columns are %v", d.summary, results[0].Separating)
		}
		return true
	}
	failed := slices.IndexFunc(fits, func(fit regress.Fit) bool { return !fit.Status.Converged() && fit.Status != splitting.Diverged })
	if failed >= 0 {
		fit := fits[failed]
		t.Logf("%s: %s after %d at λ = %.3g, gap %.2g, KKT %.2g", d.summary, fit.Status, fit.Iterations, fit.Lambda, fit.Gap, fit.KKT)
	}
	return failed < 0
}

func TestRareRandomProblems(t *testing.T) {
	for _, d := range []drawn{
		draw(2704), draw(7747), // under a bounded penalty, a column that separates some rows can grow until the links lose their digits
		draw(17190), draw(34469), // the null model answers a level that has no dual, and so no gap
		drawModel(11361), drawModel(21081), // the null model's gradient is only rounding error
		draw(21254),                        // Huber's pilot can pass through a few heavy rows, which would take its threshold to nothing
		drawModel(69147), drawModel(35883), // one class separates from the rest, and leaves its intercept no curvature
		draw(3087),       // without an intercept, a gamma loss far from its minimum takes a Newton step that is 1e8 times too long
		draw(24305),      // a coefficient of 1e13 is no divergence on a column in tiny units
		drawModel(10431), // links of 1e7 leave the objective fewer digits
		drawCox(2527),    // the loss is nearly flat along an unpenalised column whose strata are far apart
		draw(200133),     // Huber's loss on wide data takes dozens of rounds, which must not use up the iterations
	} {
		if !d.solveAndVerify(t, regress.Options{}) {
			t.Errorf("%s did not converge", d.summary)
		}
	}
}

// drawAll returns the problems of a seed.
func drawAll(seed uint64) []drawn {
	problems := []drawn{draw(seed)}
	if seed%4 < 2 {
		problems = append(problems, drawHard(seed))
	}
	if seed%3 == 0 {
		problems = append(problems, drawModel(seed))
	}
	if seed%7 == 0 {
		problems = append(problems, drawCox(seed))
	}
	return problems
}

func TestRandomProblemsAreNeverFalselyCertified(t *testing.T) {
	engine, err := tensorops.Open(tensorops.Options{Device: "cpu", Threads: 1})
	if err != nil {
		t.Fatal(err)
	}
	defer engine.Close()
	for precision, count := range map[int]uint64{0: *seeds, 32: 200} {
		if testing.Short() {
			count /= 20
		}
		var mutex sync.Mutex
		ran, failed := map[regress.Loss]int{}, map[regress.Loss]int{}
		t.Run(fmt.Sprint("precision", precision), func(t *testing.T) {
			for seed := *firstSeed; seed < *firstSeed+count; seed++ {
				t.Run(fmt.Sprint(seed), func(t *testing.T) {
					t.Parallel()
					for _, d := range drawAll(seed) {
						d.streamed = seed%5 == 0
						converged := d.solveAndVerify(t, regress.Options{Precision: precision, Engine: engine})
						mutex.Lock()
						ran[d.model.Loss]++
						if !converged {
							failed[d.model.Loss]++
						}
						mutex.Unlock()
					}
				})
			}
		})
		t.Logf("at precision %d, of %v these did not converge: %v", precision, ran, failed)
		for loss, count := range failed {
			if 1000*count > max(ran[loss], 1000) {
				t.Errorf("over 1 in 1000 with the %s loss did not converge at precision %d", loss, precision)
			}
		}
	}
}
