"""Draws paths and their scores."""

from __future__ import annotations

import numpy as np

from ._messages import printable
from ._path import Path

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
except ImportError as error:
    raise ImportError("plots need matplotlib: pip install matplotlib") from error

NAMED = 8  # features that get a colour and a place in the legend


def coefficients(path: Path, ax: Axes | None) -> Axes:
    used, places = np.unique(path._fits["Columns"], return_inverse=True)
    values = np.zeros((len(path) * path._predictors, len(used)))
    values[np.repeat(np.arange(len(values)), np.diff(path._fits["Starts"])), places] = path._fits["Coefficients"]
    label = "coefficient"
    if path._predictors > 1:
        values, label = np.linalg.norm(values.reshape(len(path), path._predictors, -1), axis=1), "coefficients' norm"
    if "Spreads" in path._fits:
        values, label = values * path._fits["Spreads"], "standardised " + label
    ax, order = _axes(path, ax, label), np.argsort(path.alphas)
    alphas, values = path.alphas[order], values[order]
    shown = values[0] if path.cv is None else values[np.argmin(np.abs(alphas - path.cv.alpha_min))]
    ranked, names = np.argsort(-np.abs(shown), kind="stable"), path.feature_names
    ax.add_collection(LineCollection([np.column_stack([alphas, values[:, k]]) for k in ranked[NAMED:]], colors="0.75", linewidths=0.7))
    lines = [ax.plot(alphas, values[:, k])[0] for k in ranked[:NAMED]]
    if lines:
        # Labels are set afterwards, since matplotlib hides one that starts with _ and typesets one with $.
        for text, k in zip(ax.legend(lines, ["x"] * len(lines), loc="best", fontsize="small").get_texts(), ranked):
            text.set(text=printable(names[used[k]]), parse_math=False, usetex=False)
    return ax


def scores(path: Path, ax: Axes | None) -> Axes:
    cv = path.cv
    if cv is None:
        raise ValueError(f"{path!r} was not cross-validated: give cv")
    ax, order = _axes(path, ax, f"held-out {cv.measure} ± standard error"), np.argsort(cv.alphas)
    ax.fill_between(cv.alphas[order], (cv.mean - cv.standard_error)[order], (cv.mean + cv.standard_error)[order], alpha=0.25, linewidth=0)
    ax.plot(cv.alphas[order], cv.mean[order])
    ax.legend()
    return ax


def _axes(path: Path, ax: Axes | None, label: str) -> Axes:
    """Returns axes on which alpha falls to the right, with cross-validation's two choices."""
    if ax is None:
        ax = pyplot.subplots(layout="constrained")[1]
    ax.set(xlabel="alpha", ylabel=label, xscale="log" if path.alphas.min() > 0 else "linear")
    ax.xaxis.set_inverted(True)
    if (cv := path.cv) is not None:
        ax.axvline(cv.alpha_min, color="0.3", linestyle="--", linewidth=0.8, label="min")
        ax.axvline(cv.alpha_1se, color="0.3", linestyle=":", linewidth=0.8, label="1se")
    return ax
