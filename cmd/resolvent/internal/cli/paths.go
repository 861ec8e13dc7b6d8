package cli

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/atomicfile"
)

// DashMeansJSON makes -o - print the document that -o would have saved.
func (a *App) DashMeansJSON() {
	if a.Output == "-" {
		a.Output, a.JSON = "", true
	}
}

// RefuseDash is for an output that cannot be printed, and would otherwise be named "-".
func RefuseDash(output string) error {
	if output == "-" {
		return Usagef("- is the standard output, where this result cannot go: give it a name")
	}
	return nil
}

var knownExtensions = strings.Fields(".csv .tsv .json .xlsx .parquet .npy .npz .mtx .png .svg .gz .bz2 .xz .zst .zip")

// WarnOfExtension says so if an output's name promises another format than the only one it can have, such as CSV.
func (a *App) WarnOfExtension(output, format string) {
	extension := strings.ToLower(filepath.Ext(output))
	if slices.Contains(knownExtensions, extension) && !strings.EqualFold(extension[1:], format) {
		a.Warnf("%s will hold plain %s, despite its name", output, format)
	}
}

// ProbeOutputs reports, before long work, whether each output can be written without replacing
// an input or another output. Empty names are passed over.
func ProbeOutputs(outputs, inputs []string) error {
	seen := map[string]bool{}
	for _, output := range outputs {
		if output == "" {
			continue
		}
		if err := RefuseDash(output); err != nil {
			return err
		}
		if err := atomicfile.Probe(output, inputs...); err != nil {
			return err
		}
		if info, err := os.Stat(output); err == nil && !info.Mode().IsRegular() {
			continue
		}
		name := realPath(output)
		if seen[name] {
			return Usagef("%s is named for two outputs", output)
		}
		seen[name] = true
	}
	return nil
}

func realPath(path string) string {
	path, _ = filepath.Abs(path)
	if real, err := filepath.EvalSymlinks(path); err == nil {
		return real
	}
	dir, _ := filepath.EvalSymlinks(filepath.Dir(path))
	return filepath.Join(dir, filepath.Base(path))
}
