package main

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/chart"
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/sweep"
)

func sweepCommand(app *cli.App) *cobra.Command {
	command := &cobra.Command{Use: "sweep", Short: "Solve every combination of a grid of options, here or on a Slurm cluster"}
	command.AddCommand(sweepFitCommand(app), sweepDenoiseCommand(app), sweepRestoreCommand(app))
	return command
}

// A sweepKind is the command whose flags a sweep varies.
type sweepKind interface {
	// axes lists the flags that may vary.
	axes() []string
	// table has the command's own options.
	table() options.Table
	// describe refuses flags that contradict each other at every point, and says how the sweep is solved and scored.
	describe() (sweep.Plan, error)
	// load reads the data, and returns the work without its shard.
	load(path string) (sweep.Job, error)
}

// A sweeper has the flags and the steps that every kind of sweep shares.
type sweeper struct {
	app     *cli.App
	command *cobra.Command
	kind    sweepKind

	texts []string
	grid  sweep.Grid
	shard sweep.Shard
	plot  string
	slurm slurmFlags
	// given are the flags that the user set, apart from sweepFlags.
	given    []*pflag.Flag
	progress sweepProgress
}

// sweepFlags say what to do with the sweep, and are not passed on.
var sweepFlags = []string{"output", "json", "quiet", "grid", "shard", "plot", "slurm", "sbatch", "sbatch-merge", "print-script", "wait"}

func (s *sweeper) register(command *cobra.Command, kind sweepKind, argument string) *cobra.Command {
	s.command, s.kind = command, kind
	command.Long = fmt.Sprintf(`%s.

Results are stored in DIR as they finish, so the same command resumes a sweep that was stopped.
A whole sweep ends by writing DIR/results.csv. After shards, merge does that.

These flags may vary: %s.`, command.Short, strings.Join(kind.axes(), ", "))
	command.Args = cli.Arguments(argument)
	command.RunE = func(_ *cobra.Command, args []string) error { return s.run(args[0]) }
	cli.Section(command, "Sweep", func(flags *pflag.FlagSet) {
		flags.StringArrayVar(&s.texts, "grid", nil, "an `axis`: FLAG=a,b,c or FLAG=log:FROM:TO:N or FLAG=lin:FROM:TO:N; repeat it for more")
		flags.Var(options.Parsed(&s.shard, "I/N", sweep.ParseShard), "shard", "solve only part I of N, counting from 0")
		flags.StringVar(&s.plot, "plot", "", "draw the scores in this .png or .svg `file`")
		s.slurm.register(flags)
	})
	return command
}

func (s *sweeper) run(dataPath string) error {
	plan, err := s.plan()
	if err != nil {
		return cli.Usage(err)
	}
	if s.slurm.print {
		return s.printScript(dataPath)
	}
	size, err := s.identify(&plan, dataPath)
	if err != nil {
		return err
	}
	// Faults in the data should show before a folder is tied to these flags, and before a wait in the queue.
	// Only the cluster's nodes may have the memory for large data, though.
	var job sweep.Job
	if s.slurm.shards > 0 {
		s.app.Device = "cpu"
	}
	if s.slurm.shards == 0 || size < 100<<20 {
		job, err = s.kind.load(dataPath)
		if err != nil {
			return err
		}
	}
	folder, err := sweep.Open(s.app.Output, plan)
	if err != nil {
		return err
	}
	inputs := inputsOf(dataPath, s.kind.table().Files())
	if err := cli.ProbeOutputs([]string{folder.ResultsPath(), s.plot}, inputs); err != nil {
		return err
	}
	if outdated := folder.Outdated(job); outdated > 0 {
		s.app.Warnf("%s has %s from an earlier resolvent, whose defaults differ; they will be solved again, in every shard", s.app.Output, plural.Count(outdated, "point"))
	}
	if s.slurm.shards > 0 {
		return s.submit(dataPath)
	}
	return s.solve(folder, job)
}

func (s *sweeper) solve(folder *sweep.Folder, job sweep.Job) error {
	ctx, stop := s.app.Solving()
	defer stop()
	s.progress.app, s.progress.bar = s.app, s.app.Progress("Sweeping")
	job.Shard, job.Progress = s.shard, s.progress.stored
	left, err := folder.Run(ctx, job)
	s.progress.bar.Close()
	if err != nil {
		return err
	}
	points := s.progress.total
	if left > 0 {
		s.app.Record(splitting.StatusOf(ctx))
		s.app.Warnf("%d of %d points are stored; the same command solves the other %d", points-left, points, left)
	}
	if left > 0 || s.shard.Count > 1 {
		return reportShard(s.app, folder, s.shard, points, left)
	}
	return reportSweep(s.app, folder, s.plot)
}

// plan checks the flags, and describes the sweep apart from its data.
func (s *sweeper) plan() (plan sweep.Plan, err error) {
	switch {
	case s.app.Output == "":
		return plan, fmt.Errorf("-o DIR is needed")
	case s.texts == nil:
		return plan, fmt.Errorf("--grid is needed, as in --grid %s=log:0.01:1:20", s.kind.axes()[0])
	case s.plot != "" && s.shard.Count > 1:
		return plan, fmt.Errorf("a shard has too little to draw: give --plot to merge")
	case s.plot != "":
		err = chart.Check(s.plot)
	}
	if err := cmp.Or(err, cli.RefuseDash(s.app.Output), cli.Exclusive(s.command, "shard", "slurm"), s.slurm.check()); err != nil {
		return plan, err
	}
	s.command.Flags().Visit(func(flag *pflag.Flag) {
		if !slices.Contains(sweepFlags, flag.Name) {
			s.given = append(s.given, flag)
		}
	})
	for _, text := range s.texts {
		if err := s.addAxis(text); err != nil {
			return plan, fmt.Errorf("--grid %.60s: %w", text, err)
		}
	}
	if err := s.grid.Validate(); err != nil {
		return plan, err
	}
	return s.kind.describe()
}

func (s *sweeper) addAxis(text string) error {
	axis, err := sweep.ParseAxis(text)
	if err != nil {
		return err
	}
	axis.Name, err = parse.Choose(strings.ReplaceAll(strings.TrimLeft(axis.Name, "-"), "_", "-"), s.kind.axes()...)
	if err != nil {
		return fmt.Errorf("that flag cannot vary: %w", err)
	}
	flag := s.command.Flags().Lookup(axis.Name)
	if slices.Contains(s.given, flag) {
		return fmt.Errorf("it contradicts --%s", axis.Name)
	}
	if flag.Value.Type() == "integer" && strings.Contains(text, ":") {
		axis.Values = wholeNumbers(axis.Values)
	}
	// A number out of range is an inadmissible point, and gets a row. Any other bad value is a typing error.
	// The flag keeps one of the values, so that contradictions with other flags show.
	for _, value := range slices.Backward(axis.Values) {
		if err := flag.Value.Set(value); err != nil && !isNumber(value) {
			return fmt.Errorf("at %q: %w", value, err)
		}
	}
	flag.Changed, s.grid = true, append(s.grid, axis)
	return nil
}

// wholeNumbers rounds the values of a range, and drops those that then repeat.
func wholeNumbers(values []string) []string {
	for i, value := range values {
		if x, err := parse.Finite.Parse(value); err == nil {
			values[i] = strconv.FormatFloat(math.Round(x), 'f', 0, 64)
		}
	}
	return slices.Compact(values)
}

func isNumber(text string) bool {
	_, err := parse.Finite.Parse(text)
	return err == nil
}

// arguments spells out flags as the user could have typed them.
func arguments(flags ...*pflag.Flag) (args []string) {
	for _, flag := range flags {
		values := []string{flag.Value.String()}
		if repeated, ok := flag.Value.(interface{ GetSlice() []string }); ok {
			values = repeated.GetSlice()
		}
		for _, value := range values {
			if flag.NoOptDefVal == "" {
				args = append(args, "--"+flag.Name, value)
			} else if value == flag.NoOptDefVal {
				args = append(args, "--"+flag.Name)
			} else if value != flag.DefValue {
				args = append(args, "--"+flag.Name+"="+value)
			}
		}
	}
	return args
}

// asArgument keeps a file's name from being taken for a flag.
func asArgument(path string) string {
	if strings.HasPrefix(path, "-") {
		return "./" + path
	}
	return path
}

// identify ties the plan to its flags and to the contents of its files, wherever those lie. It returns the size of the data.
func (s *sweeper) identify(plan *sweep.Plan, dataPath string) (size int64, err error) {
	plan.Identity = map[string]string{"command": s.command.Name()}
	plan.Identity["the data"], size, err = digest(dataPath)
	if err != nil {
		return 0, err
	}
	reproduce, files := []string{s.command.Name(), asArgument(dataPath)}, s.kind.table().Files()
	resumable := slices.Concat(s.kind.table(), s.app.Machine.Options()).Where(func(o *options.Option) bool { return o.Resumable })
	for _, flag := range s.given {
		if resumable.Find(flag.Name) != nil {
			continue
		}
		reproduce = append(reproduce, arguments(flag)...)
		value := flag.Value.String()
		if number, err := parse.Finite.Parse(value); err == nil && flag.Value.Type() == "number" {
			value = fmt.Sprint(number)
		} else if info, err := os.Stat(files[flag.Name]); err == nil && !info.IsDir() || files[flag.Name] == "-" {
			value, _, err = digest(value)
			if err != nil {
				return 0, err
			}
		}
		if value != flag.DefValue {
			plan.Identity["--"+flag.Name] = value
		}
	}
	text, err := json.Marshal(reproduce)
	plan.About[aboutArguments] = string(text)
	return size, err
}

func digest(path string) (sum string, size int64, err error) {
	if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() {
		return "", 0, fmt.Errorf("%s is not a plain file, and a sweep must be able to read its data again to resume", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return "", 0, err
	}
	defer file.Close()
	hash := sha256.New()
	size, err = io.Copy(hash, file)
	for _, other := range datasets.Companions(path) {
		sum, _, _ := digest(other) // reading the data reports a failure
		io.WriteString(hash, sum)
	}
	return fmt.Sprintf("sha256:%x", hash.Sum(nil)), size, err
}
