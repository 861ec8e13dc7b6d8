package memory

import (
	"io/fs"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
)

// A hierarchy names the files of one version of control groups.
type hierarchy struct {
	limits      []string
	usage       string
	reclaimable []string // keys of memory.stat: page cache, which the kernel gives back on demand
}

var (
	version1 = hierarchy{[]string{"memory.limit_in_bytes"}, "memory.usage_in_bytes", []string{"total_inactive_file", "total_active_file"}}
	// Above memory.high a process is not killed, but slowed almost to a stop.
	version2 = hierarchy{[]string{"memory.max", "memory.high"}, "memory.current", []string{"inactive_file", "active_file"}}
)

// cgroupHeadroom returns the least room under the limits of this process's group and its
// ancestors. Slurm puts the limit on the job and the process in a task two levels below.
func cgroupHeadroom(root fs.FS) int64 {
	var group1, group2 string
	for line := range strings.Lines(contents(root, "proc/self/cgroup")) {
		parts := strings.SplitN(strings.TrimSpace(line), ":", 3)
		switch {
		case len(parts) < 3:
		case parts[1] == "":
			group2 = parts[2]
		case slices.Contains(strings.Split(parts[1], ","), "memory"):
			group1 = parts[2]
		}
	}
	room := int64(math.MaxInt64)
	for line := range strings.Lines(contents(root, "proc/self/mountinfo")) {
		before, after, _ := strings.Cut(line, " - ")
		mount, system := strings.Fields(before), strings.Fields(after)
		switch {
		case len(mount) < 5 || len(system) < 3:
		case system[0] == "cgroup2":
			room = min(room, version2.headroom(root, mount[3], mount[4], group2))
		case system[0] == "cgroup" && slices.Contains(strings.Split(system[2], ","), "memory"):
			room = min(room, version1.headroom(root, mount[3], mount[4], group1))
		}
	}
	return room
}

// headroom walks from group up to mounted, the group that appears at mountPoint.
func (h hierarchy) headroom(root fs.FS, mounted, mountPoint, group string) int64 {
	room := int64(math.MaxInt64)
	for dir := path.Clean("/" + strings.TrimPrefix(group, mounted)); ; dir = path.Dir(dir) {
		read := func(name string) string {
			return strings.TrimSpace(contents(root, path.Join(".", mountPoint, dir, name)))
		}
		for _, name := range h.limits {
			limit, err := strconv.ParseInt(read(name), 10, 64)
			if err != nil {
				continue
			}
			used, _ := strconv.ParseInt(read(h.usage), 10, 64)
			stat := read("memory.stat")
			for _, key := range h.reclaimable {
				cache, _ := statistic(stat, key)
				used -= cache
			}
			room = min(room, limit-max(used, 0))
		}
		if dir == "/" {
			return room
		}
	}
}

// contents returns a file's text, or nothing if it cannot be read.
func contents(root fs.FS, name string) string {
	data, _ := fs.ReadFile(root, name)
	return string(data)
}

// statistic returns the number that follows key at the start of a line.
func statistic(text, key string) (int64, bool) {
	for line := range strings.Lines(text) {
		if fields := strings.Fields(line); len(fields) >= 2 && fields[0] == key {
			n, err := strconv.ParseInt(fields[1], 10, 64)
			return n, err == nil
		}
	}
	return 0, false
}
