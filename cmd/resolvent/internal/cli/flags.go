package cli

import (
	"runtime"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/splitting"
)

func (a *App) commonFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.StringVarP(&a.Output, "output", "o", "", "write the result to this `path`")
	flags.BoolVar(&a.JSON, "json", false, "print one JSON document in place of the summary")
	flags.BoolVarP(&a.Quiet, "quiet", "q", false, "print no notes and no progress")
	for _, o := range slices.Concat(a.Solver().Common(), a.Machine.Options()) {
		addFlag(root, flags, o)
	}
}

// Solver points to the flags that every solver takes.
func (a *App) Solver() options.Solver {
	return options.Solver{Tolerance: &a.Tolerance, MaxIterations: &a.MaxIterations, Seed: &a.Seed, Precision: &a.Precision, Parameters: &a.Parameters, Scheme: &a.Scheme}
}

// SolverFlags adds --precision and the iteration's own --step, --mu, --kappa and --scheme.
func (a *App) SolverFlags(command *cobra.Command) { Flags(command, a.Solver().Iteration()) }

// Flags gives a command a flag for each option of a table.
func Flags(command *cobra.Command, table options.Table) {
	for _, o := range table {
		if o.Section != "" {
			command.Flags().SortFlags = false
		}
		addFlag(command, command.Flags(), o)
	}
}

func addFlag(command *cobra.Command, flags *pflag.FlagSet, o *options.Option) {
	if o.Default != "" {
		_ = o.Value.Set(o.Default) // a test of the tables shows that this cannot fail
	}
	flag := flags.VarPF(o.Value, o.Name, "", message.Text(o.Help).Spell(AsFlag))
	if o.Value.IsSwitch() {
		flag.NoOptDefVal = "true"
	} else if o.Value.Words != nil {
		Complete(command, o.Name, o.Value.Words...)
	}
	if o.Section != "" {
		flag.Annotations = map[string][]string{sectionKey: {o.Section}}
	}
}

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
