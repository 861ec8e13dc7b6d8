"""The problems of the race, and the one judge of every solver's answers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

Array = NDArray[np.float64]
MCP_SHAPE = 3.0


def moments(x: Any) -> tuple[Array, Array]:
    """Returns the columns' means and standard deviations, with 1 for a constant column."""
    mean = np.asarray(x.mean(axis=0)).ravel()
    squares = np.asarray(x.power(2).sum(axis=0)).ravel() if sparse.issparse(x) else np.einsum("ij,ij->j", x, x)
    squares /= x.shape[0]
    variance = squares - mean**2
    return mean, np.sqrt(np.where(variance > 1e-14 * squares, variance, 1))


@dataclass
class Loss:
    """Half the deviance of a row, and its conjugate at the slope that a mean gives."""

    mean: Callable[[Array], Array]
    variance: Callable[[Array], Array]
    value: Callable[[Array, Array], Array]
    conjugate: Callable[[Array, Array], Array]


LOSSES = {
    "squared": Loss(lambda link: link, np.ones_like, lambda y, link: (y - link) ** 2 / 2, lambda y, mean: (mean**2 - y**2) / 2),
    "logistic": Loss(
        special.expit, lambda mean: mean * (1 - mean), lambda y, link: np.logaddexp(0, link) - y * link, lambda _, mean: -special.entr(mean) - special.entr(1 - mean)
    ),
    "poisson": Loss(
        np.exp, lambda mean: mean, lambda y, link: np.exp(link) - y * link - y - special.entr(y), lambda y, mean: y - mean + special.entr(y) - special.entr(mean)
    ),
}


@dataclass
class Fits:
    """Models on the original scale of the columns, one in each column of the coefficients."""

    intercepts: Array
    coefficients: Any
    errors: Array = field(default_factory=lambda: np.zeros(0))  # cross-validated
    places: list[int] | None = None  # which of the task's fits these are, if not all


@dataclass
class Verdict:
    accuracy: float
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass
class Regression:
    """A path for each target and each l1 ratio, with the ratios varying fastest."""

    folder: Path
    x: Any
    y: Array  # a row for each target
    fractions: Array  # of the largest useful level
    loss: str = "squared"
    mcp: bool = False
    l1_ratios: tuple[float, ...] = (1.0,)
    folds: list[int] | None = None
    goal = 1e-6

    @property
    def logistic(self) -> bool:
        return self.loss == "logistic"

    @property
    def sparse(self) -> bool:
        return bool(sparse.issparse(self.x))

    @property
    def tall(self) -> bool:
        return bool(self.x.shape[0] > self.x.shape[1])

    @property
    def standardize(self) -> bool:
        # ElasticNetCV cannot standardise inside a fold, so nobody does.
        return self.folds is None

    @cached_property
    def scale(self) -> Array:
        return moments(self.x)[1] if self.standardize else np.ones(self.x.shape[1])

    @cached_property
    def steepest(self) -> Array:
        """The largest gradient of the null model, for each target."""
        centred = self.y - self.y.mean(axis=1, keepdims=True)
        return np.asarray(np.abs(self.x.T @ centred.T / self.scale[:, None]).max(axis=0) / self.x.shape[0])

    @property
    def paths(self) -> list[tuple[int, float, Array]]:
        return [(k, ratio, top / max(ratio, 0.001) * self.fractions) for k, top in enumerate(self.steepest) for ratio in self.l1_ratios]

    @property
    def lambdas(self) -> Array:
        return self.paths[0][2]

    def miniature(self) -> Regression:
        """Returns a tiny task of the same types, on which a solver can compile itself."""
        random = np.random.default_rng(0)
        x = random.normal(size=(60, 20) if self.tall else (20, 60))
        y = (x[:, :1].T > 0).astype(float)
        folds = self.folds and [i % 5 for i in range(len(x))]
        fractions = np.array([0.9, 0.5][: len(self.fractions)])
        return replace(self, x=sparse.csc_matrix(x) if self.sparse else np.asfortranarray(x), y=y, fractions=fractions, folds=folds)

    def judge(self, fits: Fits) -> Verdict:
        """Finds the worst certificate among the fits: the relative gap, or for MCP the relative KKT violation."""
        asked = [(k, ratio, level) for k, ratio, levels in self.paths for level in levels]
        asked = [asked[i] for i in fits.places or range(len(asked))]
        if fits.coefficients.shape[1] != len(asked):
            return Verdict(np.inf)
        accuracies, objectives = [], []
        most = max(1, 10**7 // max(self.x.shape))
        for first in range(0, len(asked), most):
            some = slice(first, first + most)
            w = fits.coefficients[:, some]
            w = w.toarray() if sparse.issparse(w) else w
            target, ratio, level = (np.array(column) for column in zip(*asked[some], strict=True))
            accuracy, objective = self.certify(w, fits.intercepts[some], target, ratio, level)
            accuracies += accuracy.tolist()
            objectives += objective.tolist()
        facts: dict[str, Any] = {"nonzeros": int(np.count_nonzero(w[:, -1]))}
        if self.mcp:
            facts["objectives"] = objectives
        if len(fits.errors):
            facts["errors"] = fits.errors.tolist()
        return Verdict(float(np.max(accuracies)), facts)

    def certify(self, w: Array, intercepts: Array, target: Any, ratio: Array, level: Array) -> tuple[Array, Array]:
        """Returns the certificate and the objective of each column of coefficients."""
        family, y, link = LOSSES[self.loss], self.y[target].T, self.x @ w + intercepts
        w, loss = w * self.scale[:, None], family.value(y, link).mean(axis=0)
        null = -family.conjugate(y, np.broadcast_to(y.mean(axis=0), y.shape)).mean(axis=0)
        # The dual point needs residuals that sum to zero, which Newton steps on the intercept give.
        for _ in range(4):
            mean = family.mean(link)
            link = link + (y - mean).sum(axis=0) / family.variance(mean).sum(axis=0)
        residual = y - family.mean(link)
        descent = self.x.T @ residual / (len(y) * self.scale[:, None])
        if self.mcp:
            bent = np.minimum(np.abs(w), MCP_SHAPE * level)
            violation = np.where(w == 0, np.abs(descent) - level, np.abs(descent - np.sign(w) * (level - bent / MCP_SHAPE)))
            return violation.max(axis=0) / self.steepest[target], loss + (level * bent - bent**2 / (2 * MCP_SHAPE)).sum(axis=0)

        l1, ridge = level * ratio, level * (1 - ratio)
        squares = ridge * (w**2).sum(axis=0) / 2
        shrink = l1 / np.maximum(l1, np.abs(descent - ridge * w).max(axis=0) + 1e-300)
        dual = -family.conjugate(y, y - shrink * residual).mean(axis=0) - shrink**2 * squares
        if ridge.any():
            # A ridge makes the residual itself dual feasible.
            excess = (np.maximum(np.abs(descent) - l1, 0) ** 2).sum(axis=0) / (2 * np.maximum(ridge, 1e-100))
            dual = np.maximum(dual, -family.conjugate(y, y - residual).mean(axis=0) - excess)
        objective = loss + l1 * np.abs(w).sum(axis=0) + squares
        return (objective - dual) / null, objective


@dataclass
class Denoising:
    folder: Path
    noisy: Array
    weight: float
    anisotropic: bool
    optimum: float = np.nan
    goal = 1e-4

    def miniature(self) -> Denoising:
        return replace(self, noisy=self.noisy[:32, :32].copy())

    def objective(self, u: Array) -> float:
        u = u.reshape(self.noisy.shape).astype(float, copy=False)
        down, across = np.diff(u, axis=0, append=u[-1:]), np.diff(u, axis=1, append=u[:, -1:])
        variation = np.abs(down).sum() + np.abs(across).sum() if self.anisotropic else np.sqrt(down**2 + across**2).sum()
        return float(((u - self.noisy) ** 2).sum() / 2 + self.weight * variation)

    def judge(self, u: Array) -> Verdict:
        return Verdict(self.objective(u) / self.optimum - 1)


Task = Regression | Denoising
