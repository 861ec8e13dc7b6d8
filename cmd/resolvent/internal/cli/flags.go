package cli

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"runtime"
	"strings"
	"time"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/parse"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/resolvent-solver/resolvent/splitting"
)

func (a *App) commonFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.StringVarP(&a.Output, "output", "o", "", "write the result to this `path`")
	flags.BoolVar(&a.JSON, "json", false, "print one JSON document in place of the summary")
	flags.BoolVarP(&a.Quiet, "quiet", "q", false, "print no notes and no progress")
	flags.Var(Float(&a.Tolerance, parse.Fraction), "tol", "stop when the relative certificate is this small (default 1e-6; 1e-4 for images)")
	flags.Var(Int(&a.MaxIterations, 1), "max-iter", "give up on a problem after this many iterations")
	flags.Var(Value(&a.TimeLimit, "duration", parseDuration), "time-limit", "stop solving after this long: seconds, or as in 90s, 5m or 2h")
	flags.Var(Int(&a.Threads, 0), "threads", "use at most this many threads (default all)")
	flags.Var(Value(&a.Memory, "size", parseMemory), "memory", "use at most this much, as in 300MB or 16GB (default what the machine or its control group has)")
	flags.Var(Value(&a.Device, "name", parseDevice), "device", "auto, cpu, cuda or cuda:N")
	flags.Var(Value(&a.Seed, "integer", parse.Seed), "seed", "seed of all random choices (default 0)")
	Complete(root, "device", "auto", "cpu", "cuda")
}

// SolverFlags adds --precision and the iteration's own --step, --mu, --kappa and --scheme.
func (a *App) SolverFlags(command *cobra.Command) {
	Section(command, "The iteration", func(flags *pflag.FlagSet) {
		flags.Var(Named(&a.Precision, parse.Precisions), "precision",
			"bits of the iterates: auto, 32 or 64; certificates always use 64")
		flags.Var(Float(&a.Parameters.Step, parse.Positive), "step", "the iteration's step γ (default tuned)")
		flags.Var(Float(&a.Parameters.Mu, parse.AboveOne), "mu", "the iteration's μ (default fitted to the moduli)")
		flags.Var(Float(&a.Parameters.Kappa, parse.Fraction), "kappa", "the iteration's relaxation κ (default tuned)")
		flags.Var(Named(&a.Scheme, Schemes), "scheme", "adaptive or classical Douglas–Rachford")
	})
	Complete(command, "precision", "auto", "32", "64")
	Complete(command, "scheme", "adaptive", "classical")
}

// Schemes are the values of --scheme.
var Schemes = map[string]splitting.Scheme{"adaptive": splitting.Adaptive, "classical": splitting.Classical}

// Complete offers a flag's values to the shell.
func Complete[T ~string](command *cobra.Command, flag string, choices ...T) {
	var values []string
	for _, choice := range choices {
		values = append(values, string(choice))
	}
	_ = command.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
}

// Exclusive refuses more than one of the flags.
func Exclusive(command *cobra.Command, flags ...string) error {
	given := ""
	for _, flag := range flags {
		if !command.Flags().Changed(flag) {
			continue
		}
		if given != "" {
			return Usagef("--%s and --%s contradict each other: give one of them", given, flag)
		}
		given = flag
	}
	return nil
}

// refuseEmpty catches a script's unset variable, which would otherwise pass for a flag that was not given.
func refuseEmpty(command *cobra.Command) (err error) {
	command.Flags().Visit(func(flag *pflag.Flag) {
		if flag.Value.Type() == "string" && flag.Value.String() == "" {
			err = Usagef("--%s is empty: give it a value, or leave it out", flag.Name)
		}
	})
	return err
}

func (a *App) applyFlags() error {
	if a.Scheme == splitting.Classical && a.Parameters.Mu != 0 && a.Parameters.Mu != 2 {
		return Usagef("--mu %g contradicts --scheme classical, which has μ = 2", a.Parameters.Mu)
	}
	// Readers and writers size their pools by GOMAXPROCS, so this bounds them too.
	if a.Threads > 0 && a.Threads < runtime.GOMAXPROCS(0) {
		runtime.GOMAXPROCS(a.Threads)
	}
	memory.Bound(a.Memory)
	return nil
}

func parseDuration(text string) (time.Duration, error) {
	limit, err := time.ParseDuration(text)
	if seconds, notNumber := parse.Positive.Parse(text); notNumber == nil {
		const century = 100 * 365 * 24 * 3600
		limit, err = time.Duration(math.Ceil(min(seconds, century)*1e9)), nil
	}
	if err != nil || limit <= 0 {
		return 0, errors.New("it must be a positive number of seconds, or a time such as 90s, 5m or 2h")
	}
	return limit, nil
}

func parseDevice(text string) (string, error) {
	if ok, _ := regexp.MatchString(`^(auto|cpu|cuda(:\d{1,4})?)$`, text); !ok {
		return "", errors.New("it must be auto, cpu, cuda or cuda:N")
	}
	return text, nil
}

var sizeForm = regexp.MustCompile(`(?i)^\s*([\d.]+(?:e\d+)?)\s*(?:([kmgt])(i?)b?|b?)\s*$`)

func parseMemory(text string) (int64, error) {
	errForm := fmt.Errorf("it must be a size such as 300MB, 16GB or 1.5GiB, and at least %s", memory.Format(memory.Least))
	parts := sizeForm.FindStringSubmatch(text)
	if parts == nil {
		return 0, errForm
	}
	size, err := parse.Positive.Parse(parts[1])
	base := 1000.0
	if parts[3] != "" {
		base = 1024
	}
	if parts[2] != "" {
		size *= math.Pow(base, float64(1+strings.Index("kmgt", strings.ToLower(parts[2]))))
	}
	if err != nil || size < memory.Least {
		return 0, errForm
	}
	return int64(min(size, 1<<60)), nil
}
