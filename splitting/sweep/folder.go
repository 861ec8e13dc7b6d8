package sweep

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/atomicfile"
)

// A Plan describes a sweep.
type Plan struct {
	Grid Grid `json:"grid"`
	// Identity holds all else that decides the results, such as fixed options and digests of the data.
	// A folder serves only plans with the same Grid and Identity.
	Identity map[string]string `json:"identity"`

	// Along names the axis of the chains, if there is one.
	Along string `json:"along,omitempty"`
	// Outer names the axes across which the solver can share nothing. Batches and shards avoid mixing their values.
	Outer []string `json:"outer,omitempty"`

	// Columns name the values of a row, after its objective.
	Columns []string `json:"columns"`
	// Score, if given, is the column that ranks the points. Less is better unless Maximise is set.
	Score    string `json:"score,omitempty"`
	Maximise bool   `json:"maximise,omitempty"`
	// About is kept for whoever reads the folder later, and is not interpreted.
	About map[string]string `json:"about,omitempty"`
}

func (p *Plan) validate() error {
	if err := p.Grid.Validate(); err != nil {
		return err
	}
	if p.Along != "" && p.Grid.Index(p.Along) < 0 {
		return fmt.Errorf("the chains run along %s, which is not in the grid", p.Along)
	}
	if p.Score != "" && !slices.Contains(p.Columns, p.Score) {
		return fmt.Errorf("the score %s is not a column", p.Score)
	}
	return nil
}

// difference says how another plan differs in what decides the results, or is empty.
func (p *Plan) difference(other *Plan) string {
	if !slices.EqualFunc(p.Grid, other.Grid, func(a, b Axis) bool { return a.Name == b.Name && slices.Equal(a.Values, b.Values) }) {
		return "another grid"
	}
	keys := slices.Concat(slices.Sorted(maps.Keys(p.Identity)), slices.Sorted(maps.Keys(other.Identity)))
	for _, key := range keys {
		if there, here := p.Identity[key], other.Identity[key]; there != here {
			return fmt.Sprintf("other data or options: %s is %.24s there and %.24s here", key, cmp.Or(there, "not given"), cmp.Or(here, "not given"))
		}
	}
	if !slices.Equal(p.Columns, other.Columns) {
		return "other columns of results"
	}
	return ""
}

func (p *Plan) digest() string {
	text, _ := json.Marshal(p)
	return fmt.Sprintf("%x", sha256.Sum256(text))
}

// The files of a folder, beside the journals.
const (
	manifestName = "sweep.json"
	resultsName  = "results.csv"
)

const (
	format  = "resolvent-sweep"
	version = 1
)

type manifest struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	Digest  string `json:"digest"`
	Plan
}

func parseManifest(text []byte) (*manifest, error) {
	// A later version may give the other fields other types, so the version is judged before such an error.
	m := new(manifest)
	err := json.Unmarshal(text, m)
	switch {
	case m.Format == format && m.Version > version:
		return nil, fmt.Errorf("it has version %d of the format %s, and this resolvent reads up to version %d: use a newer one", m.Version, format, version)
	case err != nil:
		return nil, fmt.Errorf("it is cut short or damaged: %w", err)
	case m.Format != format || m.Version < 1:
		return nil, fmt.Errorf("it is not in the format %s", format)
	}
	if err := m.validate(); err != nil {
		return nil, err
	}
	if m.Digest != m.digest() {
		return nil, errors.New("it has been edited, so its results can no longer be matched with its grid")
	}
	return m, nil
}

// A Folder is a sweep on disk, with the rows that were there when it was opened and those it has recorded since.
type Folder struct {
	Plan Plan

	dir    string
	digest string
	rows   []*Row // by point
	shards int    // the largest count among the journals
	// revision is the latest among the journals. Rows of earlier ones stay on disk, but do not count.
	revision int
}

// Load reads a sweep's folder.
func Load(dir string) (*Folder, error) {
	path := filepath.Join(dir, manifestName)
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s is not the folder of a sweep: %w", dir, err)
	}
	m, err := parseManifest(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	f := &Folder{Plan: m.Plan, dir: dir, digest: m.Digest, rows: make([]*Row, m.Grid.Len())}
	if err := f.readJournals(); err != nil {
		return nil, err
	}
	return f, nil
}

// Open makes the folder of a plan, or loads it if it exists. It refuses one that belongs to another plan.
func Open(dir string, plan Plan) (*Folder, error) {
	if err := plan.validate(); err != nil {
		return nil, err
	}
	// JSON changes text that is not UTF-8, so compare and digest what would be stored.
	var stored Plan
	text, _ := json.Marshal(plan)
	if err := json.Unmarshal(text, &stored); err != nil {
		return nil, err
	}
	if err := create(dir, &stored); err != nil {
		return nil, err
	}
	f, err := Load(dir)
	if err != nil {
		return nil, err
	}
	if difference := f.Plan.difference(&stored); difference != "" {
		return nil, fmt.Errorf("%s belongs to a sweep with %s; choose another folder, or remove this one", dir, difference)
	}
	return f, nil
}

// create writes the manifest unless there is one. Of several shards that start at once, exactly one succeeds.
func create(dir string, plan *Plan) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return fmt.Errorf("cannot make the folder %s: %w", dir, cause(err))
	}
	// The listing comes first: whatever another shard put in it, that shard's manifest was there earlier.
	entries, err := os.ReadDir(dir)
	path := filepath.Join(dir, manifestName)
	if _, absent := os.Lstat(path); absent == nil || err != nil {
		return err
	}
	for _, entry := range entries {
		if _, journal := journalShard(entry.Name()); journal || strings.EqualFold(entry.Name(), resultsName) {
			return fmt.Errorf("%s holds %s but no %s, so it belongs to something else; choose another folder", dir, entry.Name(), manifestName)
		}
	}
	draft := filepath.Join(dir, fmt.Sprintf(".%s.%016x", manifestName, rand.Uint64()))
	defer os.Remove(draft)
	if err := atomicfile.Write(draft, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(manifest{format, version, plan.digest(), *plan})
	}); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, cause(err))
	}
	if err := os.Link(draft, path); err == nil || errors.Is(err, fs.ErrExist) {
		return nil
	}
	return os.Rename(draft, path) // this file system has no links
}

// cause drops the names that wrap a system's error.
func cause(err error) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err
}

// advance forgets the stored rows if a revision is later than theirs.
func (f *Folder) advance(revision int) {
	if revision > f.revision {
		f.revision = revision
		clear(f.rows)
	}
}

// Outdated returns the number of stored points that a job will solve again, because they rest on
// defaults that have changed since. A finished sweep mixes nothing, and stays as it is.
func (f *Folder) Outdated(job Job) int {
	if stored := len(f.Rows()); job.Revision > f.revision && stored < len(f.rows) {
		return stored
	}
	return 0
}

func (f *Folder) has(point int) bool { return f.rows[point] != nil }
