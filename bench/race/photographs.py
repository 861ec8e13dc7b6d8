"""Compares restore with BM3D, BM4D and our simpler priors, in quality and in time."""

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
    report = resolvent(folder, f"restore noisy.npy -o out.npy --penalty {penalty} {'--channel-axis -1' * (noisy.shape[-1] == 3)}")[0]
    return np.load(folder / "out.npy"), report["seconds"]["solve"]


def timed(solve: Callable[[Floats], Floats], noisy: Floats) -> tuple[Floats, float]:
    start = time.perf_counter()
    return solve(noisy), time.perf_counter() - start


def block_matching(sigma: float, noisy: Floats) -> Floats:
    import bm3d
    import bm4d

    method = bm3d.bm3d if noisy.ndim == 2 else bm3d.bm3d_rgb if noisy.shape[-1] == 3 else bm4d.bm4d
    return np.asarray(method(noisy, sigma))


def non_local_means(strength: float, noisy: Floats) -> Floats:
    import cv2

    counts = np.round(255 * noisy.clip(0, 1)).astype(np.uint8)
    return np.asarray(cv2.fastNlMeansDenoising(counts, None, 255 * strength) / 255)


def psnr(result: Floats, clean: Floats) -> float:
    return float(-10 * np.log10(np.mean((result - clean) ** 2)))


def compare(folder: Path, title: str, pairs: list[tuple[Floats, Floats]], sigma: float, simpler: bool = False) -> list[Figure]:
    def run(solve: Callable[[Floats], tuple[Floats, float]]) -> Floats:
        """Returns each picture's PSNR, and below them its time."""
        return np.array([(psnr(result, clean), seconds) for noisy, clean in pairs for result, seconds in [solve(noisy)]]).T

    volume = pairs[0][0].ndim == 3 and pairs[0][0].shape[-1] != 3
    best, others = run(partial(ours, folder, "best")), {"BM4D" if volume else "BM3D": run(partial(timed, partial(block_matching, sigma)))}
    if simpler:
        means = [run(partial(timed, partial(non_local_means, share * sigma))) for share in (0.6, 0.8, 1, 1.2)]
        others["non-local means"] = max(means, key=lambda scores: scores[0].mean())
        others |= {"our patches": run(partial(ours, folder, "patch")), "our total variation": run(partial(ours, folder, "tv"))}
    figures = []
    for name, theirs in others.items():
        gain = best[0] - theirs[0]
        quality = f"{best[0].mean():.2f} against {theirs[0].mean():.2f} dB; ahead on {(gain > 0).sum()} of {len(gain)}, by {gain.min():+.2f} to {gain.max():+.2f} dB"
        detail = f"{best[1].sum():.3g} s against {theirs[1].sum():.3g} s; {quality}"
        figures.append(figure(f"`restore` on {title}, against {name}", theirs[1].sum() / best[1].sum(), "× as fast", detail))
    return figures


def find(names: list[str]) -> list[Path]:
    if not (paths := sorted(path for name in names for path in DATA.glob(name))):
        raise Failure(f"{DATA / names[0]} is missing")
    return paths


def race(names: list[str], sigma: int, folder: Path) -> list[Figure]:
    from PIL import Image

    paths = find(names)
    random, pictures = np.random.default_rng(0), [np.asarray(Image.open(path)) / 255 for path in paths]
    pairs = [(clean + sigma / 255 * random.normal(size=clean.shape), clean) for clean in pictures]
    return compare(folder, f"{len(paths)} {'colour' if pictures[0].ndim == 3 else 'grey'} photographs at σ = {sigma}", pairs, sigma / 255, simpler=sigma == 25)


def volumes(folder: Path) -> list[Figure]:
    """Races on a blurred stack of bars, and on a photograph that drifts from plane to plane."""
    from PIL import Image
    from scipy import ndimage
    from skimage.io import imread

    sigma, random = 0.1, np.random.default_rng(0)
    bars, photograph = ndimage.gaussian_filter(imread(find(["blur/bars_truth.tif"])[0]).astype(float), 1), np.asarray(Image.open(find(["images/camera.png"])[0])) / 255
    drifting = np.stack([ndimage.shift(photograph[:320, 100:400], (0.6 * plane, 1.3 * plane))[100:228, 100:228] for plane in range(32)])
    named = {"a 64 × 64 × 32 stack of bars": bars / bars.max(), "a 128 × 128 × 32 drifting photograph": drifting}
    return [row for name, clean in named.items() for row in compare(folder, f"{name} at σ = {sigma}", [(clean + sigma * random.normal(size=clean.shape), clean)], sigma)]


def large(folder: Path) -> list[Figure]:
    def run(size: str, penalty: str) -> tuple[float, int]:
        report, peak = resolvent(folder, f"restore {size}.tif -o out.tif --penalty {penalty}")
        return report["seconds"]["solve"], peak

    for size in ("3000x2000", "6000x4000"):
        resolvent(folder, f"generate image -o {size}.tif --kind colour --size {size} --noise 0.04")
    (seconds, peak), patches, quarter = run("6000x4000", "best"), run("6000x4000", "patch")[0], run("3000x2000", "best")[0]
    detail = f"{seconds:.3g} s against {patches:.3g} s, in {peak / 1e9:.2f} GB; 6 megapixels take {quarter:.3g} s"
    return [figure("`restore` on 24 megapixels of colour, against our patches", patches / seconds, "× as fast", detail)]


MEASUREMENTS: dict[str, Callable[[Path], list[Figure]]] = {f"restore-grey-{sigma}": partial(race, ["photographs/*.png"], sigma) for sigma in (15, 25, 50)}
MEASUREMENTS |= {"restore-colour-25": partial(race, ["images/astronaut.png", "images/chelsea.png"], 25), "restore-volumes": volumes, "restore-large": large}
