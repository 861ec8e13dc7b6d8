"""Times the other penalties on sparse data against our own lasso, which shows up any cliff."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from chosen import best_of
from machine import Figure, figure
from scipy import sparse
from shapes import SHAPES

FLAGS = {"MCP": "--penalty mcp", "SCAD": "--penalty scad", "log-sum": "--penalty logsum", "groups of five": "--groups groups.txt", "bounds": "--lower 0"}


def on_words(folder: Path) -> list[Figure]:
    shape = next(shape for shape in SHAPES if shape.name == "words")
    x, y = shape.generate()
    sparse.save_npz(folder / "x.npz", x, compressed=False)
    np.save(folder / "y.npy", y)
    np.savetxt(folder / "groups.txt", np.arange(x.shape[1]) // 5, "%d")

    def seconds(flags: str) -> float:
        return float(best_of(folder, f"path x.npz --y y.npy {flags}", 3)["seconds"]["solve"])

    lasso, times = seconds(""), {name: seconds(flags) for name, flags in FLAGS.items()}
    return [figure(f"{name} on {shape.title}", time / lasso, "× the lasso's time", f"{time:.3g} s against {lasso:.3g} s") for name, time in times.items()]


MEASUREMENTS = {"penalties-on-words": on_words}
