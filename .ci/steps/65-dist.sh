#!/bin/sh
# What users install runs the main job away from the checkout: the binary from this platform's
# archive, and the Python package from the wheel and from a git URL.
set -eu
cd "$(dirname "$0")/../.."

away=$(mktemp -d)
trap 'rm -rf "$away"' EXIT
# Without -trimpath the build reuses the packages that the tests compiled.
make --silent dist DIST="$away" DIST_FLAGS= PLATFORMS="$(go env GOOS)-$(go env GOARCH)"
# This repository has the files as they stand, committed or not.
mkdir "$away/source"
git ls-files --cached --others --exclude-standard | tar --create --ignore-failed-read --files-from - | tar --extract --directory "$away/source"
cd "$away"
git init --quiet source
git -C source add .
git -C source -c user.name=ci -c user.email=ci@localhost commit --quiet --message source

sha256sum --check --quiet SHA256SUMS
tar -xzf resolvent-*.tar.gz --strip-components=1
bash -n completions/resolvent.bash
./resolvent generate regression -o data.csv.gz
./resolvent path data.csv.gz --target y --penalty mcp -o model.json
./resolvent predict model.json data.csv.gz --lambda 0.5 --quiet -o predictions.csv
[ "$(wc -l <predictions.csv)" -eq 201 ]

cat >job.py <<'END'
import csv, importlib.resources, sys
import numpy as np, resolvent
assert resolvent.__file__.startswith(sys.prefix) and (importlib.resources.files("resolvent") / "py.typed").is_file()
data = np.loadtxt("data.csv.gz", delimiter=",", skiprows=1)
x, y = data[:, 1:], data[:, 0]
assert resolvent.LassoCV().fit(x, y).score(x, y) > 0.8
with open("predictions.csv") as file:
    assert np.allclose(resolvent.load("model.json", alpha=0.5).predict(x), [float(row["prediction"]) for row in csv.DictReader(file)])
END
install() { "$1/bin/pip" install --quiet --no-compile --disable-pip-version-check "$2"; }
python3 -m venv from-wheel &
python3 -m venv from-git
wait $!

# With no Go and no C compiler on the PATH, the wheel works, and the source says what it lacks.
mkdir tools
refused() {
	if (PATH=$away/tools && install from-git ./source) >log 2>&1 || ! grep "$1" log; then
		cat log >&2
		exit 1
	fi
}
wheel=$(ls resolvent-*.whl)
(PATH=$away/tools && install from-wheel "./$wheel" && from-wheel/bin/python job.py) &
refused 'there is no go on the PATH'
wait $!
# The tag asks for the glibc that the library needs, and not for this machine's.
needed=$(readelf --version-info from-wheel/lib/*/site-packages/resolvent/libresolvent.so | grep -o 'GLIBC_2\.[0-9]*' | cut -d. -f2 | sort -n | tail -1)
case $wheel in
*-manylinux_2_"$needed"_*) ;;
*) echo "$wheel should be tagged for glibc 2.$needed" >&2 && exit 1 ;;
esac
ln -s "$(go env GOROOT)/bin/go" tools/
refused 'needs a C compiler'

install from-git "git+file://$away/source"
from-git/bin/python job.py
