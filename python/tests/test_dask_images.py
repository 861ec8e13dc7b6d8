import contextlib
import os
import signal

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from resolvent import _tiles, denoise, restore
from scipy import ndimage
from sklearn.exceptions import ConvergenceWarning


def blocks(shape, noise=0.1, side=20):
    random = np.random.default_rng(0)
    clean = np.kron(random.uniform(0.2, 0.8, [-(-n // side) for n in shape]), np.ones([side] * len(shape)))[tuple(map(slice, shape))]
    return clean + noise * random.normal(size=shape)


NOISY = blocks((301, 280))
UNEVEN = ((140, 0, 3, 158), (151, 129))


@pytest.fixture
def solved(monkeypatch):
    """Lists the tiles that are solved. They may be as short as two margins, so that small images have seams."""
    cores, solve = [], _tiles._solve
    monkeypatch.setattr(_tiles, "MARGINS", 2)
    monkeypatch.setattr(_tiles, "_solve", lambda core, *rest: cores.append(core) or solve(core, *rest))
    return cores


def objective(u, noisy, weight):
    gradient = [np.diff(u, axis=axis, append=np.take(u, [-1], axis)) for axis in range(u.ndim)]
    return np.sum((u - noisy) ** 2) / 2 + weight * np.sqrt(sum(d**2 for d in gradient)).sum()


HOT = blocks((40, 1200))
HOT[4::20, 7::40] = 50
HOLES = np.random.default_rng(1).random(NOISY.shape) < 0.1
CASES = {
    **{penalty: (NOISY, UNEVEN, {"penalty": penalty}) for penalty in ("tv", "patch", "nonlocal")},
    **{penalty: (blocks((40, 900), side=7), (40, 450), {"penalty": penalty}) for penalty in ("mcp", "scad", "logsum")},
    "restore": (HOT, (40, 600), {}),
    "width of a blur": (ndimage.gaussian_filter(blocks(NOISY.shape, 0), 1.5) + (NOISY - blocks(NOISY.shape, 0)) / 5, UNEVEN, {"psf": 1.5, "tol": 1e-4}),
    "kernel": (ndimage.uniform_filter(NOISY, (5, 1)), UNEVEN, {"psf": np.ones((5, 1)), "weight": 0.01}),
    "masked": (np.ma.MaskedArray(NOISY, HOLES), UNEVEN, {}),
    "nodata": (np.where(HOLES, np.nan, NOISY), UNEVEN, {"nodata": np.nan}),
    "filled": (np.ma.MaskedArray(NOISY, HOLES), UNEVEN, {"fill": True}),
    "colour": (np.uint8(255 * np.clip(blocks((200, 180, 3)), 0, 1)), (101, 90, 1), {"channel_axis": -1, "float": True}),
    "signal": (np.float32(blocks((30_000,))), 7001, {}),
    "time last": (blocks((90, 80, 12)), (45, 80, 5), {"time_axis": -1}),
    "pooled frames": (blocks((40, 32, 32)), (20, 32, 32), {"time_axis": 0, "penalty": "nonlocal"}),
    "mosaic": (blocks((300, 280), 0.02) * np.tile([[0.6, 1], [1, 0.8]], (150, 140)), (151, 141), {"bayer": True}),
}


@pytest.mark.parametrize("case", CASES)
def test_tiles_give_the_result_in_memory(case, solved):
    noisy, chunks, options = CASES[case]
    function, given = restore if case == "restore" else denoise, da.from_array(noisy, chunks)
    lazy, report = function(given, return_report=True, **options)
    assert isinstance(lazy, da.Array) and lazy.chunks == given.chunks and not solved
    got, report = dask.compute(lazy, report)
    assert 1 < len(solved) == len(set(map(str, solved)))
    want, wanted = function(noisy, return_report=True, **options)
    assert type(got) is type(want) and got.dtype == want.dtype == lazy.dtype
    assert_array_equal(np.ma.getmaskarray(got), np.ma.getmaskarray(want))
    assert_array_equal(np.isnan(got), np.isnan(want))
    error, removed = (np.sqrt(np.nanmean(np.ma.filled(other - want, 0)[noisy < 50 if case == "restore" else ...] ** 2.0)) for other in (got, noisy))
    assert error < (0.05 if report.penalty in ("patch", "nonlocal") else 0.01) * removed
    assert (report.penalty, report.outliers) == (wanted.penalty, wanted.outliers) and (report.outliers > 0) == (case == "restore")
    assert report.weight == pytest.approx(wanted.weight, rel=0.05)
    assert report.status == ("stationary" if {"psf", "fill"} & set(options) else "optimal")


def test_the_gap_covers_the_stitched_whole(solved):
    got, report = dask.compute(*denoise(da.from_array(NOISY, UNEVEN), 0.1, return_report=True))
    value, least = objective(got, NOISY, 0.1), objective(denoise(NOISY, 0.1, tol=1e-8), NOISY, 0.1)
    assert len(solved) == 4 and report.objective == pytest.approx(value, rel=1e-9)
    assert 0 < (value - least) / value <= report.gap <= 1e-4


def test_a_solve_that_is_cut_short_says_so(solved):
    with pytest.warns(ConvergenceWarning):
        assert denoise(da.from_array(NOISY, UNEVEN), 0.3, max_iter=3, return_report=True)[1].compute().gap > 1e-4


def test_bad_input_is_refused_at_the_call():
    given = da.from_array(NOISY, UNEVEN)
    for array, options, text in [
        (given, {"penalty": "bogus"}, "penalty"),
        (given, {"psf": np.ones(3)}, "axes of space"),
        (given * 1j, {}, "real numbers"),
        (given[:0], {}, "real numbers"),
        (given * np.nan, {}, "NaN"),
        ((100 * given.clip(0, 1)).astype(np.uint8), {"sigma": 20}, "give sigma=0.0784"),
    ]:
        with pytest.raises(ValueError, match=text):
            denoise(array, **options)


def test_chunks_of_unknown_size():
    given = da.from_array(NOISY, 100)[da.arange(301, chunks=100) < 250]
    assert_allclose(denoise(given, 0.1).compute(), denoise(NOISY[:250], 0.1), atol=5e-3)


@pytest.mark.parametrize("chunks", [(1, 2048, 2048), (64, 64, 64), (1000, 2048, 2048), (333, 7, 2047)])
@pytest.mark.parametrize("margins", [(12, 12, 12), (0, 40, 40), (32, 32, 32)])
def test_tiles_fit_a_task_and_are_longer_than_their_margins(chunks, margins):
    tiles = _tiles.cut(da.empty((1000, 2048, 2048), chunks=chunks).chunks, margins)
    assert list(map(sum, tiles)) == [1000, 2048, 2048]
    assert all(min(sizes) >= max(2 * margin, 1) for sizes, margin in zip(tiles, margins))
    assert np.prod([min(max(sizes) + 2 * margin, sum(sizes)) for sizes, margin in zip(tiles, margins)]) <= _tiles.MOST_SAMPLES


def test_zarr_goes_to_zarr_on_a_cluster_that_loses_a_worker(cluster, tmp_path, monkeypatch):
    client, meter = cluster
    monkeypatch.setattr(_tiles, "MARGINS", 3)
    noisy = np.float32(blocks((80, 240, 230), 0.05))
    da.from_array(noisy, (45, 110, 100)).to_zarr(tmp_path / "noisy.zarr", compute=False).compute(scheduler="synchronous")
    meter.received.clear()
    given = da.from_zarr(tmp_path / "noisy.zarr").rechunk(((45, 35), (3, 130, 107), (120, 1, 109)))
    clean, report = denoise(given, return_report=True)
    tiles = [key for key in dict(clean.__dask_graph__()) if key[0].startswith("denoise-")]

    def die_once(chunk):
        """The first worker to finish a tile goes, with that tile and all else that it holds."""
        with contextlib.suppress(FileExistsError):
            (tmp_path / "killed").touch(exist_ok=False)
            os.kill(os.getpid(), signal.SIGKILL)
        return chunk

    workers = set(client.nthreads())
    stored = clean.map_blocks(die_once, meta=clean._meta).rechunk((45, 110, 100)).to_zarr(tmp_path / "clean.zarr", compute=False)
    _, report = dask.compute(stored, report)
    assert len(workers - set(client.nthreads())) == 1 and len(tiles) >= 4

    received = sum(meter.received)
    given.compute()  # which does show on the meter
    assert sum(meter.received) - received > noisy.nbytes > 100 * received > 0
    got, (want, wanted) = zarr.open(tmp_path / "clean.zarr")[:], denoise(noisy, report.weight, return_report=True)
    assert report.status == "optimal" and report.gap <= 1e-4
    assert objective(np.float64(got), noisy, report.weight) == pytest.approx(wanted.objective, rel=1e-4)
    assert np.std(got - want) < 0.005 * np.std(noisy - want)
    assert report.weight == pytest.approx(denoise(noisy, return_report=True)[1].weight, rel=0.1)
