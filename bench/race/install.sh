#!/bin/sh
# Installs the peers into a folder, once. One that will not install is left out, and the race calls it absent.
set -eu
mkdir -p "$1/R"
[ -x "$1/venv/bin/pip" ] || python3 -m venv "$1/venv"
pip="nice $1/venv/bin/pip install --quiet --disable-pip-version-check --no-warn-conflicts"

$pip numpy scipy threadpoolctl narwhals typing-extensions
for peer in scikit-learn scikit-image skglm celer adelie pyproximal bm3d bm4d opencv-python-headless pillow 'dask[array,distributed]'; do
	$pip "$peer" || echo "$peer will be absent" >&2
done
# adelie asks for an older NumPy than it needs, and that NumPy has a slower OpenBLAS.
$pip --upgrade numpy
$pip prox_tv || echo "proxTV will be absent: it needs a C++ compiler and LAPACKE (liblapacke-dev)" >&2

if command -v Rscript >/dev/null; then
	R_LIBS="$1/R" nice Rscript -e 'for (peer in c("glmnet", "ncvreg", "quantreg")) if (!requireNamespace(peer, quietly = TRUE)) install.packages(peer, quiet = TRUE)' ||
		echo "glmnet, ncvreg or quantreg will be absent" >&2
else
	echo "glmnet, ncvreg and quantreg will be absent: they need R" >&2
fi
touch "$1/installed"
