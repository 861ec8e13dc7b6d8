package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/testenv"
	"github.com/resolvent-solver/resolvent/splitting/sweep"
)

// program returns the commands with their common flags, which running one adds.
func program() *cobra.Command {
	app := cli.New(io.Discard, io.Discard)
	root := rootCommand(app)
	app.Execute(root, []string{"version"})
	return root
}

func pythonSource(t *testing.T, files ...string) (source string) {
	for _, name := range files {
		text, err := os.ReadFile(filepath.Join(testenv.Root(t), "python", "resolvent", name))
		if err != nil {
			t.Fatal(err)
		}
		source += string(text)
	}
	return source
}

func TestEveryOptionIsOnEachOfItsFrontEnds(t *testing.T) {
	root, machine := program(), new(options.Machine).Options()
	estimators := pythonSource(t, "_sparse.py", "_sparse_regressor.py", "_sparse_classifier.py", "_sparse_cox.py", "_functions.py")
	denoising := pythonSource(t, "_denoise.py")
	for _, c := range []struct {
		command string
		table   options.Table
		python  string
		axes    []string
	}{
		{"fit", options.Fits.Table.For(options.InSolve), estimators, nil},
		{"path", options.Fits.Table.For(options.InPath), estimators, nil},
		{"sweep fit", options.Fits.Table.For(options.InSweep), estimators, sweep.FitAxes()},
		{"predict", new(options.Predict).Options(), estimators, nil},
		{"denoise", options.Images.Table.For(options.InSolve), denoising, nil},
		{"sweep denoise", options.Images.Table.For(options.InSweep), denoising, sweep.ImageAxes()},
	} {
		command, _, _ := root.Find(strings.Fields(c.command))
		for _, o := range slices.Concat(c.table, machine) {
			if flag := command.Flag(o.Name); flag == nil || flag.Usage != message.Text(o.Help).Spell(cli.AsFlag) {
				t.Errorf("%s lacks the flag %s", c.command, o.Name)
			} else if o.Default != "" && flag.DefValue != o.Default {
				t.Errorf("%s refuses the default of %s", c.command, o.Name)
			}
			if c.axes != nil && slices.Contains(c.axes, o.Name) != (o.Axis != 0) {
				t.Errorf("the axes of %s disagree with the table about %s", c.command, o.Name)
			}
			if on := o.Applies.On; on != "" && c.table.Find(on) == nil {
				t.Errorf("%s depends on %s, which %s lacks", o.Name, on, c.command)
			}
			// A name in capitals is a variable of the environment.
			if name := o.Parameter(); name != options.NoPython && name == strings.ToLower(name) && !regexp.MustCompile(`(?m)(^ +|[(,] ?)`+name+`: `).MatchString(c.python) {
				t.Errorf("Python lacks the parameter %s, for %s of %s", name, o.Name, c.command)
			}
		}
		command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			if c.table.Find(flag.Name) == nil && !slices.Contains(sweepFlags, flag.Name) {
				t.Errorf("%s of %s is not in its table", flag.Name, c.command)
			}
		})
	}
}

func TestTheLibraryNamesOptionsAndNoFlags(t *testing.T) {
	known := map[string]bool{}
	var learn func(*cobra.Command)
	learn = func(command *cobra.Command) {
		command.LocalFlags().VisitAll(func(flag *pflag.Flag) { known[flag.Name] = true })
		for _, child := range command.Commands() {
			learn(child)
		}
	}
	learn(program())
	var (
		flag    = regexp.MustCompile(`--[a-z%]`)
		foreign = regexp.MustCompile(`(plink2?|nib-convert) --`) // advice on another program
		option  = regexp.MustCompile(`(?:^|[ (])\{([a-z][a-z0-9-]*)[ }]`)
		named   = 0
	)
	for _, folder := range strings.Fields("datasets internal splitting tensorops python") {
		eachString(t, folder, func(place token.Position, text string) {
			if flag.MatchString(foreign.ReplaceAllString(text, "")) {
				t.Errorf("%v: %q holds a flag: write {name}, as package message describes", place, text)
			}
			for _, match := range option.FindAllStringSubmatch(text, -1) {
				named++
				if !known[match[1]] {
					t.Errorf("%v: there is no option %s", place, match[1])
				}
			}
		})
	}
	if named == 0 {
		t.Error("no message names an option")
	}
}

// eachString visits the string literals of the Go files under a folder, apart from tests and their support.
func eachString(t *testing.T, folder string, visit func(token.Position, string)) {
	files := token.NewFileSet()
	err := filepath.WalkDir(filepath.Join(testenv.Root(t), folder), func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") || strings.HasSuffix(filepath.Dir(path), "test") {
			return err
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(file) {
			if literal, is := node.(*ast.BasicLit); is && literal.Kind == token.STRING {
				text, _ := strconv.Unquote(literal.Value)
				visit(files.Position(literal.Pos()), text)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
