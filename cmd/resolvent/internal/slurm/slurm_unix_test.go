//go:build unix

package slurm

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// This sbatch notes its arguments and variables, and answers as on a site with several clusters.
const sbatch = `#!/bin/sh
echo "$* $SBATCH_GRES $SBATCH_QOS $(grep -c gres)" >>"$(dirname "$0")/calls"
case " $* " in *" --quiet "* | *" -Q "*) ;; *) echo "41;north" ;; esac
`

func TestTheMergeGetsOnlyWhatItNeeds(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "sbatch"), []byte(sbatch), 0o755); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))
	t.Setenv("SBATCH_GRES", "gpu:2")
	t.Setenv("SBATCH_QOS", "low")
	array := Array{
		Shards: 20, AtOnce: 4, Logs: "runs", MergeOptions: []string{"--partition=short"},
		Options: strings.Fields("--gres=gpu:1 --mem=64G --exclusive -c8 --quiet -Alab --part=gpu --time=9 --time-min=5 -Mnorth,south -Q"),
	}
	jobs, err := array.Submit(false, func(Jobs) {})
	if err != nil || jobs != (Jobs{"41", "41", "north"}) {
		t.Fatalf("got %v and %v", jobs, err)
	}
	calls, _ := os.ReadFile(filepath.Join(dir, "calls"))
	want := `--parsable --chdir=runs --gres=gpu:1 --mem=64G --exclusive -c8 -Alab --part=gpu --time=9 --time-min=5 -Mnorth,south --array=0-19%4 gpu:2 low 1
--parsable --chdir=runs -Alab --part=gpu --time=9 --clusters=north --partition=short --dependency=afterany:41  low 0
`
	if string(calls) != want {
		t.Errorf("sbatch was called with\n%s", calls)
	}
}

func TestAShardUsesEveryProcessorOfItsJob(t *testing.T) {
	array := Array{Shards: 2, Command: []string{"echo"}, ThreadFlag: "--threads", Dir: "."}
	shell := exec.Command("sh", "-c", array.Script())
	shell.Env = append(os.Environ(), "SLURM_ARRAY_TASK_ID=1", "SLURM_CPUS_PER_TASK=1", "SLURM_CPUS_ON_NODE=48")
	if output, err := shell.Output(); err != nil || string(output) != "--shard 1/2 --threads 48\n" {
		t.Errorf("got %q and %v", output, err)
	}
}
