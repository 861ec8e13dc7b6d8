import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from resolvent import ResolventWarning, denoise, restore

BLOCKS = np.kron(np.eye(4), np.ones((16, 16)))


def test_a_mosaic_is_recognised_or_named(caplog):
    clean = (0.3 + 0.4 * BLOCKS) * np.tile([[0.6, 1], [1, 0.8]], (32, 32))
    noisy = clean + 0.02 * np.random.default_rng(0).normal(size=clean.shape)
    with caplog.at_level(logging.INFO, "resolvent"):
        result, report = denoise(noisy, return_report=True)
    assert "as by bayer=True" in caplog.text and len(report.channel_weights) == 4
    assert np.std(result - clean) < 0.015
    assert_array_equal(result, denoise(noisy, bayer=True))
    assert denoise(noisy, bayer=False, return_report=True)[1].channel_weights == []
    with pytest.warns(ResolventWarning, match="bayer=True keeps them apart"):
        denoise(noisy, 0.02)


@pytest.mark.filterwarnings("error")
def test_photons_keep_their_mean_as_on_the_command_line(cli):
    counts = np.random.default_rng(0).poisson(0.05 + 0.4 * BLOCKS).astype(np.uint8)
    result = denoise(counts, float=True)
    assert result.dtype == np.float32 and result.mean() == pytest.approx(counts.mean(), rel=1e-3)
    np.save("counts.npy", counts)
    cli("denoise counts.npy -o out.npy --float")
    assert_allclose(result, np.load("out.npy"), rtol=1e-4, atol=1e-5)


def test_a_noise_level_in_counts_is_refused():
    with pytest.raises(ValueError, match=r"give sigma=0\.0784"):
        denoise((255 * BLOCKS).astype(np.uint8), sigma=20)


def test_restore_chooses_as_on_the_command_line(cli):
    clean = np.sin(np.add.outer(np.arange(64), 2 * np.arange(64)) / 4)
    noisy = clean + 0.2 * np.random.default_rng(0).normal(size=clean.shape)
    noisy[5::20, 7::20] = 100
    result, report = restore(noisy, return_report=True)
    assert (report.penalty, report.status, report.outliers) == ("nonlocal", "optimal", 9)
    assert np.std(result - clean) < 0.6 * np.std(denoise(noisy, outliers="remove") - clean)
    np.save("noisy.npy", noisy)
    cli("restore noisy.npy -o out.npy")
    assert_array_equal(result, np.load("out.npy"))
    assert restore(noisy, 0.1, outliers="keep", return_report=True)[1].penalty == "tv"
