package options

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/parse"
)

// Machine says what a run may use. Zero sets no bound.
type Machine struct {
	TimeLimit time.Duration
	Threads   int
	Memory    int64
	Device    string
}

// Options returns the machine's, which every command takes.
func (m *Machine) Options() Table {
	return Table{
		{Name: "time-limit", Value: Parsed(&m.TimeLimit, "duration", parseDuration), Python: NoPython, Resumable: true,
			Help: "stop solving after this long: seconds, or as in 90s, 5m or 2h"},
		{Name: "threads", Value: Integer(&m.Threads, 0), Python: "n_jobs", Resumable: true,
			Help: "use at most this many threads (default all)"},
		{Name: "memory", Value: Parsed(&m.Memory, "size", parseMemory), Python: "GOMEMLIMIT", Resumable: true,
			Help: "use at most this much, as in 300MB or 16GB (default what the machine or its control group has)"},
		{Name: "device", Value: Parsed(&m.Device, wordKind, parseDevice, "auto", "cpu", "cuda"), Default: "auto", Resumable: true,
			Help: "auto, cpu, cuda or cuda:N"},
	}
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
