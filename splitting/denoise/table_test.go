package denoise

import (
	"go/build"
	"math"
	"math/rand/v2"
	"path"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/fidelity"
)

// Only the table may name a prior: no other prior, and none of the parts that they share.
func TestEachPriorIsOnePackageThatOnlyTheTableImports(t *testing.T) {
	var listed []string
	for _, row := range table {
		listed = append(listed, path.Base(reflect.TypeOf(row.prior).PkgPath()))
	}
	shared, _ := filepath.Glob("internal/*")
	priors, _ := filepath.Glob("internal/prior/*")
	priors = slices.DeleteFunc(priors, func(name string) bool { return filepath.Ext(name) != "" })
	for _, dir := range priors {
		if !slices.Contains(listed, filepath.Base(dir)) {
			t.Errorf("%s has no row in the table", dir)
		}
	}
	found := 0
	for _, dir := range slices.Concat([]string{"."}, shared, priors) {
		pkg, err := build.ImportDir(dir, 0)
		if err != nil {
			t.Fatal(err)
		}
		for imported, places := range pkg.ImportPos {
			if !strings.Contains(imported, "denoise/internal/prior/") {
				continue
			}
			found++
			if len(places) > 1 || places[0].Filename != "table.go" {
				t.Errorf("%s is imported at %v", imported, places)
			}
		}
	}
	if found < len(priors) || len(priors) < 2 {
		t.Errorf("%d imports were found, of the priors %v", found, priors)
	}
}

func noisySquare() *images.Image {
	const side = 40
	img, random := &images.Image{Shape: images.Shape{Frames: 2, Channels: 1, Depth: 1, Height: side, Width: side}}, rand.New(rand.NewPCG(1, 2))
	for i := range img.Len() {
		img.Float64, img.Missing = append(img.Float64, float64(i%side*2/side)+0.1*random.NormFloat64()), append(img.Missing, i%97 == 0)
	}
	return img
}

// A new row gets these checks without a test of its own.
func TestEveryRowDenoisesAloneAndInABatch(t *testing.T) {
	img := noisySquare()
	var problems []Problem
	for _, family := range Families() {
		problems = append(problems, Problem{Image: img, Model: Model{Penalty: family, Auto: true}})
	}
	slices.Reverse(problems)
	done, total := 0, 0
	batch, err := Solve(t.Context(), problems, Options{Progress: func(d, n int) { done, total = d, n }})
	if err != nil || done != total || total == 0 {
		t.Fatalf("error %v, with %d of %d done", err, done, total)
	}
	for k, p := range problems {
		alone, err := Solve(t.Context(), problems[k:k+1], Options{})
		if err != nil {
			t.Fatal(err)
		}
		r, squares := batch[k], 0.0
		for i, u := range r.Image.Float64 {
			squares += math.Pow(u-float64(i%img.Width*2/img.Width), 2)
			if u != alone[0].Image.Float64[i] || img.Missing[i] && u != img.Float64[i] {
				t.Fatalf("%s: sample %d goes from %g to %g, and alone to %g", p.Penalty, i, img.Float64[i], u, alone[0].Image.Float64[i])
			}
		}
		if left := math.Sqrt(squares / float64(img.Len())); left > 0.05 || r.Status != splitting.Optimal || math.IsNaN(r.Gap) == math.IsNaN(r.Residual) || p.Memory(Options{}) <= 8*int64(img.Len()) {
			t.Errorf("%s: %s, with an error of %.3g, gap %g, residual %g and %d bytes", p.Penalty, r.Status, left, r.Gap, r.Residual, p.Memory(Options{}))
		}
	}
}

func TestFusedKernelsRefuseAnotherFidelity(t *testing.T) {
	type other struct{ fidelity.Fidelity }
	for _, family := range []Family{TV, Patch, NonLocal} {
		m := &Model{Penalty: family}
		model := m.forPrior()
		model.Fidelity = other{}
		if err := m.row().prior.Check(model); err == nil || !strings.Contains(err.Error(), "needs the Gaussian fidelity") {
			t.Errorf("%s: error %v", family, err)
		}
	}
}
