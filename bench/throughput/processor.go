package throughput

import (
	"cmp"
	"os"
	"os/exec"
	"runtime"
	"strings"
)

// Processor names the CPU as the system does, or else by its architecture.
func Processor() string {
	name := os.Getenv("PROCESSOR_IDENTIFIER")
	if runtime.GOOS == "darwin" {
		brand, _ := exec.Command("/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string").Output()
		name = string(brand)
	}
	info, _ := os.ReadFile("/proc/cpuinfo")
	for line := range strings.Lines(string(info)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == "model name" {
			name = value
		}
	}
	return cmp.Or(strings.TrimSpace(name), runtime.GOARCH)
}
