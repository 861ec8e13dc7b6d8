package sweep

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/resolvent-solver/resolvent/splitting"
)

// Each run appends its rows to a journal of its own, so no two processes ever write one file.
// A line is a checksum and a record. The checksum covers the plan's digest too, which ties the line to its sweep.
const journalName = "shard-%d-of-%d.%08x.rows"

func journalShard(name string) (shard Shard, ok bool) {
	var run uint32
	_, err := fmt.Sscanf(name, journalName, &shard.Index, &shard.Count, &run)
	return shard, err == nil && shard.valid() && name == fmt.Sprintf(journalName, shard.Index, shard.Count, run)
}

type record struct {
	Point  int              `json:"point"`
	Status splitting.Status `json:"status"`
	Reason string           `json:"reason,omitempty"`
	// Numbers are the objective and then the values, as text since JSON has no NaN.
	Numbers []string `json:"numbers,omitempty"`
	// Revision is that of the job that solved it.
	Revision int `json:"revision,omitempty"`
}

func (f *Folder) checksum(body []byte) []byte {
	return fmt.Appendf(nil, "%08x ", crc32.Update(crc32.ChecksumIEEE([]byte(f.digest)), crc32.IEEETable, body))
}

func (f *Folder) formatRow(row *Row) []byte {
	r := record{Point: row.Point, Status: row.Status, Reason: row.Reason, Revision: f.revision}
	if row.solved() {
		for _, x := range append([]float64{row.Objective}, row.Values...) {
			r.Numbers = append(r.Numbers, strconv.FormatFloat(x, 'g', -1, 64))
		}
	}
	body, _ := json.Marshal(r)
	return append(append(f.checksum(body), body...), '\n')
}

func (f *Folder) parseRow(line []byte) (_ *Row, revision int, _ error) {
	_, body, _ := bytes.Cut(line, []byte(" "))
	if !bytes.HasPrefix(line, f.checksum(body)) {
		return nil, 0, errors.New("its checksum is wrong, so it was edited or is from another sweep")
	}
	var r record
	if err := json.Unmarshal(body, &r); err != nil {
		return nil, 0, err
	}
	row := &Row{Point: r.Point, Status: r.Status, Reason: r.Reason}
	for i, text := range r.Numbers {
		x, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return nil, 0, fmt.Errorf("%q is not a number", text)
		} else if i == 0 {
			row.Objective = x
		} else {
			row.Values = append(row.Values, x)
		}
	}
	return row, r.Revision, f.check(row)
}

func (f *Folder) readJournals() error {
	entries, err := os.ReadDir(f.dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		shard, ok := journalShard(entry.Name())
		if !ok {
			continue
		}
		f.shards = max(f.shards, shard.Count)
		file, err := os.Open(filepath.Join(f.dir, entry.Name()))
		if err != nil {
			return err
		}
		err = f.readJournal(file)
		file.Close()
		if err != nil {
			return fmt.Errorf("%s: %w", file.Name(), err)
		}
	}
	return nil
}

func (f *Folder) readJournal(r io.Reader) error {
	lines := bufio.NewReader(r)
	for number := 1; ; number++ {
		line, err := lines.ReadBytes('\n')
		if err == io.EOF {
			return nil // a last line without its end is being written, or was cut off by a crash or a full disk
		} else if err != nil {
			return err
		}
		// Zero bytes stand for data that never reached the disk, or that a network file system does not show here yet.
		line = bytes.TrimSpace(line)
		if len(line) == 0 || bytes.IndexByte(line, 0) >= 0 {
			continue
		}
		row, revision, err := f.parseRow(line)
		if err != nil {
			return fmt.Errorf("line %d: %w; remove the line, and the sweep will solve its point again", number, err)
		}
		f.advance(revision)
		if revision == f.revision && !f.has(row.Point) {
			f.rows[row.Point] = row
		}
	}
}

type journal struct {
	file   *os.File
	synced time.Time
	err    error // nothing may follow a line that was cut short
}

func (f *Folder) newJournal(shard Shard) (*journal, error) {
	path := filepath.Join(f.dir, fmt.Sprintf(journalName, shard.Index, shard.Count, rand.Uint32()))
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL|os.O_APPEND, 0o666)
	if err != nil {
		return nil, fmt.Errorf("cannot write in %s: %w", f.dir, cause(err))
	}
	return &journal{file: file}, nil
}

// append hands a line to the system at once, which is enough to outlive the process.
// To outlive the machine it must be synced, which is too slow to do for every one of many small points.
func (j *journal) append(line []byte) error {
	if j.err == nil {
		_, err := j.file.Write(line)
		j.fail(err)
	}
	return j.syncAfter(time.Second)
}

func (j *journal) syncAfter(interval time.Duration) error {
	if j.err == nil && time.Since(j.synced) >= interval {
		j.fail(j.file.Sync())
		j.synced = time.Now()
	}
	return j.err
}

func (j *journal) close() error {
	_ = j.syncAfter(0)
	j.fail(j.file.Close())
	return j.err
}

func (j *journal) fail(err error) {
	if j.err == nil && err != nil && !errors.Is(err, errors.ErrUnsupported) {
		j.err = fmt.Errorf("cannot write %s: %w; the points so far are kept, and the same command resumes", j.file.Name(), cause(err))
	}
}
