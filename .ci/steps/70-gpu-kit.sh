#!/bin/sh
# The GPU kit runs away from the checkout, on the emulated driver, and reports a fault that is planted there.
set -eu
cd "$(dirname "$0")/../.."

if ! command -v xz >/dev/null; then
	[ "$(id -u)" = 0 ] && asRoot= || asRoot=sudo
	$asRoot apt-get update -qq
	$asRoot env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends xz-utils >/dev/null
fi
away=$(mktemp -d)
trap 'rm -rf "$away"' EXIT
make --silent gpu-kit KIT="$away/resolvent-gpu-kit"
go test -count=1 -vet=off ./test -run KitRuns -kit "$away/resolvent-gpu-kit.tar.xz"
