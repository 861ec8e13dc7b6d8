// Package cli is what every command shares: the common flags, exit codes,
// signals, messages, the progress bar and the engine.
package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/safetext"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// The exit codes.
const (
	exitOK           = 0
	exitFailure      = 1
	exitUsage        = 2
	exitNotConverged = 3
	exitInterrupted  = 130
)

// An App is one run of the program. Its flags are set by the time a command's RunE is called.
type App struct {
	// The flags of every command. Zero leaves the choice to the solver.
	Output        string
	JSON, Quiet   bool
	Tolerance     float64
	MaxIterations int
	Seed          uint64
	options.Machine

	// The flags that SolverFlags adds.
	Precision  int
	Parameters splitting.Parameters
	Scheme     splitting.Scheme

	// Stdout is for results that Report does not suit. The caller checks its errors.
	Stdout io.Writer

	args    []string
	stderr  io.Writer
	console sync.Mutex // guards stderr and bar
	bar     *Bar

	interrupted context.Context
	interrupt   context.CancelFunc
	solving     atomic.Bool
	unconverged atomic.Bool
	engine      *tensorops.Engine
}

// New returns an App that writes results to stdout and messages to stderr.
func New(stdout, stderr io.Writer) *App {
	a := &App{Stdout: stdout, stderr: stderr}
	a.interrupted, a.interrupt = context.WithCancel(context.Background())
	return a
}

type usageError struct{ error }

func (u usageError) Unwrap() error { return u.error }

// Usage marks an error as one of flags, for exit code 2. It leaves nil alone.
func Usage(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

// Usagef is Usage of a new error.
func Usagef(format string, args ...any) error { return Usage(fmt.Errorf(format, args...)) }

type suggestion struct {
	error
	command string
}

// Suggest returns an error that is printed with the user's own command line and some more flags.
func (a *App) Suggest(err error, flags []string) error {
	end := slices.Index(a.args, "--")
	if end < 0 {
		end = len(a.args)
	}
	words := slices.Concat([]string{"resolvent"}, a.args[:end], flags, a.args[end:])
	for i, word := range words {
		words[i] = safetext.Shell(word)
	}
	return suggestion{err, strings.Join(words, " ")}
}

// AsFlag is the command line's spelling of an option that a message names.
func AsFlag(option, value string) string {
	if value == "" {
		return "--" + option
	}
	return "--" + option + " " + value
}

// Spell returns an error's message, with its options as flags.
func Spell(err error) string { return message.Of(err).Spell(AsFlag) }

// Record notes how a problem ended. Any that did not converge makes the exit code 3.
func (a *App) Record(status splitting.Status) {
	if !status.Converged() {
		a.unconverged.Store(true)
	}
}

// Engine opens the hardware that --device and --threads ask for. The App closes it.
func (a *App) Engine() (*tensorops.Engine, error) {
	if a.engine != nil {
		return a.engine, nil
	}
	var err error
	a.engine, err = tensorops.Open(tensorops.Options{
		Device: a.Device, Threads: a.Threads, Note: func(note string) { a.Notes(note) },
	})
	return a.engine, err
}

// Execute runs the command that args name, and returns the exit code.
func (a *App) Execute(root *cobra.Command, args []string) int {
	a.commonFlags(root)
	useSections(root)
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetArgs(args)
	a.args = args
	root.SetOut(a.Stdout)
	root.SetErr(a.stderr)
	root.InitDefaultCompletionCmd(args...)
	started := false
	a.prepare(root, &started)

	command, err := root.ExecuteC()
	a.engine.Close()
	switch stopped := a.interrupted.Err() != nil; {
	case stopped:
		if err != nil && !errors.Is(err, context.Canceled) {
			a.sayError(err)
		}
		a.say("resolvent: ", "interrupted")
		return exitInterrupted
	case err == nil && a.unconverged.Load():
		return exitNotConverged
	case err == nil:
		return exitOK
	}
	a.sayError(err)
	var inadmissible *splitting.InadmissibleError
	if !started || errors.As(err, new(usageError)) || errors.As(err, &inadmissible) {
		a.say("", fmt.Sprintf("Run '%s --help' for usage.", command.CommandPath()))
		return exitUsage
	}
	return exitFailure
}

// prepare makes each command say when it starts, since every error before then is one of usage.
func (a *App) prepare(command *cobra.Command, started *bool) {
	for _, child := range command.Commands() {
		a.prepare(child, started)
	}
	if command.HasSubCommands() && command.RunE == nil {
		command.Args, command.RunE = cobra.ArbitraryArgs, needSubcommand
		command.SuggestionsMinimumDistance = 2
		// An unknown command is a better thing to report than its flags.
		command.FParseErrWhitelist.UnknownFlags = true
	}
	if run := command.RunE; run != nil {
		command.RunE = func(c *cobra.Command, args []string) error {
			if err := cmp.Or(refuseEmpty(c), a.applyFlags()); err != nil {
				return err
			}
			*started = true
			return run(c, args)
		}
	}
}

func needSubcommand(command *cobra.Command, args []string) error {
	if len(args) == 0 {
		command.SetOut(command.ErrOrStderr())
		_ = command.Help()
		return Usagef("a command is needed")
	}
	if near := command.SuggestionsFor(args[0]); len(near) > 0 {
		return Usagef("unknown command %q: did you mean %s?", args[0], strings.Join(near, " or "))
	}
	return Usagef("unknown command %q", args[0])
}

// Arguments checks a command's arguments against their names. A last name that ends in "..." may be repeated.
func Arguments(names ...string) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if len(args) < len(names) {
			return fmt.Errorf("%s is missing", strings.TrimSuffix(names[len(args)], "..."))
		}
		if len(args) > len(names) && (len(names) == 0 || !strings.HasSuffix(names[len(names)-1], "...")) {
			return fmt.Errorf("%q is one argument too many", args[len(names)])
		}
		return nil
	}
}

// Notes tells the user what was detected or assumed, unless --quiet is given.
func (a *App) Notes(notes ...string) {
	for _, note := range notes {
		if !a.Quiet {
			a.say("note: ", note)
		}
	}
}

// Notef is Notes with a format.
func (a *App) Notef(format string, args ...any) { a.Notes(fmt.Sprintf(format, args...)) }

// Warnf tells the user that a result may not be what was wanted, even with --quiet.
func (a *App) Warnf(format string, args ...any) { a.say("warning: ", fmt.Sprintf(format, args...)) }

// sayError gives each of several joined errors a line.
func (a *App) sayError(err error) {
	switch e := err.(type) {
	case usageError:
		a.sayError(e.error)
	case suggestion:
		a.sayError(e.error)
		a.say("resolvent: ", "this command gets past that:")
		a.say("  ", e.command)
	case interface{ Unwrap() []error }:
		if parts := e.Unwrap(); errors.Join(parts...).Error() == err.Error() {
			for _, part := range parts {
				a.sayError(part)
			}
			return
		}
		a.say("resolvent: ", Spell(err))
	default:
		a.say("resolvent: ", Spell(err))
	}
}

func (a *App) say(prefix, text string) {
	a.console.Lock()
	defer a.console.Unlock()
	a.bar.erase()
	fmt.Fprintln(a.stderr, prefix+safetext.Terminal(text))
}

func (a *App) stderrFile() (fd int, ok bool) {
	file, ok := a.stderr.(*os.File)
	if !ok {
		return 0, false
	}
	return int(file.Fd()), true
}
