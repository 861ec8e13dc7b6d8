// Package slurm submits a job array, and one job that follows it.
package slurm

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/safetext"
)

// An Array runs a command once for each shard.
type Array struct {
	// Shards is their number, and AtOnce, if positive, how many may run together.
	Shards, AtOnce int
	// Command gets "--shard I/N" appended. Merge runs once every shard has ended, however it ended.
	Command, Merge []string
	// ThreadFlag, if set, passes the command the number of processors that Slurm gave it.
	ThreadFlag string
	// Dir is where both commands run, and Logs where their output goes.
	Dir, Logs string
	// Options are arguments of sbatch. The merge gets those that say where and for whom it runs, and then MergeOptions.
	Options, MergeOptions []string
}

func quote(words []string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = safetext.Shell(word)
	}
	return strings.Join(quoted, " ")
}

// head is the start of a script, with its directives.
func head(name string, options []string) string {
	script := "#!/bin/sh\n#SBATCH --job-name=" + name + "\n"
	for _, option := range options {
		// A directive is not shell: only double quotes, a backslash, # and spaces mean anything in it.
		if name, value, _ := strings.Cut(option, "="); strings.ContainsAny(value, ` #"'\`) {
			option = name + `="` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(value) + `"`
		}
		script += "#SBATCH " + option + "\n"
	}
	return script
}

// Script returns the batch script of the array.
func (a *Array) Script() string {
	command := fmt.Sprintf(`%s --shard "$SLURM_ARRAY_TASK_ID/%d"`, quote(a.Command), a.Shards)
	if a.ThreadFlag != "" {
		// The job is one task, so all that it holds on the node is ours, whatever it asked for.
		command += fmt.Sprintf(` %s "${SLURM_CPUS_ON_NODE:-${SLURM_CPUS_PER_TASK:-0}}"`, a.ThreadFlag)
	}
	return fmt.Sprintf(`%s#SBATCH %s

# To join the shards, follow this job with one that has --dependency=afterany:JOB and runs:
#   %s
cd %s || exit 1
exec %s
`, head("resolvent-sweep", audible(a.Options)), a.indices(), safetext.Terminal(quote(a.Merge)), safetext.Shell(a.Dir), command)
}

func (a *Array) indices() string {
	if a.AtOnce > 0 {
		return fmt.Sprintf("--array=0-%d%%%d", a.Shards-1, a.AtOnce)
	}
	return fmt.Sprintf("--array=0-%d", a.Shards-1)
}

// Jobs are the numbers that Slurm gave, on a cluster that it names if there are several.
type Jobs struct {
	Array   string `json:"array_job"`
	Merge   string `json:"merge_job"`
	Cluster string `json:"cluster,omitempty"`
}

// Name returns how to find one of the jobs.
func (j Jobs) Name(number string) string {
	if j.Cluster == "" {
		return "job " + number
	}
	return "job " + number + " on cluster " + safetext.Terminal(j.Cluster)
}

// Submit queues both jobs. With wait it returns when the merge has ended, whether or not that succeeded.
// It calls queued as soon as the array is.
func (a *Array) Submit(wait bool, queued func(Jobs)) (jobs Jobs, err error) {
	jobs.Array, jobs.Cluster, err = a.sbatch(a.Script(), append(audible(a.Options), a.indices()), os.Environ())
	if err != nil {
		return jobs, err
	}
	queued(jobs)
	options := audible(append(forMerge(a.Options, jobs.Cluster), a.MergeOptions...))
	script := fmt.Sprintf("%s\ncd %s || exit 1\nexec %s\n", head("resolvent-merge", options), safetext.Shell(a.Dir), quote(a.Merge))
	options = append(options, "--dependency=afterany:"+jobs.Array)
	if wait {
		options = append(options, "--wait")
	}
	jobs.Merge, _, err = a.sbatch(script, options, environmentForMerge(os.Environ()))
	if err != nil {
		return jobs, fmt.Errorf("the shards are queued as %s, but their merge is not: %w", jobs.Name(jobs.Array), err)
	}
	return jobs, nil
}

// With --parsable, sbatch prints the job's number and perhaps its cluster. A site's plugins may print more.
var jobNumber = regexp.MustCompile(`(?m)^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S*))?$`)

func (a *Array) sbatch(script string, options, environment []string) (job, cluster string, err error) {
	// Options on the command line outrank the SBATCH_ variables of the environment, which outrank directives.
	command := exec.Command("sbatch", slices.Concat([]string{"--parsable", "--chdir=" + a.Logs}, options)...)
	var complaint bytes.Buffer
	command.Stdin, command.Stderr, command.Env = strings.NewReader(script), &complaint, environment
	output, err := command.Output()
	switch found := jobNumber.FindSubmatch(output); {
	case found != nil:
		return string(found[1]), string(found[2]), nil
	case errors.Is(err, exec.ErrNotFound):
		return "", "", errors.New("--slurm needs sbatch, which is not on the PATH; --print-script shows the job instead")
	case err != nil:
		return "", "", fmt.Errorf("sbatch failed (%w): %s", err, strings.Join(strings.Fields(complaint.String()), " "))
	}
	return "", "", fmt.Errorf("sbatch gave no job number: %s", bytes.TrimSpace(append(output, complaint.Bytes()...)))
}
