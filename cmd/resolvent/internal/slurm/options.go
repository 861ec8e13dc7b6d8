package slurm

import (
	"errors"
	"slices"
	"strings"
	"unicode"
)

// A name is that of an option of sbatch, with its letter and its SBATCH_ variable if it has those.
type name struct{ long, letter, variable string }

var (
	quiet    = name{"quiet", "Q", ""}
	clusters = name{"clusters", "M", "CLUSTERS"}
	// The merge needs one processor for a moment. These say only where it may run, who pays, and who is told.
	merged = []name{
		clusters, {"account", "A", "ACCOUNT"}, {"partition", "p", "PARTITION"}, {"qos", "q", "QOS"}, {"time", "t", "TIMELIMIT"},
		{"reservation", "", "RESERVATION"}, {"wckey", "", "WCKEY"}, {"exclude", "x", ""}, {"comment", "", ""}, {"mcs-label", "", ""},
		{"mail-type", "", ""}, {"mail-user", "", ""}, {"output", "o", "OUTPUT"}, {"error", "e", "ERROR"}, {"open-mode", "", "OPEN_MODE"},
		{"export", "", "EXPORT"}, {"get-user-env", "", "GET_USER_ENV"}, {"container", "", "CONTAINER"}, {"uid", "", ""}, {"gid", "", ""}, {"nice", "", ""},
	}
)

// matches reports whether an option has this name. sbatch also takes the start of a long one.
func (n name) matches(option string) bool {
	if long, isLong := strings.CutPrefix(option, "--"); isLong {
		long, _, _ = strings.Cut(long, "=")
		return len(long) >= 3 && strings.HasPrefix(n.long, long)
	}
	return n.letter != "" && strings.HasPrefix(option, "-"+n.letter)
}

// CheckOption refuses an argument of sbatch that would undo the array, or that a script cannot hold.
func CheckOption(option string) error {
	given, _, _ := strings.Cut(option, "=")
	switch {
	case strings.ContainsFunc(option, unicode.IsControl):
		return errors.New("it cannot hold a line break or another control character")
	case !strings.HasPrefix(option, "-") || strings.ContainsRune(given, ' '):
		return errors.New("it must be one option of sbatch, joined to its value as in --time=10:00")
	case given == "--wait" || given == "-W":
		return errors.New("give --wait to the sweep itself")
	case name{"array", "a", ""}.matches(option):
		return errors.New("the sweep sets that itself; --slurm 20%4 runs 4 of 20 shards at a time")
	case name{"wrap", "", ""}.matches(option):
		return errors.New("the sweep sets that itself")
	}
	return nil
}

// audible leaves out --quiet, under which sbatch would queue a job and not print its number.
func audible(options []string) []string {
	return slices.DeleteFunc(slices.Clone(options), quiet.matches)
}

// forMerge returns the array's options that the merge needs. A dependency holds only on the array's own cluster.
func forMerge(options []string, cluster string) (kept []string) {
	for _, option := range options {
		if slices.ContainsFunc(merged, func(n name) bool { return n.matches(option) }) && (cluster == "" || !clusters.matches(option)) {
			kept = append(kept, option)
		}
	}
	if cluster != "" {
		kept = append(kept, "--clusters="+cluster)
	}
	return kept
}

// environmentForMerge does the same for the variables that stand for options.
func environmentForMerge(environment []string) []string {
	return slices.DeleteFunc(environment, func(entry string) bool {
		entry, isOption := strings.CutPrefix(entry, "SBATCH_")
		return isOption && !slices.ContainsFunc(merged, func(n name) bool { return strings.HasPrefix(entry, n.variable+"=") })
	})
}
