package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/internal/safetext"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// A summary shows about this many levels, coefficients or targets. The model has them all.
const summaryRows = 10

func summarise(w io.Writer, m *model.Model) {
	fmt.Fprintf(w, "%s: %s, %s\n\n", safetext.Terminal(modelTitle(m)), plural.Count(m.Rows, "row"), plural.Count(m.Features, "feature"))
	switch target := &m.Targets[0]; {
	case len(m.Targets) > 1:
		targetTable(w, m)
		for k := range m.Targets[:min(len(m.Targets), summaryColumns)] {
			if len(m.Targets[k].Fits) > 0 {
				effectTables(w, m, &m.Targets[k])
				stabilityTable(w, m, &m.Targets[k])
			}
		}
	case len(target.Fits) > 0:
		if len(target.Fits) > 1 {
			pathTable(w, target)
		}
		fitDetails(w, m, target)
		if fit := target.Featured(); fit.Refits == nil || fit.Selected != nil {
			coefficientTable(w, m, target)
		}
		effectTables(w, m, target)
		stabilityTable(w, m, target)
		classTable(w, target.Classes)
	}
	passes := ""
	if m.Passes > 0 {
		passes = ", with " + passesOver(m.Passes) + " on disk"
	}
	fmt.Fprintf(w, "%s\nSolved in %.3g s on %s, after %.3g s of reading%s.\n", certificate(m), m.Seconds.Solve, m.Backend, m.Seconds.Read, passes)
}

func modelTitle(m *model.Model) string {
	name := map[regress.Family]string{regress.Lasso: "Lasso", regress.MCP: "MCP", regress.SCAD: "SCAD", regress.LogSum: "Log-sum"}[m.Penalty]
	var details []string
	if m.Gamma != 0 {
		details = append(details, fmt.Sprintf("gamma %g", m.Gamma))
	}
	switch {
	case m.L1Ratio == 0:
		name, details = "Ridge", nil
	case m.L1Ratio < 1:
		details = append(details, fmt.Sprintf("ℓ1 ratio %g", m.L1Ratio))
		if m.Penalty == regress.Lasso {
			name = "Elastic net"
		}
	}
	if m.Grouped {
		details = append(details, "on groups")
	}
	if m.Joint {
		details = append(details, "joint")
	}
	if details != nil {
		name += " (" + strings.Join(details, ", ") + ")"
	}
	subject, loss := m.Targets[0].Name, string(m.Loss)+" loss"
	if len(m.Targets) > 1 {
		subject = fmt.Sprintf("%d targets", len(m.Targets))
	} else if m.Targets[0].Positive != "" {
		subject += " = " + m.Targets[0].Positive
	}
	if m.Power != 0 {
		loss += fmt.Sprintf(" of power %g", m.Power)
	}
	if m.Quantile != 0 {
		loss += fmt.Sprintf(" at %g", m.Quantile)
	}
	return fmt.Sprintf("%s for %s, %s", name, subject, loss)
}

// table lines up the cells of rows that are not empty, and ends with a blank line.
func table(w io.Writer, rows [][]string) {
	var text strings.Builder
	columns := tabwriter.NewWriter(&text, 0, 0, 3, ' ', tabwriter.DiscardEmptyColumns)
	for _, row := range rows {
		for i := range row {
			row[i] = safetext.Terminal(row[i])
		}
		fmt.Fprintln(columns, "  "+strings.Join(row, "\v"))
	}
	columns.Flush()
	for line := range strings.Lines(text.String()) {
		fmt.Fprintln(w, strings.TrimRight(line, " \n"))
	}
	fmt.Fprintln(w)
}

func percent(share float64) string {
	return strings.Replace(fmt.Sprintf("%.1f%%", 100*share), "-0.0", "0.0", 1)
}

func cvScore(cv *model.CrossValidation, lambda float64) string {
	if cv != nil {
		if i := slices.Index(cv.Lambdas, lambda); i >= 0 {
			return fmt.Sprintf("%.4g ± %.2g", cv.Mean[i], cv.StandardError[i])
		}
	}
	return ""
}

func testScore(fit *model.Fit) string {
	if fit.TestError == nil {
		return ""
	}
	return fmt.Sprintf("%.4g", *fit.TestError)
}

func fitHeader(target *model.Target) []string {
	header := []string{"λ", "features", "explained", "", "", "status"}
	if target.CV != nil {
		header[3] = "CV " + string(target.CV.Measure)
	}
	if target.TestMeasure != "" {
		header[4] = "test " + string(target.TestMeasure)
	}
	return header
}

func fitRow(target *model.Target, fit *model.Fit) []string {
	return []string{
		fmt.Sprintf("%.4g", fit.Lambda), fmt.Sprint(len(fit.Columns)), percent(fit.Explained), cvScore(target.CV, fit.Lambda), testScore(fit), string(fit.Status),
	}
}

// rulesAt names the choices of cross-validation that fall on a level.
func rulesAt(cv *model.CrossValidation, lambda float64) string {
	var rules []string
	for _, rule := range []model.Rule{model.Best, model.Sparsest} {
		if cv != nil && len(cv.Lambdas) > 1 && cv.Choice(rule) == lambda {
			rules = append(rules, string(rule))
		}
	}
	return strings.Join(rules, ", ")
}

func pathTable(w io.Writer, target *model.Target) {
	rows, shown := [][]string{fitHeader(target)}, target.Featured()
	stride := max(1, (len(target.Fits)-1)/(summaryRows-1))
	for i := range target.Fits {
		fit := &target.Fits[i]
		if rules := rulesAt(target.CV, fit.Lambda); rules != "" {
			rows = append(rows, append(fitRow(target, fit), "← "+rules))
		} else if i%stride == 0 || i == len(target.Fits)-1 || fit == shown {
			rows = append(rows, append(fitRow(target, fit), ""))
		}
	}
	rows[0] = append(rows[0], "")
	table(w, rows)
}

func targetTable(w io.Writer, m *model.Model) {
	rows := [][]string{append([]string{"target"}, fitHeader(&m.Targets[0])...)}
	if m.Schema.Covariates() > 0 {
		rows[0] = append(rows[0], "covariates alone explain")
	}
	for i := range m.Targets[:min(len(m.Targets), 2*summaryRows)] {
		if target := &m.Targets[i]; len(target.Fits) > 0 {
			row := append([]string{target.Name}, fitRow(target, target.Featured())...)
			if alone := target.CovariatesAlone; alone != nil {
				row = append(row, percent(float64(alone.Explained)))
			}
			rows = append(rows, row)
		}
	}
	if more := len(m.Targets) - 2*summaryRows; more > 0 {
		rows = append(rows, []string{fmt.Sprintf("and %d more", more)})
	}
	table(w, rows)
	if slices.ContainsFunc(m.Targets, func(t model.Target) bool { return t.CV != nil && t.CV.Stopped != "" }) {
		fmt.Fprintln(w, "\nThe search for λ stopped early where a smaller one had nothing to gain.")
	}
}

func fitDetails(w io.Writer, m *model.Model, target *model.Target) {
	fit := target.Featured()
	level := fmt.Sprintf("%.4g", fit.Lambda)
	if target.LambdaMax > 0 && m.L1Ratio > 0 {
		level += fmt.Sprintf(", which is %.3g of λmax", fit.Lambda/float64(target.LambdaMax))
	}
	if c := target.Criterion; c != nil {
		level += fmt.Sprintf("; it has the least %s of %d", criterionName(c), len(c.Lambdas))
	} else if cv := target.CV; rulesAt(cv, fit.Lambda) != "" {
		level += fmt.Sprintf("; cross-validation's min is %.4g and its 1se is %.4g", cv.Best, cv.Sparsest)
	}
	explained := "deviance"
	if m.Loss == regress.Squared {
		explained = "variance"
	} else if m.Loss.HasQuantile() {
		explained = "check loss"
	}
	rows := [][]string{
		{"λ", level},
		{"Features", fmt.Sprintf("%d of %d", len(fit.Columns), m.Features)},
		{"Explained", percent(fit.Explained) + " of the " + explained},
		{"Objective", fmt.Sprintf("%.8g", fit.Objective)},
	}
	if fit.Refits != nil && fit.Refits[0].Details.HeldOut {
		rows = append(rows, []string{"Rows", fmt.Sprintf("%d were kept out of all this, for the refit", fit.Refits[0].Details.Rows)})
	}
	if target.HuberDelta > 0 {
		rows = append(rows, []string{"Huber delta", fmt.Sprintf("%.4g", target.HuberDelta)})
	}
	if target.Dispersion > 0 {
		rows = append(rows, []string{"Dispersion", fmt.Sprintf("%.4g, in the variance μ + αμ²", target.Dispersion)})
	}
	if target.Concordance != nil {
		events := fmt.Sprintf("%d, with ties by the rule of %s", target.Events, strings.ToUpper(m.Ties[:1])+m.Ties[1:])
		if strata := len(m.Schema.Survival.Strata); strata > 1 {
			events += fmt.Sprintf(", in %d strata", strata)
		}
		concordance := fmt.Sprintf("%.3f on the training rows", *target.Concordance)
		if math.IsNaN(float64(*target.Concordance)) {
			concordance = "none, since no row outlives another's event"
		}
		rows = append(rows, []string{"Events", events}, []string{"Concordance", concordance})
	}
	if score := cvScore(target.CV, fit.Lambda); score != "" {
		rows = append(rows, []string{"Cross-validation", fmt.Sprintf("%s %s, %s", target.CV.Measure.Title(), score, overFolds(target.CV))})
	}
	if cv := target.CV; cv != nil && cv.Stopped != "" {
		rows = append(rows, []string{"Search", fmt.Sprintf("stopped after %d values of λ, since %s", len(cv.Lambdas), cv.Stopped)})
	}
	if fit.TestError != nil {
		rows = append(rows, []string{"Test", target.TestMeasure.Title() + " " + testScore(fit)})
	}
	rows = append(rows, covariateRows(target)...)
	if r := target.Recovery; r != nil {
		rows = append(rows, []string{"Truth", fmt.Sprintf("recovered %d of %d true features, with %d spurious; error of the coefficients %s",
			r.Found, r.True, r.Spurious, percent(float64(r.Error)))})
	}
	table(w, rows)
}

// covariateRows tell what the variants add to the covariates.
func covariateRows(target *model.Target) [][]string {
	alone, fit := target.CovariatesAlone, target.Featured()
	if alone == nil {
		return nil
	}
	scores, gains := []string{"explain " + percent(float64(alone.Explained))}, []string{percent(fit.Explained-float64(alone.Explained)) + " in training"}
	compare := func(where string, measure regress.Measure, without, with model.Number) {
		scores = append(scores, fmt.Sprintf("%s %s %.4g", where, measure, without))
		if measure.Rises() {
			gains = append(gains, fmt.Sprintf("%.3f to the %s %s", with-without, where, measure))
		} else {
			gains = append(gains, fmt.Sprintf("take %s off the %s %s", percent(float64(1-with/without)), where, measure))
		}
	}
	if cv := target.CV; alone.CVError != nil && cv != nil && slices.Contains(cv.Lambdas, fit.Lambda) {
		compare("CV", cv.Measure, *alone.CVError, cv.Mean[slices.Index(cv.Lambdas, fit.Lambda)])
	}
	if alone.TestError != nil {
		compare("test", target.TestMeasure, *alone.TestError, *fit.TestError)
	}
	return [][]string{{"Covariates alone", strings.Join(scores, "; ")}, {"Variants", "add " + strings.Join(gains, "; ")}}
}

func overFolds(cv *model.CrossValidation) string {
	if cv.Pooled {
		return fmt.Sprintf("pooled over the held-out rows of %d folds", cv.Folds)
	}
	return fmt.Sprintf("over %d folds", cv.Folds)
}

// certificate says in one line how all the fits ended, and how well that is proven.
func certificate(m *model.Model) string {
	counts, fits, iterations, gap, kkt := map[splitting.Status]int{}, 0, 0, -1.0, -1.0
	methods := map[regress.Method]int{}
	for _, target := range m.Targets {
		for _, fit := range target.Fits {
			counts[fit.Status]++
			methods[fit.Method] += fit.Iterations
			fits, iterations = fits+1, iterations+fit.Iterations
			if math.IsNaN(fit.Gap) {
				kkt = max(kkt, fit.KKT)
			} else {
				gap = max(gap, fit.Gap, 0)
			}
		}
	}
	if fits == 0 {
		return fmt.Sprintf("Status: %s, with no fit finished.", m.Status)
	}
	var statuses, proofs []string
	bound := " at most"
	for _, status := range slices.Sorted(maps.Keys(counts)) {
		statuses = append(statuses, fmt.Sprintf("%d %s", counts[status], status))
		if fits == 1 {
			statuses[0], bound = string(status), ""
		}
	}
	if !m.Status.Converged() && counts[m.Status] == 0 {
		statuses = append(statuses, fmt.Sprintf("but the run ended with %s", m.Status))
	}
	if gap >= 0 {
		proofs = append(proofs, fmt.Sprintf("duality gap%s %.2g", bound, gap))
	}
	if kkt >= 0 {
		proofs = append(proofs, fmt.Sprintf("KKT violation%s %.2g", bound, kkt))
	}
	return fmt.Sprintf("Status: %s; %s; %s.", strings.Join(statuses, ", "), cmp.Or(strings.Join(proofs, " and "), "no certificate"), plural.Count(iterations, "iteration")+byMethods(methods))
}

// byMethods names those that took some iterations, the busiest first.
func byMethods(iterations map[regress.Method]int) string {
	var names []string
	for _, method := range slices.SortedFunc(maps.Keys(iterations), func(a, b regress.Method) int { return cmp.Or(iterations[b]-iterations[a], cmp.Compare(a, b)) }) {
		if method != "" && iterations[method] > 0 {
			names = append(names, string(method))
		}
	}
	if names == nil {
		return ""
	}
	return " by " + strings.Join(names, " and ")
}
