# Further targets are in make/*.mk.
.PHONY: build test test-go test-python generate clean

VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
LDFLAGS = -X main.version=$(VERSION)

# A first build takes a third less time with no debugger tables, and with less garbage collection in the compiler.
build:
	CGO_ENABLED=0 GOGC=800 go build -gcflags=all=-dwarf=false -ldflags '-w $(LDFLAGS)' -o bin/resolvent ./cmd/resolvent

test: test-go test-python

test-go:
	go test ./...

test-python:
	python/test.sh

# Rewrites the assembly in kernels/.
generate:
	go generate ./kernels

clean:
	rm -rf bin dist

-include make/*.mk
