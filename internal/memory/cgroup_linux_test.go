package memory

import (
	"math"
	"testing"
	"testing/fstest"
)

func TestCgroupHeadroom(t *testing.T) {
	for name, c := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"no groups": {nil, math.MaxInt64},
		"version 2, the limit on the Slurm job": {map[string]string{
			"proc/self/cgroup":                      "0::/job_7/step_0/task_0\n",
			"proc/self/mountinfo":                   "42 32 0:39 / /sys/cg rw shared:4 - cgroup2 cgroup2 rw\n",
			"sys/cg/job_7/step_0/task_0/memory.max": "max\n",
			"sys/cg/job_7/step_0/memory.max":        "5000\n",
			"sys/cg/job_7/memory.max":               "1000\n",
			"sys/cg/job_7/memory.current":           "700\n",
			"sys/cg/job_7/memory.stat":              "anon 200\ninactive_file 400\nactive_file 100\n",
		}, 800},
		"version 2, throttled before its limit": {map[string]string{
			"proc/self/cgroup":          "0::/job\n",
			"proc/self/mountinfo":       "42 32 0:39 / /sys/cg rw shared:4 - cgroup2 cgroup2 rw\n",
			"sys/cg/job/memory.max":     "5000\n",
			"sys/cg/job/memory.high":    "2000\n",
			"sys/cg/job/memory.current": "700\n",
		}, 1300},
		"version 1, in a container": {map[string]string{
			"proc/self/cgroup":                     "5:cpu:/\n4:memory:/docker/abc/job\n",
			"proc/self/mountinfo":                  "36 32 0:33 /docker/abc /sys/memory rw - cgroup cgroup rw,memory\n",
			"sys/memory/memory.limit_in_bytes":     "9223372036854771712\n",
			"sys/memory/job/memory.limit_in_bytes": "4000\n",
			"sys/memory/job/memory.usage_in_bytes": "1000\n",
		}, 3000},
	} {
		root := fstest.MapFS{}
		for file, text := range c.files {
			root[file] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := cgroupHeadroom(root); got != c.want {
			t.Errorf("%s: %d, want %d", name, got, c.want)
		}
	}
}
