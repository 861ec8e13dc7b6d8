package tile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gofrs/flock"

	"github.com/resolvent-solver/resolvent/internal/scratch"
)

// A Journal is the folder from which a run resumes. A record in it is whole or absent, however the run ended.
type Journal struct {
	Folder string
	lock   *flock.Flock
}

// lockName also marks a folder as a journal, whose files may be removed.
const lockName = "resolvent.lock"

// OpenJournal makes the folder if need be, and keeps other runs out of it.
func OpenJournal(folder string) (*Journal, error) {
	j := &Journal{Folder: folder, lock: flock.New(filepath.Join(folder, lockName))}
	if err := os.Mkdir(folder, 0o777); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, j.explain(err)
	}
	names, err := j.Names()
	if err != nil || len(names) > 0 && !slices.Contains(names, lockName) {
		return nil, fmt.Errorf("%s is in the way: the unfinished tiles go in a folder of that name", folder)
	}
	locked, err := j.lock.TryLock()
	if err == nil && !locked {
		return nil, fmt.Errorf("another run is writing to %s", folder)
	}
	if err != nil && !j.Has(lockName) { // a file system without locks is no reason to stop
		return nil, j.explain(err)
	}
	return j, nil
}

// Path returns that of a record.
func (j *Journal) Path(name string) string { return filepath.Join(j.Folder, name) }

// Names lists the records.
func (j *Journal) Names() (names []string, err error) {
	entries, err := os.ReadDir(j.Folder)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names, err
}

// Has reports whether there is a record.
func (j *Journal) Has(name string) bool {
	_, err := os.Stat(j.Path(name))
	return err == nil
}

// Get reads a record.
func (j *Journal) Get(name string) ([]byte, error) { return os.ReadFile(j.Path(name)) }

// Put writes a record from its parts, so that it outlasts a crash.
func (j *Journal) Put(name string, parts ...[]byte) error {
	draft := j.Path("draft-" + name)
	file, err := os.Create(draft)
	if err != nil {
		return j.explain(err)
	}
	for _, part := range parts {
		if err == nil {
			_, err = file.Write(part)
		}
	}
	if failure := file.Sync(); !errors.Is(failure, errors.ErrUnsupported) {
		err = cmp.Or(err, failure)
	}
	if err := cmp.Or(err, file.Close()); err != nil {
		os.Remove(draft)
		return j.explain(err)
	}
	return j.explain(os.Rename(draft, j.Path(name)))
}

// Remove deletes the records with a prefix that are not to be kept. One that stays only takes up room.
func (j *Journal) Remove(prefix string, keep func(name string) bool) {
	names, _ := j.Names()
	for _, name := range names {
		if name != lockName && strings.HasPrefix(name, prefix) && (keep == nil || !keep(name)) {
			os.Remove(j.Path(name))
		}
	}
}

// Close lets other runs in. It removes the folder unless it is to be kept.
func (j *Journal) Close(keep bool) {
	if !keep {
		j.Remove("", nil)
	}
	_ = j.lock.Close() // it ends with the process in any case
	if !keep {
		os.Remove(j.Path(lockName))
		os.Remove(j.Folder)
	}
}

func (j *Journal) explain(err error) error {
	if failure, is := errors.AsType[*fs.PathError](err); is {
		err = failure.Err
	}
	switch {
	case err == nil:
		return nil
	case scratch.IsFull(err):
		return fmt.Errorf("cannot write to %s: the disk is full (%w)", j.Folder, err)
	}
	return fmt.Errorf("cannot write to %s: %w", j.Folder, err)
}

// GetBox copies what a record holds of a box into some arrays that fill it. The record has as many arrays, which fill a core.
func (j *Journal) GetBox(name string, core Box, arrays [][]float32, box Box) error {
	file, err := os.Open(j.Path(name))
	if err != nil {
		return err
	}
	defer file.Close()
	const mostAtOnce = 1 << 18
	common, from, to := core.Within(box), core.Sides(), box.Sides()
	channels, width := len(arrays[0])/box.Pixels(), common.Sides()[3]
	// A read takes several rows, with what lies between them.
	rows := min(max(mostAtOnce/from[3], 1), common.Sides()[2])
	buffer := make([]float32, (rows-1)*from[3]+width)
	for k, array := range arrays {
		for volume := common.From[0] * channels; volume < common.To[0]*channels; volume++ {
			for z := common.From[1]; z < common.To[1]; z++ {
				index := func(b Box, sides [4]int, y int) int {
					return (((volume-b.From[0]*channels)*sides[1]+z-b.From[1])*sides[2]+y-b.From[2])*sides[3] + common.From[3] - b.From[3]
				}
				for y := common.From[2]; y < common.To[2]; y += rows {
					count := min(rows, common.To[2]-y)
					if _, err := file.ReadAt(scratch.Bytes(buffer[:(count-1)*from[3]+width]), 4*int64(k*channels*core.Pixels()+index(core, from, y))); err != nil {
						return fmt.Errorf("cannot read %s: %w", file.Name(), err)
					}
					for i := range count {
						copy(array[index(box, to, y+i):][:width], buffer[i*from[3]:])
					}
				}
			}
		}
	}
	return nil
}
