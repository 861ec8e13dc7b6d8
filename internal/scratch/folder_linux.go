package scratch

import (
	"os"

	"golang.org/x/sys/unix"
)

// defaultFolder avoids a temporary folder that is itself in memory.
func defaultFolder() string {
	const onDisk = "/var/tmp"
	var system unix.Statfs_t
	if unix.Statfs(os.TempDir(), &system) == nil && system.Type == unix.TMPFS_MAGIC && unix.Access(onDisk, unix.W_OK) == nil {
		return onDisk
	}
	return os.TempDir()
}
