//go:build !linux

package scratch

import "os"

func defaultFolder() string { return os.TempDir() }
