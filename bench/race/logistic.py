"""Compares the logistic drop-ins with scikit-learn, each at its defaults."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from disk import Floats
from estimators import in_turn, problem
from machine import Figure, figure
from scipy import sparse


def dense(rows: int, cols: int) -> tuple[Any, Any]:
    x, y = problem("ar6", rows, cols)
    return x, y > 0


def words(rows: int, cols: int) -> tuple[Any, Any]:
    """Twenty to a row, with Zipf's frequencies."""
    random, frequencies = np.random.default_rng(0), 1 / np.arange(10, cols + 10)
    chosen = random.choice(cols, 20 * rows, p=frequencies / frequencies.sum())
    x = sparse.csr_matrix((np.ones(20 * rows), (np.arange(20 * rows) // 20, chosen)), (rows, cols))
    link = x @ (2 * random.normal(size=cols) * (np.arange(cols) < 200))
    return x, link + random.logistic(size=rows) > np.median(link)


def once(work: Callable[[], Any]) -> tuple[float, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start, result = time.perf_counter(), work()
    return time.perf_counter() - start, result


def objective(x: Any, y: Any, coefs: Floats, strength: float, l1_ratio: float) -> float:
    w = coefs[:-1]
    return float(np.logaddexp(0, np.where(y, -1, 1) * (x @ w + coefs[-1])).sum() + (l1_ratio * np.abs(w).sum() + (1 - l1_ratio) * w @ w / 2) / strength)


def excesses(x: Any, y: Any, models: list[Any], l1_ratio: float) -> list[float]:
    """Returns how far each model's fits to the first fold lie above the best of them, at the worst C."""
    from sklearn.model_selection import StratifiedKFold

    train = next(StratifiedKFold().split(x, y))[0]
    values = np.array([[objective(x[train], y[train], coefs[0], c, l1_ratio) for coefs, c in zip(model.coefs_paths_[0, 0], model.Cs_)] for model in models])
    return list((values / values.min(axis=0) - 1).max(axis=1))


def cross_validation(_: Path) -> list[Figure]:
    import resolvent
    from sklearn import linear_model

    figures = []
    for shape, (x, y) in (("2000 × 200", dense(2000, 200)), ("200 × 2000", dense(200, 2000)), ("2000 × 1000 words", words(2000, 1000))):
        for ratio in (0.5, 1):
            params = {"l1_ratios": [ratio], "scoring": None, "use_legacy_attributes": False}
            (ours,), (fitted,) = in_turn([partial(resolvent.LogisticRegressionCV(**params).fit, x, y)], 1)
            # Only saga takes an elastic net, and liblinear is far faster at the lasso.
            solver = "liblinear" if ratio == 1 else "saga"
            theirs, peer = once(partial(linear_model.LogisticRegressionCV(**params, solver=solver, n_jobs=-1 if solver == "saga" else None).fit, x, y))
            own, other = excesses(x, y, [fitted, peer], ratio)
            detail = f"{ours:.3g} s against {theirs:.3g} s for {solver}; objectives up to {own:.0e} and {other:.0e} above the better"
            figures.append(figure(f"`LogisticRegressionCV`, ℓ1 ratio {ratio:g}, {shape}", theirs / ours, "× as fast", detail))
    return figures


def default(_: Path) -> list[Figure]:
    import resolvent
    from sklearn import linear_model

    figures = []
    for shape, (x, y) in (("200 × 20", dense(200, 20)), ("5000 × 100", dense(5000, 100)), ("2000 × 1000", dense(2000, 1000)), ("3000 × 5000 words", words(3000, 5000))):
        (ours, theirs), fits = in_turn([partial(module.LogisticRegression().fit, x, y) for module in (resolvent, linear_model)], 2)
        own, other = (objective(x, y, np.append(fit.coef_, fit.intercept_), 1, 0) for fit in fits)
        detail = f"{1000 * ours:.3g} ms against {1000 * theirs:.3g} ms, whose objective is {other / own - 1:.0e} above ours"
        figures.append(figure(f"`LogisticRegression`, {shape}", theirs / ours, "× as fast", detail))
    return figures


MEASUREMENTS: dict[str, Callable[[Path], list[Figure]]] = {"python-logistic-cv": cross_validation, "python-logistic": default}
