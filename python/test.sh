#!/bin/sh
# Installs the Python package into an environment of its own, and tests that copy. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."

missing() {
	if [ "${CI:-}" = true ]; then
		echo "$1 is missing, and CI=true" >&2
		exit 1
	fi
	echo "SKIPPED: the tests of the Python package, since $1 is missing" >&2
	exit 0
}
python3 -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null || missing "Python 3.10 or later, with its module venv,"
command -v "$(go env CC | cut -d' ' -f1)" >/dev/null || missing "a C compiler"

# The tests start many interpreters, and without this each would compile scikit-learn again.
unset PYTHONDONTWRITEBYTECODE
python=.cache/python/bin/python
[ -x .cache/python/bin/pip ] || python3 -m venv .cache/python
"$python" -m pip install --quiet --no-compile --disable-pip-version-check '.[test]'
exec "$python" -m pytest --quiet "$@"
