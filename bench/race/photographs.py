"""Compares the penalty on patches with BM3D and non-local means, in quality and in time."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from disk import Floats
from machine import Figure, figure, resolvent
from solvers import ROOT, Failure

DATA = ROOT.parent / "shared/data"


def ours(folder: Path, penalty: str, noisy: Floats) -> tuple[Floats, float]:
    np.save(folder / "noisy.npy", noisy.astype(np.float32))
    report = resolvent(folder, f"denoise noisy.npy -o out.npy --penalty {penalty} {'--channel-axis -1' * (noisy.ndim == 3)}")[0]
    return np.load(folder / "out.npy"), report["seconds"]["solve"]


def timed(solve: Callable[[Floats], Floats], noisy: Floats) -> tuple[Floats, float]:
    start = time.perf_counter()
    return solve(noisy), time.perf_counter() - start


def block_matching(sigma: float, noisy: Floats) -> Floats:
    import bm3d

    return np.asarray((bm3d.bm3d_rgb if noisy.ndim == 3 else bm3d.bm3d)(noisy, sigma))


def non_local_means(strength: float, noisy: Floats) -> Floats:
    import cv2

    counts = np.round(255 * noisy.clip(0, 1)).astype(np.uint8)
    return np.asarray(cv2.fastNlMeansDenoising(counts, None, 255 * strength) / 255)


def psnr(result: Floats, clean: Floats) -> float:
    return float(-10 * np.log10(np.mean((result - clean) ** 2)))


def compare(folder: Path, title: str, pairs: list[tuple[Floats, Floats]], sigma: float) -> list[Figure]:
    def run(solve: Callable[[Floats], tuple[Floats, float]]) -> Floats:
        """Returns each picture's PSNR, and below them its time."""
        return np.array([(psnr(result, clean), seconds) for noisy, clean in pairs for result, seconds in [solve(noisy)]]).T

    patch, means = run(partial(ours, folder, "patch")), [run(partial(timed, partial(non_local_means, share * sigma))) for share in (0.6, 0.8, 1, 1.2)]
    others = {
        "BM3D": run(partial(timed, partial(block_matching, sigma))),
        "non-local means": max(means, key=lambda scores: scores[0].mean()),
        "our total variation": run(partial(ours, folder, "tv")),
    }
    figures = []
    for name, theirs in others.items():
        gain = patch[0] - theirs[0]
        quality = f"{patch[0].mean():.2f} against {theirs[0].mean():.2f} dB; ahead on {(gain > 0).sum()} of {len(gain)}, by {gain.min():+.2f} to {gain.max():+.2f} dB"
        detail = f"{patch[1].sum():.3g} s against {theirs[1].sum():.3g} s; {quality}"
        figures.append(figure(f"patches on {title}, against {name}", theirs[1].sum() / patch[1].sum(), "× as fast", detail))
    return figures


def race(names: list[str], sigma: int, folder: Path) -> list[Figure]:
    from PIL import Image

    if not (paths := sorted(path for name in names for path in DATA.glob(name))):
        raise Failure(f"{DATA / names[0]} is missing")
    random, pictures = np.random.default_rng(0), [np.asarray(Image.open(path)) / 255 for path in paths]
    pairs = [(clean + sigma / 255 * random.normal(size=clean.shape), clean) for clean in pictures]
    return compare(folder, f"{len(paths)} {'colour' if pictures[0].ndim == 3 else 'grey'} photographs at σ = {sigma}", pairs, sigma / 255)


MEASUREMENTS = {f"patch-grey-{sigma}": partial(race, ["photographs/*.png"], sigma) for sigma in (15, 25, 50)}
MEASUREMENTS["patch-colour-25"] = partial(race, ["images/astronaut.png", "images/chelsea.png"], 25)
