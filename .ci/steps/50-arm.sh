#!/bin/sh
# The NEON kernels pass their tests under emulation, and the arm64 binary gives some reference answers with them.
set -eu
cd "$(dirname "$0")/../.."

if ! command -v qemu-aarch64 >/dev/null; then
	[ "$(id -u)" = 0 ] && asRoot= || asRoot=sudo
	$asRoot apt-get update -qq
	$asRoot env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends qemu-user >/dev/null
fi
arm=$(mktemp -d)
trap 'rm -rf "$arm"' EXIT
# Without CUDA the binary is static, and needs no arm64 C library.
GOARCH=arm64 go build -tags nocuda -ldflags -w -o "$arm/binary" ./cmd/resolvent
GOARCH=arm64 go test -tags nocuda -short -vet=asmdecl -exec qemu-aarch64 ./kernels ./tensorops/internal/cpu
printf '#!/bin/sh\nexec qemu-aarch64 "%s/binary" "$@"\n' "$arm" >"$arm/resolvent"
chmod +x "$arm/resolvent"
"$arm/resolvent" bench --quick --device cpu --only schemes | grep -o cpu/neon
RESOLVENT_TEST_BINARY=$arm/resolvent go test -count=1 -vet=off -run '^Test(Regression|Denoise)References$/^(colon|sms_spam|discs)' ./test
