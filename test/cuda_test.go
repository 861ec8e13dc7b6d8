package test

import (
	"fmt"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/cudatest"
	"github.com/resolvent-solver/resolvent/internal/testenv"
)

// gpuWorkspace runs the program with an emulated GPU, or in "make test-gpu" with the real one.
func gpuWorkspace(t *testing.T, settings string) *workspace {
	if cudatest.OnHardware() {
		return newWorkspace(t)
	}
	return emulatedWorkspace(t, settings)
}

func emulatedWorkspace(t *testing.T, settings string) *workspace {
	w := newWorkspace(t)
	w.env = append(cudatest.Environment(t, settings), "RESOLVENT_GPU_FLOPS=0")
	return w
}

// lawful fails the test if the emulated driver complained.
func (o outcome) lawful() outcome {
	o.t.Helper()
	if strings.Contains(o.stderr, "violation") {
		o.t.Fatal(o.stderr)
	}
	return o
}

type deviceList struct {
	Devices []struct {
		ID, Backend, Reason string
		Usable              bool
		Checks              []struct {
			Operation string
			Passed    bool
		}
	}
}

func TestCUDADevicesAreListedWithReasons(t *testing.T) {
	for settings, want := range map[string]string{
		"devices=2 prohibited=1":      `cpu true ; cuda:0 true ; cuda:1 false .*prohibited`,
		"version=10020":               `cpu true ; cuda false .*too old: it supports CUDA 10.2`,
		"devices=0":                   `cpu true ; cuda false .*CUDA_VISIBLE_DEVICES`,
		"cuDevicePrimaryCtxRetain=46": `cpu true ; cuda:0 false .*CUDA_ERROR_DEVICE_UNAVAILABLE`,
	} {
		w := emulatedWorkspace(t, settings)
		var list deviceList
		w.ok("devices", "--json").lawful().decode(&list)
		var got []string
		for _, d := range list.Devices {
			got = append(got, fmt.Sprint(d.ID, " ", d.Usable, " ", d.Reason))
		}
		if !regexp.MustCompile(want).MatchString(strings.Join(got, "; ")) {
			t.Errorf("%s: got %q, want %s", settings, got, want)
		}
		if text := w.ok("devices").stdout; !strings.Contains(text, "not usable: "+list.Devices[len(got)-1].Reason) {
			t.Errorf("%s: the summary is\n%s", settings, text)
		}
		w.exits(1, "cannot use device", "devices", "--device", list.Devices[len(got)-1].ID)
	}
}

func TestCUDACheck(t *testing.T) {
	var list deviceList
	gpuWorkspace(t, cudatest.WithBLAS).ok(words("devices --check --device cuda:0 --json")...).lawful().decode(&list)
	var passed []string
	for _, check := range list.Devices[0].Checks {
		if check.Passed {
			passed = append(passed, check.Operation)
		}
	}
	all := strings.Join(passed, ",")
	if !strings.Contains(all, "step,") || !strings.Contains(all, "every kernel") || !cudatest.OnHardware() && !strings.Contains(all, "product by libcublas.so.12") {
		t.Errorf("the checks that passed are %s", all)
	}
}

func TestCUDACheckNamesTheWrongOperation(t *testing.T) {
	o := emulatedWorkspace(t, "skip=dots_f32").exits(1, "cuda:0 did not pass the check: dots in float32", words("devices --check --device cuda")...)
	if !strings.Contains(o.stdout, "FAILED  dots") || !strings.Contains(o.stdout, "ok      product") {
		t.Errorf("the summary is\n%s", o.stdout)
	}
}

func TestCUDAFailuresOnTheCommandLine(t *testing.T) {
	denoise := func(device string) []string {
		return words("denoise in.npy -o out.npy --weight 0.1 --json --device", device)
	}
	w := emulatedWorkspace(t, "report=1")
	w.ok(words("generate image -o in.npy --size 24 --noise 0.1")...)
	w.ok(denoise("cpu")...)
	want := w.read("out.npy")
	o := w.ok(denoise("auto")...).lawful()
	if !strings.Contains(o.stdout, `"cuda/`) {
		t.Fatalf("auto did not use the GPU:\n%s", o.stdout)
	}
	operations, _ := strconv.Atoi(regexp.MustCompile(`(\d+) operations`).FindStringSubmatch(o.stderr)[1])

	for settings, reason := range map[string]string{
		"version=11000":                      "too old",
		"devices=0":                          "lists no GPU",
		"memory=2000":                        "too little memory",
		"skip=smoothPass_f32":                "failed its self-check",
		fmt.Sprint("failAt=", operations-20): "failed: cuStreamSynchronize",
	} {
		w.env = emulatedWorkspace(t, settings).env
		w.write("out.npy", "")
		if o := w.exits(0, reason, denoise("auto")...).lawful(); !strings.Contains(o.stdout, `"cpu/`) || w.read("out.npy") != want {
			t.Errorf("%s: the result is not the CPU's:\n%s", settings, o.stdout)
		}
		w.exits(1, reason, denoise("cuda")...).lawful()
	}
}

func TestCUDAIsNotMentionedWithoutAGPU(t *testing.T) {
	w := newWorkspace(t)
	w.env = []string{"RESOLVENT_GPU_FLOPS=0"}
	if !strings.Contains(w.ok("devices").stdout, "no NVIDIA GPU was found") {
		t.Skip("this machine has a GPU, or hides one")
	}
	w.ok(words("generate image -o in.npy --size 24 --noise 0.1")...)
	if o := w.ok(words("denoise in.npy -o out.npy --weight 0.1")...); o.stderr != "" {
		t.Errorf("standard error has %q", o.stderr)
	}
	w.exits(1, "no NVIDIA GPU was found", words("denoise in.npy -o out.npy --weight 0.1 --device cuda")...)
}

func TestEmulatorIsNotInTheProduct(t *testing.T) {
	list := exec.Command("go", "list", "-deps", "./cmd/resolvent")
	list.Dir = testenv.Root(t)
	packages, err := list.Output()
	if err != nil || !strings.Contains(string(packages), "tensorops/internal/cuda") || strings.Contains(string(packages), "cudatest") {
		t.Errorf("the program's packages are wrong (%v):\n%s", err, packages)
	}
}

// X takes 800 kB, and the gradients of a usual block of levels would take 400 kB more.
func TestCUDAPathIsSplitToFitMemory(t *testing.T) {
	w := emulatedWorkspace(t, "memory=1300000")
	w.ok(words("generate regression -o wide.csv --rows 20 --cols 5000 --nonzero 4")...)
	path := "path wide.csv --target y --n-lambda 30 --lambda-min-ratio 0.3 --tol 1e-9 --device"
	got, want := w.fitted(words(path, "cuda")...), w.fitted(words(path, "cpu")...)
	if len(got.Fits) != len(want.Fits) || !strings.HasPrefix(got.Backend, "cuda/") {
		t.Fatalf("%d fits on %s, want %d", len(got.Fits), got.Backend, len(want.Fits))
	}
	for i, fit := range got.Fits {
		if !closeTo(fit.Objective, want.Fits[i].Objective, 1e-7) {
			t.Errorf("fit %d has the objective %g, want %g", i, fit.Objective, want.Fits[i].Objective)
		}
	}
}
