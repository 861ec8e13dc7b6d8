.PHONY: ptx check-ptx test-gpu gpu-kit gpu-kit-folder

KIT ?= dist/resolvent-gpu-kit
# These have tests that hold on a real GPU. In the solvers, their names have the word CUDA.
GPU_SOLVERS = ./splitting/operators ./splitting/regress ./splitting/denoise ./test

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
	RESOLVENT_TEST_GPU=1 go test -count=1 -p 1 -run CUDA $(GPU_SOLVERS)

# Packs what checks and times a GPU on a machine that has only its driver. The programs share most of their code, which xz finds.
gpu-kit: gpu-kit-folder
	tar -c -C $(dir $(KIT)) $(notdir $(KIT)) | xz -T1 --x86 --lzma2=preset=1,dict=64MiB >$(KIT).tar.xz
	rm -r $(KIT)

gpu-kit-folder:
	rm -rf $(KIT) && mkdir -p $(KIT)
	CGO_ENABLED=0 GOOS=linux go build -ldflags '-s -w $(LDFLAGS)' -o $(KIT)/ ./cmd/resolvent
	CGO_ENABLED=0 GOOS=linux go test -c -vet=off -ldflags '-s -w' -o $(KIT)/ ./tensorops ./tensorops/internal/cuda $(GPU_SOLVERS)
	cp bench/kit/run.sh $(KIT)/
