package model

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// ErrNoVariants is the error of asking for a polygenic score from a model of other data.
var ErrNoVariants = errors.New("the model was not fitted to a PLINK .bed, so it has no variants")

// WriteScores writes the variants of the featured fits for PLINK's scoring: a header, and then each one's name,
// counted allele and weight, parted by tabs. Several targets or classes have a column of weights each.
func (m *Model) WriteScores(w io.Writer) error {
	if len(m.Schema.Alleles) == 0 {
		return ErrNoVariants
	}
	header, weights, first := []string{"ID", "A1"}, map[int][]float64{}, m.Schema.Covariates()
	for _, target := range m.apart().Targets {
		if len(target.Fits) == 0 {
			continue
		}
		target.Fits = []Fit{*target.Featured()}
		for fit, class := range m.byClass(&target) {
			for k, j := range fit.Columns {
				if j >= first && j < first+len(m.Schema.Alleles) {
					weights[j] = append(padded(weights[j], len(header)-2), fit.Coefficients[k])
				}
			}
			header = append(header, "WEIGHT_"+strings.Join(strings.Fields(cmp.Or(class, target.Name)), "_"))
		}
	}
	if len(header) == 3 {
		header[2] = "WEIGHT"
	}
	out, variants := bufio.NewWriter(w), m.Schema.Columns[len(m.Schema.Columns)-len(m.Schema.Alleles):]
	_, _ = out.WriteString(strings.Join(header, "\t") + "\n")
	for _, j := range slices.Sorted(maps.Keys(weights)) {
		cells := []string{variants[j-first], m.Schema.Alleles[j-first][0]}
		for _, weight := range padded(weights[j], len(header)-2) {
			cells = append(cells, cell(weight))
		}
		_, _ = out.WriteString(strings.Join(cells, "\t") + "\n")
	}
	return out.Flush()
}

func (t *Training) warnOfRenamed(fit *Fit) {
	first := t.Model.Schema.Covariates()
	renamed := slices.DeleteFunc(slices.Clone(fit.Columns), func(j int) bool {
		_, found := slices.BinarySearch(t.Problem.data.Table.Renamed, j-first)
		return !found
	})
	if len(renamed) > 0 {
		t.add(RenamedVariants, "the .bim has no name of its own for %s, so PLINK will not find those of the score file there; %s names variants so",
			quoted(t.named(renamed)), "plink2 --set-all-var-ids '@:#:$1:$2'")
	}
}

func padded(values []float64, length int) []float64 {
	return append(values, make([]float64, length-len(values))...)
}

// variantsOf returns a fit with its variants alone, numbered as in the schema's OnlyVariants.
func variantsOf(fit *Fit, s *datasets.Schema) *Fit {
	var predictors []regress.Predictor
	for _, p := range predictorsOf(&fit.Fit) {
		var own regress.Predictor
		for k, j := range p.Columns {
			if j -= s.Covariates(); j >= 0 && j < len(s.Alleles) {
				own.Columns, own.Coefficients = append(own.Columns, j), append(own.Coefficients, p.Coefficients[k])
			}
		}
		predictors = append(predictors, own)
	}
	own := &Fit{Fit: regress.Fit{Lambda: fit.Lambda}}
	own.SetPredictors(predictors)
	return own
}

// PredictVariants is Predict for the variants' part of η alone, with no intercept, covariates or offset. That is each Mean and Link.
func (p *Predictor) PredictVariants(path string, options datasets.Options) ([]Prediction, []datasets.Note, error) {
	schema := p.model.Schema
	if len(schema.Alleles) == 0 {
		return nil, nil, ErrNoVariants
	}
	own := Predictor{model: &Model{Schema: schema.OnlyVariants(), Settings: Settings{Loss: regress.Squared}}, targets: p.targets}
	if p.model.Loss.Classes() {
		own.model.Loss = p.model.Loss
	}
	for _, fit := range p.fits {
		own.fits = append(own.fits, variantsOf(fit, schema))
	}
	options.Covariates, options.Offset, options.Exposure, options.Strata = "", "", "", ""
	predictions, notes, err := own.Predict(path, options)
	for k := range predictions {
		predictions[k].Mean, predictions[k].Classes, predictions[k].Positive, predictions[k].IsScore = predictions[k].Link, nil, "", true
	}
	return predictions, notes, err
}

// CovariatesAlone has the scores of the model without variants, on the same rows and folds as the fits.
type CovariatesAlone struct {
	Explained Number  `json:"explained"`
	CVError   *Number `json:"cv_error,omitempty"`
	TestError *Number `json:"test_error,omitempty"`
}

// fitCovariates works on a copy of their columns, which spares passes over the variants.
func (t *Training) fitCovariates(ctx context.Context, k int, target *Target, spec *Spec) (err error) {
	p, columns := t.Problem, t.Model.Schema.Unpenalised()
	data, form, options := dataOf(p.data.Table), p.form, p.Options(spec)
	if data.X, err = data.X.(matrix.Columns).Gather(columns); err != nil {
		return err
	}
	form.Factors, form.Lower, form.Upper, form.Groups, form.HuberDelta, options.KeepFolds = nil, nil, nil, nil, target.HuberDelta, false
	form.Dispersion = target.Dispersion
	alone, err := regress.NewOn(ctx, spec.Options.Engine, data, form)
	if err != nil {
		return err
	}
	results, err := alone.Solve(ctx, []regress.Path{{Target: k, Lambdas: []float64{0}}}, options)
	if err != nil || len(results[0].Fits) == 0 {
		return err
	}
	fit, cv := &results[0].Fits[0], results[0].CV
	target.CovariatesAlone = &CovariatesAlone{Explained: Number(fit.Explained)}
	if cv != nil && len(cv.Mean) > 0 {
		target.CovariatesAlone.CVError = new(Number(cv.Mean[0]))
	}
	if p.data.Test == nil {
		return nil
	}
	test := dataOf(p.data.Test)
	if test.X, err = test.X.(matrix.Columns).Gather(columns); err != nil {
		return err
	}
	score, err := alone.TestScore(spec.Measure(), k, fit, test)
	target.CovariatesAlone.TestError = new(Number(score))
	return err
}
