import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
os.environ["MPLBACKEND"] = "agg"


def generated(rows=80, cols=12, seed=0):
    """Correlated columns with means and units of their own, of which three matter."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, cols)) + 0.5 * random.normal(size=(rows, 1))
    y = x[:, :3] @ [2, -1.5, 1] + 0.5 * random.normal(size=rows) + 3
    return x * random.uniform(0.5, 3, cols) + random.normal(size=cols), y


def shared(name):
    file = ROOT.parent / "shared" / "data" / name
    if not file.exists():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"../shared/data/{name} is missing")
    return file


def table(name):
    return pd.read_csv(shared("regression/" + name), keep_default_na=False)


def script(text):
    """Runs some Python in a process of its own, and returns what it prints."""
    done = subprocess.run([sys.executable, "-c", text], capture_output=True, text=True, timeout=240, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="session")
def binary(tmp_path_factory):
    file = tmp_path_factory.mktemp("bin") / "resolvent"
    subprocess.run(["go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", file, "./cmd/resolvent"], cwd=ROOT, env={**os.environ, "CGO_ENABLED": "0"}, check=True)
    return file


@pytest.fixture
def cli(binary, tmp_path, monkeypatch):
    """Runs the command line in the test's own folder, which is made the current one."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        done = subprocess.run([binary, *line.split()], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
