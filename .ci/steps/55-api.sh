#!/bin/bash
# The exported API keeps all that the latest release has.
set -euo pipefail
cd "$(dirname "$0")/../.."

RELEASE=9186127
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

# apidiff takes a type that has moved behind an alias for a new type. So the release's
# matrix types are moved in the same way, and are then compared field by field.
mkdir "$old/tensorops/matrix"
sed 's/^package datasets/package matrix/' "$old/datasets/matrix.go" >"$old/tensorops/matrix/matrix.go"
cp datasets/matrix.go "$old/datasets/"

(cd "$old" && "$apidiff" -m -w release.api "$module")
changes=$("$apidiff" -m -incompatible "$old/release.api" "$module" | sed '/^Ignoring internal package/d')
if [ -n "$changes" ]; then
	printf 'These changes break programs written against %s:\n%s\n' "$RELEASE" "$changes" >&2
	exit 1
fi
