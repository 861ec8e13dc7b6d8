"""The measurements of data that stay on disk: a streamed .npy, and PLINK genotypes."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import numpy as np
from machine import Figure, figure, resolvent
from numpy.typing import NDArray
from solvers import CORES, import_unbound

Floats = NDArray[np.float64]
LEVELS = 50
# The copies of the first allele for each of a byte's four calls, and -9 for a missing one.
CALLS = np.array([2, -9, 1, 0], np.int8)[np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3]


def streamed_npy(folder: Path) -> list[Figure]:
    rows, cols, bound = 4000, 100_000, 300e6
    random = np.random.default_rng(0)
    x = random.standard_normal((rows, cols), dtype=np.float32)
    signal = x[:, :: cols // 100] @ random.normal(size=100)
    np.save(folder / "y.npy", signal + signal.std() / 3 * random.normal(size=rows))
    figures = []
    for order, saved in (("rows", np.ascontiguousarray), ("columns", np.asfortranarray)):
        np.save(folder / "x.npy", saved(x))
        command = "path x.npy --y y.npy --n-lambda 30"
        held = min(resolvent(folder, command)[0]["seconds"]["solve"] for _ in range(2))
        model, peak = resolvent(folder, f"{command} --memory {bound:.0f}")
        seconds = sum(model["seconds"].values())
        detail = f"{seconds:.1f} s with reading against {held:.1f} s without; {model['passes']} passes; {peak / 1e6:.0f} MB at most; {size(model)}"
        title = f"30 λ on a {rows} × {cols:,} float32 .npy by {order}, in 300 MB"
        figures.append(figure(title, seconds / held, "× the time in memory", detail))
    return figures


def size(model: Any) -> str:
    if model.get("stopped") or model["status"] != "optimal":
        return f"**not finished: {model.get('stopped', model['status'])}**"
    return f"{model['fits'][-1]['nonzeros']} features at the end"


def write_genotypes(folder: Path, rows: int, cols: int, causal: int) -> Floats:
    """Writes g.bed in linked blocks of 20 variants, with 0.4% of calls missing, and returns a phenotype that is half heritable."""
    random, block, blocks, even = np.random.default_rng(0), 20, 100, np.uint64(0x5555555555555555)
    words, length = (rows + 31) // 32, (rows + 3) // 4

    def bits(chances: NDArray[np.int64], places: int) -> NDArray[np.uint64]:
        """Each bit of a row is set with that row's chance out of 2**places."""
        result = np.zeros((len(chances), words), np.uint64)
        for place in range(places):
            fresh = random.integers(0, 1 << 64, result.shape, np.uint64)
            result = np.where((chances >> place & 1)[:, None], result | fresh, result & fresh)
        return result

    gaps, signal = bits(np.ones(1000, np.int64), 8) & even, np.zeros(rows)
    effects = dict(zip(random.choice(cols, causal, replace=False).tolist(), random.normal(size=causal), strict=True))
    with open(folder / "g.bed", "wb") as bed:
        bed.write(b"\x6c\x1b\x01")
        for first in range(0, cols, block * blocks):
            # The two bits of a call are first its two haplotypes.
            codes, haplotypes = np.empty((blocks, block, words), np.uint64), bits(random.integers(16, 31, blocks), 5)
            for k in range(block):
                linked, missing = bits(np.full(blocks, 3), 2), gaps[random.integers(len(gaps), size=blocks)]
                haplotypes = haplotypes & linked | bits(random.integers(16, 31, blocks), 5) & ~linked
                a, b = haplotypes & even, haplotypes >> np.uint64(1) & even
                codes[:, k] = a & b | missing | ((a | b) & ~missing) << np.uint64(1)
            lines = codes.reshape(-1, words).view(np.uint8)[: cols - first, :length]
            bed.write(lines.tobytes())
            for j in effects.keys() & range(first, first + len(lines)):
                signal += effects[j] * standardised(CALLS[lines[j - first]].ravel()[:rows])
    y = signal / signal.std() + random.normal(size=rows)
    (folder / "g.bim").write_text("".join(f"1 v{j} 0 {j + 1} A G\n" for j in range(cols)))
    (folder / "g.fam").write_text("".join(f"f{i} i{i} 0 0 0 {value!r}\n" for i, value in enumerate(y.tolist())))
    return y


def standardised(calls: NDArray[np.int8]) -> Floats:
    centred = np.where(calls < 0, 0, calls - calls[calls >= 0].mean())
    return np.asarray(centred / centred.std())


def path(folder: Path, least: float, more: str = "") -> tuple[Any, int]:
    return resolvent(folder, f"path g.bed --n-lambda {LEVELS} --lambda-min-ratio {least} {more}")


def genotypes(folder: Path) -> list[Figure]:
    rows, cols = 50_000, 200_000
    write_genotypes(folder, rows, cols, causal=1000)
    model, peak = path(folder, 0.05, "--memory 2GB")
    detail = f"{model['passes']} passes; {peak / 1e9:.2f} GB at most; {size(model)}"
    return [figure(f"{LEVELS} λ on genotypes of {rows:,} × {cols:,} to 0.05 λmax, in 2 GB", sum(model["seconds"].values()), "s", detail)]


def gap(x: Any, y: Floats, w: Floats, level: float) -> float:
    """The lasso's duality gap over the null objective, for one of adelie's standardised matrices."""
    centred, gradient = y - y.mean(), np.empty(len(w))
    residual = centred - x @ w
    x.mul(residual, np.full(len(y), 1 / len(y)), gradient)
    dual = residual * min(1, level / np.abs(gradient).max())
    primal = residual @ residual / 2 + len(y) * level * np.abs(w).sum()
    return float((primal - dual @ centred + dual @ dual / 2) / (centred @ centred / 2))


def against_adelie(folder: Path) -> list[Figure]:
    rows, cols = 10_000, 40_000
    y = write_genotypes(folder, rows, cols, causal=200)
    model = min((path(folder, 0.1)[0] for _ in range(3)), key=lambda model: sum(model["seconds"].values()))
    ours, levels = sum(model["seconds"].values()), np.array([fit["lambda"] for fit in model["fits"]])
    import_unbound("adelie")
    import adelie as ad

    calls = CALLS[np.fromfile(folder / "g.bed", np.uint8, offset=3)].reshape(cols, -1)[:, :rows].T
    stored = ad.io.snp_unphased(str(folder / "g.snpdat"))
    stored.write(np.asfortranarray(calls), n_threads=CORES)
    stored.read()
    # Its genotype matrix reports every mean as 0 and every variance as 1, so it is given the true ones, untimed.
    called = [column[column >= 0] for column in calls.T]
    means, spreads = np.array([c.mean() for c in called]), np.sqrt([c.var() * len(c) / rows for c in called])
    figures = []
    for accuracy, tolerance in (("its default accuracy", 1e-7), ("about our accuracy", 1e-15)):
        runs = []
        for threads in {1, CORES}:
            start = time.perf_counter()
            x = ad.matrix.standardize(ad.matrix.snp_unphased(stored, n_threads=threads), means, spreads, n_threads=threads)
            state = ad.grpnet(x, ad.glm.gaussian(y), lmda_path=levels, tol=tolerance, early_exit=False, progress_bar=False, n_threads=threads)
            runs.append(time.perf_counter() - start)
        theirs = gap(x, y, state.betas[-1].toarray().ravel(), levels[-1])
        detail = f"{ours:.1f} s with reading against {min(runs):.1f} s without; last gaps {model['fits'][-1]['gap']:.0e} and {theirs:.0e}; {size(model)}"
        title = f"{LEVELS} λ on genotypes of {rows:,} × {cols:,} to 0.1 λmax, against adelie {ad.__version__} at {accuracy}"
        figures.append(figure(title, min(runs) / ours, "× as fast", detail))
    return figures


MEASUREMENTS = {"disk-npy": streamed_npy, "disk-genotypes": genotypes, "disk-adelie": against_adelie}
