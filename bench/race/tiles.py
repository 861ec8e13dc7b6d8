"""The measurements of images that are larger than memory."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import numpy as np
from machine import Figure, figure, resolvent

NOISE = 0.05


def write_volume(folder: Path, sides: tuple[int, int, int]) -> None:
    """Writes in.npy a plane at a time: a generated photograph, repeated and drifting from plane to plane, under fresh noise."""
    resolvent(folder, "generate image -o photo.npy --kind photo --size 256 --noise 0")
    picture, random = np.load(folder / "photo.npy").astype(np.float32), np.random.default_rng(0)
    depth, height, width = sides
    repeated = np.tile(picture, (height // 256 + 2, width // 256 + 2))
    with open(folder / "in.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": sides})
        for z in range(depth):
            plane = repeated[z % 256 :, z // 2 % 256 :][:height, :width]
            file.write((plane + np.float32(NOISE) * random.standard_normal((height, width), np.float32)).tobytes())


def timed(folder: Path, arguments: str) -> tuple[float, int, Any]:
    """Returns the seconds from start to exit, the peak memory and the image's report."""
    start = time.perf_counter()
    report, peak = resolvent(folder, arguments)
    return time.perf_counter() - start, peak, report["images"][0]


def describe(seconds: float, peak: int, image: Any) -> str:
    return f"{seconds:.0f} s, {peak / 1e6:,.0f} MB at most, {image['status']} with a gap of {image['gap']:.1e}"


def ten_gigabytes(folder: Path) -> list[Figure]:
    command, small, large = "denoise in.npy -o out.npy", (400, 625, 1000), (1000, 1250, 2000)
    write_volume(folder, small)
    held, tenth = timed(folder, command), timed(folder, f"{command} --memory 2GB")
    (folder / "out.npy").unlink()
    write_volume(folder, large)
    whole = timed(folder, f"{command} --memory 2GB")
    return [
        figure(
            "a 10 GB float32 volume in 2 GB",
            whole[0] / 10 / held[0],
            "× the time in memory, for each sample",
            f"{describe(*whole)}; 1 GB in memory: {describe(*held)}",
        ),
        figure("the same against a tenth of its samples in 2 GB", whole[0] / tenth[0], "× the time", f"1 GB: {describe(*tenth)}"),
    ]


MEASUREMENTS = {"tiles-10gb": ten_gigabytes}
