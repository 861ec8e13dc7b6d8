package test

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
)

// modelFile is the documented part of a model.
type modelFile struct {
	Format, Loss, Penalty, Status, Backend, Stopped string
	Version, Bootstrap                              int
	Gamma                                           float64
	L1Ratio                                         float64 `json:"l1_ratio"`
	LambdaMax                                       float64 `json:"lambda_max"`
	HuberDelta                                      float64 `json:"huber_delta"`
	Standardize                                     bool
	Intercept                                       bool `json:"fit_intercept"`
	Fits                                            []modelFit
	CV                                              *struct {
		Lambda        []float64
		Mean          []float64 `json:"mean_error"`
		StandardError []float64 `json:"standard_error"`
		Min           float64   `json:"lambda_min"`
		OneSE         float64   `json:"lambda_1se"`
	}
	Truth   struct{ True, Found, Spurious int }
	Seconds struct{ Read, Solve float64 }
}

type modelFit struct {
	Target, Status               string
	Lambda, Intercept, Objective float64
	Coefficients                 map[string]float64
	Gap, KKT                     *float64
	Iterations                   int
	Explained                    float64
	TestError                    float64            `json:"test_error"`
	Selected                     map[string]float64 `json:"selection_frequency"`
	SelectedText                 map[string]float64 `json:"column_selection_frequency"`
	Centered                     bool
}

func (w *workspace) model(name string) (m modelFile) {
	w.t.Helper()
	if err := json.Unmarshal([]byte(w.read(name)), &m); err != nil {
		w.t.Fatalf("%s: %v", name, err)
	}
	return m
}

// fitted runs fit or path, and returns its document.
func (w *workspace) fitted(args ...string) (m modelFile) {
	w.t.Helper()
	w.ok(append(args, "--json")...).decode(&m)
	return m
}

// csvRows returns the rows of a table by the names of its columns.
func csvRows(t testing.TB, text string, comma rune) (rows []map[string]string) {
	t.Helper()
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = comma
	records, err := reader.ReadAll()
	if err != nil || len(records) == 0 {
		t.Fatalf("not a table: %v\n%.300s", err, text)
	}
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, name := range records[0] {
			row[name] = record[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func cellNumber(t testing.TB, text string) float64 {
	t.Helper()
	x, err := strconv.ParseFloat(text, 64)
	if err != nil {
		t.Fatal(err)
	}
	return x
}

func closeTo(got, want, relative float64) bool { return math.Abs(got-want) <= relative*math.Abs(want) }

// A verifier recomputes what a model claims, from the definitions and with none of the solver's code.
type verifier struct {
	modelFile
	names           *datasets.Names
	columns         [][]matrixEntry
	y, offset       []float64
	share           []float64 // each row's weight, summing to 1
	centre, scale   []float64
	factors, groups []float64 // for each column, or nil
	lower, upper    float64
}

type matrixEntry struct {
	row   int
	value float64
}

func newVerifier(t testing.TB, m modelFile, path string, options datasets.Options) *verifier {
	t.Helper()
	options.Classes = m.Loss == "logistic"
	table, err := datasets.Read(path, options)
	if err != nil {
		t.Fatal(err)
	}
	n, p := table.X.Dims()
	v := &verifier{
		modelFile: m, names: table.Schema.Names(), columns: make([][]matrixEntry, p), y: table.Y[0], offset: make([]float64, n),
		share: make([]float64, n), centre: make([]float64, p), scale: make([]float64, p), lower: math.Inf(-1), upper: math.Inf(1),
	}
	copy(v.offset, table.Offset)
	switch x := table.X.(type) {
	case *datasets.Dense:
		for k := range n * p {
			v.columns[k%p] = append(v.columns[k%p], matrixEntry{k / p, x.At(k/p, k%p)})
		}
	case *datasets.Sparse:
		for line := range len(x.Starts) - 1 {
			for k := x.Starts[line]; k < x.Starts[line+1]; k++ {
				i, j := line, int(x.Indices[k])
				if x.ColumnMajor {
					i, j = j, i
				}
				v.columns[j] = append(v.columns[j], matrixEntry{i, x.Values[k]})
			}
		}
	}
	total := 0.0
	for i := range n {
		v.share[i] = 1
		if table.Weights != nil {
			v.share[i] = table.Weights[i]
		}
		total += v.share[i]
	}
	for i := range n {
		v.share[i] /= total
	}
	for j, column := range v.columns {
		mean, square := 0.0, 0.0
		for _, e := range column {
			mean, square = mean+v.share[e.row]*e.value, square+v.share[e.row]*e.value*e.value
		}
		v.scale[j] = 1
		if m.Standardize {
			v.scale[j] = cmp.Or(math.Sqrt(max(square-mean*mean, 0)), math.Abs(mean), 1)
		}
		if m.Intercept {
			v.centre[j] = mean
		}
	}
	return v
}

// loss returns the loss of one row and its derivative.
func (v *verifier) loss(y, link float64) (value, slope float64) {
	switch r := link - y; {
	case v.Loss == "logistic":
		return max(link, 0) + math.Log1p(math.Exp(-math.Abs(link))) - y*link, 1/(1+math.Exp(-link)) - y
	case v.Loss == "poisson":
		logFactorial, _ := math.Lgamma(y + 1)
		return math.Exp(link) - y*link + logFactorial, math.Exp(link) - y
	case v.Loss == "huber" && math.Abs(r) > v.HuberDelta:
		return v.HuberDelta * (math.Abs(r) - v.HuberDelta/2), math.Copysign(v.HuberDelta, r)
	default:
		return r * r / 2, r
	}
}

// penalty returns P at the level l, and its derivative.
func (v *verifier) penalty(t, l float64) (value, slope float64) {
	switch a := v.Gamma; {
	case l == 0:
		return 0, 0
	case v.Penalty == "mcp":
		t = min(t, a*l)
		return l*t - t*t/(2*a), l - t/a
	case v.Penalty == "scad" && t > l:
		t = min(t, a*l)
		return (2*a*l*t - t*t - l*l) / (2 * (a - 1)), (a*l - t) / (a - 1)
	case v.Penalty == "logsum":
		return a * l * l * math.Log1p(t/(a*l)), l / (1 + t/(a*l))
	}
	return l * t, l
}

// links returns the linear predictor of each row.
func (v *verifier) links(fit modelFit) []float64 {
	links := make([]float64, len(v.y))
	for i := range links {
		links[i] = fit.Intercept + v.offset[i]
	}
	for name, coefficient := range fit.Coefficients {
		j, _ := v.names.Index(name)
		for _, e := range v.columns[j] {
			links[e.row] += coefficient * e.value
		}
	}
	return links
}

// smooth returns the mean loss, its slope in each row's link, their mean, and the gradient on the penalised scale.
func (v *verifier) smooth(fit modelFit) (loss float64, slopes []float64, mean float64, gradient []float64) {
	slopes, gradient = v.links(fit), make([]float64, len(v.columns))
	for i, link := range slopes {
		var value float64
		value, slopes[i] = v.loss(v.y[i], link)
		loss, mean = loss+v.share[i]*value, mean+v.share[i]*slopes[i]
	}
	for j, column := range v.columns {
		for _, e := range column {
			gradient[j] += v.share[e.row] * slopes[e.row] * e.value
		}
		gradient[j] = (gradient[j] - mean*v.centre[j]) / v.scale[j]
	}
	return loss, slopes, mean, gradient
}

// null fits the intercept alone, by bisection.
func (v *verifier) null() (fit modelFit) {
	for low, high := -1e6, 1e6; v.Intercept && high-low > 1e-13*max(1, high, -low); {
		fit.Intercept = (low + high) / 2
		sum := 0.0
		for i, y := range v.y {
			_, slope := v.loss(y, fit.Intercept+v.offset[i])
			sum += v.share[i] * slope
		}
		if sum > 0 {
			high = fit.Intercept
		} else {
			low = fit.Intercept
		}
	}
	return fit
}

// measure returns a fit's objective, and its largest violation of the optimality conditions, relative to the null model.
func (v *verifier) measure(fit modelFit) (objective, kkt float64) {
	objective, _, mean, gradient := v.smooth(fit)
	if v.Intercept {
		kkt = math.Abs(mean)
	}
	members := map[float64][]int{}
	for j := range v.columns {
		group := float64(j)
		if v.groups != nil {
			group = v.groups[j]
		}
		members[group] = append(members[group], j)
	}
	for _, group := range members {
		factor, norm := 1.0, 0.0
		if v.factors != nil {
			factor = v.factors[group[0]]
		}
		for _, j := range group {
			norm = math.Hypot(norm, fit.Coefficients[v.names.At(j)]*v.scale[j])
		}
		ridge := fit.Lambda * (1 - v.L1Ratio) * factor
		value, slope := v.penalty(norm, fit.Lambda*v.L1Ratio*factor*math.Sqrt(float64(len(group))))
		objective += value + ridge*norm*norm/2
		violation := 0.0
		for _, j := range group {
			coefficient, pull := fit.Coefficients[v.names.At(j)], -gradient[j]
			if w := coefficient * v.scale[j]; norm > 0 {
				pull -= ridge*w + slope*w/norm
			}
			if coefficient < v.lower || coefficient > v.upper {
				return objective, math.Inf(1)
			}
			if blocked := pull < 0 && coefficient < v.lower+1e-12 || pull > 0 && coefficient > v.upper-1e-12; !blocked {
				violation = math.Hypot(violation, pull)
			}
		}
		if norm == 0 {
			violation -= slope
		}
		kkt = max(kkt, violation)
	}
	_, _, _, gradient = v.smooth(v.null())
	steepest := 0.0
	for _, g := range gradient {
		steepest = max(steepest, math.Abs(g))
	}
	return objective, kkt / steepest
}

// gap returns the relative duality gap of a plain lasso or elastic net, with the squared or the logistic loss.
// The dual point is the slopes, shrunk until they are feasible.
func (v *verifier) gap(fit modelFit) float64 {
	_, slopes, mean, gradient := v.smooth(fit)
	level, ridge := fit.Lambda*v.L1Ratio, fit.Lambda*(1-v.L1Ratio)
	shrink, dual := 1.0, 0.0
	for _, g := range gradient {
		if excess := math.Abs(g) - level; excess > 0 && ridge > 0 {
			dual -= excess * excess / (2 * ridge)
		} else if excess > 0 {
			shrink = min(shrink, level/math.Abs(g))
		}
	}
	entropy := func(p float64) float64 { return -p * math.Log(max(p, 1e-300)) }
	for i, y := range v.y {
		if s := shrink * (slopes[i] - mean); v.Loss == "logistic" {
			dual += v.share[i] * (entropy(y+s) + entropy(1-y-s))
		} else {
			dual -= v.share[i] * (s*s/2 + s*y)
		}
	}
	primal, _ := v.measure(fit)
	null, _, _, _ := v.smooth(v.null())
	return (primal - dual) / null
}

// check demands that every fit has the objective that it claims, and meets the optimality conditions this closely.
func (v *verifier) check(t testing.TB, tolerance float64) {
	t.Helper()
	if len(v.Fits) == 0 {
		t.Fatal("there is no fit")
	}
	for _, fit := range v.Fits {
		if objective, kkt := v.measure(fit); !closeTo(fit.Objective, objective, 1e-9) || !(kkt <= tolerance) {
			t.Errorf("λ = %g: objective %.12g, recomputed %.12g; KKT violation %.3g", fit.Lambda, fit.Objective, objective, kkt)
		}
	}
}
