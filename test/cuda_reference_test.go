package test

import (
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/cudatest"
	"github.com/resolvent-solver/resolvent/internal/testenv"
)

// cheapReferences are the rows that the emulated driver runs. A real GPU runs them all.
var cheapReferences = []string{
	"riboflavin.csv.gz --target y --penalty lasso --lambda 0.05",
	"riboflavin.csv.gz --target y --penalty mcp --gamma 20 --l1-ratio 0.5 --lambda 0.1",
	"colon.csv --target y --loss logistic --penalty lasso --l1-ratio 0.5 --lambda 0.05",
	"knex_X.mtx --y knex_y.mtx --penalty lasso --lambda 0.5",
	"discs_noisy.png --weight 0.07",
	"ball_noisy.npy --weight 0.07",
}

// eachReference runs a test on rows of a table, in turn as on a consumer GPU and as on one with fast float64 and cuBLAS.
func eachReference(t *testing.T, table, input string, test func(t *testing.T, w *workspace, row map[string]string)) {
	ran := 0
	for _, row := range referenceRows(t, table) {
		name := row[input] + " " + row["options"]
		if !cudatest.OnHardware() && !slices.Contains(cheapReferences, name) {
			continue
		}
		settings := [...]string{"slowdown=64", cudatest.WithBLAS}[ran%2]
		ran++
		t.Run(name, func(t *testing.T) { test(t, gpuWorkspace(t, settings), row) })
	}
	if ran < 2 {
		t.Errorf("only %d rows of %s were run", ran, table)
	}
}

func TestCUDARegressionReferences(t *testing.T) {
	eachReference(t, "regression.tsv", "data", func(t *testing.T, w *workspace, row map[string]string) {
		if backend := checkRegressionReference(t, w, row, "--device", "cuda"); !strings.HasPrefix(backend, "cuda/") {
			t.Errorf("it ran on %s", backend)
		}
	})
}

func TestCUDADenoisingReferences(t *testing.T) {
	eachReference(t, "denoise.tsv", "image", func(t *testing.T, w *workspace, row map[string]string) {
		var got struct {
			Backend string
			Images  []struct {
				Objective float64
				Status    string
			}
		}
		w.ok(words("denoise --device cuda --json -o out.npy "+row["options"], testenv.Shared(t, "data/images/"+row["image"]))...).lawful().decode(&got)
		excess := got.Images[0].Objective/cellNumber(t, row["objective"]) - 1
		if got.Images[0].Status != "optimal" || !(excess > -1e-5 && excess < 2e-4) || !strings.HasPrefix(got.Backend, "cuda/") {
			t.Errorf("got %+v, want the objective %s", got, row["objective"])
		}
	})
}

func TestCUDAPatchesAgreeWithTheCPU(t *testing.T) {
	w := gpuWorkspace(t, "slowdown=64")
	w.ok(words("generate image -o noisy.png --kind photo --size 120x9 --noise 0.1")...)
	w.ok(words("denoise noisy.png -o cpu.npy --penalty patch --device cpu")...)
	if psnr := w.psnr("noisy.png", "cpu.npy", words("--penalty patch --device cuda")...); psnr < 90 {
		t.Errorf("they agree to %.1f dB", psnr)
	}
}

func TestCUDASweepsSpreadOverGPUs(t *testing.T) {
	for generate, sweep := range map[string]string{
		"image -o in.npy --size 16 --noise 0.1":                "denoise in.npy --grid weight=log:0.02:0.1:8",
		"regression -o in.csv --rows 30 --cols 10 --nonzero 3": "fit in.csv --target y --grid lambda=0.3,0.1 --grid l1-ratio=0.2,0.5,0.8,1",
	} {
		w := emulatedWorkspace(t, "devices=2 report=1")
		w.ok(words("generate " + generate)...)
		// The driver reports once for each GPU that was opened.
		if o := w.ok(words("sweep " + sweep + " -o runs --device cuda")...).lawful(); strings.Count(o.stderr, " operations\n") != 2 {
			t.Errorf("sweep %s did not use both GPUs:\n%s", sweep, o.stderr)
		}
		if solved := strings.Count(w.read("runs/results.csv"), "optimal"); solved != 8 {
			t.Errorf("sweep %s solved %d points", sweep, solved)
		}
	}
}
