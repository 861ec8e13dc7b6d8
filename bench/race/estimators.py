"""Compares the Python package with scikit-learn, and a path on a Dask cluster with the same one in memory."""

from __future__ import annotations

import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from disk import Floats
from machine import Figure, figure

LONGEST = 30  # seconds in all, after which a work is not repeated
DESIGNS = {"equicorrelated": "equicorrelated at 0.7", "ar6": "AR(1) at 0.6", "ar9": "AR(1) at 0.9", "quiet": "AR(1) at 0.5 with little noise"}
CORRELATIONS = {"ar6": 0.6, "ar9": 0.9, "quiet": 0.5}


def problem(design: str, rows: int, cols: int) -> tuple[Floats, Floats]:
    random = np.random.default_rng(0)
    x = random.normal(size=(rows, cols))
    if design == "equicorrelated":
        x = np.sqrt(0.3) * x + np.sqrt(0.7) * random.normal(size=(rows, 1))
    else:
        correlation = CORRELATIONS[design]
        for j in range(1, cols):
            x[:, j] = correlation * x[:, j - 1] + np.sqrt(1 - correlation**2) * x[:, j]
    true = min(20, cols // 3)
    signal = x[:, random.choice(cols, true, replace=False)] @ random.normal(size=true)
    return x, signal + signal.std() / (30 if design == "quiet" else 3) * random.normal(size=rows)


def in_turn(works: list[Callable[[], Any]], seconds: float) -> tuple[list[float], list[Any]]:
    """Returns the median time and the last result of each. They take turns, so that all meet the same moods of the machine."""
    times: list[list[float]] = [[] for _ in works]
    results: list[Any] = [None] * len(works)
    while len(times[0]) < 5 or sum(map(sum, times)) < seconds:
        for k, work in enumerate(works):
            turn = 0.0
            while turn < seconds / 100 and sum(times[k]) < LONGEST:
                start = time.perf_counter()
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    results[k] = work()
                times[k].append(time.perf_counter() - start)
                turn += times[k][-1]
    return list(map(statistics.median, times)), results


def cross_validation(design: str, tol: float | None, _: Path) -> list[Figure]:
    import resolvent
    from sklearn import linear_model

    x, y = problem(design, 500, 8000)
    # scikit-learn's tol allows twice the gap that ours does.
    ours, theirs = ({}, {}) if tol is None else ({"tol": tol}, {"tol": tol / 2, "max_iter": 10**6})
    exact = resolvent.LassoCV(tol=1e-10, max_iter=10**6).fit(x, y).mse_path_
    fits = [lambda: resolvent.LassoCV(**ours).fit(x, y), lambda: linear_model.LassoCV(**theirs).fit(x, y)]
    seconds, fitted = in_turn(fits, 30)
    errors = [f"{np.abs(each.mse_path_ / exact - 1).max():.0e}" for each in fitted]
    detail = f"{seconds[0]:.3g} s against {seconds[1]:.3g} s; scores off by {errors[0]} and {errors[1]}"
    title = f"`LassoCV`, 500 × 8000, {DESIGNS[design]}, {'at the defaults' if tol is None else f'to a gap of {tol:g}'}"
    return [figure(title, seconds[1] / seconds[0], "× as fast", detail)]


def small(_: Path) -> list[Figure]:
    import resolvent
    from sklearn import linear_model

    def fit(module: Any, name: str, params: dict[str, float], x: Floats, y: Floats) -> object:
        return getattr(module, name)(**params).fit(x, y)

    figures = []
    for name, params, shape in (("Lasso", {"alpha": 0.1}, (100, 10)), ("LassoCV", {}, (100, 10)), ("Lasso", {"alpha": 0.1}, (3000, 300))):
        (ours, theirs), _fits = in_turn([partial(fit, module, name, params, *problem("ar6", *shape)) for module in (resolvent, linear_model)], 10)
        figures.append(figure(f"`{name}`, {shape[0]} × {shape[1]}", theirs / ours, "× as fast", f"{1000 * ours:.3g} ms against {1000 * theirs:.3g} ms"))
    return figures


def tall(_: Path) -> list[Figure]:
    import resolvent
    from sklearn import linear_model

    random = np.random.default_rng(0)
    x, figures = random.normal(size=(10_000, 1000)), []
    for true, alpha in ((20, 0.1), (1000, 0.05)):
        y = x[:, :true] @ random.normal(size=true) + 3 * random.normal(size=len(x))
        (ours, theirs), (fitted, _same) = in_turn([partial(module.Lasso(alpha).fit, x, y) for module in (resolvent, linear_model)], 4)
        title = f"`Lasso`, 10,000 × 1000, of which {np.count_nonzero(fitted.coef_)} columns enter"
        figures.append(figure(title, theirs / ours, "× as fast", f"{1000 * ours:.3g} ms against {1000 * theirs:.3g} ms"))
    return figures


def cluster(_: Path) -> list[Figure]:
    import dask.array as da
    import resolvent
    from distributed import Client, wait

    def race(title: str, solve: Callable[[Any, Floats], Any], shape: tuple[int, int], chunks: tuple[int, int]) -> Figure:
        x = da.random.default_rng(0).normal(size=shape, chunks=chunks).persist()
        wait(x)
        y = x[:, :: shape[1] // 50].sum(axis=1).compute() + 2 * np.random.default_rng(1).normal(size=shape[0])
        whole = np.array(x.compute())  # what arrives is not aligned, and each fit would copy it
        (remote, local), (fits, _same) = in_turn([partial(solve, x, y), partial(solve, whole, y)], 20)
        detail = f"{remote:.3g} s against {local:.3g} s; {fits.n_nonzero[-1]} features at the end"
        return figure(f"{title} on {shape[0]:,} × {shape[1]:,} in {x.npartitions} chunks, on two Dask workers that share the client's cores", remote / local, "× the time in memory", detail)

    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        return [
            race("50 λ", partial(resolvent.path, alphas=50, alpha_min_ratio=0.03), (10_000, 20_000), (5000, 2500)),
            race("`LassoCV`", lambda x, y: resolvent.LassoCV().fit(x, y).path_, (200_000, 500), (25_000, 500)),
        ]


MEASUREMENTS: dict[str, Callable[[Path], list[Figure]]] = {
    **{f"python-cv-{design}": partial(cross_validation, design, None) for design in DESIGNS},
    "python-cv-tight": partial(cross_validation, "ar6", 1e-6),
    "python-small": small,
    "python-tall": tall,
    "python-dask": cluster,
}
