#!/bin/bash
# The exported API, in Go and in Python, keeps all that the latest release has.
set -euo pipefail
cd "$(dirname "$0")/../.."

RELEASE=7dcf8ba
APIDIFF=v0.0.0-20261211212107-2c960c75c82f
module=$(go list -m)

if ! git cat-file -e "$RELEASE^{commit}" 2>/dev/null; then
	echo "SKIPPED: this copy has no history back to the release $RELEASE, so its API cannot be compared" >&2
	exit 0
fi
GOBIN=$PWD/.cache/ci/bin go install "golang.org/x/exp/cmd/apidiff@$APIDIFF"
apidiff=$PWD/.cache/ci/bin/apidiff
old=$(mktemp -d)
trap 'rm -rf "$old"' EXIT
git archive "$RELEASE" | tar -x -C "$old"

(cd "$old" && "$apidiff" -m -w release.api "$module")
changes=$("$apidiff" -m -incompatible "$old/release.api" "$module" | sed '/^Ignoring internal package/d')
# The tests' environment has what the package imports.
[ -x .cache/python/bin/pip ] || python/test.sh --collect-only >/dev/null
changes+=$(.cache/python/bin/python python/api.py "$old/python" python)
if [ -n "$changes" ]; then
	printf 'These changes break programs written against %s:\n%s\n' "$RELEASE" "$changes" >&2
	exit 1
fi
