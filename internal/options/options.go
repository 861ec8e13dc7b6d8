// Package options declares each option once: its name, its type and range, its default, its help, and when it applies.
// The command line makes flags of the tables, a sweep varies their axes, and Python sets them by its own names.
//
// A table is bound to the settings that it fills, such as a [Fit] or an [Image].
package options

import (
	"slices"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/message"
)

// An Option is one row of a table.
type Option struct {
	// Name is the flag without its dashes. Messages and a sweep's axes use it too.
	Name  string
	Value *Value
	// Default is the value on the command line, whose help shows it. Without one the library chooses.
	Default string
	// Help may put the kind of value between backquotes, and other options between braces.
	Help    string
	Section string

	// Only, if set, has the commands that take the option.
	Only Commands
	// Python names the parameter, or is NoPython. By default it is the Name with underscores.
	// An option that starts with "no-" is the opposite of its parameter.
	Python string
	// Axis, if set, lets a sweep vary the option.
	Axis Scope
	// Resumable says that a sweep may go on with another value, since the results do not depend on it.
	Resumable bool
	Applies   Condition
}

// Commands is a set of the commands that share a table.
type Commands int

// The commands. The tables of images have no use for InPath.
const (
	InSolve Commands = 1 << iota // fit or denoise
	InPath
	InSweep
)

// A Scope says how much a sweep must do again when an option changes.
type Scope int

// The scopes.
const (
	Level   Scope = iota + 1 // the points are one path
	Path                     // they are paths of one batch
	Problem                  // they share nothing
	Call                     // they need separate calls of the solver
)

// A Condition says which values of another option give an option a meaning. The zero value always holds.
type Condition struct {
	On    string
	holds func() bool
	// needs completes the error "… needs". It is empty where the library has an error of its own.
	needs message.Text
}

func when[T any](option string, value *T, holds func(T) bool, needs message.Text) Condition {
	return Condition{option, func() bool { return holds(*value) }, needs}
}

// Idle reports whether the option has no meaning under the present settings.
func (o *Option) Idle() bool { return o.Applies.holds != nil && !o.Applies.holds() }

// A Table lists options in the order of the help.
type Table []*Option

// section puts some options under a heading of the help.
func section(heading string, table Table) Table {
	for _, o := range table {
		o.Section = heading
	}
	return table
}

// Find returns the option of that name, or nil.
func (t Table) Find(name string) *Option {
	for _, o := range t {
		if o.Name == name {
			return o
		}
	}
	return nil
}

// Where returns the options that pass a test.
func (t Table) Where(test func(*Option) bool) Table {
	return slices.DeleteFunc(slices.Clone(t), func(o *Option) bool { return !test(o) })
}

// For returns the options of one command.
func (t Table) For(command Commands) Table {
	return t.Where(func(o *Option) bool { return o.Only == 0 || o.Only&command != 0 })
}

// Names lists the options.
func (t Table) Names() (names []string) {
	for _, o := range t {
		names = append(names, o.Name)
	}
	return names
}

// Files gives the value of each option that may name a file to read.
func (t Table) Files() map[string]string {
	files := map[string]string{}
	for _, o := range t {
		if o.Value.file != nil {
			files[o.Name] = *o.Value.file
		}
	}
	return files
}

// Check refuses an option that is set and has no meaning.
func (t Table) Check() error {
	for _, o := range t {
		if o.Applies.needs != "" && o.Idle() && !o.Value.field.IsZero() {
			return message.Errorf("{%s} needs %s", o.Name, o.Applies.needs)
		}
	}
	return nil
}

// An Editor sets options by name in settings of type S. It binds its table only once,
// since a sweep has up to a million points, and Python may run as many small fits.
type Editor[S any] struct {
	// Table may be read at any time, but its values only during Edit.
	Table Table

	mutex    sync.Mutex
	settings S
}

func newEditor[S any](bind func(*S) Table) *Editor[S] {
	e := new(Editor[S])
	e.Table = bind(&e.settings)
	for _, o := range e.Table {
		o.Python = o.Parameter() // so that looking one up allocates nothing
	}
	return e
}

// Edit returns a copy of the settings with the changes that edit makes through the table.
func (e *Editor[S]) Edit(settings S, edit func(Table) error) (S, error) {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	e.settings = settings
	err := edit(e.Table)
	settings, e.settings = e.settings, *new(S) // so as not to keep the caller's data alive
	return settings, err
}
