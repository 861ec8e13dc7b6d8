package test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/cudatest"
)

type benchDocument struct {
	Build     struct{ Go string }
	Processor string
	Threads   int
	Devices   []struct {
		ID, Backend, Error string
		Measurements       []struct {
			Section, Name, Unit, Of        string
			Size, Runs                     int
			Median, Lowest, Highest, Share float64
			TransferSeconds                float64 `json:"transfer_seconds"`
			Traffic                        struct {
				Launches, Waits int
				Up              int `json:"bytes_up"`
				Down            int `json:"bytes_down"`
			}
		}
		Schemes []struct {
			Beta            float64
			Scheme, Refused string
			Iterations      int
			PaperRate       float64 `json:"paper_rate"`
			ObservedRate    float64 `json:"observed_rate"`
		}
	}
}

func (b benchDocument) sections(device int) string {
	var names []string
	for _, m := range b.Devices[device].Measurements {
		names = append(names, m.Section)
	}
	return strings.Join(slices.Compact(names), " ")
}

func TestBenchReportsEverySection(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	var b benchDocument
	w.ok(words("bench --quick --json --device cpu --threads 2 --plot bench.svg")...).decode(&b)
	if len(b.Devices) != 1 || b.Build.Go == "" || b.Processor == "" || b.Threads != 2 {
		t.Fatalf("the report does not describe this machine: %+v", b)
	}
	if got, want := b.sections(0), "kernels batch dimension images regression threads"; got != want {
		t.Errorf("the sections are %q, want %q", got, want)
	}
	limits := map[string]float64{}
	for _, m := range b.Devices[0].Measurements {
		if !(0 < m.Lowest && m.Lowest <= m.Median && m.Median <= m.Highest) || m.Runs < 1 || m.Unit == "" {
			t.Errorf("not a median within its spread: %+v", m)
		}
		if m.Section == "kernels" && m.Of != "" && m.Share != m.Median/limits[m.Of] {
			t.Errorf("the share of %s is not its rate over that of %s", m.Name, m.Of)
		}
		limits[m.Name] = m.Median
		if strings.HasPrefix(m.Name, "peak") {
			limits[m.Name] = m.Highest
		}
	}
	bounded := 0
	for _, c := range b.Devices[0].Schemes {
		// Only the adaptive scheme admits α + β = 0.
		if refused := c.Refused != ""; refused != (c.Scheme == "classical" && c.Beta == -1) || !refused && c.Iterations == 0 {
			t.Errorf("wrong outcome: %+v", c)
		}
		if c.PaperRate > 0 {
			bounded++
			if !(0 < c.ObservedRate && c.ObservedRate <= c.PaperRate) {
				t.Errorf("the observed rate breaks the paper's bound: %+v", c)
			}
		}
	}
	if bounded == 0 {
		t.Error("no scheme has the paper's rate beside it")
	}
	for _, text := range []string{"fused step, float64", "problems/s", "entries/s", "megapixels/s", "Scaling with threads", "adaptive"} {
		if !strings.Contains(w.read("bench.svg"), text) {
			t.Errorf("the picture lacks %q", text)
		}
	}
}

func TestBenchRunsWhatIsAsked(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	table := w.ok(words("bench --quick --device cpu --only images,schemes -o bench.json")...).stdout
	if !strings.Contains(table, "megapixels/s") || !strings.Contains(table, "paper's rate") || strings.Contains(table, "GFLOP/s") {
		t.Errorf("wrong sections in:\n%s", table)
	}
	if !strings.Contains(w.read("bench.json"), `"section": "images"`) {
		t.Error("-o did not save the report")
	}
	w.exits(2, "kernels", words("bench --only kernals")...)
	w.exits(2, ".png or .svg", words("bench --plot bench.pdf")...)
	w.exits(2, "--tol", words("bench --tol 0.1")...)
	w.exits(1, "missing", words("bench --plot missing/bench.png")...)
	if out := w.run(words("bench --device cpu --only images --time-limit 1ms")...); out.code != 3 || !strings.Contains(out.stdout, "time limit") {
		t.Errorf("a time limit gave exit code %d and:\n%s", out.code, out.stdout)
	}
}

func TestBenchEstimatesTheLargeJobs(t *testing.T) {
	t.Parallel()
	var b struct {
		Devices []struct {
			Measurements []struct {
				Name string
				Job  struct{ Estimates map[string]float64 }
			}
		}
	}
	newWorkspace(t).ok(words("bench --quick --json --device cpu --only jobs")...).decode(&b)
	jobs := b.Devices[0].Measurements
	for _, m := range jobs {
		if fast, slow := m.Job.Estimates["H100 SXM"], m.Job.Estimates["RTX 4070"]; !(0 < fast && fast < slow && slow < 1) {
			t.Errorf("the estimates of the %s are %v", m.Name, m.Job.Estimates)
		}
	}
	if len(jobs) != 14 {
		t.Errorf("there are %d jobs", len(jobs))
	}
}

func TestBenchFindsEachCUDADevice(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.env = cudatest.Environment(t, "")
	var b benchDocument
	w.ok(words("bench --quick --json")...).decode(&b)
	if len(b.Devices) != 2 || b.Devices[0].ID != "cpu" || b.Devices[1].ID != "cuda:0" {
		t.Fatalf("want the CPU and one GPU: %+v", b.Devices)
	}
	if got, want := b.sections(1), "transfers kernels batch dimension images regression"; got != want {
		t.Errorf("the GPU's sections are %q, want %q", got, want)
	}
	for _, m := range b.Devices[1].Measurements {
		if m.Section == "batch" && !(m.TransferSeconds > 0) {
			t.Errorf("transfers are not counted: %+v", m)
		}
		if c := m.Traffic; m.Section == "regression" && min(c.Launches, c.Waits, c.Up, c.Down) == 0 {
			t.Errorf("traffic is not counted: %+v", m)
		}
	}
	table := w.ok(words("bench --quick --device cuda --only regression")...).stdout
	for _, job := range []string{"sparse logistic path", "cross-validated sweep"} {
		if !regexp.MustCompile(job + `.* \d+ launches, \d+ waits, .*B up, .*B down`).MatchString(table) {
			t.Errorf("the %s lacks its counts:\n%s", job, table)
		}
	}
}
