//go:build !amd64 && !arm64

package kernels

func vectorised() []set { return nil }
