//go:build !windows

package scratch

import (
	"errors"
	"os"
	"syscall"
)

func createNameless(folder string) (*os.File, error) {
	file, err := os.CreateTemp(folder, "resolvent-*")
	if err != nil {
		return nil, err
	}
	return file, os.Remove(file.Name())
}

// IsFull reports whether an error says that a file could not grow.
func IsFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG)
}
