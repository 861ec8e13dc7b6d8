// Package atomicfile writes files so that a reader sees the earlier contents or the new, never a part.
package atomicfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

// Probe reports, before long work, whether Write could create path without replacing one of inputs.
// It leaves nothing behind.
func Probe(path string, inputs ...string) error {
	to, err := locate(path)
	if err != nil || to.direct {
		return describe(path, err)
	}
	for _, input := range inputs {
		info, err := os.Stat(input)
		if input == "-" {
			info, err = os.Stdin.Stat()
		}
		if err == nil && to.earlier != nil && os.SameFile(info, to.earlier) {
			return describe(path, fmt.Errorf("it is the input %s, and an input is never overwritten", input))
		}
	}
	file, err := to.temporary()
	if err == nil {
		discard(file)
	}
	return describe(path, err)
}

// Write gives fill a buffered writer, and puts what it wrote at path if all went well.
// A link is followed and the permissions of an earlier file are kept. A device or a pipe,
// such as /dev/stdout, is written directly.
func Write(path string, fill func(io.Writer) error) error {
	to, err := locate(path)
	switch {
	case err != nil:
	case to.direct:
		err = to.stream(fill)
	default:
		err = to.replace(fill)
	}
	return describe(path, err)
}

// Move puts a finished file, which has been synced, at path as Write would. It copies one that it cannot rename, as from another disk.
func Move(from, path string) error {
	to, err := locate(path)
	if err != nil {
		return describe(path, err)
	}
	if !to.direct {
		if to.earlier != nil {
			_ = os.Chmod(from, to.earlier.Mode().Perm()) // some file systems have no permissions
		}
		if to.take(from) == nil {
			return nil
		}
	}
	err = Write(path, func(w io.Writer) error {
		file, err := os.Open(from)
		if err != nil {
			return err
		}
		defer file.Close()
		_, err = io.Copy(w, file)
		return err
	})
	if err != nil {
		return err
	}
	return os.Remove(from)
}

// Abandon removes the temporary files of writes in progress. Call it before a forced exit.
func Abandon() {
	pending.Range(func(file, _ any) bool {
		discard(file.(*os.File))
		return true
	})
}

var pending sync.Map // of *os.File

type destination struct {
	path    string      // with links followed
	earlier fs.FileInfo // nil for a new file
	direct  bool        // not a file that can be replaced
}

var standardStreams = map[string]**os.File{
	"/dev/stdout": &os.Stdout, "/dev/fd/1": &os.Stdout, "/dev/stderr": &os.Stderr, "/dev/fd/2": &os.Stderr,
}

func locate(path string) (destination, error) {
	if path == "" {
		return destination{}, errors.New("the file name is empty")
	}
	if standardStreams[path] != nil {
		return destination{path: path, direct: true}, nil
	}
	info, err := os.Stat(path)
	switch {
	case os.IsPathSeparator(path[len(path)-1]) || err == nil && info.IsDir():
		return destination{}, errors.New("it names a folder")
	case err == nil && (!info.Mode().IsRegular() || strings.HasPrefix(path, "/dev/fd/")):
		return destination{path: path, direct: true}, nil
	case err == nil:
		// A rename would replace a write-protected file without asking.
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return destination{}, err
		}
		file.Close()
	case !errors.Is(err, fs.ErrNotExist):
		return destination{}, err
	}
	// Stat has refused any cycle. The last link may dangle, which EvalSymlinks does not allow.
	for {
		dir, name := filepath.Split(path)
		real, err := filepath.EvalSymlinks(dir + ".")
		if errors.Is(err, fs.ErrNotExist) {
			return destination{}, fmt.Errorf("the folder %s does not exist", filepath.Clean(dir))
		} else if err != nil {
			return destination{}, err
		}
		path = filepath.Join(real, name)
		link, err := os.Readlink(path)
		if err != nil {
			return destination{path: path, earlier: info}, nil
		}
		path = link
		if !filepath.IsAbs(link) {
			path = real + string(filepath.Separator) + link
		}
	}
}

func (to destination) temporary() (*os.File, error) {
	name := filepath.Join(filepath.Dir(to.path), fmt.Sprintf(".resolvent-%016x.tmp", rand.Uint64()))
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return nil, err
	}
	pending.Store(file, nil)
	if to.earlier != nil {
		_ = file.Chmod(to.earlier.Mode().Perm()) // some file systems have no permissions
	}
	return file, nil
}

func discard(file *os.File) {
	file.Close()
	os.Remove(file.Name())
	pending.Delete(file)
}

func (to destination) replace(fill func(io.Writer) error) error {
	file, err := to.temporary()
	if err != nil {
		return err
	}
	defer discard(file)
	if err := buffered(file, fill); err != nil {
		return err
	}
	if err := file.Sync(); err != nil && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	if err := file.Close(); err != nil {
		return err
	}
	return to.take(file.Name())
}

func (to destination) take(name string) error {
	if err := os.Rename(name, to.path); err != nil {
		return err
	}
	// Make the new name durable too, where folders can be synced.
	if dir, err := os.Open(filepath.Dir(to.path)); err == nil {
		_ = dir.Sync()
		dir.Close()
	}
	return nil
}

func (to destination) stream(fill func(io.Writer) error) error {
	if standard := standardStreams[to.path]; standard != nil {
		return buffered(*standard, fill)
	}
	file, err := os.OpenFile(to.path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	return errors.Join(buffered(file, fill), file.Close())
}

func buffered(file io.Writer, fill func(io.Writer) error) error {
	w := bufio.NewWriterSize(file, 1<<18)
	if err := fill(w); err != nil {
		return err
	}
	return w.Flush()
}

// describe names the user's path, and not the temporary one that the system's error has.
func describe(path string, err error) error {
	switch cause := err.(type) {
	case nil:
		return nil
	case *fs.PathError:
		err = cause.Err
	case *os.LinkError:
		err = cause.Err
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}
