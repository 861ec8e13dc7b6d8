"""Races quantile regression against scikit-learn's linear program and the interior-point method of R's quantreg."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import data
import numpy as np
from disk import Floats
from estimators import in_turn, problem
from logistic import once
from machine import Figure, figure

QUANTILE, ALPHA = 0.8, 0.005


def objectives(x: Floats, y: Floats, alphas: Floats, fits: Floats) -> Floats:
    """Each fit starts with its intercept."""
    residuals = y - fits[:, :1] - fits[:, 1:] @ x.T
    values: Floats = np.maximum(QUANTILE * residuals, (QUANTILE - 1) * residuals).mean(axis=1) + alphas * np.abs(fits[:, 1:]).sum(axis=1)
    return values


def quantreg(folder: Path, x: Floats, y: Floats, alphas: Floats) -> tuple[float, Floats] | None:
    data.store(folder, x, y)
    try:
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder, *map(str, (*x.shape, QUANTILE, *alphas))], check=True)
    except (OSError, subprocess.CalledProcessError):
        print("quantreg is absent", file=sys.stderr)
        return None
    answer = np.fromfile(folder / "answer")
    return answer[0], answer[1:].reshape(len(alphas), -1)


def race(folder: Path) -> list[Figure]:
    import resolvent
    from sklearn import linear_model

    figures = []
    for rows, cols, count in ((3000, 200, 1), (3000, 200, 20), (50_000, 20, 1), (200, 1000, 1)):
        x, y = problem("ar6", rows, cols)
        alphas = np.geomspace(ALPHA if rows > cols else 10 * ALPHA, 0.2, count)[::-1]
        (ours,), (path,) = in_turn([partial(resolvent.path, x, y, loss="quantile", quantile=QUANTILE, alphas=alphas, standardize=False)], 2)
        peers = {"quantreg": quantreg(folder, x, y, alphas)}
        if count == 1 and rows <= 3000:
            seconds, fitted = once(partial(linear_model.QuantileRegressor(quantile=QUANTILE, alpha=alphas[0]).fit, x, y))
            peers["scikit-learn"] = seconds, np.append(fitted.intercept_, fitted.coef_)[None]
        own = objectives(x, y, alphas, np.column_stack([path.intercepts, path.coefs]))
        for name, peer in peers.items():
            if peer is not None:
                detail = f"{ours:.3g} s against {peer[0]:.3g} s; objectives within {np.abs(own / objectives(x, y, alphas, peer[1]) - 1).max():.0e}"
                figures.append(figure(f"Quantile lasso, {rows:,} × {cols}, {count} λ, against {name}", peer[0] / ours, "× as fast", detail))
    return figures


MEASUREMENTS: dict[str, Callable[[Path], list[Figure]]] = {"python-quantile": race}
