"""Generated problems of the shapes that users bring, for the race at each tool's defaults."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse, special
from tasks import Array, moments

Random = np.random.Generator


def ranked(random: Random, levels: int, exponent: float, size: int | tuple[int, int]) -> Any:
    """Draws levels whose shares fall as a power of their rank."""
    shares = np.arange(1, levels + 1) ** -exponent
    return random.choice(levels, size, p=shares / shares.sum())


def counts(chosen: Any, cols: int) -> Any:
    """Returns the matrix that counts the columns which each row of an array lists."""
    rows, each = chosen.shape
    x = sparse.csr_matrix((np.ones(rows * each), chosen.ravel(), np.arange(rows + 1) * each), (rows, cols))
    x.sum_duplicates()
    return x.tocsc()


def one_hot(rows: int, factors: Sequence[int], random: Random) -> Any:
    firsts = np.cumsum([0, *factors])
    return counts(np.column_stack([first + ranked(random, levels, 0.8, rows) for first, levels in zip(firsts, factors, strict=False)]), firsts[-1])


def words(rows: int, cols: int, random: Random) -> Any:
    return counts(ranked(random, cols, 1.0, (rows, 40)), cols)


def latent(rows: int, cols: int, factors: int, random: Random) -> Array:
    """Returns Gaussian columns, half of whose variance comes from some shared factors if there are any."""
    shared = random.normal(size=(rows, factors)) @ random.normal(size=(factors, cols)) / np.sqrt(max(factors, 1))
    return np.asarray(shared + random.normal(size=(rows, cols)))


def genotypes(rows: int, cols: int, random: Random) -> Array:
    return np.asarray(random.binomial(2, random.uniform(0.05, 0.5, cols), (rows, cols)), float)


@dataclass
class Shape:
    name: str
    title: str
    features: Callable[[Random], Any]
    true: int  # columns with an effect
    loss: str = "squared"
    l1_ratio: float = 1
    down_to: float = 0  # the end of the path, as a fraction of λmax, in place of glmnet's own

    def generate(self) -> tuple[Any, Array]:
        random = np.random.default_rng(1)
        x = self.features(random)
        rows, cols = x.shape
        effects = np.zeros(cols)
        # A sparse column has an effect in proportion to how often it occurs, as the words that matter do.
        shares = np.sqrt(np.diff(x.indptr)) if sparse.issparse(x) else np.ones(cols)
        effects[random.choice(cols, self.true, replace=False, p=shares / shares.sum())] = random.normal(size=self.true)
        link = x @ (effects if sparse.issparse(x) else effects / moments(x)[1])
        link = (link - link.mean()) / link.std()
        if self.loss == "logistic":
            return x, (random.random(rows) < special.expit(1.5 * link)).astype(float)
        if self.loss == "poisson":
            return x, random.poisson(np.exp(0.5 + 0.5 * link)).astype(float)
        # glmnet scales its ridge by the spread of y, so a spread of 1 makes the problems the same.
        y = link + 0.7 * random.normal(size=rows)
        return x, y / y.std()


SHAPES = [
    Shape("one-hot", "one-hot, 100,000 × 4267", partial(one_hot, 100_000, [3000, 1000, 200, 50, 12, 5]), 400),
    Shape("one-hot-logistic", "one-hot, logistic, 50,000 × 2037", partial(one_hot, 50_000, [1500, 400, 100, 30, 7]), 200, "logistic"),
    Shape("one-hot-poisson", "one-hot, Poisson, 50,000 × 1360", partial(one_hot, 50_000, [1000, 300, 50, 10]), 150, "poisson"),
    Shape("words", "words, 10,000 × 30,000", partial(words, 10_000, 30_000), 300),
    Shape("words-logistic", "words, logistic, 10,000 × 30,000", partial(words, 10_000, 30_000), 300, "logistic"),
    Shape("wide", "wide, 1000 × 20,000", partial(latent, 1000, 20_000, 0), 50),
    Shape("wide-logistic", "wide, logistic, 1000 × 10,000", partial(latent, 1000, 10_000, 5), 30, "logistic"),
    Shape("wide-poisson", "wide, Poisson, 500 × 5000", partial(latent, 500, 5000, 5), 20, "poisson"),
    Shape("wide-ridge", "wide ridge, 500 × 10,000", partial(latent, 500, 10_000, 5), 50, l1_ratio=0),
    Shape("square", "square, 2500 × 2400", partial(latent, 2500, 2400, 0), 100),
    Shape("genotypes", "genotypes, 3000 × 20,000", partial(genotypes, 3000, 20_000), 200),
    Shape("thin-logistic", "thin, logistic, 500,000 × 40", partial(latent, 500_000, 40, 0), 10, "logistic"),
    Shape("elastic-net", "elastic net at 0.2, 1000 × 10,000", partial(latent, 1000, 10_000, 5), 50, l1_ratio=0.2),
    Shape("million", "one-hot, logistic, 10⁶ × 10⁵, to 0.01 λmax", partial(one_hot, 1_000_000, [70_000, 25_000, 4000, 900, 88, 12]), 2000, "logistic", down_to=0.01),
]
