package test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/testenv"
)

func TestGenotypesWithCovariates(t *testing.T) {
	bed, w := testenv.Shared(t, "data/genotypes/example.bed"), newWorkspace(t)
	fam, err := os.ReadFile(strings.TrimSuffix(bed, "bed") + "fam")
	if err != nil {
		t.Fatal(err)
	}
	var rows []string
	for line := range strings.Lines(string(fam)) {
		fields := strings.Fields(line)
		rows = append(rows, fmt.Sprintln(fields[0], fields[1], len(rows)%7))
	}
	slices.Reverse(rows)
	w.write("covariates", "FID IID noise\n"+strings.Join(rows[1:], ""))
	var model struct {
		Rows int
		Fits []struct {
			Status       string
			Coefficients map[string]float64
		}
	}
	w.exits(0, "lacks 1 of the 517 samples", words("path --loss logistic --n-lambda 3 --lambda-min-ratio 0.5 --cv 3 --covariates covariates -o m.json --json", bed)...).decode(&model)
	if first, last := model.Fits[0], model.Fits[2]; model.Rows != 516 || len(first.Coefficients) != 1 || first.Coefficients["noise"] == 0 || len(last.Coefficients) < 3 || last.Status != "optimal" {
		t.Errorf("the covariate should be alone and unpenalised at λmax: %+v", model)
	}
	w.exits(1, `the model has the covariates "noise"`, "predict", "m.json", bed)
	predictions := strings.Split(w.ok("predict", "m.json", bed, "--covariates", "covariates").stdout, "\n")
	if predictions[0] != "prediction,class,FID,IID" || !strings.HasSuffix(predictions[1], ",POP1,IND0") || !strings.HasPrefix(predictions[517], "NA,NA,") {
		t.Errorf("got %q ... %q", predictions[:2], predictions[517])
	}
	w.exits(1, "never overwritten", "fit", bed, "-o", strings.TrimSuffix(bed, "bed")+"bim")
}
