"""Compares deblurring with scikit-image in quality, and with that and PyProximal in time."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from disk import Floats
from machine import Figure, figure, resolvent
from photographs import find, psnr
from scipy.signal import fftconvolve

NOISE = 0.01


def ours(folder: Path, command: str, blurred: Floats, kernel: Floats) -> tuple[Floats, dict[str, float]]:
    np.save(folder / "blurred.npy", blurred.astype(np.float32))
    np.save(folder / "psf.npy", kernel)
    report, peak = resolvent(folder, f"{command} blurred.npy --psf psf.npy -o out.npy")
    return np.load(folder / "out.npy"), {"seconds": report["seconds"]["solve"], "peak": peak}


def kernels(kind: str) -> list[Floats]:
    if kind == "camera shake":
        return [np.load(path) for path in find(["blur/shake*.npy"])]
    squares = np.add.outer(*[np.arange(-7.0, 8) ** 2] * 2)
    kernel = {"a disc": 1.0 * (squares <= 16)[3:-3, 3:-3], "a line": np.eye(9), "a Gaussian": np.exp(-squares / 2 / 1.8**2)}[kind]
    return [kernel / kernel.sum()] * 8


def quality(folder: Path) -> list[Figure]:
    from PIL import Image
    from skimage.restoration import richardson_lucy, wiener

    def padded(method: Callable[..., Floats], setting: float, blurred: Floats, kernel: Floats) -> Floats:
        """Both methods ring far less on an image whose edges are continued."""
        side = len(kernel)
        return method(np.pad(blurred, 2 * side, "edge"), kernel, setting)[2 * side : -2 * side, 2 * side : -2 * side]

    peers = [("Wiener", partial(padded, wiener, balance)) for balance in (0.001, 0.002, 0.005, 0.01, 0.02, 0.05)]
    peers += [("Richardson–Lucy", partial(padded, richardson_lucy, steps)) for steps in (10, 20, 30, 50, 80)]
    random, figures = np.random.default_rng(0), []
    pictures = [np.asarray(Image.open(path))[60:260, 60:260] / 255 for path in find(["photographs/*.png"])[:8]]
    for kind in ("camera shake", "a disc", "a line", "a Gaussian"):
        scores = []
        for picture, kernel in zip(pictures, kernels(kind)):
            reach, blurred = len(kernel) // 2, fftconvolve(picture, kernel, "valid")
            blurred += NOISE * random.normal(size=blurred.shape)
            results = [blurred, ours(folder, "restore", blurred, kernel)[0], ours(folder, "denoise", blurred, kernel)[0]]
            scores.append([psnr(result, picture[reach:-reach, reach:-reach]) for result in results + [solve(blurred, kernel) for _, solve in peers]])
        given, restored, variation, *theirs = np.mean(scores, axis=0)
        detail = f"{restored:.2f} against {max(theirs):.2f} dB of {peers[np.argmax(theirs)][0]}; total variation has {variation:.2f}, and the input {given:.2f}"
        figures.append(figure(f"`restore --psf` under {kind}, against scikit-image", restored - max(theirs), "dB better", detail))
    return figures


def equal_objective(folder: Path) -> list[Figure]:
    """Races periodic total variation. PyProximal's primal-dual method gets the best of several balances of its steps."""
    import pylops
    import pyproximal
    from PIL import Image
    from scipy import fft

    weight, kernel = 0.001, kernels("camera shake")[0]
    clean = np.asarray(Image.open(find(["images/camera.png"])[0])) / 255
    spectrum = fft.rfft2(np.roll(np.pad(kernel, (0, len(clean) - len(kernel))), -(len(kernel) // 2), (0, 1)))

    def multiply(factor: Floats, image: Floats) -> Floats:
        return np.asarray(fft.irfft2(factor * fft.rfft2(image.reshape(clean.shape), workers=-1), workers=-1))

    def gradient(u: Floats) -> Floats:
        return np.stack([np.roll(u.reshape(clean.shape), -1, axis) - u.reshape(clean.shape) for axis in (0, 1)]).ravel()

    def adjoint(p: Floats) -> Floats:
        return np.sum([np.roll(part, 1, axis) - part for axis, part in enumerate(p.reshape(2, *clean.shape))], axis=0).ravel()

    def objective(u: Floats) -> float:
        return float(np.sum((multiply(spectrum, u) - blurred) ** 2) / 2 + weight * np.linalg.norm(gradient(u).reshape(2, -1), axis=0).sum())

    blurred = (multiply(spectrum, clean) + NOISE * np.random.default_rng(0).normal(size=clean.shape)).astype(np.float32).astype(float)
    result, facts = ours(folder, f"denoise --boundary periodic --weight {weight}", blurred, kernel)
    target, back = objective(result.astype(float)), multiply(spectrum.conj(), blurred).ravel()

    class Fidelity(pyproximal.ProxOperator):  # type: ignore[misc]
        """Has an exact resolvent, which is far faster than the iterative one of pyproximal.L2."""

        def __call__(self, x: Floats) -> float:
            return 0.0

        def prox(self, x: Floats, tau: float) -> Floats:
            return multiply(1 / (1 + tau * power), x + tau * back).ravel()

    def seconds_with(step: float, limit: float) -> float:
        spent, start = 0.0, time.perf_counter()

        def check(x: Floats) -> None:
            nonlocal spent, start
            spent += time.perf_counter() - start
            if spent > limit or objective(x) <= target:
                raise StopIteration
            start = time.perf_counter()

        try:
            pyproximal.optimization.primaldual.PrimalDual(Fidelity(), variation, differences, blurred.ravel(), step, 1 / (8 * step), niter=10**6, callback=check)
        except StopIteration:
            pass
        return spent

    power, variation, theirs = np.abs(spectrum) ** 2, pyproximal.L21(2, weight), 60.0
    differences = pylops.FunctionOperator(gradient, adjoint, 2 * clean.size, clean.size)
    for step in (10, 3, 30, 1):
        theirs = min(theirs, seconds_with(step, theirs))
    detail = f"{facts['seconds']:.3g} s against {theirs:.3g} s, to our objective of {target:.6g}"
    return [figure("total-variation deblurring of 512², against PyProximal", theirs / facts["seconds"], "× as fast", detail)]


def stack(folder: Path) -> list[Figure]:
    """Races on fibres and spots, under the measured kernel of the bars and photon noise."""
    from scipy import ndimage
    from skimage.io import imread
    from skimage.restoration import richardson_lucy

    random, clean = np.random.default_rng(0), np.zeros((64, 512, 512), np.float32)
    for _ in range(600):
        path = random.random(3) * clean.shape + np.cumsum(random.normal(size=3) * [0.1, 0.5, 0.5] + 0.02 * np.cumsum(random.normal(size=(random.choice([1, 150]), 3)), axis=0), axis=0)
        clean[tuple(path[np.all((path >= 0) & (path < clean.shape), axis=1)].astype(int).T)] += 8000 * random.random()
    clean, kernel = 20 + ndimage.gaussian_filter(clean, 1), imread(find(["blur/bars_psf.tif"])[0])[1:, 1:, 1:]
    kernel /= kernel.sum()
    blurred = random.poisson(20 + fftconvolve(clean - 20, kernel, "same").clip(0)).astype(np.float32)
    result, facts = ours(folder, "restore", blurred, kernel)
    start = time.perf_counter()
    theirs = richardson_lucy(blurred, kernel, 50, clip=False)
    seconds = time.perf_counter() - start
    # Richardson–Lucy takes what lies outside for black, so it is also scored away from the edges.
    errors = [f"{np.sqrt(np.mean((u - clean)[part] ** 2)):.3g}" for part in (np.s_[:], np.s_[16:-16, 32:-32, 32:-32]) for u in (result, theirs)]
    detail = f"{facts['seconds']:.3g} s against {seconds:.3g} s, in {facts['peak'] / clean.size:.0f} bytes a sample; "
    detail += "errors of {} against {}, and away from the edges {} against {}".format(*errors)
    return [figure("`restore --psf` on 512 × 512 × 64, against 50 steps of Richardson–Lucy", seconds / facts["seconds"], "× as fast", detail)]


MEASUREMENTS = {"blur-quality": quality, "blur-objective": equal_objective, "blur-stack": stack}
