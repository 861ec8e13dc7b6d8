.PHONY: ptx check-ptx test-gpu

# Rewrites kernels/cuda/ptx from the CUDA source. It needs Linux and pip, and no GPU.
ptx:
	kernels/cuda/toolchain.sh compile kernels/cuda/ptx

# Fails if the PTX is stale, if ptxas rejects it or spills registers, or if a driver call is not as in cuda.h.
check-ptx:
	kernels/cuda/toolchain.sh compile .cache/cuda/ptx
	@diff -rq kernels/cuda/ptx .cache/cuda/ptx || { echo 'the PTX is stale: run "make ptx"' >&2; exit 1; }
	kernels/cuda/toolchain.sh assemble
	kernels/cuda/toolchain.sh headers

# Runs the CUDA tests on this machine's own driver and GPU, and fails if there is none.
test-gpu: build
	bin/resolvent devices --check --device cuda
	RESOLVENT_TEST_GPU=1 go test -count=1 -p 1 ./tensorops/...
	RESOLVENT_TEST_GPU=1 go test -count=1 -p 1 -run CUDA ./splitting/regress ./test
