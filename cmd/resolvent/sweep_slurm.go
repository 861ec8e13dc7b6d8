package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/pflag"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/slurm"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/internal/safetext"
	"github.com/resolvent-solver/resolvent/splitting/sweep"
)

type slurmFlags struct {
	shards      int
	options     []string
	print, wait bool
}

func (f *slurmFlags) register(flags *pflag.FlagSet) {
	flags.Var(cli.Int(&f.shards, 1), "slurm", "submit this many shards as a Slurm job array, and a merge to follow them")
	flags.StringArrayVar(&f.options, "sbatch", nil, "pass an `option` to sbatch, as in --sbatch=--time=30; repeat it for more")
	flags.BoolVar(&f.print, "print-script", false, "print the array's script, and submit nothing")
	flags.BoolVar(&f.wait, "wait", false, "wait for the jobs, and print the result")
}

func (f *slurmFlags) check() error {
	switch {
	case f.shards == 0 && (f.options != nil || f.print || f.wait):
		return errors.New("--sbatch, --print-script and --wait need --slurm N")
	case f.shards > sweep.MaxPoints:
		return fmt.Errorf("--slurm is %d, and the limit is %d", f.shards, sweep.MaxPoints)
	case f.print && f.wait:
		return errors.New("--print-script and --wait contradict each other: give one of them")
	}
	for _, option := range f.options {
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
		Shards: s.slurm.shards, Options: s.slurm.options,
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
	if array.Dir, err = os.Getwd(); err == nil {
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
	jobs, err := array.Submit(s.slurm.wait, func(job string) {
		if s.slurm.wait {
			s.app.Notef("waiting for job %s and its merge; they go on if this is interrupted, and their logs are in %s", job, s.app.Output)
		}
	})
	if err != nil {
		return err
	}
	if s.slurm.wait {
		return merge(s.app, s.app.Output, "", false)
	}
	return s.app.Report(jobs, func(w io.Writer) {
		fmt.Fprintf(w, "Submitted %s as job %s, and their merge as job %s. Logs and results go to %s.\n",
			plural.Count(array.Shards, "shard"), jobs.Array, jobs.Merge, safetext.Terminal(s.app.Output))
	})
}
