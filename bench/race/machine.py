"""The measurements that are not races to an accuracy: kernels, peak memory and scaling."""

from __future__ import annotations

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import blas as fortran
from solvers import BINARY, Failure
from threadpoolctl import threadpool_info

Figure = dict[str, Any]

# A child inherits its parent's peak, so a small process stands between.
PEAK = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"


def blas() -> str:
    found = [pool for pool in threadpool_info() if pool["internal_api"] == "openblas"]
    found.sort(key=lambda pool: "numpy" not in pool["filepath"])
    return f"OpenBLAS {found[0]['version']} on its {found[0]['architecture']} kernels" if found else "no OpenBLAS"


def resolvent(folder: Path, arguments: str) -> tuple[Any, int]:
    """Runs the binary, and returns its report and its peak memory in bytes."""
    command = [sys.executable, "-S", "-c", PEAK, str(BINARY), *arguments.split(), "--json", "--quiet", "--device", "cpu"]
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        raise Failure(f"resolvent {arguments} failed")
    document, _, peak = done.stdout.rstrip().rpartition("\n")
    return json.loads(document), int(peak) * (1 if sys.platform == "darwin" else 1024)


def figure(title: str, value: float, unit: str, detail: str) -> Figure:
    return {"title": title, "value": value, "unit": unit, "detail": detail}


def openblas_rate(rows: int, cols: int, depth: int, transposed: bool = False, symmetric: bool = False) -> float:
    random = np.random.default_rng(0)
    a, out = random.normal(size=(rows, depth)), np.zeros((rows, cols))
    product: Callable[[], object] = partial(fortran.dsyrk, 1.0, a.T, c=out.T, trans=1, overwrite_c=1)
    if not symmetric:
        product = partial(np.matmul, a, random.normal(size=(cols, depth)).T if transposed else random.normal(size=(depth, cols)), out=out)
    times: list[float] = []
    while len(times) < 5 or sum(times) < 0.5:
        start = time.perf_counter()
        product()
        times.append(time.perf_counter() - start)
    time.sleep(0.2)  # for its threads to stop spinning
    return (1 if symmetric else 2) * rows * cols * depth / statistics.median(times) / 1e9


def kernels(folder: Path) -> list[Figure]:
    figures = []
    for line in resolvent(folder, "bench --only kernels")[0]["devices"][0]["measurements"]:
        rate = line["median"]
        if line["name"].startswith("fused step, float64"):
            detail = f"{rate:.1f} against {rate / line['share']:.1f} GB/s, on {line['size']:,} entries"
            figures.append(figure("fused step", 100 * line["share"], "% of bandwidth", detail))
        elif (shape := line.get("product")) and "float64" in line["name"]:
            theirs = openblas_rate(**shape)
            figures.append(figure(line["name"], 100 * rate / theirs, "% of OpenBLAS", f"{rate:.0f} against {theirs:.0f} GFLOP/s"))
    return figures


def dense_memory(folder: Path) -> list[Figure]:
    rows, cols = 2000, 50000
    resolvent(folder, f"generate regression -o x.npy --y y.npy --rows {rows} --cols {cols} --nonzero 50")
    peak = resolvent(folder, "path x.npy --y y.npy --lambda-min-ratio 0.05")[1]
    return [figure(f"peak memory, path on a {rows} × {cols:,} .npy", peak / (8 * rows * cols), "× the matrix", f"{peak / 1e9:.2f} GB")]


def sparse_memory(folder: Path) -> list[Figure]:
    resolvent(folder, "generate regression -o x.libsvm --design sparse --rows 1000000 --cols 1000000 --per-row 50 --nonzero 1000")
    model, peak = resolvent(folder, "fit x.libsvm --lambda-ratio 0.1")
    detail = f"solved in {model['seconds']['solve']:.1f} s"
    return [figure("peak memory, 10⁶ × 10⁶ with 5·10⁷ nonzeros, 0.1 λmax", peak / 1e9, "GB", detail)]


def denoise(folder: Path, kind: str, size: str, runs: int = 1) -> tuple[float, int]:
    resolvent(folder, f"generate image -o noisy.tif --kind {kind} --size {size} --noise 0.1")
    reports = [resolvent(folder, "denoise noisy.tif -o clean.tif --weight 0.08") for _ in range(runs)]
    return min(report["seconds"]["solve"] for report, _ in reports), max(peak for _, peak in reports)


def image_memory(folder: Path) -> list[Figure]:
    small, _ = denoise(folder, "photo", "1024", runs=5)
    large, peak = denoise(folder, "photo", "8192")
    return [
        figure("peak memory, grey 8192²", peak / 8192**2, "bytes a pixel", f"{peak / 1e9:.2f} GB"),
        figure("time per pixel, 8192²", large / small / 64, "× that at 1024²", f"{large:.2f} s and {small:.3f} s"),
    ]


def volume_memory(folder: Path) -> list[Figure]:
    seconds, peak = denoise(folder, "volume", "512x512x512")
    return [figure("peak memory, 512³ volume", peak / 1e9, "GB", f"solved in {seconds:.1f} s")]


MEASUREMENTS = {
    "kernels": kernels,
    "memory-dense": dense_memory,
    "memory-sparse": sparse_memory,
    "memory-image": image_memory,
    "memory-volume": volume_memory,
}
