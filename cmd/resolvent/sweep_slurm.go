package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/slurm"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/internal/safetext"
	"github.com/resolvent-solver/resolvent/splitting/sweep"
)

type slurmFlags struct {
	arraySize
	options, mergeOptions []string
	print, wait           bool
}

type arraySize struct{ shards, atOnce int }

// parseArraySize reads N or N%M, as sbatch writes a limit on the tasks that run at once.
func parseArraySize(text string) (size arraySize, err error) {
	shards, atOnce, limited := strings.Cut(text, "%")
	size.shards, err = parse.Int(shards, 1)
	if err == nil && limited {
		size.atOnce, err = parse.Int(atOnce, 1)
	}
	return size, err
}

func (f *slurmFlags) register(flags *pflag.FlagSet) {
	flags.Var(options.Parsed(&f.arraySize, "N[%M]", parseArraySize), "slurm", "submit N shards as a Slurm job array, M at a time, and a merge to follow them")
	flags.StringArrayVar(&f.options, "sbatch", nil, "pass an `option` to sbatch, as in --sbatch=--time=30; repeat it for more")
	flags.StringArrayVar(&f.mergeOptions, "sbatch-merge", nil, "pass an `option` to sbatch for the merge alone, as in --sbatch-merge=--partition=short")
	flags.BoolVar(&f.print, "print-script", false, "print the array's script, and submit nothing")
	flags.BoolVar(&f.wait, "wait", false, "wait for the jobs, and print the result")
}

func (f *slurmFlags) check() error {
	switch {
	case f.shards == 0 && (f.options != nil || f.mergeOptions != nil || f.print || f.wait):
		return errors.New("--sbatch, --sbatch-merge, --print-script and --wait need --slurm N")
	case f.shards > sweep.MaxPoints:
		return fmt.Errorf("--slurm is %d, and the limit is %d", f.shards, sweep.MaxPoints)
	case f.print && f.wait:
		return errors.New("--print-script and --wait contradict each other: give one of them")
	}
	for _, option := range slices.Concat(f.options, f.mergeOptions) {
		if err := slurm.CheckOption(option); err != nil {
			return fmt.Errorf("--sbatch %s: %w", option, err)
		}
	}
	return nil
}

// array is this same command, for each shard.
func (s *sweeper) array(dataPath string) (*slurm.Array, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	flags := s.command.Flags()
	array := &slurm.Array{
		Shards: s.slurm.shards, AtOnce: s.slurm.atOnce, Options: s.slurm.options, MergeOptions: s.slurm.mergeOptions,
		Command: slices.Concat([]string{program, "sweep", s.command.Name(), asArgument(dataPath)},
			arguments(s.given...), arguments(flags.Lookup("grid"), flags.Lookup("output"))),
		Merge: []string{program, "merge", asArgument(s.app.Output)},
	}
	if s.plot != "" {
		array.Merge = append(array.Merge, "--plot", s.plot)
	}
	if !flags.Changed("threads") {
		array.ThreadFlag = "--threads"
	}
	array.Dir, err = os.Getwd()
	if err == nil {
		array.Logs, err = filepath.Abs(s.app.Output)
	}
	return array, err
}

func (s *sweeper) printScript(dataPath string) error {
	array, err := s.array(dataPath)
	if err != nil {
		return err
	}
	return s.app.Report(map[string]string{"script": array.Script()}, func(w io.Writer) { fmt.Fprint(w, array.Script()) })
}

func (s *sweeper) submit(dataPath string) error {
	array, err := s.array(dataPath)
	if err != nil {
		return err
	}
	jobs, err := array.Submit(s.slurm.wait, func(jobs slurm.Jobs) {
		if s.slurm.wait {
			s.app.Notef("waiting for %s and its merge; they go on if this is interrupted, and their logs are in %s", jobs.Name(jobs.Array), s.app.Output)
		}
	})
	if err != nil {
		return err
	}
	if s.slurm.wait {
		return merge(s.app, s.app.Output, "", false)
	}
	return s.app.Report(jobs, func(w io.Writer) {
		fmt.Fprintf(w, "Submitted %s as %s, and their merge as %s. Logs and results go to %s.\n",
			plural.Count(array.Shards, "shard"), jobs.Name(jobs.Array), jobs.Name(jobs.Merge), safetext.Terminal(s.app.Output))
	})
}
