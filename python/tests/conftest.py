import contextlib
import os
import socket
import subprocess
import sys
import threading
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


class Meter:
    """A relay on loopback, through which the client reaches the scheduler. It counts the bytes that come back."""

    def __init__(self, port):
        self.received, self.listener = [], socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, args=(port,), daemon=True).start()

    def accept(self, port):
        with contextlib.suppress(OSError):
            while True:
                near, far = self.listener.accept()[0], socket.create_connection(("127.0.0.1", port))
                for ends in ((near, far, []), (far, near, self.received)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self.relay, args=ends, daemon=True).start()

    def relay(self, source, sink, counts):
        with contextlib.suppress(OSError), sink:
            while data := source.recv(1 << 20):
                counts.append(len(data))
                sink.sendall(data)


@pytest.fixture(scope="module")
def cluster():
    from distributed import Client, LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1", dashboard_address=None, scheduler_kwargs={"dashboard": False}) as workers:
        meter = Meter(workers.scheduler.port)
        with meter.listener, Client(meter.address, direct_to_workers=False) as client:
            yield client, meter
