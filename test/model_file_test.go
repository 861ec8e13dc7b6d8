package test

import (
	"encoding/csv"
	"encoding/json"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/verify"
	"github.com/resolvent-solver/resolvent/splitting/regress"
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
		Stopped       string
	}
	Truth   struct{ True, Found, Spurious int }
	Seconds struct{ Read, Solve float64 }
}

type modelFit struct {
	Target, Status, Method       string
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

// A verifier gives a model file and its data to package verify. The fields beside the file's are what it does not record.
type verifier struct {
	modelFile
	table        *datasets.Table
	factors      []float64 // for each column, or nil, as are the groups
	groups       []int
	lower, upper float64
}

func newVerifier(t testing.TB, m modelFile, path string, options datasets.Options) *verifier {
	t.Helper()
	options.Classes = m.Loss == "logistic"
	table, err := datasets.Read(path, options)
	if err != nil {
		t.Fatal(err)
	}
	return &verifier{modelFile: m, table: table, lower: math.Inf(-1), upper: math.Inf(1)}
}

// measure recomputes some fits.
func (v *verifier) measure(fits ...modelFit) (all []verify.Measures) {
	_, cols := v.table.X.Dims()
	independent := verify.New(regress.Data{X: v.table.X, Y: v.table.Y, Weights: v.table.Weights, Offset: v.table.Offset}, regress.Model{
		Loss: regress.Loss(v.Loss), NoStandardize: !v.Standardize, NoIntercept: !v.Intercept, Factors: v.factors, Groups: v.groups,
		Lower: slices.Repeat([]float64{v.lower}, cols), Upper: slices.Repeat([]float64{v.upper}, cols),
	}, 0, v.HuberDelta)
	names := v.table.Schema.Names()
	for _, stored := range fits {
		fit := regress.Fit{Lambda: stored.Lambda, Intercept: stored.Intercept}
		for name, coefficient := range stored.Coefficients {
			j, _ := names.Index(name)
			fit.Columns, fit.Coefficients = append(fit.Columns, j), append(fit.Coefficients, coefficient)
		}
		all = append(all, independent.Measure(regress.Penalty{Family: regress.Family(v.Penalty), Shape: v.Gamma, RidgeRatio: 1 - v.L1Ratio}, &fit))
	}
	return all
}

// check demands that every fit has the objective that it claims, and meets the optimality conditions this closely.
func (v *verifier) check(t testing.TB, tolerance float64) []verify.Measures {
	t.Helper()
	if len(v.Fits) == 0 {
		t.Fatal("there is no fit")
	}
	all := v.measure(v.Fits...)
	for k, m := range all {
		if fit, kkt := v.Fits[k], max(m.KKT, m.InterceptKKT); !closeTo(fit.Objective, m.Objective, 1e-9) || !(kkt <= tolerance) {
			t.Errorf("λ = %g: objective %.12g, recomputed %.12g; KKT violation %.3g", fit.Lambda, fit.Objective, m.Objective, kkt)
		}
	}
	return all
}
